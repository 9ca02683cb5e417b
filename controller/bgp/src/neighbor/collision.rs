//! Connection collision detection (RFC 4271 section 6.8).

use std::time::{Duration, Instant};

use mvpn_wire::bgp::ErrorCode;

use super::Neighbor;
use crate::session::{Ending, Initiator};
use crate::speaker::Shared;
use crate::{ConnectionId, SessionError, State};

pub(super) const COLLISION: ErrorCode = ErrorCode::CONNECTION_COLLISION_RESOLUTION;
/// How long after a session is established its rival in a collision may still be accepted.
const COLLISION_WINDOW: Duration = Duration::from_secs(1);

/// Whether a connection merely gave way to another, which is no error to show an operator.
pub(super) fn lost_collision(error: SessionError, has_rival: bool) -> bool {
    match error {
        SessionError::Sent(code) | SessionError::Received(code) => code == COLLISION,
        SessionError::ConnectionLost | SessionError::ConnectFailed => has_rival,
    }
}

impl Neighbor {
    /// Leaves one connection past OpenSent, now that an OPEN was accepted on `id`.
    pub(super) fn resolve_collision(
        &mut self,
        now: Instant,
        id: ConnectionId,
        shared: &mut Shared,
    ) {
        // An attempt of ours that has carried no OPEN yet could only collide later.
        self.abandon_dialing(shared);
        if let Some(former) = self.superseded_by(now, id) {
            self.end_session(now, former, Ending::ConnectionLost, shared);
            self.settle(now, shared);
        } else if let Some(loser) = self.collision_loser(id, shared) {
            self.dump(now, loser, shared);
        }
    }

    /// The session of a peer that has restarted unnoticed (RFC 4724 section 4.2). Section 5 ends it
    /// as soon as TCP connects. We wait for an acceptable OPEN, so that neither a stray connection
    /// nor the late half of a collision does.
    fn superseded_by(&self, now: Instant, id: ConnectionId) -> Option<ConnectionId> {
        let mut sessions = self.sessions.iter();
        let former = sessions
            .clone()
            .find(|it| it.state() == State::Established)?;
        let newcomer = sessions.find(|it| it.id == id && it.is_successor)?;
        let (before, after) = (&former.terms()?.restart, &newcomer.terms()?.restart);
        let may_restart = before.as_ref().is_some_and(|it| !it.families.is_empty());
        let is_twin = before == after && now < self.since + COLLISION_WINDOW;
        (may_restart && !is_twin).then_some(former.id)
    }

    fn collision_loser(&self, id: ConnectionId, shared: &Shared) -> Option<ConnectionId> {
        let mut opened = self
            .sessions
            .iter()
            .filter(|session| session.terms().is_some());
        let newcomer = opened.clone().find(|session| session.id == id)?;
        let rival = opened.find(|session| session.id != id)?;
        let preferred = match shared.local > newcomer.terms()?.peer {
            true => Initiator::Local,
            false => Initiator::Remote,
        };
        let newcomer_wins = rival.state() != State::Established && newcomer.initiator == preferred;
        Some(if newcomer_wins { rival.id } else { id })
    }

    /// Event 23, with the subcode of RFC 4486 section 4.
    pub(super) fn dump(&mut self, now: Instant, id: ConnectionId, shared: &mut Shared) {
        self.end_session(now, id, COLLISION.into(), shared);
    }
}
