//! The election of the Designated Forwarder for one RPA on one link (RFC 5015 section 3.5).
//!
//! The transitions are those of figure 3. Where it is silent, or would leave the link without a
//! forwarder, a comment says what is done instead.

mod bid;
mod receive;
#[cfg(test)]
mod tests;

use std::time::Duration;

use mvpn_wire::pim::{DfElection, DfMetric, DfSubtype};
use rand::Rng;

use self::bid::Bid;
use crate::Address;
use crate::timers::Time;

// Section 3.6.
const OFFER_PERIOD: Duration = Duration::from_millis(100);
const BACKOFF_PERIOD_MS: u16 = 1000;
const ELECTION_ROBUSTNESS: u32 = 3;
const OP_HIGH: Duration = OFFER_PERIOD.saturating_mul(ELECTION_ROBUSTNESS);

/// How often a DF repeats its Winner (section 3.5.6). That ends the reign of a second DF.
const WINNER_PERIOD: Duration = Duration::from_secs(60);
/// How long a loser trusts a silent DF before it asks with an Offer. That finds a DF which gave
/// up unheard.
const LOSER_PATIENCE: Duration = WINNER_PERIOD.saturating_mul(ELECTION_ROBUSTNESS);

/// What can happen to an election (section 3.5.3.3).
#[derive(Clone, Copy, Debug)]
pub(crate) enum Event {
    /// A neighbour's message about this RPA.
    Message {
        sender: Address,
        message: DfElection,
    },
    /// Our distance from the RPA; `None` if there is no route, or it leads over this link.
    Metric(Option<DfMetric>),
    /// A neighbour has appeared or restarted, and has been sent a hello.
    NewNeighbor,
    /// A neighbour has gone, or our route to the RPA has moved away from it (section 3.5.2.6).
    NeighborLost(Address),
    /// We depend on the link's DF, and may have missed its messages.
    Doubt,
    /// [`Election::deadline`] has come.
    Timer,
}

/// Section 3.5.3.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Offer,
    Lose,
    Win,
    Backoff { best: Bid },
}

/// One router's part in an election. None is held on the RPA's own link.
#[derive(Debug)]
pub(crate) struct Election {
    rpa: Address,
    own: Bid,
    state: State,
    /// The acting DF, in the states in which that is another router.
    other_df: Option<Bid>,
    /// DFT. Where the RFC stops it, it runs for [`WINNER_PERIOD`] or [`LOSER_PATIENCE`].
    timer: Time,
    /// MC.
    message_count: u32,
}

/// The time of an event, and OPlow as drawn for it.
#[derive(Clone, Copy)]
struct Moment {
    now: Time,
    op_low: Duration,
}

impl Moment {
    fn new(now: Time, rng: &mut impl Rng) -> Self {
        let op_low = rng.random_range(OFFER_PERIOD / 2..=OFFER_PERIOD);
        Self { now, op_low }
    }

    fn after_op_low(self) -> Time {
        self.now + self.op_low
    }
}

impl Election {
    /// Starts to offer. `address` is ours on the link, and `metric` is as in [`Event::Metric`].
    pub(crate) fn new(
        now: Time,
        rpa: Address,
        address: Address,
        metric: Option<DfMetric>,
        rng: &mut impl Rng,
    ) -> Self {
        let metric = metric.unwrap_or(DfMetric::INFINITE);
        Self {
            rpa,
            own: Bid { address, metric },
            state: State::Offer,
            other_df: None,
            timer: Moment::new(now, rng).after_op_low(),
            message_count: 0,
        }
    }

    /// Returns the message to send to ALL-PIM-ROUTERS. The deadline and the DF may have changed.
    #[must_use]
    pub(crate) fn handle(
        &mut self,
        now: Time,
        event: Event,
        rng: &mut impl Rng,
    ) -> Option<DfElection> {
        let at = Moment::new(now, rng);
        let subtype = match event {
            Event::Message { sender, message } => self.receive(at, sender, message),
            Event::Metric(metric) => {
                self.change_metric(at, metric.unwrap_or(DfMetric::INFINITE));
                None
            }
            Event::NewNeighbor => (self.state == State::Win).then_some(DfSubtype::Winner),
            Event::NeighborLost(neighbor) => {
                self.lose_neighbor(at, neighbor);
                None
            }
            Event::Doubt if self.state == State::Lose => self.expire(at),
            Event::Doubt => None,
            Event::Timer if now < self.timer => None,
            Event::Timer => self.expire(at),
        }?;
        Some(DfElection {
            rp: self.rpa.into(),
            metric: self.own.metric,
            subtype,
        })
    }

    /// When [`Event::Timer`] is due.
    pub(crate) fn deadline(&self) -> Time {
        self.timer
    }

    /// Whether the RFC would have stopped the timer, which now runs only to repair losses.
    pub(crate) fn is_settled(&self) -> bool {
        match self.state {
            State::Lose => true,
            State::Win => self.message_count >= ELECTION_ROBUSTNESS,
            State::Offer | State::Backoff { .. } => false,
        }
    }

    /// DF(RPA,I), which may be this router.
    pub(crate) fn df(&self) -> Option<Address> {
        let df = if self.is_df() {
            Some(self.own)
        } else {
            self.other_df
        };
        df.map(|df| df.address)
    }

    /// I_am_DF(RPA,I).
    pub(crate) fn is_df(&self) -> bool {
        matches!(self.state, State::Win | State::Backoff { .. })
    }

    fn expire(&mut self, at: Moment) -> Option<DfSubtype> {
        let has_more_to_send = self.message_count < ELECTION_ROBUSTNESS;
        match self.state {
            State::Offer if has_more_to_send => {
                self.count_message(at);
                Some(DfSubtype::Offer)
            }
            State::Win if has_more_to_send => {
                self.count_message(at);
                if self.message_count == ELECTION_ROBUSTNESS {
                    self.win(at);
                }
                Some(DfSubtype::Winner)
            }
            State::Offer if !self.own.has_path() => {
                self.lose(at, None);
                None
            }
            State::Offer | State::Win => {
                self.win(at);
                Some(DfSubtype::Winner)
            }
            State::Backoff { best } => {
                self.lose(at, Some(best));
                Some(DfSubtype::Pass {
                    new_winner: best.to_wire(),
                })
            }
            State::Lose => {
                self.offer(at.after_op_low());
                None
            }
        }
    }

    fn change_metric(&mut self, at: Moment, metric: DfMetric) {
        let is_worse = metric > self.own.metric;
        self.own.metric = metric;
        let own = self.own;
        match self.state {
            State::Offer if is_worse => self.offer_soon(at),
            State::Lose if self.other_df.map_or(own.has_path(), |df| own.beats(df)) => {
                self.offer(at.after_op_low());
            }
            State::Win | State::Backoff { .. } if !own.has_path() => self.offer(at.after_op_low()),
            State::Win if is_worse => self.repeat_winner(at),
            State::Backoff { best } if own.beats(best) => self.win(at),
            _ => {}
        }
    }

    fn lose_neighbor(&mut self, at: Moment, neighbor: Address) {
        let was_df = self.forget_df(neighbor);
        match self.state {
            State::Lose if was_df => self.offer(at.after_op_low()),
            // A Pass to a router that has gone would leave nobody forwarding. Those who were told
            // to back off offer again.
            State::Backoff { best } if best.address == neighbor => self.win(at),
            _ => {}
        }
    }

    /// Says whether `router` was the DF.
    fn forget_df(&mut self, router: Address) -> bool {
        self.other_df.take_if(|df| df.address == router).is_some()
    }

    /// -> Offer; DFT = `first`; MC = 0.
    fn offer(&mut self, first: Time) {
        self.state = State::Offer;
        self.timer = first;
        self.message_count = 0;
    }

    /// -> Offer; DFT ?= OPlow; MC = 0. Only a timer that was running for an Offer is kept.
    fn offer_soon(&mut self, at: Moment) {
        match self.state {
            State::Offer => self.offer(self.timer.min(at.after_op_low())),
            _ => self.offer(at.after_op_low()),
        }
    }

    /// -> Win; stop DFT.
    fn win(&mut self, at: Moment) {
        self.state = State::Win;
        self.other_df = None;
        self.timer = at.now + WINNER_PERIOD;
        self.message_count = ELECTION_ROBUSTNESS;
    }

    /// -> Lose; DF = `df`; stop DFT.
    fn lose(&mut self, at: Moment, df: Option<Bid>) {
        self.state = State::Lose;
        self.other_df = df;
        self.timer = at.now + LOSER_PATIENCE;
    }

    /// DFT = OPlow; MC = 0.
    fn repeat_winner(&mut self, at: Moment) {
        self.timer = at.after_op_low();
        self.message_count = 0;
    }

    /// DFT = OPlow; MC = MC + 1.
    fn count_message(&mut self, at: Moment) {
        self.timer = at.after_op_low();
        self.message_count += 1;
    }
}
