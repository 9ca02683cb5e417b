//! What the owner hears and sees of a neighbour.

use std::time::Instant;

use tracing::{debug, info};

use super::Neighbor;
use crate::session::{Negotiated, Session};
use crate::speaker::Shared;
use crate::{NeighborStatus, RestartStatus, State, Transition};

impl Neighbor {
    /// Runs after every event: records a change of state, and tells the owner of new output.
    pub(crate) fn settle(&mut self, now: Instant, shared: &mut Shared) {
        let state = match self.leading_session() {
            Some(session) => session.state(),
            None if self.phase.is_idle() => State::Idle,
            None if self.dialing.is_some() => State::Connect,
            None => State::Active,
        };
        if state != self.state {
            let (neighbor, from) = (self.config.address, self.state);
            match state {
                State::Established => info!(%neighbor, "session established"),
                _ => debug!(%neighbor, %from, to = %state, "state changed"),
            }
            let has_failed = state < from || (from, state) == (State::Connect, State::Active);
            let cause = self
                .last_error
                .filter(|_| has_failed && from != State::Active);
            shared.transitions.push_back(Transition {
                neighbor,
                state,
                cause,
            });
            (self.state, self.since) = (state, now);
        }
        self.announce_output(shared);
    }

    pub(crate) fn status(&self, shared: &Shared) -> NeighborStatus {
        let session = self.leading_session();
        let terms = session.and_then(Session::terms);
        NeighborStatus {
            address: self.config.address,
            asn: self.config.asn,
            state: self.state,
            since: self.since,
            remote_id: terms.map(|terms| terms.peer.router_id),
            families: terms
                .iter()
                .flat_map(|terms| &terms.families)
                .copied()
                .collect(),
            hold_time: terms.map(|terms| terms.hold_time),
            received: self.statistics.received,
            sent: self.statistics.sent,
            malformed_updates: self.statistics.malformed_updates,
            prefixes_received: shared.rib.count_from(self.config.address),
            prefixes_stale: shared.rib.count_stale(self.config.address),
            is_near_prefix_limit: self.is_near_prefix_limit(shared),
            prefixes_sent: session.map_or(0, Session::prefixes_sent),
            restart: self.restart_status(terms, shared),
            last_error: self.last_error,
        }
    }

    fn restart_status(&self, terms: Option<&Negotiated>, shared: &Shared) -> RestartStatus {
        match (&self.help, terms.and_then(|terms| terms.restart.as_ref())) {
            (Some(help), _) => RestartStatus::Restarting(help.until),
            _ if shared.restart.awaits(self.config.address) => RestartStatus::Awaited,
            (_, Some(restart)) if restart.wants_help() => RestartStatus::Ready(restart.time),
            (_, Some(_)) => RestartStatus::HelperOnly,
            (_, None) => RestartStatus::Off,
        }
    }
}
