//! One TCP connection, through OpenSent, OpenConfirm and Established (RFC 4271 section 8.2.2).

mod export;
mod import;
mod malformed;
mod negotiation;
mod outbox;
mod receive;
mod timers;

use std::time::Instant;

use mvpn_wire::bgp::{ErrorCode, Framer, MessageType, Nlri, Notification, Open};

pub(crate) use negotiation::{Negotiated, Past, local_open};
pub(crate) use receive::Milestone;
pub(crate) use timers::jitter;

use crate::advertise::Advertiser;
use crate::speaker::Shared;
use crate::{Action, ConnectionId, MessageCounters, NeighborConfig, State};
use export::AdjRibOut;
use outbox::Outbox;
use timers::Timers;

/// A transmission takes no further UPDATE once it is this long.
const TRANSMIT_BATCH: usize = 16 * 1024;

/// Which end opened a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Initiator {
    Local,
    Remote,
}

/// Why a session ends.
#[derive(Debug)]
pub(crate) enum Ending {
    Notify(Notification),
    Notified(ErrorCode),
    /// By a NOTIFICATION that cannot be read.
    NotifiedIllegibly,
    ConnectionLost,
}

impl From<ErrorCode> for Ending {
    fn from(code: ErrorCode) -> Self {
        Self::Notify(Notification::new(code))
    }
}

/// The counters that outlive a session.
#[derive(Debug, Default)]
pub(crate) struct Statistics {
    pub(crate) received: MessageCounters,
    pub(crate) sent: MessageCounters,
    pub(crate) malformed_updates: u64,
}

#[derive(Debug)]
enum Stage {
    OpenSent,
    OpenConfirm(Negotiated),
    Established(Negotiated, Box<AdjRibOut>),
}

#[derive(Debug)]
pub(crate) struct Session {
    pub(crate) id: ConnectionId,
    pub(crate) initiator: Initiator,
    /// Whether the peer opened it while another was established, as one does that has restarted.
    pub(crate) is_successor: bool,
    stage: Stage,
    timers: Timers,
    framer: Framer,
    outbox: Outbox,
    /// The owner was told of output, and has not yet found the end of it.
    owner_is_sending: bool,
}

impl Session {
    /// Events 16 and 17: the connection is up, so our OPEN is due.
    pub(crate) fn new(
        now: Instant,
        id: ConnectionId,
        initiator: Initiator,
        is_successor: bool,
        open: Open,
    ) -> Self {
        Self {
            id,
            initiator,
            is_successor,
            stage: Stage::OpenSent,
            timers: Timers::awaiting_open(now),
            framer: Framer::default(),
            outbox: Outbox {
                open: Some(open),
                ..Outbox::default()
            },
            owner_is_sending: false,
        }
    }

    pub(crate) fn state(&self) -> State {
        match self.stage {
            Stage::OpenSent => State::OpenSent,
            Stage::OpenConfirm(_) => State::OpenConfirm,
            Stage::Established(..) => State::Established,
        }
    }

    pub(crate) fn terms(&self) -> Option<&Negotiated> {
        match &self.stage {
            Stage::OpenSent => None,
            Stage::OpenConfirm(terms) | Stage::Established(terms, _) => Some(terms),
        }
    }

    pub(crate) fn prefixes_sent(&self) -> usize {
        self.rib_out().map_or(0, AdjRibOut::advertised_count)
    }

    fn rib_out(&self) -> Option<&AdjRibOut> {
        match &self.stage {
            Stage::Established(_, rib_out) => Some(rib_out),
            _ => None,
        }
    }

    pub(crate) fn poll_timeout(&self) -> Option<Instant> {
        self.timers.next_deadline()
    }

    /// Events 10 and 11.
    pub(crate) fn handle_timeout(
        &mut self,
        now: Instant,
        shared: &mut Shared,
    ) -> Result<(), Ending> {
        if self.timers.hold_expired(now) {
            return Err(ErrorCode::HOLD_TIMER_EXPIRED.into());
        }
        if self.timers.keepalive_expired(now) {
            self.outbox.keepalive = true;
            self.timers.restart_keepalive(now, &mut shared.rng);
        }
        Ok(())
    }

    /// Notes that the route to advertise for `nlri` is new, different or gone.
    pub(crate) fn handle_route_change(&mut self, nlri: Nlri, routes: Advertiser<'_>) {
        if let Stage::Established(terms, rib_out) = &mut self.stage
            && terms.families.contains(&nlri.family())
        {
            match routes.advertisement(&nlri) {
                Some(_) => rib_out.announce(nlri),
                None => rib_out.withdraw(nlri),
            }
        }
    }

    pub(crate) fn release_end_of_rib(&mut self) {
        if let Stage::Established(terms, rib_out) = &mut self.stage {
            rib_out.mark_end_of(&terms.families);
        }
    }

    /// Asks for all the peer's routes again, if it can answer (RFC 2918 section 4).
    pub(crate) fn request_refresh(&mut self) -> bool {
        match &self.stage {
            Stage::Established(terms, _) if terms.route_refresh => {
                let on_wire = |&family| terms.peering.code_points.translate(family);
                let families = terms.families.iter().map(on_wire);
                self.outbox.refresh_requests.extend(families);
                true
            }
            _ => false,
        }
    }

    /// The action that tells the owner of output, unless there is none or the owner knows.
    pub(crate) fn poll_send(&mut self) -> Option<Action> {
        let has_output =
            self.outbox.has_output() || self.rib_out().is_some_and(AdjRibOut::has_output);
        let is_news = has_output && !self.owner_is_sending;
        self.owner_is_sending |= has_output;
        let connection = self.id;
        is_news.then_some(Action::Send { connection })
    }

    pub(crate) fn poll_transmit(
        &mut self,
        now: Instant,
        peer: &NeighborConfig,
        sent: &mut MessageCounters,
        shared: &mut Shared,
    ) -> Option<Vec<u8>> {
        let mut bytes = self.outbox.drain(sent);
        if let Stage::Established(_, rib_out) = &mut self.stage {
            while bytes.len() < TRANSMIT_BATCH
                && let Some(update) = rib_out.next_update(Advertiser { shared, peer })
            {
                update.encode(&mut bytes);
                sent.count(MessageType::UPDATE);
                self.timers.restart_keepalive(now, &mut shared.rng);
            }
        }
        self.owner_is_sending = !bytes.is_empty();
        self.owner_is_sending.then_some(bytes)
    }

    /// The last bytes: the NOTIFICATION, after whatever should have preceded it.
    pub(crate) fn farewell(mut self, reason: &Notification, sent: &mut MessageCounters) -> Vec<u8> {
        let mut bytes = self.outbox.drain(sent);
        reason.encode(&mut bytes);
        sent.count(MessageType::NOTIFICATION);
        bytes
    }
}
