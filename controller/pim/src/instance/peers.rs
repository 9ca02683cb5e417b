//! The state that peers hold, and what a connection to one does to it (RFC 6559 section 4).

use std::mem;
use std::time::Instant;

use mvpn_wire::pim::HOLDTIME_FOREVER;

use super::Instance;
use crate::timers::Timer;
use crate::{Discard, InterfaceId, RouteId};

impl Instance {
    /// Says whether a peer interface's Join/Prunes travel over a connection. If they do, joins
    /// hold for ever and are not refreshed, and the peer's datagrams are refused. If not, what the
    /// peer said over the connection expires unless it is said again.
    ///
    /// A change sends all joins again, and anything else does nothing. So a connection that
    /// replaces another takes two calls.
    pub fn set_reliable(&mut self, now: Instant, interface: InterfaceId, is_reliable: bool) {
        self.advance(now);
        let Some(pim) = self.interfaces.pim_mut(interface) else {
            return;
        };
        let Some(peer) = pim.link.peer else {
            return;
        };
        if mem::replace(&mut pim.is_reliable, is_reliable) == is_reliable {
            return;
        }
        if is_reliable {
            self.resync_if_heard_early(interface);
        } else {
            self.cancel_resync(interface);
            self.start_expiry(interface);
        }
        self.greet(now, interface, [peer]);
    }

    /// J/P_Holdtime (section 4.3): how many seconds a peer's state outlives the connection.
    fn holdtime_without_connection(&self, i: InterfaceId) -> u16 {
        let pim = self.interfaces.pim(i);
        pim.map_or(0, |pim| pim.config.join_prune_holdtime_secs())
            .min(HOLDTIME_FOREVER - 1)
    }

    fn start_expiry(&mut self, i: InterfaceId) {
        let holdtime = self.holdtime_without_connection(i);
        let at = self.cx.now.after_holdtime(holdtime);
        for id in self.routes_held_by(i) {
            let Some(route) = self.routes.get_mut(&id) else {
                continue;
            };
            route.update(i, |link| {
                for (timer, state) in [
                    (Timer::Expiry(id, i), link.join.as_mut()),
                    (Timer::RptExpiry(id, i), link.rpt_prune.as_deref_mut()),
                ] {
                    if let Some(state) = state {
                        self.cx.timers.decrease(timer, &mut state.expiry_timer, at);
                    }
                }
            });
        }
    }

    /// The holdtime to give the entries of a Join/Prune that asks for `holdtime`.
    pub(super) fn accepted_holdtime(
        &mut self,
        i: InterfaceId,
        holdtime: u16,
    ) -> Result<u16, Discard> {
        match (self.interfaces.is_reliable(i), holdtime == HOLDTIME_FOREVER) {
            // A late datagram could undo for good what the connection has said since.
            (true, false) => Err(Discard::DatagramWhileConnected),
            (false, true) if self.interfaces.is_peer(i) => {
                self.resyncs.heard_early.insert(i);
                Ok(self.holdtime_without_connection(i))
            }
            _ => Ok(holdtime),
        }
    }

    /// A group that becomes bidirectional drops its (S,G,rpt) prunes without a word. With no
    /// refresh to come, a Join(*,G) must tell the peer.
    pub(super) fn restate_shared_tree(&mut self, id: RouteId) {
        let upstream = self.routes.get(&id).and_then(|route| route.joined_to());
        if id.source.is_none()
            && upstream.is_some_and(|peer| self.interfaces.is_reliable(peer.interface))
        {
            self.send_join(id);
        }
    }

    /// Called after a route's downstream state on `i` may have begun or ended.
    pub(super) fn index_downstream(&mut self, id: RouteId, i: InterfaceId) {
        if !self.interfaces.is_peer(i) {
            return self.count_request(id, i);
        }
        let route = self.routes.get(&id);
        if route.is_some_and(|route| route.has_state_on(i)) {
            self.held_by_peers.insert((i, id));
        } else {
            self.held_by_peers.remove(&(i, id));
        }
    }

    pub(super) fn routes_held_by(&self, i: InterfaceId) -> Vec<RouteId> {
        let held = self
            .held_by_peers
            .range((i, RouteId::MIN)..=(i, RouteId::MAX));
        held.map(|&(_, id)| id).collect()
    }
}
