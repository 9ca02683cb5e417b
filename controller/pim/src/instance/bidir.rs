//! Bidir-PIM (RFC 5015): a DF election for each RPA and link, and the forwarding that follows.

use std::collections::{BTreeMap, BTreeSet};

use mvpn_wire::pim::{self, DfElection, DfMetric};

use super::Instance;
use super::macros::Macros;
use crate::address::{HIGHEST, LOWEST, from_wire};
use crate::df::{Election, Event};
use crate::rpf::{Dependent, Path, Peer};
use crate::timers::{Deadline, Time, Timer};
use crate::{Address, Discard, Forwarding, Incoming, InterfaceId, Mrib, RouteId, Rpf, Signal};

#[derive(Debug, Default)]
pub(super) struct Bidir {
    pub(super) rpas: BTreeSet<Address>,
    pub(super) elections: BTreeMap<(InterfaceId, Address), Seat>,
}

/// An election, and what was last made of it.
#[derive(Debug)]
pub(super) struct Seat {
    pub(super) election: Election,
    metric: Option<DfMetric>,
    timer: Deadline,
}

impl Instance {
    /// If the RPA is our own address on a link, the others there see that link as the RPL, and
    /// so must we.
    pub(super) fn path_to_rpa(&self, rpa: Address) -> Path {
        let path = self.rpf.path(rpa);
        if !path.is_local() {
            return path;
        }
        self.interfaces.on_link(rpa).map_or(path, |interface| {
            self.interfaces
                .resolve(Some(Rpf::Connected { interface }), path.metric)
        })
    }

    /// DF(RPA,I).
    pub(super) fn df(&self, i: InterfaceId, rpa: Address) -> Option<Address> {
        self.bidir.elections.get(&(i, rpa))?.election.df()
    }

    /// I_am_DF(RPA,I). Without PIM there is no election to lose.
    pub(super) fn i_am_df(&self, i: InterfaceId, rpa: Address) -> bool {
        match self.bidir.elections.get(&(i, rpa)) {
            Some(seat) => seat.election.is_df(),
            None => self.interfaces.pim(i).is_none() && self.df_metric(i, rpa).is_some(),
        }
    }

    /// Section 3.5.2.1: a router offers nothing on the link by which it reaches the RPA.
    fn df_metric(&self, i: InterfaceId, rpa: Address) -> Option<DfMetric> {
        let path = self.path_to_rpa(rpa);
        (path.is_usable() && !path.leaves_by(i)).then_some(DfMetric {
            preference: path.metric.preference,
            metric: path.metric.metric,
        })
    }

    pub(super) fn set_rpas(&mut self, rpas: BTreeSet<Address>, mrib: &dyn Mrib) {
        for &rpa in self.bidir.rpas.difference(&rpas) {
            self.rpf.remove(rpa, Dependent::Elections);
        }
        for &rpa in &rpas {
            self.depend_on(rpa, Dependent::Elections, mrib);
        }
        self.bidir.rpas = rpas;
        self.ranges.invalidate_all();
        self.review_elections();
    }

    /// Starts and ends elections after the interfaces or the RPAs have changed.
    pub(super) fn review_elections(&mut self) {
        if self.bidir.rpas.is_empty() && self.bidir.elections.is_empty() {
            return;
        }
        let mut seats: BTreeSet<_> = self.bidir.elections.keys().copied().collect();
        for i in self.interfaces.ids() {
            seats.extend(self.bidir.rpas.iter().map(|&rpa| (i, rpa)));
        }
        for (i, rpa) in seats {
            self.review_election(i, rpa);
        }
        // The RPL of an RPA of ours comes and goes with its interface.
        for &rpa in self
            .bidir
            .rpas
            .iter()
            .filter(|&&rpa| self.rpf.path(rpa).is_local())
        {
            self.unsettled.extend(self.rpf.routes_of(rpa));
        }
        self.ranges.invalidate_all();
    }

    pub(super) fn review_elections_on(&mut self, i: InterfaceId) {
        for rpa in self.bidir.rpas.clone() {
            self.review_election(i, rpa);
            self.ranges.invalidate(i);
        }
    }

    pub(super) fn rpa_reroutes(&mut self, rpa: Address, old: Path) {
        if !self.bidir.rpas.contains(&rpa) {
            return;
        }
        for i in self.interfaces.ids() {
            self.review_election(i, rpa);
        }
        // Section 3.5.2.6: routing leaves a failed DF before its hellos time out.
        if let Some(former) = old
            .neighbor
            .filter(|&former| self.rpf.path(rpa).neighbor != Some(former))
        {
            self.run_election(former.interface, rpa, Event::NeighborLost(former.address));
        }
        let new = self.rpf.path(rpa).interface();
        if let Some(i) = new.filter(|&i| !old.leaves_by(i)) {
            self.ask_upstream_peer(i, rpa);
        }
        self.ranges.invalidate_all();
    }

    fn review_election(&mut self, i: InterfaceId, rpa: Address) {
        let (path, metric) = (self.path_to_rpa(rpa), self.df_metric(i, rpa));
        let is_rpl = path.is_connected() && path.leaves_by(i);
        let pim = self
            .interfaces
            .pim(i)
            .filter(|_| self.bidir.rpas.contains(&rpa) && !is_rpl);
        match (self.bidir.elections.get_mut(&(i, rpa)), pim) {
            (None, Some(pim)) => {
                let election =
                    Election::new(self.cx.now, rpa, pim.link.address, metric, &mut self.cx.rng);
                let mut timer = Deadline::default();
                self.cx
                    .timers
                    .set(Timer::Election(i, rpa), &mut timer, election.deadline());
                self.bidir.elections.insert(
                    (i, rpa),
                    Seat {
                        election,
                        metric,
                        timer,
                    },
                );
            }
            (Some(seat), Some(_)) if seat.metric != metric => {
                seat.metric = metric;
                self.run_election(i, rpa, Event::Metric(metric));
            }
            (Some(seat), None) => {
                self.cx
                    .timers
                    .stop(Timer::Election(i, rpa), &mut seat.timer);
                self.bidir.elections.remove(&(i, rpa));
                // The routes have already been told of an interface that is gone.
                if self.interfaces.get(i).is_some() {
                    self.unsettled.extend(self.routes_with_df_on(i, rpa));
                }
            }
            _ => {}
        }
    }

    pub(super) fn receive_election(
        &mut self,
        sender: Peer,
        message: DfElection,
    ) -> Result<(), Discard> {
        let (i, rpa) = (sender.interface, from_wire(message.rp)?);
        if !self.bidir.elections.contains_key(&(i, rpa)) {
            return Err(Discard::WrongRp);
        }
        self.run_election(
            i,
            rpa,
            Event::Message {
                sender: sender.address,
                message,
            },
        );
        Ok(())
    }

    pub(super) fn election_timer_expires(&mut self, i: InterfaceId, rpa: Address) {
        self.run_election(i, rpa, Event::Timer);
    }

    /// Tells a link's new or forgetful routers who the DFs are.
    pub(super) fn repeat_elections(&mut self, i: InterfaceId) {
        self.run_elections(i, Event::NewNeighbor);
        for rpa in self.bidir.rpas.clone() {
            self.ask_upstream_peer(i, rpa);
        }
    }

    /// A peer does not repeat its Winner, so it is asked by the router that depends on it.
    fn ask_upstream_peer(&mut self, i: InterfaceId, rpa: Address) {
        if self.interfaces.is_peer(i) && self.rpf.path(rpa).leaves_by(i) {
            self.run_election(i, rpa, Event::Doubt);
        }
    }

    /// The routes to which DF(RPA,I) may matter.
    fn routes_with_df_on(&self, i: InterfaceId, rpa: Address) -> Vec<RouteId> {
        if self.interfaces.is_peer(i) && !self.rpf.path(rpa).leaves_by(i) {
            self.routes_on(i)
        } else {
            self.rpf.routes_of(rpa).collect()
        }
    }

    pub(super) fn elections_lose(&mut self, neighbor: Peer) {
        self.run_elections(neighbor.interface, Event::NeighborLost(neighbor.address));
    }

    fn run_elections(&mut self, i: InterfaceId, event: Event) {
        let seats = self.bidir.elections.range((i, LOWEST)..=(i, HIGHEST));
        for rpa in seats.map(|(&(_, rpa), _)| rpa).collect::<Vec<_>>() {
            self.run_election(i, rpa, event);
        }
    }

    fn run_election(&mut self, i: InterfaceId, rpa: Address, event: Event) {
        let (Some(seat), Some(pim)) = (
            self.bidir.elections.get_mut(&(i, rpa)),
            self.interfaces.pim_mut(i),
        ) else {
            return;
        };
        let (old_df, was_df) = (seat.election.df(), seat.election.is_df());
        if let Some(message) = seat.election.handle(self.cx.now, event, &mut self.cx.rng) {
            pim.send_after_hello(&mut self.cx, pim::Message::DfElection(message));
        }
        // Between peers, packets cross only the link by which one of them reaches the RPA, so a
        // second DF or none does no harm elsewhere. Only that one goes on asking until it knows.
        let is_peer = pim.is_peer();
        let lacks_df = seat.election.df().is_none() && self.rpf.path(rpa).leaves_by(i);
        let deadline = match is_peer && seat.election.is_settled() && !lacks_df {
            true => Time::NEVER,
            false => seat.election.deadline(),
        };
        self.cx
            .timers
            .set(Timer::Election(i, rpa), &mut seat.timer, deadline);
        if seat.election.df() == old_df {
            return;
        }
        tracing::debug!(interface = %pim.link.name, %rpa, df = ?seat.election.df(), "DF changed");
        self.ranges.invalidate(i);
        for id in self.routes_with_df_on(i, rpa) {
            // Section 3.4.1: "Stop Being DF on I". A peer that misses this would not join again,
            // so its join is only set aside.
            if was_df && !is_peer && self.routes.get(&id).is_some_and(|route| route.is_bidir()) {
                self.end_join(id, i);
            }
            self.unsettled.insert(id);
        }
    }
}

impl Macros<'_> {
    /// Section 3.3. The only source with a value of its own is this router.
    pub(super) fn bidir_forwarding(&self) -> Option<Forwarding> {
        let incoming = match self.is_star() {
            true if self.route.upstream.is_some() => Incoming::Bidirectional,
            false if self.route.is_originated => Incoming::Local,
            _ => return None,
        };
        let mut outgoing = self.list(Self::shared_olist);
        if let Some(upstream) = self.to_rp.interface()
            && let Err(index) = outgoing.binary_search(&upstream)
        {
            outgoing.insert(index, upstream);
        }
        Some(Forwarding {
            incoming,
            outgoing,
            local_interest: self.has_shared_interest(),
            signal: Signal::None,
        })
    }
}
