//! The Adj-RIB-Out of one session (RFC 4271 section 9.2).
//!
//! It holds keys, not messages. An UPDATE is built from the current routes when the socket has
//! room, so a slow peer costs at most one key per route, and never hears of a state already past.

use std::collections::{BTreeMap, BTreeSet};

use mvpn_wire::Label;
use mvpn_wire::bgp::{Family, Nlri, Peering, UpdatePacker};
use tracing::warn;

use super::Negotiated;
use crate::advertise::Advertiser;

#[derive(Debug)]
pub(super) struct AdjRibOut {
    peering: Peering,
    /// What the peer holds.
    advertised: BTreeSet<Nlri>,
    /// The label base of each VPLS route among that. Some peers take it for part of the key, so a
    /// withdrawal repeats it, and a route is withdrawn before it gets another.
    label_bases: BTreeMap<Nlri, Label>,
    to_announce: BTreeSet<Nlri>,
    to_withdraw: BTreeSet<Nlri>,
    /// Families to send in full. They wait for the round under way, so that a peer that keeps
    /// asking for a refresh neither starves the later routes nor costs work it does not read.
    to_resend: BTreeSet<Family>,
    end_of_rib_due: BTreeSet<Family>,
    /// Routes held back because their attributes outgrew an UPDATE.
    oversize_count: u64,
}

impl AdjRibOut {
    pub(super) fn new(terms: &Negotiated) -> Self {
        Self {
            peering: terms.peering,
            advertised: BTreeSet::new(),
            label_bases: BTreeMap::new(),
            to_announce: BTreeSet::new(),
            to_withdraw: BTreeSet::new(),
            to_resend: terms.families.clone(),
            end_of_rib_due: BTreeSet::new(),
            oversize_count: 0,
        }
    }

    pub(super) fn announce(&mut self, nlri: Nlri) {
        self.to_withdraw.remove(&nlri);
        if !self.to_resend.contains(&nlri.family()) {
            self.to_announce.insert(nlri);
        }
    }

    pub(super) fn withdraw(&mut self, nlri: Nlri) {
        self.to_announce.remove(&nlri);
        if self.advertised.contains(&nlri) {
            self.to_withdraw.insert(nlri);
        }
    }

    /// Has End-of-RIB follow all that is due.
    pub(super) fn mark_end_of(&mut self, families: &BTreeSet<Family>) {
        self.end_of_rib_due.extend(families);
    }

    pub(super) fn resend(&mut self, family: Family) {
        self.to_resend.insert(family);
    }

    pub(super) fn advertised_count(&self) -> usize {
        self.advertised.len()
    }

    pub(super) fn has_output(&self) -> bool {
        !(self.to_announce.is_empty()
            && self.to_withdraw.is_empty()
            && self.to_resend.is_empty()
            && self.end_of_rib_due.is_empty())
    }

    /// The next UPDATE, which from now on counts as sent. Withdrawals go first, so that the peer's
    /// prefix limit is not passed on the way.
    pub(super) fn next_update(&mut self, routes: Advertiser<'_>) -> Option<UpdatePacker> {
        loop {
            if let Some(withdrawal) = self.next_withdrawal() {
                return Some(withdrawal);
            }
            if self.to_announce.is_empty() && !self.to_resend.is_empty() {
                let families = std::mem::take(&mut self.to_resend);
                let wanted = |nlri: &Nlri| families.contains(&nlri.family());
                self.to_announce = routes.destinations().filter(wanted).collect();
            }
            let Some(first) = self.to_announce.pop_first() else {
                let family = self.end_of_rib_due.pop_first()?;
                return Some(UpdatePacker::withdrawing(family, self.peering));
            };
            match self.announcement(first, routes) {
                Some(announcement) => return Some(announcement),
                None => self.withdraw(first),
            }
        }
    }

    fn next_withdrawal(&mut self) -> Option<UpdatePacker> {
        let family = self.to_withdraw.first()?.family();
        let mut packer = UpdatePacker::withdrawing(family, self.peering);
        while let Some(&nlri) = self.to_withdraw.first()
            && packer.push(&nlri, self.label_bases.get(&nlri).copied())
        {
            self.to_withdraw.remove(&nlri);
            self.advertised.remove(&nlri);
            self.label_bases.remove(&nlri);
        }
        Some(packer)
    }

    /// Announces `first`, if it is for this peer, with those that follow it and are alike. Keys
    /// sort by RD, so the routes of a VRF, which mostly share their attributes, are adjacent.
    fn announcement(&mut self, first: Nlri, routes: Advertiser<'_>) -> Option<UpdatePacker> {
        let lead = routes.advertisement(&first)?;
        if (self.label_bases.get(&first)).is_some_and(|&held| Some(held) != lead.label) {
            self.to_announce.insert(first);
            self.to_withdraw.insert(first);
            return self.next_withdrawal();
        }
        let attributes = routes.attributes(&lead);
        let mut packer =
            UpdatePacker::announcing(first.family(), lead.next_hop, &attributes, self.peering);
        if !packer.push(&first, lead.label) {
            self.oversize_count += 1;
            if self.oversize_count.is_power_of_two() {
                let (neighbor, count) = (routes.peer.address, self.oversize_count);
                warn!(%neighbor, nlri = %first, count, "a route does not fit in an UPDATE");
            }
            return None;
        }
        self.advertised.insert(first);
        // It is alone in its UPDATE.
        if let (Nlri::Vpls { .. }, Some(base)) = (first, lead.label) {
            self.label_bases.insert(first, base);
        }
        while let Some(&nlri) = self.to_announce.first()
            && let Some(next) = routes.advertisement(&nlri)
            && next.shares_update_with(&lead)
            && packer.push(&nlri, next.label)
        {
            self.to_announce.remove(&nlri);
            self.advertised.insert(nlri);
        }
        Some(packer)
    }
}
