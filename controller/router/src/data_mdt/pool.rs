//! The groups that one VRF sends its Data MDTs on.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_wire::PGroup;

#[derive(Debug)]
pub(super) struct Pool {
    ranges: Vec<Ipv4Net>,
    limit: usize,
    trees: BTreeMap<PGroup, Tree>,
    /// The groups that other PEs may still take for another VRF's, and until when.
    pub(super) barred: BTreeMap<PGroup, Instant>,
}

/// A group in use. One without flows is kept for as long as receivers may still be joined.
#[derive(Debug, Default)]
pub(super) struct Tree {
    pub(super) flows: usize,
    pub(super) bits_per_second: u64,
    pub(super) has_branches: bool,
    pub(super) primers_left: u32,
}

impl Pool {
    pub(super) fn new(ranges: Vec<Ipv4Net>, limit: usize) -> Self {
        Self {
            ranges,
            limit,
            trees: BTreeMap::new(),
            barred: BTreeMap::new(),
        }
    }

    /// Takes other ranges, if they hold every group in use. A lower limit only stops it growing.
    pub(super) fn adjust(&mut self, ranges: &[Ipv4Net], limit: usize) -> bool {
        let is_held = |group: &PGroup| ranges.iter().any(|range| range.contains(&group.0));
        let can = self.trees.keys().all(is_held);
        if can {
            (self.ranges, self.limit) = (ranges.to_vec(), limit);
        }
        can
    }

    /// Starts to use another group, if there is one within the limit.
    pub(super) fn grow(&mut self, now: Instant) -> Option<PGroup> {
        if self.trees.len() >= self.limit {
            return None;
        }
        let addresses = |range: &Ipv4Net| range.network().to_bits()..=range.broadcast().to_bits();
        let all = self.ranges.iter().flat_map(addresses);
        let group = all
            .map(|bits| PGroup(Ipv4Addr::from_bits(bits)))
            .filter(|group| self.barred.get(group).is_none_or(|&until| now >= until))
            .find(|group| !self.trees.contains_key(group))?;
        self.trees.insert(group, Tree::default());
        Some(group)
    }

    /// Starts to use this group, if it may. Returns whether it is new.
    pub(super) fn take(&mut self, group: PGroup) -> bool {
        let is_ours = self.ranges.iter().any(|range| range.contains(&group.0));
        let is_new = is_ours && self.trees.len() < self.limit && !self.trees.contains_key(&group);
        self.trees.extend(is_new.then(|| (group, Tree::default())));
        is_new
    }

    pub(super) fn least_loaded(&self) -> Option<PGroup> {
        let load = |(_, tree): &(_, &Tree)| (tree.bits_per_second, tree.flows);
        self.trees.iter().min_by_key(load).map(|(&group, _)| group)
    }

    pub(super) fn tree(&mut self, group: PGroup) -> Option<&mut Tree> {
        self.trees.get_mut(&group)
    }

    pub(super) fn release(&mut self, group: PGroup) {
        self.trees.remove(&group);
    }
}
