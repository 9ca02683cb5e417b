//! The downstream per-interface (*,G) and (S,G) state machines, which have the same table
//! (RFC 7761 sections 4.5.1 and 4.5.2, RFC 5015 section 3.4.1).

use mvpn_wire::pim::SourceKind;

use super::Instance;
use super::receive::Entry;
use crate::packing::{Action, Item};
use crate::route::Downstream;
use crate::rpf::Peer;
use crate::timers::{Time, Timer, Timers};
use crate::{Address, Discard, InterfaceId, Mrib, RouteId};

impl Instance {
    /// Acts on the entries of a Join/Prune whose upstream neighbour is this router.
    pub(super) fn receive_entries(
        &mut self,
        sender: Peer,
        entries: &[Entry],
        holdtime: u16,
        mrib: &dyn Mrib,
    ) {
        let (i, expiry) = (sender.interface, self.cx.now.after_holdtime(holdtime));
        for entry in entries {
            let id = entry.route();
            let outcome = match (entry.kind, entry.action) {
                (SourceKind::SourceGroupRpt, Action::Prune) => {
                    self.receive_rpt_prune(id, i, expiry, mrib)
                }
                (SourceKind::SourceGroupRpt, Action::Join) => {
                    self.end_rpt_prune(id, i);
                    Ok(())
                }
                (_, Action::Join) => self
                    .receive_join(id, i, expiry, mrib)
                    .map(|()| self.hear_attributes(sender, entry, expiry, mrib)),
                (_, Action::Prune) => {
                    self.withdraw_attributes(id, sender);
                    self.receive_prune(id, i);
                    Ok(())
                }
            };
            self.tally_entry(i, outcome);
            self.index_downstream(id, i);
        }
        self.end_unrepeated_rpt_prunes(i, entries);
    }

    fn receive_join(
        &mut self,
        id: RouteId,
        i: InterfaceId,
        expiry: Time,
        mrib: &dyn Mrib,
    ) -> Result<(), Discard> {
        self.admit_request(id, i)?;
        self.ensure_route(id, mrib)?;
        let Some(route) = self.routes.get_mut(&id) else {
            return Ok(());
        };
        let (now, timers) = (self.cx.now, &mut self.cx.timers);
        // Only in Bidir may a join shorten the timer.
        let restart = if route.is_bidir() {
            Timers::set
        } else {
            Timers::increase
        };
        route.update(i, |link| match &mut link.join {
            Some(join) => {
                timers.stop(Timer::PrunePending(id, i), &mut join.prune_pending_timer);
                restart(timers, Timer::Expiry(id, i), &mut join.expiry_timer, expiry);
            }
            None if expiry > now => {
                let join = link.join.insert(Downstream::default());
                timers.set(Timer::Expiry(id, i), &mut join.expiry_timer, expiry);
                self.unsettled.insert(id);
            }
            None => {}
        });
        // Section 4.6: the joiner does not know of the Assert, or knows better.
        if route.link(i).lost_to().is_some() {
            self.end_assert(id, i);
        }
        Ok(())
    }

    fn receive_prune(&mut self, id: RouteId, i: InterfaceId) {
        let Some(at) = self.prune_pending_deadline(i) else {
            return self.end_join(id, i);
        };
        if let Some(route) = self.routes.get_mut(&id) {
            route.update(i, |link| {
                if let Some(join) = &mut link.join
                    && !join.prune_pending_timer.is_running()
                {
                    self.cx.timers.set(
                        Timer::PrunePending(id, i),
                        &mut join.prune_pending_timer,
                        at,
                    );
                }
            });
        }
    }

    /// J/P_Override_Interval(I) from now, or `None` if nobody else could override a prune.
    pub(super) fn prune_pending_deadline(&self, i: InterfaceId) -> Option<Time> {
        let pim = self
            .interfaces
            .pim(i)
            .filter(|pim| pim.neighbors.len() > 1)?;
        Some(self.cx.now + pim.negotiated.propagation_delay + pim.negotiated.override_interval)
    }

    pub(super) fn prune_pending_timer_expires(&mut self, id: RouteId, i: InterfaceId) {
        self.end_join(id, i);
        if let (Some(pim), Some(root)) = (self.interfaces.pim(i), self.root(id)) {
            // PruneEcho: a second chance for a router that missed the prune to override it.
            let ourselves = Peer {
                interface: i,
                address: pim.link.address,
            };
            self.queue(ourselves, id, Item::prune(root));
        }
    }

    /// The source, or the RP of a (*,G).
    pub(super) fn root(&self, id: RouteId) -> Option<Address> {
        id.source
            .or_else(|| Some(self.routes.get(&id)?.rp?.address))
    }

    pub(super) fn end_join(&mut self, id: RouteId, i: InterfaceId) {
        let route = self.routes.get_mut(&id);
        if let Some(mut join) = route.and_then(|route| route.update(i, |link| link.join.take())) {
            self.cx
                .timers
                .stop(Timer::Expiry(id, i), &mut join.expiry_timer);
            self.cx
                .timers
                .stop(Timer::PrunePending(id, i), &mut join.prune_pending_timer);
            self.forget_attributes(id, i, |_| true);
            self.index_downstream(id, i);
            self.unsettled.insert(id);
        }
    }
}
