//! The forwarding rules (RFC 7761 section 4.2), split between the switch and this router.
//!
//! The switch holds their outcome as one [`Forwarding`] for each route. Their effects on state
//! happen here, for the packets that it samples or counts.

use std::time::Duration;

use super::Instance;
use super::macros::Macros;
use crate::timers::Timer;
use crate::{Discard, Forwarding, Incoming, InterfaceId, Mrib, RouteId, Signal, SourceGroup, view};

impl Instance {
    /// "On receipt of data from S to G on interface iif".
    pub(super) fn receive_data(
        &mut self,
        iif: InterfaceId,
        sg: SourceGroup,
        packet: &[u8],
        mrib: &dyn Mrib,
    ) -> Result<(), Discard> {
        let id = RouteId::from(sg.checked()?);
        let interface = self.interfaces.get(iif).ok_or(Discard::NotEnabled)?;
        interface.link.check_boundary(sg.group)?;
        if self.is_bidir(sg.group, mrib) {
            return Ok(());
        }
        // If the packet leaves no mark on the route, settling removes it again.
        self.ensure_route(id, mrib)?;
        self.unsettled.insert(id);
        if self.holds(id, |route| route.is_kept_alive_by(iif)) {
            self.restart_keepalive(sg, self.cx.config.keepalive_period);
            self.take_transitions(id);
        }
        if self.holds(id, |route| route.is_spt_complete(iif)) {
            self.change_route(id, |route| route.spt_bit = true);
        }
        self.data_arrives(sg, iif);
        self.mute_if_idle(sg, iif);
        self.register_packet(sg, iif, packet)
    }

    pub(super) fn counter_moves(&mut self, sg: SourceGroup) {
        let is_kept_alive = |macros: &Macros<'_>| match macros.incoming() {
            Incoming::Interface(iif) => macros.is_kept_alive_by(iif),
            _ => false,
        };
        if self.holds(sg.into(), is_kept_alive) {
            self.restart_keepalive(sg, self.cx.config.keepalive_period);
        }
    }

    /// Never shortens the timer: an RP keeps the longer of its two periods (section 4.11).
    pub(super) fn restart_keepalive(&mut self, sg: SourceGroup, period: Duration) {
        let Some(route) = self.routes.get_mut(&sg.into()) else {
            return;
        };
        let (timer, at) = (Timer::Keepalive(sg), self.cx.now + period);
        if route.keepalive_timer.is_running() {
            self.cx
                .timers
                .increase(timer, &mut route.keepalive_timer, at);
        } else if self.active_sources.len() < self.cx.config.limits.active_sources {
            self.cx.timers.set(timer, &mut route.keepalive_timer, at);
            self.active_sources.insert(sg);
            self.unsettled.insert(sg.into());
        } else {
            self.cx.counters.discard(Discard::ActiveSourceLimit);
        }
    }

    pub(super) fn stop_keepalive(&mut self, sg: SourceGroup) {
        if self.active_sources.remove(&sg)
            && let Some(route) = self.routes.get_mut(&sg.into())
        {
            self.cx
                .timers
                .stop(Timer::Keepalive(sg), &mut route.keepalive_timer);
            self.unsettled.insert(sg.into());
        }
    }
}

impl Macros<'_> {
    /// Whether a packet on `iif` restarts the Keepalive Timer. Without a shared tree the timer
    /// decides nothing, and only gives a connected source an entry that stops its samples.
    fn is_kept_alive_by(&self, iif: InterfaceId) -> bool {
        let is_forwarded =
            self.route.rp.is_some() && self.route.upstream.is_some() && self.is_wanted();
        let is_on_rpt =
            self.to_rp.leaves_by(iif) && !self.route.spt_bit && !self.to_source.is_local();
        (self.to_source.leaves_by(iif) && (self.to_source.is_connected() || is_forwarded))
            || (is_on_rpt && self.wants_switch_to_spt())
    }

    /// The test of Update_SPTbit(S,G,iif) (section 4.2.2). Between two neighbours on one link the
    /// RFC waits for an Assert, but none comes if the shared tree's router also has the source
    /// from that link, as across a tunnel. So a link that wants only the source ends the wait.
    fn is_spt_complete(&self, iif: InterfaceId) -> bool {
        self.to_source.leaves_by(iif)
            && self.join_desired()
            && (self.to_source.is_connected()
                || !self.to_rp.leaves_by(iif)
                || !self.is_wanted_on_rpt()
                || self.rpf_prime_sg().is_some_and(|peer| {
                    self.rpf_prime_star() == Some(peer) || self.is_wanted_beyond_rpt()
                })
                || self.route.link(iif).lost_to().is_some())
    }

    /// SPTbit(S,G) as far as it needs no packet: it is set if there is no shared tree to leave
    /// or no packet will be seen, and cleared if the source's tree is unwanted or out of reach.
    pub(super) fn settled_spt_bit(&self) -> bool {
        let is_recalled = |sg| self.pim.recalled_spts.contains(&sg);
        let is_set = self.route.spt_bit
            || self.route.rp.is_none()
            || self.to_source.is_local()
            || self.id.source_group().is_some_and(is_recalled);
        is_set && self.to_source.is_usable() && self.join_desired()
    }

    /// The interface on which the source's tree is joined.
    pub(super) fn joined_on(&self) -> Option<InterfaceId> {
        self.route.upstream.as_ref().and(self.to_source.interface())
    }

    pub(super) fn forwarding(&self) -> Option<Forwarding> {
        match (self.is_star(), self.route.is_bidir()) {
            (_, true) => self.bidir_forwarding(),
            (true, false) => self.star_forwarding(),
            (false, false) => self.source_forwarding(),
        }
    }

    /// Where the route's entry accepts packets, or would if it were not muted.
    pub(super) fn incoming(&self) -> Incoming {
        match self.route.forwarding.as_deref() {
            Some(_) if self.route.is_muted() => self.source_rule().incoming,
            Some(forwarding) => forwarding.incoming,
            None => Incoming::Nothing,
        }
    }

    /// Where the shared tree's packets come from. At the RP they come in Registers.
    fn shared_incoming(&self) -> Incoming {
        self.to_rp
            .interface()
            .map_or(Incoming::Nothing, Incoming::Interface)
    }

    /// A router that lost an Assert still has its joins. It keeps an entry, to drop quietly.
    fn is_in_use(&self) -> bool {
        self.route.upstream.is_some() || self.route.links().iter().any(|link| link.join.is_some())
    }

    fn star_forwarding(&self) -> Option<Forwarding> {
        if self.route.rp.is_none() || !self.is_in_use() {
            return None;
        }
        // A source on the link towards the RP would match this entry, and never be registered.
        let may_have_to_register = |i| {
            let interface = self.pim.interfaces.get(i);
            interface
                .is_some_and(|interface| interface.i_am_dr() && interface.link.subnet.is_some())
        };
        let needs_sources = self
            .to_rp
            .interface()
            .is_some_and(|i| self.wants_switch_to_spt() || may_have_to_register(i));
        Some(Forwarding {
            incoming: self.shared_incoming(),
            outgoing: self.list(|macros, i| macros.shared_olist(i) && !macros.to_rp.leaves_by(i)),
            local_interest: self.route.local_interest,
            signal: if needs_sources {
                Signal::Sample
            } else {
                Signal::None
            },
        })
    }

    /// A source has an entry of its own only where that of the (*,G) would not do.
    fn source_forwarding(&self) -> Option<Forwarding> {
        if !self.route.is_needed() {
            return None;
        }
        let own = self.source_rule();
        if self.route.is_muted() {
            return Some(self.muted(own));
        }
        let star = self.star.and_then(|star| star.forwarding.as_ref());
        let differs_from_star = star.is_some_and(|star| {
            star.incoming != Incoming::Nothing && star.outgoing != own.outgoing
        });
        (self.is_in_use() || self.route.is_alive() || differs_from_star).then_some(own)
    }

    /// What is to be done with the source's packets.
    pub(super) fn source_rule(&self) -> Forwarding {
        let (incoming, mut outgoing) = if self.accepts_source_tree() {
            (self.to_source.incoming, self.list(Self::inherited_olist_sg))
        } else {
            (self.shared_incoming(), self.list(Self::inherited_olist_rpt))
        };
        outgoing.retain(|&i| incoming != Incoming::Interface(i));
        Forwarding {
            incoming,
            outgoing,
            local_interest: self.route.local_interest || self.has_shared_interest(),
            signal: self.signal(incoming),
        }
    }

    /// The packet that sets the SPTbit should be forwarded too, but an entry accepts on only one
    /// interface. So it turns to the source early wherever the shared tree loses nothing by that.
    fn accepts_source_tree(&self) -> bool {
        let costs_nothing = || {
            self.to_rp
                .interface()
                .is_none_or(|i| !self.is_wanted_on_rpt() || self.is_spt_complete(i))
        };
        self.route.spt_bit
            || self.route.rp.is_none()
            || self.to_source.is_local()
            || self.to_source.is_connected()
            || (self.route.upstream.is_some() && costs_nothing())
    }

    /// Samples are asked for exactly while one would change the state.
    fn signal(&self, incoming: Incoming) -> Signal {
        if self.route.rp.is_none() {
            return Signal::None;
        }
        let register = self.route.register.as_ref();
        if matches!(incoming, Incoming::Interface(_))
            && register.is_some_and(|register| register.state == view::Register::Join)
        {
            return Signal::Register;
        }
        // A packet on a wrong LAN is signalled unasked, but one from a wrong peer is not.
        let must_ask = |i| incoming == Incoming::Interface(i) || self.pim.interfaces.is_peer(i);
        let upstreams = [self.to_source.interface(), self.to_rp.interface()];
        let mut upstreams = upstreams.into_iter().flatten();
        if upstreams.any(|i| must_ask(i) && self.waits_for_data_on(i)) {
            Signal::Sample
        } else {
            Signal::None
        }
    }

    fn waits_for_data_on(&self, i: InterfaceId) -> bool {
        (!self.route.is_alive() && self.is_kept_alive_by(i))
            || (!self.route.spt_bit && self.is_spt_complete(i))
    }
}
