//! What the owner collects after each call.

use std::time::Instant;

use super::{Instance, Reported};
use crate::timers::Time;
use crate::{
    Admission, Decapsulated, Event, Forwarding, InterfaceId, Packet, Range, RouteId, SourceGroup,
    Unicast,
};

impl Instance {
    /// When [`handle_timeout`](Self::handle_timeout) is next needed.
    pub fn poll_timeout(&self) -> Option<Instant> {
        let next = match self.rerouted.is_empty() {
            true => self.cx.timers.next()?,
            false => self.cx.now,
        };
        Some(self.epoch + next.since(Time::START))
    }

    /// The next link-local packet to send. The later this is called, the more joins share a
    /// message.
    pub fn poll_transmit(&mut self) -> Option<Packet> {
        while self.cx.outbox.is_empty() {
            let (peer, mut batch) = self.unsent.pop_first()?;
            self.add_rpt_prunes(peer.interface, &mut batch);
            if let Some(pim) = self.interfaces.pim_mut(peer.interface) {
                pim.send_join_prunes(&mut self.cx, peer.address, batch);
            }
        }
        self.cx.outbox.pop_front()
    }

    /// The next neighbour or membership to have come or gone.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.cx.events.as_mut()?.pop_front()
    }

    /// The next Register or Register-Stop to route.
    pub fn poll_unicast(&mut self) -> Option<Unicast> {
        self.unicasts.pop_front()
    }

    /// The next data packet that this router, as the RP, sends down the shared tree.
    pub fn poll_decapsulated(&mut self) -> Option<Decapsulated> {
        self.decapsulated.pop_front()
    }

    /// The next route whose forwarding may have changed, with its value now, or with `None` if
    /// it has none any more. Several changes between polls come as one.
    pub fn poll_forwarding(&mut self) -> Option<(RouteId, Option<Forwarding>)> {
        loop {
            let (id, reported) = self.unreported.pop_first()?;
            let forwarding = self.forwarding(id);
            if forwarding.is_some() || reported == Reported::OlderState {
                return Some((id, forwarding));
            }
        }
    }

    /// The next range whose admission has changed, or with `None` is gone.
    pub fn poll_range(&mut self) -> Option<(Range, Option<Admission>)> {
        self.next_range_change()
    }

    /// The forwarding of one route, if it has any.
    pub fn forwarding(&self, id: impl Into<RouteId>) -> Option<Forwarding> {
        let route = self.routes.get(&id.into())?;
        route.forwarding.as_deref().cloned()
    }

    /// Whether a source's packets are needed on `interface`: they would be passed on, or its
    /// tree is joined there, and they set the SPTbit and keep the join alive. Whenever the answer
    /// may have changed, [`poll_forwarding`](Self::poll_forwarding) names the (S,G) or its (*,G).
    pub fn wants_from(&self, interface: InterfaceId, sg: SourceGroup) -> bool {
        let entry = |id| {
            let route = self.routes.get(&id)?;
            Some((route.forwarding.as_ref()?, route.joined_on))
        };
        let matched = entry(sg.into()).or_else(|| entry(RouteId::star(sg.group)));
        matched.is_some_and(|(forwarding, joined_on)| {
            forwarding.passes_on_from(interface) || joined_on == Some(interface)
        })
    }
}
