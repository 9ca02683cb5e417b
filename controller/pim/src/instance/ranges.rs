//! Where bidirectional packets are let in (RFC 5015 sections 3.3 and 3.3.2).
//!
//! A router on a source-only branch has no state for the group, so this goes by ranges of groups.

use std::collections::{BTreeMap, BTreeSet};
use std::{iter, mem};

use super::Instance;
use crate::{Address, Admission, Discard, InterfaceId, Mrib, Prefix, Range};

type Admissions = BTreeMap<Prefix, Admission>;

#[derive(Debug, Default)]
pub(super) struct Ranges {
    /// The owner's ranges, each with its RPA if it is bidirectional.
    mapping: BTreeMap<Prefix, Option<Address>>,
    /// What the owner has polled, or will find in `changes`.
    reported: BTreeMap<InterfaceId, Admissions>,
    changes: BTreeMap<Range, Option<Admission>>,
    stale: BTreeSet<InterfaceId>,
    is_all_stale: bool,
}

impl Ranges {
    pub(super) fn invalidate(&mut self, interface: InterfaceId) {
        self.stale.insert(interface);
    }

    pub(super) fn invalidate_all(&mut self) {
        self.is_all_stale = true;
    }

    fn replace(&mut self, interface: InterfaceId, new: Admissions) {
        let old = self.reported.remove(&interface).unwrap_or_default();
        for &groups in old.keys().chain(new.keys()) {
            if old.get(&groups) != new.get(&groups) {
                self.changes
                    .insert(Range { interface, groups }, new.get(&groups).copied());
            }
        }
        if !new.is_empty() {
            self.reported.insert(interface, new);
        }
    }
}

impl Instance {
    pub(super) fn remap_ranges(&mut self, mrib: &dyn Mrib) {
        let ranges = mrib.rp_ranges().into_iter();
        self.ranges.mapping = ranges.map(|(groups, rpa)| (groups.trunc(), rpa)).collect();
        let mut rpas: Vec<_> = self.ranges.mapping.values().flatten().copied().collect();
        // At the limit, those that have elections keep them.
        rpas.sort_unstable_by_key(|rpa| (!self.bidir.rpas.contains(rpa), *rpa));
        rpas.dedup();
        if rpas.len() > self.cx.config.limits.rpas {
            rpas.truncate(self.cx.config.limits.rpas);
            self.cx.counters.discard(Discard::RpaLimit);
        }
        self.set_rpas(rpas.into_iter().collect(), mrib);
    }

    pub(super) fn next_range_change(&mut self) -> Option<(Range, Option<Admission>)> {
        if mem::take(&mut self.ranges.is_all_stale) {
            let ranges = &mut self.ranges;
            ranges
                .stale
                .extend(ranges.reported.keys().copied().chain(self.interfaces.ids()));
        }
        while let Some(i) = self.ranges.stale.pop_first() {
            let admissions = self.admissions(i);
            self.ranges.replace(i, admissions);
        }
        self.ranges.changes.pop_first()
    }

    /// An entry for each prefix whose answer differs from that of the prefix around it.
    fn admissions(&self, i: InterfaceId) -> Admissions {
        let mut admissions = Admissions::new();
        if self.bidir.rpas.is_empty() || self.interfaces.get(i).is_none() {
            return admissions;
        }
        let upstreams = self
            .bidir
            .rpas
            .iter()
            .filter_map(|&rpa| self.path_to_rpa(rpa).interface());
        let boundaries = upstreams.chain([i]).flat_map(|i| self.boundary(i));
        let edges = self
            .ranges
            .mapping
            .keys()
            .chain(&self.cx.config.ssm_ranges)
            .chain(boundaries);
        let mut edges: Vec<_> = edges.map(Prefix::trunc).collect();
        edges.sort_unstable_by_key(Prefix::prefix_len);
        for groups in edges {
            let admission = self.admission(i, groups).unwrap_or(Admission::Hole);
            if admission != longest_match(&admissions, groups).unwrap_or(Admission::Hole) {
                admissions.insert(groups, admission);
            }
        }
        admissions
    }

    fn admission(&self, i: InterfaceId, groups: Prefix) -> Option<Admission> {
        let is_within = |ranges: &[Prefix]| ranges.iter().any(|range| range.contains(&groups));
        if is_within(&self.cx.config.ssm_ranges) || is_within(self.boundary(i)) {
            return None;
        }
        let rpa = longest_match(&self.ranges.mapping, groups)??;
        let towards_rpa = self.path_to_rpa(rpa).interface();
        let upstream =
            towards_rpa.filter(|&upstream| upstream != i && !is_within(self.boundary(upstream)));
        (towards_rpa == Some(i) || self.i_am_df(i, rpa)).then_some(Admission::Admit { upstream })
    }

    fn boundary(&self, i: InterfaceId) -> &[Prefix] {
        self.interfaces
            .get(i)
            .map_or(&[], |interface| &interface.link.boundary)
    }
}

fn longest_match<T: Copy>(table: &BTreeMap<Prefix, T>, groups: Prefix) -> Option<T> {
    iter::successors(Some(groups), Prefix::supernet).find_map(|prefix| table.get(&prefix).copied())
}
