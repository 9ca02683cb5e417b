//! The RP-Set, and the last Bootstrap message (RFC 5059 sections 3.1.5, 3.6 and 4.1.1).

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::Instant;

use mvpn_wire::pim::{Bootstrap, BootstrapGroup};

use crate::context::Context;
use crate::rp_set::{Entry, Mode, RpSet};
use crate::timers::after_holdtime;
use crate::{Discard, Limits, Prefix, address};

/// RFC 7761 section 4.7.2.
const DEFAULT_HASH_MASK_LEN: u8 = 30;

#[derive(Debug)]
pub(super) struct Learned {
    pub(super) rp_set: RpSet,
    hash_mask_len: u8,
    is_hash_mask_new: bool,
    last: Option<Assembly>,
}

/// The fragments of one message, put together.
#[derive(Debug)]
struct Assembly {
    /// Without its ranges.
    header: Bootstrap,
    began: Instant,
    groups: BTreeMap<(Prefix, Mode), BootstrapGroup>,
}

impl Learned {
    pub(super) fn new(limits: Limits) -> Self {
        Self {
            rp_set: RpSet::new(limits),
            hash_mask_len: DEFAULT_HASH_MASK_LEN,
            is_hash_mask_new: false,
            last: None,
        }
    }

    /// Whether `fragment` is part of the last message. The time counts too, as a tag can recur.
    pub(super) fn is_continued_by(&self, cx: &Context, fragment: &Bootstrap) -> bool {
        self.last.as_ref().is_some_and(|last| {
            (last.header.bsr, last.header.fragment_tag) == (fragment.bsr, fragment.fragment_tag)
                && cx.now < last.began + cx.intervals.bs_min_interval()
        })
    }

    /// Store RP-Set.
    pub(super) fn store(&mut self, cx: &mut Context, fragment: &Bootstrap) {
        // An empty message is skipped, so that a new BSR does not erase what the old one said.
        // If there is nothing to erase it is kept, to tell new neighbours who the BSR is.
        if fragment.groups.is_empty() && self.rp_set.ranges().next().is_some() {
            return;
        }
        if !self.is_continued_by(cx, fragment) {
            self.last = None;
        }
        let last = self.last.get_or_insert_with(|| Assembly {
            header: Bootstrap {
                groups: Vec::new(),
                ..*fragment
            },
            began: cx.now,
            groups: BTreeMap::new(),
        });
        for part in &fragment.groups {
            let added = last.add(cx.limits, part);
            if let Some((prefix, group)) = cx.counters.tally(added) {
                store_range(cx, &mut self.rp_set, prefix, group);
            }
        }
        self.is_hash_mask_new |= self.hash_mask_len != fragment.hash_mask_len;
        self.hash_mask_len = fragment.hash_mask_len;
    }

    /// Refresh RP-Set, and Remove BSR state.
    pub(super) fn refresh_and_forget_bsr(&mut self, cx: &mut Context) {
        for ((prefix, _), group) in self.last.take().into_iter().flat_map(|last| last.groups) {
            store_range(cx, &mut self.rp_set, prefix, &group);
        }
    }

    /// The last message, for a new neighbour.
    pub(super) fn stored_copy(&self) -> Option<Bootstrap> {
        self.last.as_ref().map(|last| Bootstrap {
            no_forward: true,
            groups: last.groups.values().cloned().collect(),
            ..last.header
        })
    }

    pub(super) fn hash_mask_len(&self) -> u8 {
        self.hash_mask_len
    }

    pub(super) fn take_changed(&mut self) -> bool {
        self.rp_set.take_changed() | std::mem::take(&mut self.is_hash_mask_new)
    }
}

impl Assembly {
    /// Returns all that has come so far for the range of `part`.
    fn add(
        &mut self,
        limits: Limits,
        part: &BootstrapGroup,
    ) -> Result<(Prefix, &BootstrapGroup), Discard> {
        let prefix = address::groups_from_wire(part.range)?;
        let key = (prefix, Mode::new(part.range.bidirectional));
        // A full set may come with as many withdrawals.
        if self.groups.len() / 2 >= limits.ranges && !self.groups.contains_key(&key) {
            return Err(Discard::RangeLimit);
        }
        let group = self.groups.entry(key).or_insert_with(|| part.clone());
        if is_complete(part) || part.rp_count != group.rp_count {
            group.clone_from(part);
        } else {
            for rp in &part.rps {
                if !is_complete(group) && !lists(group, rp.address) {
                    group.rps.push(*rp);
                }
            }
        }
        Ok((prefix, group))
    }
}

/// Replaces the RPs of a range, unless some are still to come.
fn store_range(cx: &mut Context, set: &mut RpSet, prefix: Prefix, group: &BootstrapGroup) {
    if !is_complete(group) {
        return;
    }
    let mode = Mode::new(group.range.bidirectional);
    if group.rps.is_empty() {
        // The same message may give the range RPs of the other protocol.
        return set.retain(prefix, |_, entry| entry.mode != mode);
    }
    let mut live: Vec<_> = group.rps.iter().filter(|rp| rp.holdtime > 0).collect();
    // Those beyond the limit should be the ones that no group would use.
    live.sort_by_key(|rp| (rp.priority, rp.address));
    let kept = &live[..live.len().min(cx.limits.rps_per_range.into())];
    set.retain(prefix, |old, _| kept.iter().any(|rp| rp.address == old));
    for rp in live {
        let entry = Entry {
            mode,
            priority: Some(rp.priority),
            holdtime: rp.holdtime,
            expires: Some(after_holdtime(cx.now, rp.holdtime)),
        };
        let outcome = address::router(rp.address).and_then(|rp| set.insert(prefix, rp, entry));
        cx.counters.tally(outcome);
    }
}

fn is_complete(group: &BootstrapGroup) -> bool {
    group.rps.len() >= group.rp_count.into()
}

fn lists(group: &BootstrapGroup, address: IpAddr) -> bool {
    group.rps.iter().any(|rp| rp.address == address)
}
