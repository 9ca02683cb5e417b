//! Every cell of RFC 5015 figure 3, and what is added to it.

use std::time::Duration;

use mvpn_wire::pim::{DfElection, DfMetric, DfSubtype};
use rand::SeedableRng;
use rand::rngs::SmallRng;

use super::{RPA, metric};
use crate::Address;
use crate::df::{Bid, Election, Event, State};
use crate::timers::Time;

const fn bid(host: u8, metric: DfMetric) -> Bid {
    Bid {
        address: Address::new(10, 0, 0, host),
        metric,
    }
}

const US: Bid = bid(5, metric(50));
const BETTER: Bid = bid(1, metric(10));
const WORSE: Bid = bid(9, metric(90));
/// The DF of the states Offer and Lose, and the Best-Offer of Backoff.
const KNOWN: Bid = bid(2, metric(20));
/// The sender of Backoff and Pass.
const OLD: Bid = bid(7, metric(95));

const BACKOFF: State = State::Backoff { best: KNOWN };
const STATES: [State; 4] = [State::Offer, State::Lose, State::Win, BACKOFF];

/// What DFT is after an event, in milliseconds.
type Dft = std::ops::RangeInclusive<u128>;
const UNCHANGED: Dft = 777..=777;
const OP_LOW: Dft = 50..=100;
const OP_HIGH: Dft = 300..=300;
const BO_PERIOD: Dft = 1000..=1000;
const BO_PERIOD_AND_OP_LOW: Dft = 1050..=1100;
const STOPPED: Dft = 60_000..=180_000;

struct Case {
    election: Election,
    now: Time,
    sent: Option<DfSubtype>,
}

fn given(state: State) -> Case {
    let election = Election {
        rpa: RPA,
        own: US,
        state,
        other_df: matches!(state, State::Offer | State::Lose).then_some(KNOWN),
        timer: Time::START + Duration::from_millis(777),
        message_count: 2,
    };
    Case {
        election,
        now: Time::START,
        sent: None,
    }
}

impl Case {
    fn on(mut self, event: Event) -> Self {
        let sent = self
            .election
            .handle(self.now, event, &mut SmallRng::seed_from_u64(1));
        if let Some(message) = sent {
            assert_eq!(
                (message.rp, message.metric),
                (RPA.into(), self.election.own.metric)
            );
        }
        self.sent = sent.map(|message| message.subtype);
        self
    }

    fn hears(self, sender: Bid, subtype: DfSubtype) -> Self {
        let message = DfElection {
            rp: RPA.into(),
            metric: sender.metric,
            subtype,
        };
        self.on(Event::Message {
            sender: sender.address,
            message,
        })
    }

    fn moves_to(self, cost: u32) -> Self {
        self.on(Event::Metric(Some(metric(cost))))
    }

    fn loses_path(self) -> Self {
        self.on(Event::Metric(None))
    }

    fn expires(mut self) -> Self {
        self.now = self.election.deadline();
        self.on(Event::Timer)
    }

    #[track_caller]
    fn is(self, state: State, df: Option<Bid>, dft: Dft, sent: Option<DfSubtype>) -> Self {
        let outcome = (self.election.state, self.election.df(), self.sent);
        assert_eq!(outcome, (state, df.map(|df| df.address), sent));
        let remaining = self.election.deadline().since(self.now).as_millis();
        assert!(dft.contains(&remaining), "DFT is {remaining} ms");
        self
    }

    /// -> Offer; MC = 0.
    #[track_caller]
    fn offers(self, df: Option<Bid>, dft: Dft) {
        assert_eq!(self.election.message_count, 0);
        self.is(State::Offer, df, dft, None);
    }

    #[track_caller]
    fn loses_to(self, df: Bid) {
        self.is(State::Lose, Some(df), STOPPED, None);
    }
}

fn backoff(offering: Bid) -> DfSubtype {
    DfSubtype::Backoff {
        offering: offering.to_wire(),
        interval_ms: 1000,
    }
}

fn pass(new_winner: Bid) -> DfSubtype {
    DfSubtype::Pass {
        new_winner: new_winner.to_wire(),
    }
}

const OFFER: DfSubtype = DfSubtype::Offer;
const WINNER: DfSubtype = DfSubtype::Winner;

#[test]
fn an_election_starts_with_offers() {
    let mut rng = SmallRng::seed_from_u64(1);
    let election = Election::new(Time::START, RPA, US.address, Some(US.metric), &mut rng);
    Case {
        election,
        now: Time::START,
        sent: None,
    }
    .offers(None, OP_LOW);
}

#[test]
fn preference_then_metric_then_the_higher_address_decides() {
    let preferred = DfMetric {
        preference: 1,
        metric: 999,
    };
    assert!(bid(1, preferred).beats(US) && BETTER.beats(US) && US.beats(WORSE));
    assert!(bid(6, US.metric).beats(US) && !bid(4, US.metric).beats(US));
}

#[test]
fn better_pass_or_winner() {
    for state in STATES {
        given(state).hears(BETTER, WINNER).loses_to(BETTER);
        given(state).hears(OLD, pass(BETTER)).loses_to(BETTER);
    }
}

#[test]
fn better_backoff() {
    given(State::Offer)
        .hears(OLD, backoff(BETTER))
        .offers(Some(KNOWN), BO_PERIOD_AND_OP_LOW);
    for state in [State::Lose, State::Win, BACKOFF] {
        given(state).hears(OLD, backoff(BETTER)).loses_to(OLD);
    }
}

#[test]
fn better_offer() {
    for state in [State::Offer, State::Lose] {
        given(state)
            .hears(BETTER, OFFER)
            .offers(Some(KNOWN), OP_HIGH);
    }
    for state in [State::Win, BACKOFF] {
        let next = State::Backoff { best: BETTER };
        given(state)
            .hears(BETTER, OFFER)
            .is(next, Some(US), BO_PERIOD, Some(backoff(BETTER)));
    }
}

#[test]
fn backoff_or_pass_for_us() {
    given(State::Offer)
        .hears(OLD, backoff(US))
        .offers(Some(KNOWN), BO_PERIOD_AND_OP_LOW);
    given(State::Offer)
        .hears(OLD, pass(US))
        .is(State::Win, Some(US), STOPPED, None);
    for state in [State::Lose, State::Win, BACKOFF] {
        given(state)
            .hears(OLD, backoff(US))
            .offers(Some(OLD), OP_LOW);
        given(state).hears(OLD, pass(US)).offers(Some(OLD), OP_LOW);
    }
}

#[test]
fn worse_pass_winner_or_backoff() {
    for state in STATES {
        given(state)
            .hears(WORSE, WINNER)
            .offers(Some(WORSE), OP_LOW);
        given(state)
            .hears(OLD, pass(WORSE))
            .offers(Some(WORSE), OP_LOW);
        given(state)
            .hears(OLD, backoff(WORSE))
            .offers(Some(OLD), OP_LOW);
    }
}

#[test]
fn worse_offer() {
    for state in [State::Offer, State::Lose] {
        given(state).hears(WORSE, OFFER).offers(Some(KNOWN), OP_LOW);
    }
    given(State::Win)
        .hears(WORSE, OFFER)
        .is(State::Win, Some(US), UNCHANGED, Some(WINNER));
    given(BACKOFF)
        .hears(WORSE, OFFER)
        .is(State::Win, Some(US), STOPPED, Some(WINNER));

    let mut nearly_due = given(State::Offer);
    nearly_due.now = Time::START + Duration::from_millis(770);
    nearly_due.hears(WORSE, OFFER).offers(Some(KNOWN), 7..=7);
}

#[test]
fn in_offer_state() {
    given(State::Offer)
        .expires()
        .is(State::Offer, Some(KNOWN), OP_LOW, Some(OFFER))
        .expires()
        .is(State::Win, Some(US), STOPPED, Some(WINNER));
    given(State::Offer).moves_to(60).offers(Some(KNOWN), OP_LOW);
    given(State::Offer)
        .moves_to(40)
        .is(State::Offer, Some(KNOWN), UNCHANGED, None);

    let mut pathless = given(State::Offer).loses_path();
    for _ in 0..3 {
        pathless = pathless
            .expires()
            .is(State::Offer, Some(KNOWN), OP_LOW, Some(OFFER));
    }
    pathless
        .expires()
        .is(State::Lose, None, STOPPED, None)
        .moves_to(99)
        .offers(None, OP_LOW);
}

#[test]
fn in_lose_state() {
    let lost = |router: Bid| given(State::Lose).on(Event::NeighborLost(router.address));
    lost(KNOWN).offers(None, OP_LOW);
    lost(WORSE).is(State::Lose, Some(KNOWN), UNCHANGED, None);
    given(State::Lose).moves_to(19).offers(Some(KNOWN), OP_LOW);
    given(State::Lose)
        .moves_to(21)
        .is(State::Lose, Some(KNOWN), UNCHANGED, None);
}

#[test]
fn in_win_state() {
    let mut worse = given(State::Win)
        .moves_to(60)
        .is(State::Win, Some(US), OP_LOW, None);
    for dft in [OP_LOW, OP_LOW, STOPPED] {
        worse = worse.expires().is(State::Win, Some(US), dft, Some(WINNER));
    }
    given(State::Win)
        .moves_to(40)
        .is(State::Win, Some(US), UNCHANGED, None);
    given(State::Win).loses_path().offers(None, OP_LOW);
}

#[test]
fn in_backoff_state() {
    given(BACKOFF)
        .moves_to(19)
        .is(State::Win, Some(US), STOPPED, None);
    given(BACKOFF)
        .moves_to(21)
        .is(BACKOFF, Some(US), UNCHANGED, None);
    given(BACKOFF)
        .expires()
        .is(State::Lose, Some(KNOWN), STOPPED, Some(pass(KNOWN)));
    given(BACKOFF).loses_path().offers(None, OP_LOW);
}

#[test]
fn the_winner_tells_a_new_neighbor() {
    for state in STATES {
        let sent = given(state).on(Event::NewNeighbor).sent;
        assert_eq!(sent, (state == State::Win).then_some(WINNER));
    }
}

#[test]
fn the_winner_repeats_itself_and_a_loser_asks_after_silence() {
    let settled = given(State::Offer).hears(OLD, pass(US));
    settled
        .expires()
        .is(State::Win, Some(US), 60_000..=60_000, Some(WINNER));
    given(State::Lose).expires().offers(Some(KNOWN), OP_LOW);
}

#[test]
fn routers_without_a_path_do_not_contest() {
    for other in [bid(1, DfMetric::INFINITE), bid(9, DfMetric::INFINITE)] {
        let case = given(State::Lose).loses_path().hears(other, OFFER);
        case.is(State::Lose, Some(KNOWN), UNCHANGED, None);
    }
}

#[test]
fn a_df_that_offers_has_resigned() {
    let resigned = Bid {
        metric: DfMetric::INFINITE,
        ..KNOWN
    };
    given(State::Lose)
        .hears(resigned, OFFER)
        .offers(None, OP_LOW);
}

#[test]
fn a_pass_that_comes_too_late() {
    given(State::Offer)
        .loses_path()
        .hears(OLD, pass(US))
        .offers(None, OP_LOW);
    let case = given(State::Offer).moves_to(60).hears(OLD, pass(US));
    case.expires()
        .is(State::Win, Some(US), OP_LOW, Some(WINNER));
}

#[test]
fn nothing_is_passed_to_a_lost_neighbor() {
    given(BACKOFF)
        .on(Event::NeighborLost(KNOWN.address))
        .is(State::Win, Some(US), STOPPED, None);
}

#[test]
fn an_echo_and_an_early_timer_change_nothing() {
    given(State::Win)
        .hears(US, WINNER)
        .on(Event::Timer)
        .is(State::Win, Some(US), UNCHANGED, None);
}
