//! Connection collision detection (RFC 4271 section 6.8).

use std::time::Instant;

use mvpn_wire::bgp::ErrorCode;

use super::Neighbor;
use crate::session::Initiator;
use crate::speaker::Shared;
use crate::{ConnectionId, SessionError, State};

const COLLISION: ErrorCode = ErrorCode::CONNECTION_COLLISION_RESOLUTION;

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
        if let Some(loser) = self.collision_loser(id, shared) {
            self.dump(now, loser, shared);
        }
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
