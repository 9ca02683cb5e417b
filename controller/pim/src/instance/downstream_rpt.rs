//! The downstream per-interface (S,G,rpt) state machine (RFC 7761 section 4.5.3).

use std::collections::BTreeSet;

use mvpn_wire::pim::SourceKind;

use super::Instance;
use super::receive::Entry;
use crate::packing::Action;
use crate::timers::{Time, Timer};
use crate::{Discard, InterfaceId, Mrib, RouteId};

impl Instance {
    pub(super) fn receive_rpt_prune(
        &mut self,
        id: RouteId,
        i: InterfaceId,
        expiry: Time,
        mrib: &dyn Mrib,
    ) -> Result<(), Discard> {
        if self.cx.config.is_ssm(id.group) {
            return Err(Discard::AnySourceInSsmRange);
        }
        self.admit_request(id, i)?;
        self.ensure_route(id, mrib)?;
        let pending_until = self.prune_pending_deadline(i).unwrap_or(Time::NEVER);
        let Some(route) = self.routes.get_mut(&id) else {
            return Ok(());
        };
        let timers = &mut self.cx.timers;
        route.update(i, |link| match &mut link.rpt_prune {
            Some(prune) => {
                timers.increase(Timer::RptExpiry(id, i), &mut prune.expiry_timer, expiry)
            }
            None => {
                let prune = link.rpt_prune.insert(Box::default());
                timers.set(Timer::RptExpiry(id, i), &mut prune.expiry_timer, expiry);
                timers.set(
                    Timer::RptPrunePending(id, i),
                    &mut prune.prune_pending_timer,
                    pending_until,
                );
                self.unsettled.insert(id);
            }
        });
        Ok(())
    }

    /// The net effect of the two temporary states: at the end of a message, a Join(*,G) has
    /// undone each prune that the message did not repeat. A peer's Prune(*,G) does the same: its
    /// sender says no more of those prunes, which might never expire.
    pub(super) fn end_unrepeated_rpt_prunes(&mut self, i: InterfaceId, entries: &[Entry]) {
        let routes = |kind, action| -> BTreeSet<RouteId> {
            let chosen = entries
                .iter()
                .filter(|entry| entry.kind == kind && entry.action == action);
            chosen.map(Entry::route).collect()
        };
        let repeated = routes(SourceKind::SourceGroupRpt, Action::Prune);
        let mut stars = routes(SourceKind::StarGroup, Action::Join);
        if self.interfaces.is_peer(i) {
            stars.extend(routes(SourceKind::StarGroup, Action::Prune));
        }
        for star in stars {
            for id in self.sources_of(star.group) {
                if !repeated.contains(&id) {
                    self.end_rpt_prune(id, i);
                }
            }
        }
    }

    pub(super) fn rpt_prune_takes_effect(&mut self, id: RouteId, i: InterfaceId) {
        if let Some(route) = self.routes.get_mut(&id) {
            route.update(i, |link| {
                if let Some(prune) = &mut link.rpt_prune {
                    self.cx.timers.stop(
                        Timer::RptPrunePending(id, i),
                        &mut prune.prune_pending_timer,
                    );
                }
            });
            self.unsettled.insert(id);
        }
    }

    pub(super) fn end_rpt_prune(&mut self, id: RouteId, i: InterfaceId) {
        let route = self.routes.get_mut(&id);
        if let Some(mut prune) =
            route.and_then(|route| route.update(i, |link| link.rpt_prune.take()))
        {
            self.cx
                .timers
                .stop(Timer::RptExpiry(id, i), &mut prune.expiry_timer);
            self.cx.timers.stop(
                Timer::RptPrunePending(id, i),
                &mut prune.prune_pending_timer,
            );
            self.index_downstream(id, i);
            self.unsettled.insert(id);
        }
    }
}
