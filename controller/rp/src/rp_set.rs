//! A bounded set of group-to-RP mappings, each with its expiry.

use std::collections::BTreeMap;
use std::time::Instant;

use crate::{Address, Discard, Limits, Prefix, RpConfig};

/// What a mapping says of its groups. Of one protocol's mappings for a range, the last here wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Mode {
    Sparse,
    Bidir,
    /// Auto-RP's negative prefix: the groups have no RP.
    Negative,
}

impl Mode {
    pub(crate) fn new(bidir: bool) -> Self {
        if bidir { Self::Bidir } else { Self::Sparse }
    }
}

/// One RP's terms for one range.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub(crate) mode: Mode,
    /// Only BSR has priorities. The lowest wins.
    pub(crate) priority: Option<u8>,
    /// As received.
    pub(crate) holdtime: u16,
    pub(crate) expires: Option<Instant>,
}

pub(crate) type Rps = BTreeMap<Address, Entry>;

#[derive(Clone, Debug)]
pub(crate) struct RpSet {
    limits: Limits,
    /// No range is empty.
    ranges: BTreeMap<Prefix, Rps>,
    /// Whether more than an expiry has changed since [`RpSet::take_changed`].
    is_changed: bool,
}

impl RpSet {
    pub(crate) fn new(limits: Limits) -> Self {
        Self {
            limits,
            ranges: BTreeMap::new(),
            is_changed: false,
        }
    }

    /// The limits are for what comes from the network, so they do not bind these.
    pub(crate) fn of_static(rps: &[RpConfig]) -> Self {
        let mut set = Self::new(Limits::default());
        for rp in rps {
            let entry = Entry {
                mode: Mode::new(rp.bidir),
                priority: None,
                holdtime: 0,
                expires: None,
            };
            for prefix in &rp.groups {
                set.ranges
                    .entry(prefix.trunc())
                    .or_default()
                    .insert(rp.address, entry);
            }
        }
        set
    }

    pub(crate) fn ranges(&self) -> impl Iterator<Item = (Prefix, &Rps)> {
        self.ranges.iter().map(|(&prefix, rps)| (prefix, rps))
    }

    /// Adds a mapping, or renews it.
    pub(crate) fn insert(
        &mut self,
        prefix: Prefix,
        rp: Address,
        entry: Entry,
    ) -> Result<(), Discard> {
        let rps = self.ranges.get(&prefix);
        if rps.is_none() && self.ranges.len() >= self.limits.ranges {
            return Err(Discard::RangeLimit);
        }
        let old = rps.and_then(|rps| rps.get(&rp));
        if old.is_none() && rps.map_or(0, Rps::len) >= self.limits.rps_per_range.into() {
            return Err(Discard::RpLimit);
        }
        self.is_changed |=
            old.is_none_or(|old| (old.mode, old.priority) != (entry.mode, entry.priority));
        self.ranges.entry(prefix).or_default().insert(rp, entry);
        Ok(())
    }

    /// Removes the mappings of one range that `keep` refuses.
    pub(crate) fn retain(&mut self, prefix: Prefix, keep: impl Fn(Address, &Entry) -> bool) {
        let Some(rps) = self.ranges.get_mut(&prefix) else {
            return;
        };
        self.is_changed |= remove_unless(rps, keep);
        if rps.is_empty() {
            self.ranges.remove(&prefix);
        }
    }

    pub(crate) fn expire(&mut self, now: Instant) {
        self.ranges.retain(|_, rps| {
            self.is_changed |=
                remove_unless(rps, |_, entry| entry.expires.is_none_or(|at| at > now));
            !rps.is_empty()
        });
    }

    pub(crate) fn next_expiry(&self) -> Option<Instant> {
        let entries = self.ranges.values().flat_map(Rps::values);
        entries.filter_map(|entry| entry.expires).min()
    }

    pub(crate) fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.is_changed)
    }
}

/// Says whether anything was removed.
fn remove_unless(rps: &mut Rps, keep: impl Fn(Address, &Entry) -> bool) -> bool {
    let before = rps.len();
    rps.retain(|&rp, entry| keep(rp, entry));
    rps.len() < before
}
