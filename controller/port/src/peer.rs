//! Getting a connection to one peer, and keeping only one (RFC 6559 sections 4, 4.3 and 4.7).

use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use mvpn_tcp::{Action, ConnectionId};
use rand::Rng;

use crate::connection::{Connection, Ending};
use crate::port::Shared;

const FIRST_BACK_OFF: Duration = Duration::from_secs(1);

#[derive(Debug)]
enum State {
    /// Only the end with the lower address retries.
    Waiting {
        retry_at: Option<Instant>,
    },
    Dialing {
        id: ConnectionId,
        until: Instant,
    },
    Connected(Connection),
}

#[derive(Debug)]
pub(crate) struct Peer {
    address: Ipv4Addr,
    state: State,
    /// The wait after the next failure.
    back_off: Duration,
}

impl Peer {
    pub(crate) fn new(now: Instant, address: Ipv4Addr, shared: &mut Shared) -> Self {
        let mut peer = Self {
            address,
            state: State::Waiting { retry_at: None },
            back_off: FIRST_BACK_OFF,
        };
        if peer.is_ours_to_dial(shared) {
            peer.dial(now, shared);
        }
        peer
    }

    fn is_ours_to_dial(&self, shared: &Shared) -> bool {
        shared.local < self.address
    }

    fn dial(&mut self, now: Instant, shared: &mut Shared) {
        let (id, until) = (shared.ids.issue(self.address), now + shared.opening_time());
        self.state = State::Dialing { id, until };
        shared.actions.push_back(Action::Connect {
            connection: id,
            local: shared.local,
            remote: self.address,
        });
    }

    pub(crate) fn is_up(&self) -> bool {
        self.up_since().is_some()
    }

    fn up_since(&self) -> Option<Instant> {
        match &self.state {
            State::Connected(connection) => connection.up_since,
            _ => None,
        }
    }

    /// The connection, made or not, that reports may still be about.
    pub(crate) fn connection_id(&self) -> Option<ConnectionId> {
        match &self.state {
            State::Waiting { .. } => None,
            State::Dialing { id, .. } => Some(*id),
            State::Connected(connection) => Some(connection.id),
        }
    }

    pub(crate) fn connection(&mut self) -> Option<&mut Connection> {
        match &mut self.state {
            State::Connected(connection) => Some(connection),
            _ => None,
        }
    }

    pub(crate) fn handle_connected(&mut self, now: Instant, shared: &mut Shared) {
        if let State::Dialing { id, .. } = self.state {
            self.state = State::Connected(Connection::new(now, id, shared));
        }
    }

    /// The lower address's connection wins. If that end connects again, it has lost the last.
    pub(crate) fn handle_accepted(
        &mut self,
        now: Instant,
        shared: &mut Shared,
    ) -> Option<ConnectionId> {
        if self.is_ours_to_dial(shared) && self.connection_id().is_some() {
            return None;
        }
        self.close(Ending::Replaced, shared);
        let id = shared.ids.issue(self.address);
        self.state = State::Connected(Connection::new(now, id, shared));
        Some(id)
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        match &self.state {
            State::Waiting { retry_at } => *retry_at,
            State::Dialing { until, .. } => Some(*until),
            State::Connected(connection) => connection.deadline(),
        }
    }

    /// The deadline has passed.
    pub(crate) fn handle_timeout(&mut self, now: Instant, shared: &mut Shared) {
        match &mut self.state {
            State::Waiting { .. } => self.dial(now, shared),
            State::Dialing { .. } => self.restart(now, Ending::Silent, shared),
            State::Connected(connection) => {
                if let Err(ending) = connection.handle_timeout(now, shared) {
                    self.restart(now, ending, shared);
                }
            }
        }
    }

    /// A connection that lasted is made again at once. Other failures double the wait, as each
    /// success costs a full update.
    pub(crate) fn restart(&mut self, now: Instant, ending: Ending, shared: &mut Shared) {
        let has_lasted = self
            .up_since()
            .is_some_and(|since| since + shared.connect_retry <= now);
        self.close(ending, shared);
        if !self.is_ours_to_dial(shared) {
            return;
        }
        if has_lasted {
            self.back_off = FIRST_BACK_OFF;
            return self.dial(now, shared);
        }
        let wait = self.back_off.min(shared.connect_retry);
        self.back_off = wait * 2;
        let retry_at = Some(now + wait.mul_f64(shared.rng.random_range(0.75..=1.0)));
        self.state = State::Waiting { retry_at };
    }

    pub(crate) fn close(&mut self, ending: Ending, shared: &mut Shared) {
        match std::mem::replace(&mut self.state, State::Waiting { retry_at: None }) {
            State::Waiting { .. } => {}
            State::Dialing { id, .. } => shared.actions.push_back(Action::Close {
                connection: id,
                farewell: Vec::new(),
            }),
            State::Connected(connection) => connection.close(ending, shared),
        }
    }
}
