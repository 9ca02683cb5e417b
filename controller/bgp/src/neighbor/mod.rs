//! One configured peer: getting a connection to it, and keeping only one.
//!
//! RFC 4271 runs a state machine for each connection (section 8.2.1). Here Idle, Connect and Active
//! belong to the neighbour and the later states to each [`Session`], and the numbered events are
//! those of section 8.1.

mod collision;
mod helper;
mod lifecycle;
mod prefix_limit;
mod report;

use std::time::Instant;

use mvpn_wire::bgp::{ErrorCode, Nlri};
use tracing::{debug, info};

use crate::advertise::Advertiser;
use crate::restart::Step;
use crate::session::{Ending, Initiator, Milestone, Past, Session, Statistics, local_open};
use crate::speaker::Shared;
use crate::{Action, ConnectionId, NeighborConfig, SessionError, State};
use collision::lost_collision;
use helper::Help;
use lifecycle::{IdleHold, Phase};

#[derive(Debug)]
pub(crate) struct Neighbor {
    config: NeighborConfig,
    phase: Phase,
    /// Our connection while TCP sets it up.
    dialing: Option<ConnectionId>,
    /// At most one from each end on the way up, and one established.
    sessions: Vec<Session>,
    idle_hold: IdleHold,
    state: State,
    since: Instant,
    statistics: Statistics,
    last_error: Option<SessionError>,
    /// Whether the log says that this session is near its prefix limit.
    was_warned_of: bool,
    help: Option<Help>,
    /// Whether any routes of ours that it still holds are of this run.
    has_had_session: bool,
}

impl Neighbor {
    /// Events 1 and 4.
    pub(crate) fn new(now: Instant, config: NeighborConfig, shared: &mut Shared) -> Self {
        let mut neighbor = Self {
            config,
            phase: Phase::Unstarted,
            dialing: None,
            sessions: Vec::new(),
            idle_hold: IdleHold::default(),
            state: State::Idle,
            since: now,
            statistics: Statistics::default(),
            last_error: None,
            was_warned_of: false,
            help: None,
            has_had_session: false,
        };
        if shared.restart.step != Step::Unbegun {
            neighbor.begin(now, shared);
        }
        neighbor
    }

    /// Event 16.
    pub(crate) fn handle_connected(&mut self, now: Instant, id: ConnectionId, shared: &mut Shared) {
        if self.dialing.take_if(|dialing| *dialing == id).is_some() {
            self.add_session(now, id, Initiator::Local, shared);
        }
    }

    /// Event 17.
    pub(crate) fn handle_accepted(
        &mut self,
        now: Instant,
        shared: &mut Shared,
    ) -> Option<ConnectionId> {
        if self.phase.is_idle() {
            return None;
        }
        // A peer that connects again has given up its last attempt.
        let abandoned = self.find_session(|session| {
            session.initiator == Initiator::Remote && session.state() != State::Established
        });
        let id = shared.connection_ids.issue(self.config.address);
        self.add_session(now, id, Initiator::Remote, shared);
        if let Some(abandoned) = abandoned {
            self.dump(now, abandoned, shared);
        }
        Some(id)
    }

    fn add_session(&mut self, now: Instant, id: ConnectionId, by: Initiator, shared: &Shared) {
        let past = Past {
            has_restarted: shared.restart.step != Step::Done,
            was_forwarding_preserved: self.has_had_session
                || shared.restart.was_forwarding_preserved,
        };
        let open = local_open(shared.local, &self.config, past);
        let session = Session::new(now, id, by, self.state == State::Established, open);
        self.sessions.push(session);
        self.phase = Phase::Connected;
    }

    pub(crate) fn handle_bytes(
        &mut self,
        now: Instant,
        id: ConnectionId,
        bytes: &[u8],
        shared: &mut Shared,
    ) {
        if let Some(session) = session_mut(&mut self.sessions, id) {
            session.push_bytes(bytes);
        }
        if let Err(ending) = self.read_messages(now, id, shared) {
            self.end_session(now, id, ending, shared);
        }
        self.warn_of_prefix_limit(shared);
    }

    fn read_messages(
        &mut self,
        now: Instant,
        id: ConnectionId,
        shared: &mut Shared,
    ) -> Result<(), Ending> {
        while let Some(session) = session_mut(&mut self.sessions, id)
            && let Some(message) = session.next_message(&mut self.statistics)?
        {
            match session.handle_message(now, message, &self.config, shared)? {
                Some(Milestone::Opened) => self.resolve_collision(now, id, shared),
                Some(Milestone::Established) => {
                    if let Some(terms) = session.terms().cloned() {
                        self.handle_established(now, &terms, shared);
                    }
                }
                Some(Milestone::EndOfRib(family)) => self.handle_end_of_rib(family, shared),
                None => {}
            }
        }
        Ok(())
    }

    /// Event 18.
    pub(crate) fn handle_closed(&mut self, now: Instant, id: ConnectionId, shared: &mut Shared) {
        if self.dialing.take_if(|dialing| *dialing == id).is_none() {
            self.end_session(now, id, Ending::ConnectionLost, shared);
        } else if self.sessions.is_empty() {
            // The RFC passes through Idle here. We restart at once as a listener (event 5), so
            // that the peer finds us when it comes up, and the ConnectRetryTimer paces us.
            self.last_error = Some(SessionError::ConnectFailed);
            self.hasten_retry(now, shared);
        }
    }

    pub(crate) fn poll_timeout(&self) -> Option<Instant> {
        let sessions = self.sessions.iter().filter_map(Session::poll_timeout);
        let help = self.help.as_ref().map(|help| help.until);
        sessions.chain(self.phase.deadline()).chain(help).min()
    }

    /// Events 9 and 13, and those of the sessions.
    pub(crate) fn handle_timeout(&mut self, now: Instant, shared: &mut Shared) {
        self.handle_help_timeout(now, shared);
        if self
            .phase
            .deadline()
            .is_some_and(|deadline| deadline <= now)
        {
            self.start(now, shared);
        }
        let mut endings = Vec::new();
        for session in &mut self.sessions {
            if let Err(ending) = session.handle_timeout(now, shared) {
                endings.push((session.id, ending));
            }
        }
        for (id, ending) in endings {
            self.end_session(now, id, ending, shared);
        }
    }

    pub(crate) fn advertiser<'a>(&'a self, shared: &'a Shared) -> Advertiser<'a> {
        let peer = &self.config;
        Advertiser { shared, peer }
    }

    pub(crate) fn handle_route_change(&mut self, nlri: Nlri, shared: &mut Shared) {
        let peer = &self.config;
        for session in &mut self.sessions {
            session.handle_route_change(nlri, Advertiser { shared, peer });
        }
        self.announce_output(shared);
    }

    pub(crate) fn release_end_of_rib(&mut self, shared: &mut Shared) {
        self.sessions
            .iter_mut()
            .for_each(Session::release_end_of_rib);
        self.announce_output(shared);
    }

    pub(crate) fn request_refresh(&mut self, shared: &mut Shared) -> bool {
        let requested = self.sessions.iter_mut().any(Session::request_refresh);
        self.announce_output(shared);
        requested
    }

    pub(crate) fn poll_transmit(
        &mut self,
        now: Instant,
        id: ConnectionId,
        shared: &mut Shared,
    ) -> Option<Vec<u8>> {
        let session = session_mut(&mut self.sessions, id)?;
        session.poll_transmit(now, &self.config, &mut self.statistics.sent, shared)
    }

    /// Closes a connection and disposes of the routes learned on it.
    fn end_session(&mut self, now: Instant, id: ConnectionId, ending: Ending, shared: &mut Shared) {
        let Some(index) = self.sessions.iter().position(|session| session.id == id) else {
            return;
        };
        let session = self.sessions.remove(index);
        let state = session.state();
        if let Some(terms) = session.terms().filter(|_| state == State::Established) {
            self.dispose_of_routes(now, terms, &ending, shared);
        }
        let (error, farewell) = match ending {
            Ending::Notify(notification) => (
                SessionError::Sent(notification.code),
                session.farewell(&notification, &mut self.statistics.sent),
            ),
            Ending::Notified(code) => (SessionError::Received(code), Vec::new()),
            Ending::NotifiedIllegibly | Ending::ConnectionLost => {
                (SessionError::ConnectionLost, Vec::new())
            }
        };
        shared.actions.push_back(Action::Close {
            connection: id,
            farewell,
        });

        let has_rival = !self.sessions.is_empty();
        if state != State::Established && lost_collision(error, has_rival) {
            debug!(connection = %id, %state, %error, "connection closed");
        } else {
            info!(connection = %id, %state, %error, "connection closed");
            self.last_error = Some(error);
        }
        if state == State::Established {
            self.was_warned_of = false;
            if self.state == State::Established {
                self.idle_hold
                    .note_uptime(now.saturating_duration_since(self.since));
            }
        }
        let is_over_limit = error == SessionError::Sent(ErrorCode::MAXIMUM_PREFIXES_REACHED);
        if is_over_limit && state == State::Established {
            self.hold_for_prefix_limit(now, shared);
        } else if !has_rival {
            self.plan_restart(now, state, error, shared);
        }
    }

    fn announce_output(&mut self, shared: &mut Shared) {
        let sends = self.sessions.iter_mut().filter_map(Session::poll_send);
        shared.actions.extend(sends);
    }

    fn leading_session(&self) -> Option<&Session> {
        self.sessions.iter().max_by_key(|session| session.state())
    }

    fn find_session(&self, matches: impl Fn(&Session) -> bool) -> Option<ConnectionId> {
        let session = self.sessions.iter().find(|session| matches(session))?;
        Some(session.id)
    }
}

/// Borrows only the sessions, so that the caller can still lend out the other fields.
fn session_mut(sessions: &mut [Session], id: ConnectionId) -> Option<&mut Session> {
    sessions.iter_mut().find(|session| session.id == id)
}
