//! The downstream per-interface (S,G) state machine (RFC 7761 section 4.5.2).

use mvpn_wire::pim::SourceKind;

use super::Instance;
use super::receive::Entry;
use crate::packing::Action;
use crate::route::Downstream;
use crate::rpf::Peer;
use crate::timers::Timer;
use crate::{Discard, InterfaceId, Mrib, SourceGroup};

impl Instance {
    /// Acts on the entries of a Join/Prune whose upstream neighbour is this router.
    pub(super) fn receive_entries(
        &mut self,
        id: InterfaceId,
        entries: &[Entry],
        holdtime: u16,
        mrib: &dyn Mrib,
    ) {
        for entry in entries {
            match (entry.kind, entry.action) {
                (SourceKind::SourceGroup, Action::Join) => {
                    let outcome = self.receive_join(entry.sg, id, holdtime, mrib);
                    self.cx.counters.tally(outcome);
                }
                (SourceKind::SourceGroup, Action::Prune) => self.receive_prune(entry.sg, id),
                _ => self.cx.counters.discard(Discard::SharedTree),
            }
        }
    }

    fn receive_join(
        &mut self,
        sg: SourceGroup,
        id: InterfaceId,
        holdtime: u16,
        mrib: &dyn Mrib,
    ) -> Result<(), Discard> {
        let expiry = self.cx.now.after_holdtime(holdtime);
        let timers = &mut self.cx.timers;
        if let Some(state) = self
            .routes
            .get_mut(&sg)
            .and_then(|route| route.downstream_mut(id))
        {
            timers.stop(Timer::PrunePending(sg, id), &mut state.prune_pending_timer);
            timers.increase(Timer::Expiry(sg, id), &mut state.expiry_timer, expiry);
        } else if holdtime > 0 {
            self.ensure_route(sg, mrib)?;
            let mut state = Downstream::default();
            self.cx
                .timers
                .set(Timer::Expiry(sg, id), &mut state.expiry_timer, expiry);
            self.update_outgoing(sg, id, |outgoing| outgoing.downstream = Some(state));
        }
        Ok(())
    }

    fn receive_prune(&mut self, sg: SourceGroup, id: InterfaceId) {
        let state = self
            .routes
            .get_mut(&sg)
            .and_then(|route| route.downstream_mut(id));
        let (Some(state), Some(pim)) = (state, self.interfaces.pim(id)) else {
            return;
        };
        if state.prune_pending_timer.is_running() {
            return;
        }
        if pim.neighbors.len() > 1 {
            let jp_override_interval =
                pim.negotiated.propagation_delay + pim.negotiated.override_interval;
            let at = self.cx.now + jp_override_interval;
            self.cx.timers.set(
                Timer::PrunePending(sg, id),
                &mut state.prune_pending_timer,
                at,
            );
        } else {
            // Nobody else could override the prune, or needs to hear it echoed.
            self.enter_no_info(sg, id);
        }
    }

    pub(super) fn prune_pending_timer_expires(&mut self, sg: SourceGroup, id: InterfaceId) {
        self.enter_no_info(sg, id);
        if let Some(pim) = self.interfaces.pim(id) {
            // PruneEcho(S,G): a second chance for a router that missed the prune to override it.
            let ourselves = Peer {
                interface: id,
                address: pim.link.address,
            };
            self.queue(ourselves, sg, Action::Prune);
        }
    }

    pub(super) fn enter_no_info(&mut self, sg: SourceGroup, id: InterfaceId) {
        if let Some(state) = self
            .routes
            .get_mut(&sg)
            .and_then(|route| route.downstream_mut(id))
        {
            self.cx
                .timers
                .stop(Timer::Expiry(sg, id), &mut state.expiry_timer);
            self.cx
                .timers
                .stop(Timer::PrunePending(sg, id), &mut state.prune_pending_timer);
            self.update_outgoing(sg, id, |outgoing| outgoing.downstream = None);
        }
    }
}
