//! Forgetting learned state at an operator's word, and asking for it again.

use std::collections::BTreeSet;
use std::time::Instant;

use super::Instance;
use crate::{Address, InterfaceId, Mrib, RouteId};

impl Instance {
    /// Forgets a neighbour. `false` if there is none, or if it is a peer, which no hello would
    /// bring back. [`solicit`](Self::solicit) should follow.
    pub fn clear_neighbor(&mut self, now: Instant, i: InterfaceId, address: Address) -> bool {
        self.advance(now);
        let pim = self.interfaces.pim(i).filter(|pim| !pim.is_peer());
        let exists = pim.is_some_and(|pim| pim.neighbors.get(address).is_some());
        if exists {
            self.remove_neighbor(i, address, "cleared");
            self.settle();
        }
        exists
    }

    /// Forgets what other routers and data packets have said of a route. If anything else keeps
    /// it, its join is sent again. Returns the interfaces to [`solicit`](Self::solicit) on.
    ///
    /// The joins that a peer sends in datagrams stay, as nothing asks for those.
    pub fn clear_route(&mut self, now: Instant, id: RouteId) -> BTreeSet<InterfaceId> {
        self.advance(now);
        let links = self.routes.get(&id).map_or(&[][..], |route| route.links());
        let learned = links
            .iter()
            .filter(|it| it.join.is_some() || it.rpt_prune.is_some() || it.assert.is_some())
            .map(|link| link.interface);
        let can_ask = |&i: &_| !self.interfaces.is_peer(i) || self.interfaces.is_reliable(i);
        let interfaces: BTreeSet<_> = learned.filter(can_ask).collect();
        for &i in &interfaces {
            self.end_join(id, i);
            self.end_rpt_prune(id, i);
            self.end_assert(id, i);
        }
        if let Some(sg) = id.source_group() {
            self.stop_keepalive(sg);
        }
        let cleared = self.cx.now;
        self.change_route(id, |route| route.created = cleared);
        self.settle();
        self.send_join(id);
        interfaces
    }

    /// Has the routers on a link say everything again. To those with hellos, this router appears
    /// to have restarted (RFC 7761 section 4.3.1).
    pub fn solicit(&mut self, now: Instant, i: InterfaceId) {
        self.advance(now);
        if self.interfaces.is_reliable(i) {
            self.schedule_resync(i, false);
        } else if let Some(pim) = self.interfaces.pim_mut(i) {
            // The next one, by which other PEs know that its Data MDTs stand.
            pim.generation_id = pim.generation_id.wrapping_add(1);
            self.greet(now, i, None);
        }
    }

    /// Forgets a group's members on an interface. [`query`](Self::query) should follow.
    pub fn clear_group(&mut self, now: Instant, i: InterfaceId, group: Address, mrib: &dyn Mrib) {
        self.advance(now);
        let igmp = self.interfaces.get_mut(i).and_then(|it| it.igmp.as_mut());
        if let Some(update) = igmp.and_then(|igmp| igmp.clear_group(&mut self.cx, group)) {
            self.apply(i, update, mrib);
            self.settle();
        }
    }

    /// Asks the hosts on an interface for all their memberships.
    pub fn query(&mut self, now: Instant, i: InterfaceId) {
        self.advance(now);
        if let Some(igmp) = self.interfaces.get(i).and_then(|it| it.igmp.as_ref()) {
            igmp.querier.query_all(&mut self.cx);
        }
    }
}
