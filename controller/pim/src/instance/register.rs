//! The DR's Register state machine (RFC 7761 section 4.4.1).
//!
//! The packets of an originated source never reach the instance. In the Join state it repeats a
//! Null-Register in their place, which makes an RP join the source just as well.

use std::time::Duration;

use mvpn_wire::pim::{self, RegisterStop};

use super::Instance;
use super::macros::Macros;
use crate::address::from_wire;
use crate::datagram::Datagram;
use crate::route::Registering;
use crate::timers::{Deadline, Time, Timer};
use crate::view::Register as State;
use crate::{Address, Discard, InterfaceId, SourceGroup, Unicast};

/// The wait after the first Null-Register that stands in for data. It doubles with each.
const FIRST_BACKOFF: Duration = Duration::from_millis(250);
const REGISTER_HEADER_LEN: usize = 8;

impl Macros<'_> {
    /// RP(G), if CouldRegister(S,G). An RP needs no Registers from itself.
    fn register_target(&self) -> Option<Address> {
        let rp = self
            .route
            .rp
            .filter(|rp| !rp.bidir && !self.to_rp.is_local())?;
        let is_dr = self
            .to_source
            .interface()
            .is_some_and(|i| self.pim.interfaces.i_am_dr(i));
        let could_register = self.route.is_originated
            || (is_dr && self.to_source.is_connected() && self.route.is_alive());
        (could_register && self.to_rp.is_usable()).then_some(rp.address)
    }
}

impl Instance {
    /// The events "CouldRegister changes" and "RP changed".
    pub(super) fn settle_register(&mut self, sg: SourceGroup) {
        let route = self.routes.get(&sg.into());
        if route.is_none_or(|route| route.rp.is_none() && route.register.is_none()) {
            return;
        }
        let target = self
            .macros(sg.into())
            .and_then(|macros| macros.register_target());
        let Some(route) = self.routes.get_mut(&sg.into()) else {
            return;
        };
        if route.register.as_ref().map(|register| register.rp) == target {
            return;
        }
        if let Some(mut old) = route.register.take() {
            self.cx
                .timers
                .stop(Timer::RegisterStop(sg), &mut old.register_stop_timer);
        }
        route.register = target.map(|rp| {
            Box::new(Registering {
                state: State::Join,
                rp,
                register_stop_timer: Deadline::default(),
                backoff: FIRST_BACKOFF,
            })
        });
        self.enter_register_join(sg);
    }

    pub(super) fn register_packet(
        &mut self,
        sg: SourceGroup,
        iif: InterfaceId,
        packet: &[u8],
    ) -> Result<(), Discard> {
        let is_from_source = self.holds(sg.into(), |macros| macros.to_source.leaves_by(iif));
        if is_from_source && self.register_state(sg) == Some(State::Join) {
            let datagram = Datagram::forwarded(packet)?;
            if !self.fits_in_register(sg, packet) {
                // The packet is lost, but the RP learns of the source and joins it.
                self.send_null_register(sg);
                return Ok(());
            }
            let tos = datagram.tos();
            let register = pim::Register {
                border: false,
                null: false,
                packet: datagram.into_bytes(),
            };
            self.send_register(sg, tos, register);
        }
        Ok(())
    }

    fn fits_in_register(&self, sg: SourceGroup, packet: &[u8]) -> bool {
        self.macros(sg.into())
            .and_then(|macros| self.interfaces.get(macros.to_rp.interface()?))
            .is_none_or(|to_rp| REGISTER_HEADER_LEN + packet.len() <= to_rp.link.max_payload)
    }

    pub(super) fn receive_register_stop(
        &mut self,
        sender: Address,
        stop: &RegisterStop,
    ) -> Result<(), Discard> {
        let (source, group) = (from_wire(stop.source)?, from_wire(stop.group)?);
        let routes = if source.is_unspecified() {
            self.sources_of(group)
        } else {
            vec![SourceGroup::new(source, group).checked()?.into()]
        };
        for sg in routes.into_iter().filter_map(|id| id.source_group()) {
            let Some(register) = self.registering(sg) else {
                continue;
            };
            // Section 6.2: nobody else may silence a source.
            if register.rp != sender {
                return Err(Discard::WrongRp);
            }
            if register.state != State::Prune {
                let (suppression, probe) = (
                    self.cx.config.register_suppression_time,
                    self.cx.config.register_probe_time,
                );
                let wait = suppression / 2 + self.cx.random_delay(suppression) - probe;
                self.enter_register_state(sg, State::Prune, self.cx.now + wait);
            }
        }
        Ok(())
    }

    pub(super) fn register_stop_timer_expires(&mut self, sg: SourceGroup) {
        if self.register_state(sg) == Some(State::Prune) {
            let at = self.cx.now + self.cx.config.register_probe_time;
            self.enter_register_state(sg, State::JoinPending, at);
            self.send_null_register(sg);
        } else {
            self.enter_register_join(sg);
        }
    }

    fn enter_register_join(&mut self, sg: SourceGroup) {
        let is_originated = self
            .routes
            .get(&sg.into())
            .is_some_and(|route| route.is_originated);
        let next = match self.registering(sg) {
            Some(register) if is_originated => self.cx.now + register.backoff,
            _ => Time::NEVER,
        };
        self.enter_register_state(sg, State::Join, next);
        if is_originated {
            self.send_null_register(sg);
        }
    }

    fn enter_register_state(&mut self, sg: SourceGroup, state: State, timer_at: Time) {
        if let Some(register) = self
            .routes
            .get_mut(&sg.into())
            .and_then(|route| route.register.as_mut())
        {
            register.state = state;
            register.backoff = match state {
                State::Join => (register.backoff * 2).min(self.cx.config.register_suppression_time),
                State::JoinPending | State::Prune => FIRST_BACKOFF,
            };
            self.cx.timers.set(
                Timer::RegisterStop(sg),
                &mut register.register_stop_timer,
                timer_at,
            );
            self.unsettled.insert(sg.into());
        }
    }

    fn registering(&self, sg: SourceGroup) -> Option<&Registering> {
        self.routes.get(&sg.into())?.register.as_deref()
    }

    fn register_state(&self, sg: SourceGroup) -> Option<State> {
        Some(self.registering(sg)?.state)
    }

    fn send_null_register(&mut self, sg: SourceGroup) {
        self.send_register(sg, 0, pim::Register::null(sg.source, sg.group));
    }

    /// Sends from our address on the source's link: the RP has a route to that, if to the source.
    fn send_register(&mut self, sg: SourceGroup, tos: u8, register: pim::Register) {
        let Some(&Registering { rp, .. }) = self.registering(sg) else {
            return;
        };
        let link = self
            .macros(sg.into())
            .and_then(|macros| self.interfaces.get(macros.to_source.interface()?));
        self.send_unicast(Unicast {
            source: link.map_or(sg.source, |interface| interface.link.address),
            destination: rp,
            tos,
            message: pim::Message::Register(register),
        });
    }

    pub(super) fn send_unicast(&mut self, packet: Unicast) {
        self.cx.counters.pim_sent += 1;
        self.unicasts.push_back(packet);
    }
}
