//! The bootstrap router mechanism (RFC 5059), for the global scope zone.

mod candidate_rp;
mod elected;
mod election;
mod flood;
mod learned;

use std::time::Instant;

use mvpn_wire::pim::{ALL_PIM_ROUTERS, Bootstrap, CandidateRpAdvertisement, Message};

use self::candidate_rp::CandidateRp;
use self::election::{Election, Verdict, Weight};
use self::learned::Learned;
use crate::context::Context;
use crate::rp_set::RpSet;
use crate::timers::earliest;
use crate::{
    Address, Arrival, Config, Discard, InterfaceId, RpCandidate, Rpf, Table, Transmit, address,
    table, view,
};

/// Connects the election, the RP-Set and the candidate RP.
#[derive(Debug)]
pub(crate) struct Bsr {
    election: Election,
    learned: Learned,
    candidate_rp: Option<CandidateRp>,
    /// The C-RP-Set to take office with. The candidates see the same BSR as before a restart or a
    /// change of settings, and may not speak for a whole period.
    pub(crate) inheritance: Option<RpSet>,
    accept_unicast: bool,
    /// The end of the time in which a neighbour's stored message is welcome.
    startup_ends: Instant,
    has_accepted_any: bool,
}

impl Bsr {
    pub(crate) fn new(cx: &Context, config: &Config) -> Self {
        Self {
            election: Election::new(cx, config.bsr_candidate),
            learned: Learned::new(cx.limits),
            candidate_rp: config.rp_candidate.clone().map(CandidateRp::new),
            inheritance: None,
            accept_unicast: config.accept_unicast_bootstrap,
            startup_ends: cx.now + cx.intervals.bs_period,
            has_accepted_any: false,
        }
    }

    pub(crate) fn receive_bootstrap(
        &mut self,
        cx: &mut Context,
        table: &dyn Table,
        arrival: Arrival,
        message: &Bootstrap,
    ) -> Result<(), Discard> {
        let sender = Weight {
            priority: message.bsr_priority,
            address: address::router(message.bsr)?,
        };
        self.check(cx, table, arrival, sender.address, message)?;
        let verdict = self.election.receive(cx, sender)?;
        if verdict != Verdict::Outranked && !is_stored_copy(arrival, message) {
            flood::to_all(cx, table, message);
        }
        if verdict == Verdict::Preferred {
            self.has_accepted_any = true;
            self.learned.store(cx, message);
        }
        self.follow_election(cx);
        Ok(())
    }

    /// Section 3.1.3.
    fn check(
        &self,
        cx: &Context,
        table: &dyn Table,
        arrival: Arrival,
        bsr: Address,
        message: &Bootstrap,
    ) -> Result<(), Discard> {
        let Arrival {
            interface,
            source,
            destination,
        } = arrival;
        let link = table::link(table, interface).ok_or(Discard::NotEnabled)?;
        let is_unicast_to_us = self.accept_unicast && destination == link.address;
        if link.is_bsr_border {
            Err(Discard::Boundary)
        } else if !table.is_neighbor(interface, source) {
            Err(Discard::NotNeighbor)
        } else if destination != ALL_PIM_ROUTERS && !is_unicast_to_us {
            Err(Discard::WrongDestination)
        } else if message
            .groups
            .first()
            .is_some_and(|first| first.range.admin_scope)
        {
            Err(Discard::ScopedZone)
        } else if self.election.is_own(bsr) {
            Err(Discard::OwnAddress)
        } else if is_stored_copy(arrival, message) {
            let is_first = !self.has_accepted_any || self.learned.is_continued_by(cx, message);
            (is_first && cx.now <= self.startup_ends)
                .then_some(())
                .ok_or(Discard::NotStarting)
        } else {
            let sender = Rpf {
                interface,
                neighbor: source,
            };
            (table.rpf(bsr) == Some(sender))
                .then_some(())
                .ok_or(Discard::RpfFailure)
        }
    }

    pub(crate) fn receive_advertisement(
        &mut self,
        cx: &mut Context,
        destination: Address,
        message: &CandidateRpAdvertisement,
    ) -> Result<(), Discard> {
        if !self.election.is_own(destination) {
            return Err(Discard::WrongDestination);
        }
        self.election
            .office()
            .ok_or(Discard::NotElected)?
            .receive(cx, message)
    }

    /// Section 3.5.1.
    pub(crate) fn prime_neighbor(
        &self,
        cx: &mut Context,
        table: &dyn Table,
        interface: InterfaceId,
    ) {
        if let Some((link, message)) = table::link(table, interface).zip(self.learned.stored_copy())
        {
            flood::to_link(cx, link, &message);
        }
    }

    pub(crate) fn run_timers(&mut self, cx: &mut Context, table: &dyn Table) {
        if self.election.run_timer(cx) {
            self.learned.refresh_and_forget_bsr(cx);
        }
        if let Some(office) = self.election.office()
            && let Some(candidates) = self.inheritance.take()
        {
            office.candidates = candidates;
        }
        self.follow_election(cx);
        if let Some(candidate) = &mut self.candidate_rp {
            let advertisements = candidate.run_timer(cx);
            self.advertise(cx, advertisements);
        }
        if let Some(message) = self
            .election
            .office()
            .and_then(|office| office.run_timers(cx))
        {
            flood::to_all(cx, table, &message);
            // The BSR uses what it has told the others, so that all agree.
            self.learned.store(cx, &message);
        }
        self.learned.rp_set.expire(cx.now);
    }

    pub(crate) fn reconfigure(
        &mut self,
        cx: &mut Context,
        table: &dyn Table,
        old: &Config,
        new: &Config,
    ) {
        self.accept_unicast = new.accept_unicast_bootstrap;
        if old.rp_candidate != new.rp_candidate {
            self.withdraw_candidate_rp(cx, new.rp_candidate.as_ref());
            self.candidate_rp = new.rp_candidate.clone().map(CandidateRp::new);
        }
        if old.bsr_candidate != new.bsr_candidate {
            self.inheritance = self.election.office().map(|it| it.candidates.clone());
            self.resign(cx, table);
            self.election = Election::new(cx, new.bsr_candidate);
        }
        self.follow_election(cx);
    }

    pub(crate) fn shut_down(&mut self, cx: &mut Context, table: &dyn Table) {
        self.withdraw_candidate_rp(cx, None);
        self.resign(cx, table);
        self.election = Election::new(cx, None);
    }

    /// The fourth paragraph of section 3.2.
    fn withdraw_candidate_rp(&mut self, cx: &mut Context, successor: Option<&RpCandidate>) {
        if let Some(candidate) = self.candidate_rp.take() {
            self.advertise(cx, candidate.withdraw(successor));
        }
    }

    /// The last paragraph of section 3.3.
    fn resign(&mut self, cx: &mut Context, table: &dyn Table) {
        if let Some(office) = self.election.office() {
            let farewell = Bootstrap {
                bsr_priority: 0,
                ..office.originate(cx)
            };
            flood::to_all(cx, table, &farewell);
        }
    }

    fn follow_election(&mut self, cx: &mut Context) {
        if let Some(candidate) = &mut self.candidate_rp {
            candidate.follow(cx, self.election.bsr().map(|bsr| bsr.address));
        }
    }

    fn advertise(&mut self, cx: &mut Context, advertisements: Vec<CandidateRpAdvertisement>) {
        let Some(bsr) = self.election.bsr() else {
            return;
        };
        for advertisement in advertisements {
            if let Some(office) = self.election.office() {
                let outcome = office.receive(cx, &advertisement);
                cx.counters.tally(outcome);
            } else if let Some(source) = cx.counters.tally(address::router(advertisement.rp)) {
                cx.counters.advertisements_sent += 1;
                cx.outbox.push_back(Transmit::Unicast {
                    source,
                    destination: bsr.address,
                    message: Message::CandidateRpAdvertisement(advertisement),
                });
            }
        }
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        earliest([
            self.election.deadline(),
            self.candidate_rp.as_ref().and_then(CandidateRp::deadline),
            self.learned.rp_set.next_expiry(),
        ])
    }

    pub(crate) fn rp_set(&self) -> &RpSet {
        &self.learned.rp_set
    }

    pub(crate) fn hash_mask_len(&self) -> u8 {
        self.learned.hash_mask_len()
    }

    pub(crate) fn take_changed(&mut self) -> bool {
        self.learned.take_changed()
    }

    pub(crate) fn view(&self, now: Instant) -> view::Bsr {
        let (state, timer) = self.election.state_and_timer();
        view::Bsr {
            state,
            elected: self.election.bsr().map(|bsr| view::ElectedBsr {
                address: bsr.address,
                priority: bsr.priority,
                hash_mask_len: self.hash_mask_len(),
            }),
            timer: timer.map(|at| at.saturating_duration_since(now)),
        }
    }
}

/// Whether a neighbour sent this for our start-up (section 3.5).
fn is_stored_copy(arrival: Arrival, message: &Bootstrap) -> bool {
    message.no_forward || arrival.destination != ALL_PIM_ROUTERS
}
