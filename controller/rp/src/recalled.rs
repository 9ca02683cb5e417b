//! The mappings that were learned before a restart. Hearing them again can take a minute.

use std::time::Instant;

use crate::Address;
use crate::context::Context;
use crate::rp_set::{Entry, Mode, RpSet};
use crate::timers::earliest;
use crate::view::{GroupMapping, Origin};

#[derive(Debug)]
pub(crate) struct Recalled {
    pub(crate) bsr: RpSet,
    pub(crate) auto_rp: RpSet,
    pub(crate) hash_mask_len: u8,
}

impl Recalled {
    /// They last for as long as a bootstrap router or a mapping agent may be silent.
    pub(crate) fn new(cx: &Context, mappings: &[GroupMapping], hash_mask_len: u8) -> Self {
        let [mut bsr, mut auto_rp] = [(); 2].map(|()| RpSet::new(cx.limits));
        for mapping in mappings {
            let (set, lifetime) = match mapping.origin {
                Origin::Bsr => (&mut bsr, cx.intervals.bs_timeout()),
                Origin::AutoRp => (&mut auto_rp, cx.intervals.auto_rp_period * 3),
                Origin::Static => continue,
            };
            let entry = Entry {
                mode: mapping
                    .rp
                    .map_or(Mode::Negative, |_| Mode::new(mapping.bidir)),
                priority: mapping.priority,
                holdtime: 0,
                expires: Some(cx.now + lifetime),
            };
            let rp = mapping.rp.unwrap_or(Address::UNSPECIFIED);
            _ = set.insert(mapping.range.trunc(), rp, entry);
        }
        Self {
            bsr,
            auto_rp,
            hash_mask_len: hash_mask_len.min(32),
        }
    }

    /// Drops what has expired, and the ranges that have been heard of again. Returns whether there
    /// was any.
    pub(crate) fn give_way(&mut self, now: Instant, bsr: &RpSet, auto_rp: Option<&RpSet>) -> bool {
        for (recalled, heard) in [(&mut self.bsr, Some(bsr)), (&mut self.auto_rp, auto_rp)] {
            recalled.expire(now);
            for (range, _) in heard.into_iter().flat_map(RpSet::ranges) {
                recalled.retain(range, |_, _| false);
            }
        }
        self.bsr.take_changed() | self.auto_rp.take_changed()
    }

    /// `None` once nothing is left.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        earliest([self.bsr.next_expiry(), self.auto_rp.next_expiry()])
    }
}
