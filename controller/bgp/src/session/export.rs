//! The Adj-RIB-Out of one session (RFC 4271 section 9.2).
//!
//! It holds keys, not messages. An UPDATE is built from the current routes when the socket has
//! room, so a slow peer costs at most one key per route, and never hears of a state already past.

use std::collections::BTreeSet;

use mvpn_wire::bgp::{
    AsPath, Connector, ConnectorForm, Family, Nlri, PathAttributes, Peering, UpdatePacker,
};

use super::Negotiated;
use crate::LocalRoute;
use crate::local::LocalRoutes;
use crate::rib::DEFAULT_LOCAL_PREF;

#[derive(Debug)]
pub(super) struct AdjRibOut {
    local_asn: u32,
    peering: Peering,
    connector_form: ConnectorForm,
    /// What the peer holds.
    advertised: BTreeSet<Nlri>,
    to_announce: BTreeSet<Nlri>,
    to_withdraw: BTreeSet<Nlri>,
    /// Families to send in full. They wait for the round under way, so that a peer that keeps
    /// asking for a refresh neither starves the later routes nor costs work it does not read.
    to_resend: BTreeSet<Family>,
    end_of_rib_due: BTreeSet<Family>,
}

impl AdjRibOut {
    pub(super) fn new(local_asn: u32, terms: &Negotiated, connector_form: ConnectorForm) -> Self {
        Self {
            local_asn,
            peering: terms.peering,
            connector_form,
            advertised: BTreeSet::new(),
            to_announce: BTreeSet::new(),
            to_withdraw: BTreeSet::new(),
            to_resend: terms.families.clone(),
            end_of_rib_due: terms.families.clone(),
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
    pub(super) fn next_update(&mut self, routes: &LocalRoutes) -> Option<UpdatePacker> {
        if self.to_announce.is_empty() && !self.to_resend.is_empty() {
            let families = std::mem::take(&mut self.to_resend);
            let wanted = routes
                .keys()
                .filter(|nlri| families.contains(&nlri.family()));
            self.to_announce = wanted.copied().collect();
        }
        self.next_withdrawal()
            .or_else(|| self.next_announcement(routes))
            .or_else(|| {
                self.end_of_rib_due
                    .pop_first()
                    .map(UpdatePacker::withdrawing)
            })
    }

    fn next_withdrawal(&mut self) -> Option<UpdatePacker> {
        let mut packer = UpdatePacker::withdrawing(self.to_withdraw.first()?.family());
        while let Some(&nlri) = self.to_withdraw.first()
            && packer.push(&nlri, None)
        {
            self.to_withdraw.remove(&nlri);
            self.advertised.remove(&nlri);
        }
        Some(packer)
    }

    /// Keys sort by RD, so the routes of a VRF, which share their attributes, are adjacent.
    fn next_announcement(&mut self, routes: &LocalRoutes) -> Option<UpdatePacker> {
        let first = routes.get(self.to_announce.first()?)?;
        let mut packer = UpdatePacker::announcing(
            first.nlri.family(),
            first.next_hop,
            &self.attributes_of(first),
            self.peering.as_width,
        );
        // The limit on route targets leaves room for the first route at least.
        while let Some(route) = self.to_announce.first().and_then(|nlri| routes.get(nlri))
            && route.shares_attributes_with(first)
            && packer.push(&route.nlri, route.label)
        {
            self.to_announce.remove(&route.nlri);
            self.advertised.insert(route.nlri);
        }
        Some(packer)
    }

    /// Sections 5.1.2 and 5.1.5.
    fn attributes_of(&self, route: &LocalRoute) -> PathAttributes {
        let (as_path, local_pref) = match self.peering.external {
            true => (AsPath::sequence(&[self.local_asn]), None),
            false => (AsPath::default(), Some(DEFAULT_LOCAL_PREF)),
        };
        let connector = route.nlri.rd().zip(route.connector);
        PathAttributes {
            as_path,
            local_pref,
            extended_communities: route.route_targets.iter().map(|&rt| rt.into()).collect(),
            connector: connector.map(|(rd, pe)| Connector::new(self.connector_form, rd, pe)),
            ..PathAttributes::default()
        }
    }
}
