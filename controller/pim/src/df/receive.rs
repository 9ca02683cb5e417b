//! The columns of RFC 5015 figure 3 for the four messages.

use std::time::Duration;

use mvpn_wire::pim::{DfElection, DfSubtype};

use super::{BACKOFF_PERIOD_MS, Bid, Election, Moment, OP_HIGH, State};
use crate::Address;

impl Election {
    pub(super) fn receive(
        &mut self,
        at: Moment,
        sender: Address,
        message: DfElection,
    ) -> Option<DfSubtype> {
        if sender == self.own.address {
            return None;
        }
        let sender = Bid {
            address: sender,
            metric: message.metric,
        };
        match message.subtype {
            DfSubtype::Offer => return self.receive_offer(at, sender),
            DfSubtype::Winner => self.receive_winner(at, sender),
            DfSubtype::Backoff {
                offering,
                interval_ms,
            } => {
                self.receive_backoff(at, sender, Bid::from_wire(offering)?, interval_ms);
            }
            DfSubtype::Pass { new_winner } => {
                self.receive_pass(at, sender, Bid::from_wire(new_winner)?)
            }
        }
        None
    }

    fn receive_offer(&mut self, at: Moment, sender: Bid) -> Option<DfSubtype> {
        // An acting DF never offers, so this one has lost its path or restarted.
        self.forget_df(sender.address);
        match (self.is_df(), sender.beats(self.own)) {
            (true, true) => {
                self.state = State::Backoff { best: sender };
                self.timer = at.now + Duration::from_millis(BACKOFF_PERIOD_MS.into());
                return Some(DfSubtype::Backoff {
                    offering: sender.to_wire(),
                    interval_ms: BACKOFF_PERIOD_MS,
                });
            }
            (true, false) => {
                if self.state != State::Win {
                    self.win(at);
                }
                return Some(DfSubtype::Winner);
            }
            (false, true) => self.offer(at.now + OP_HIGH),
            (false, false) if self.own.has_path() => self.offer_soon(at),
            // Neither router has a path, so there is nothing to contest.
            (false, false) => {}
        }
        None
    }

    fn receive_winner(&mut self, at: Moment, winner: Bid) {
        if self.own.beats(winner) {
            self.challenge(at, winner);
        } else {
            self.lose(at, Some(winner));
        }
    }

    fn receive_backoff(&mut self, at: Moment, sender: Bid, offering: Bid, interval_ms: u16) {
        let is_for_us = offering.address == self.own.address;
        let is_worse = !is_for_us && self.own.beats(offering);
        if self.state == State::Offer && !is_worse {
            self.offer(at.after_op_low() + Duration::from_millis(interval_ms.into()));
        } else if is_for_us || is_worse {
            self.challenge(at, sender);
        } else {
            self.lose(at, Some(sender));
        }
    }

    fn receive_pass(&mut self, at: Moment, sender: Bid, new_winner: Bid) {
        if new_winner.address != self.own.address {
            self.receive_winner(at, new_winner);
        } else if self.state != State::Offer {
            self.challenge(at, sender);
        } else if self.own.has_path() {
            self.win(at);
            // The others have just recorded the metric of our offer (section 3.5.2.3).
            if self.own.metric > new_winner.metric {
                self.repeat_winner(at);
            }
        } else {
            // The path was lost after the offer. Infinite Offers tell the others to elect again.
            self.other_df = None;
            self.offer_soon(at);
        }
    }

    /// Accepts `df` for now, and starts to bid against it.
    fn challenge(&mut self, at: Moment, df: Bid) {
        self.other_df = Some(df);
        self.offer_soon(at);
    }
}
