//! Who the BSR is: the state machines of RFC 5059 sections 3.1.1 and 3.1.2.

use std::time::{Duration, Instant};

use super::elected::Office;
use crate::context::Context;
use crate::view::BsrState;
use crate::{Address, BsrCandidate, Discard};

/// Section 3.1. The greater wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Weight {
    pub(super) priority: u8,
    pub(super) address: Address,
}

/// What to do with a Bootstrap message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// Forward BSM; Store RP-Set.
    Preferred,
    /// Forward BSM.
    ForwardOnly,
    /// We are the BSR, and will say so.
    Outranked,
}

/// Each `until` is the Bootstrap Timer.
#[derive(Debug)]
enum State {
    AcceptAny,
    /// C-BSR for a candidate, and Accept Preferred for any other router.
    Following {
        bsr: Weight,
        until: Instant,
    },
    Pending {
        until: Instant,
    },
    Elected(Office),
}

#[derive(Debug)]
pub(super) struct Election {
    candidate: Option<BsrCandidate>,
    state: State,
}

impl Election {
    pub(super) fn new(cx: &Context, candidate: Option<BsrCandidate>) -> Self {
        let mut election = Self {
            candidate,
            state: State::AcceptAny,
        };
        if let Some(own) = election.own() {
            election.lose_bsr(cx, own);
        }
        election
    }

    /// The events of section 3.1.4.
    pub(super) fn receive(&mut self, cx: &Context, sender: Weight) -> Result<Verdict, Discard> {
        let outweighs_us = self.own().is_none_or(|own| sender >= own);
        match &mut self.state {
            &mut State::Following { bsr, .. } if sender.address == bsr.address && !outweighs_us => {
                self.lose_bsr(cx, bsr);
                Ok(Verdict::ForwardOnly)
            }
            State::Following { bsr, .. } if sender.address != bsr.address && sender < *bsr => {
                Err(Discard::NotPreferred)
            }
            State::Pending { .. } if !outweighs_us => Ok(Verdict::ForwardOnly),
            State::Elected(office) if !outweighs_us => {
                office.hasten(cx.now);
                Ok(Verdict::Outranked)
            }
            _ => {
                let until = cx.now + cx.intervals.bs_timeout();
                self.state = State::Following { bsr: sender, until };
                Ok(Verdict::Preferred)
            }
        }
    }

    /// Says whether the BSR has timed out. The elected BSR's own timer is its [`Office`]'s.
    pub(super) fn run_timer(&mut self, cx: &Context) -> bool {
        match (&self.state, self.candidate) {
            (&State::Following { bsr, until }, _) if until <= cx.now => {
                self.lose_bsr(cx, bsr);
                true
            }
            (&State::Pending { until }, Some(candidate)) if until <= cx.now => {
                self.state = State::Elected(Office::new(cx, candidate));
                false
            }
            _ => false,
        }
    }

    fn lose_bsr(&mut self, cx: &Context, stored: Weight) {
        self.state = match self.own() {
            Some(own) => State::Pending {
                until: cx.now + bs_rand_override(cx, own, stored),
            },
            None => State::AcceptAny,
        };
    }

    fn own(&self) -> Option<Weight> {
        self.candidate.map(|own| Weight {
            priority: own.priority,
            address: own.address,
        })
    }

    pub(super) fn is_own(&self, address: Address) -> bool {
        self.candidate.is_some_and(|own| own.address == address)
    }

    /// The current BSR, which may be this router.
    pub(super) fn bsr(&self) -> Option<Weight> {
        match self.state {
            State::Following { bsr, .. } => Some(bsr),
            State::Elected(_) => self.own(),
            State::AcceptAny | State::Pending { .. } => None,
        }
    }

    pub(super) fn office(&mut self) -> Option<&mut Office> {
        match &mut self.state {
            State::Elected(office) => Some(office),
            _ => None,
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        match &self.state {
            State::Elected(office) => office.deadline(),
            _ => self.state_and_timer().1,
        }
    }

    pub(super) fn state_and_timer(&self) -> (BsrState, Option<Instant>) {
        match &self.state {
            State::AcceptAny => (BsrState::AcceptAny, None),
            State::Following { until, .. } if self.candidate.is_some() => {
                (BsrState::Candidate, Some(*until))
            }
            State::Following { until, .. } => (BsrState::AcceptPreferred, Some(*until)),
            State::Pending { until } => (BsrState::Pending, Some(*until)),
            State::Elected(office) => (BsrState::Elected, Some(office.next_bootstrap())),
        }
    }
}

/// Section 5: the heavier a candidate, the sooner it speaks.
fn bs_rand_override(cx: &Context, own: Weight, stored: Weight) -> Duration {
    let priority_gap = f64::from(stored.priority.saturating_sub(own.priority));
    let priority_delay = 2.0 * (1.0 + priority_gap).log2();
    let address = own.address.to_bits();
    let address_delay = if stored.priority <= own.priority {
        let address_gap = f64::from(stored.address.to_bits().saturating_sub(address));
        (1.0 + address_gap).log2() / 16.0
    } else {
        2.0 - f64::from(address) / f64::from(1_u32 << 31)
    };
    cx.intervals.scaled(5.0 + priority_delay + address_delay)
}
