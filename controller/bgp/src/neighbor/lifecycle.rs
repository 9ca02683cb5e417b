//! Starting, stopping and restarting: Idle, Connect and Active (RFC 4271 section 8.2.2).

use std::time::{Duration, Instant};

use mvpn_wire::bgp::ErrorCode;

use super::Neighbor;
use crate::session::jitter;
use crate::speaker::Shared;
use crate::{Action, NeighborConfig, SessionError, State};

const MIN_IDLE_HOLD: Duration = Duration::from_secs(1);
const MAX_IDLE_HOLD: Duration = Duration::from_secs(120);
/// Keeps a ConnectRetryTime of zero from becoming a busy loop.
const MIN_CONNECT_RETRY: Duration = Duration::from_millis(100);
/// The longest between a failure and the next attempt, while either end restarts.
const RESTART_RETRY: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug)]
pub(super) enum Phase {
    /// Idle until the speaker's restart begins.
    Unstarted,
    /// Idle for good.
    Stopped,
    /// Idle until the IdleHoldTimer expires.
    Held { until: Instant },
    /// Connect or Active. A passive neighbour has no use for the ConnectRetryTimer.
    Seeking { retry_at: Option<Instant> },
    /// There is a session.
    Connected,
}

impl Phase {
    pub(super) fn is_idle(self) -> bool {
        matches!(self, Self::Unstarted | Self::Stopped | Self::Held { .. })
    }

    pub(super) fn deadline(self) -> Option<Instant> {
        match self {
            Self::Held { until } => Some(until),
            Self::Seeking { retry_at } => retry_at,
            Self::Unstarted | Self::Stopped | Self::Connected => None,
        }
    }
}

/// DampPeerOscillations (section 8.1.1): the IdleHoldTime doubles with each failure.
#[derive(Debug)]
pub(super) struct IdleHold(Duration);

impl Default for IdleHold {
    fn default() -> Self {
        Self(MIN_IDLE_HOLD)
    }
}

impl IdleHold {
    fn escalate(&mut self) -> Duration {
        let time = self.0;
        self.0 = MAX_IDLE_HOLD.min(time * 2);
        time
    }

    /// A session that lasted was not oscillating.
    pub(super) fn note_uptime(&mut self, uptime: Duration) {
        if uptime >= MAX_IDLE_HOLD {
            *self = Self::default();
        }
    }
}

impl Neighbor {
    /// The first start.
    pub(crate) fn begin(&mut self, now: Instant, shared: &mut Shared) {
        if matches!(self.phase, Phase::Unstarted) {
            self.start(now, shared);
            self.settle(now, shared);
        }
    }

    /// The start events, and event 9, which starts over.
    pub(super) fn start(&mut self, now: Instant, shared: &mut Shared) {
        self.abandon_dialing(shared);
        self.listen(now, shared);
        if !self.config.passive {
            let connection = shared.connection_ids.issue(self.config.address);
            self.dialing = Some(connection);
            shared.actions.push_back(Action::Connect {
                connection,
                local: self.config.local_address,
                remote: self.config.address,
            });
        }
    }

    fn listen(&mut self, now: Instant, shared: &mut Shared) {
        let retry_time = self.config.connect_retry.max(MIN_CONNECT_RETRY);
        let retry_at = (!self.config.passive).then(|| now + jitter(retry_time, &mut shared.rng));
        self.phase = Phase::Seeking { retry_at };
    }

    /// Brings the next attempt forward if a restart depends on it, and none is under way.
    pub(super) fn hasten_retry(&mut self, now: Instant, shared: &mut Shared) {
        let is_urgent = self.is_in_restart(shared) && self.dialing.is_none();
        if is_urgent && let Phase::Seeking { retry_at: Some(at) } = &mut self.phase {
            *at = (*at).min(now + jitter(RESTART_RETRY, &mut shared.rng));
        }
    }

    pub(super) fn abandon_dialing(&mut self, shared: &mut Shared) {
        if let Some(connection) = self.dialing.take() {
            shared.actions.push_back(Action::Close {
                connection,
                farewell: Vec::new(),
            });
        }
    }

    /// Chooses what follows the last session, which ended in `state`.
    pub(super) fn plan_restart(
        &mut self,
        now: Instant,
        state: State,
        error: SessionError,
        shared: &mut Shared,
    ) {
        let peer_was_not_ready = state == State::OpenSent && error == SessionError::ConnectionLost;
        if peer_was_not_ready || self.dialing.is_some() || self.is_in_restart(shared) {
            self.listen(now, shared);
            self.hasten_retry(now, shared);
        } else {
            let until = now + jitter(self.idle_hold.escalate(), &mut shared.rng);
            self.phase = Phase::Held { until };
        }
    }

    /// Takes new settings, if it can without starting again. An established session keeps the hold
    /// time that it has agreed on, and its peer the restart time that it was told.
    pub(crate) fn adjust(&mut self, new: &NeighborConfig) -> bool {
        self.config.restart_time = new.restart_time;
        self.config.stale_time = new.stale_time;
        let adjusted = NeighborConfig {
            hold_time: new.hold_time,
            connect_retry: new.connect_retry,
            passive: new.passive,
            prefix_limit: new.prefix_limit,
            ..self.config.clone()
        };
        // Starting again would cost the stale routes.
        let is_between_sessions =
            self.help.is_some() && self.sessions.is_empty() && self.config.passive == new.passive;
        let is_worth_keeping = self.state == State::Established || is_between_sessions;
        let can = self.config == *new || (is_worth_keeping && adjusted == *new);
        if can {
            self.config = adjusted;
        }
        can
    }

    /// Event 2.
    pub(crate) fn stop(&mut self, now: Instant, code: ErrorCode, shared: &mut Shared) {
        self.abandon_dialing(shared);
        while let Some(session) = self.sessions.first() {
            self.end_session(now, session.id, code.into(), shared);
        }
        self.stop_helping(shared);
        self.phase = Phase::Stopped;
    }

    /// Event 2, then a start after the shortest idle hold, which the peer needs as well.
    pub(crate) fn reset(&mut self, now: Instant, shared: &mut Shared) {
        if !matches!(self.phase, Phase::Unstarted | Phase::Stopped) {
            self.stop(now, ErrorCode::ADMINISTRATIVE_RESET, shared);
            self.idle_hold = IdleHold::default();
            let until = now + MIN_IDLE_HOLD;
            self.phase = Phase::Held { until };
        }
    }
}
