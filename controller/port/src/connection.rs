//! One TCP connection: its messages and its keep-alives (RFC 6559 sections 4.2 and 5).

use std::time::{Duration, Instant};

use mvpn_tcp::{Action, ConnectionId};
use mvpn_wire::port::{Message, encode_keep_alive, frame_len};
use tracing::{debug, info, warn};

use crate::Event;
use crate::outbox::Outbox;
use crate::port::Shared;

/// Why a connection ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Ending {
    #[error("no longer needed")]
    Unneeded,
    #[error("connection lost")]
    Lost,
    #[error("the peer connected again")]
    Replaced,
    #[error("the peer is silent")]
    Silent,
    #[error("the peer does not read")]
    Stalled,
    #[error("a Join/Prune does not fit in a message")]
    Oversize,
}

#[derive(Debug)]
pub(crate) struct Connection {
    pub(crate) id: ConnectionId,
    /// When the peer's first message came.
    pub(crate) up_since: Option<Instant>,
    /// The holdtime that we announce, unless that is zero.
    own_hold_time: Option<Duration>,
    /// The one that the peer last announced, likewise.
    peer_hold_time: Option<Duration>,
    /// The Connection Expiry Timer, and before that the limit for the first message.
    expiry: Option<Instant>,
    /// When the socket last took output, or output began to wait for it.
    last_progress: Instant,
    /// Between calls, less than one message.
    input: Vec<u8>,
    output: Outbox,
    /// The owner was told of output, and has not yet found the end of it.
    owner_is_sending: bool,
    skipped_count: u64,
}

impl Connection {
    pub(crate) fn new(now: Instant, id: ConnectionId, shared: &mut Shared) -> Self {
        let mut connection = Self {
            id,
            up_since: None,
            own_hold_time: unless_zero(shared.holdtime),
            peer_hold_time: None,
            expiry: Some(now + shared.opening_time()),
            last_progress: now,
            input: Vec::new(),
            output: Outbox::default(),
            owner_is_sending: false,
            skipped_count: 0,
        };
        connection.enqueue(now, encode_keep_alive(shared.holdtime), shared);
        connection
    }

    pub(crate) fn handle_bytes(&mut self, now: Instant, bytes: &[u8], shared: &mut Shared) {
        self.input.extend_from_slice(bytes);
        let mut consumed = 0;
        while let Some(len) = frame_len(&self.input[consumed..]) {
            match Message::decode(&self.input[consumed..]) {
                Ok(message) => self.handle_message(now, message, shared),
                Err(error) => self.log_skipped(&error),
            }
            consumed += len;
        }
        self.input.drain(..consumed);
    }

    fn handle_message(&mut self, now: Instant, message: Message, shared: &mut Shared) {
        let peer = self.id.neighbor();
        if self.up_since.is_none() {
            self.up_since = Some(now);
            info!(%peer, "PIM connection established");
            shared.events.push_back(Event::Up(peer));
        }
        match message {
            Message::KeepAlive { holdtime } => self.peer_hold_time = unless_zero(holdtime),
            Message::JoinPrune {
                interface_id,
                message,
                ..
            } => {
                shared.events.push_back(Event::JoinPrune {
                    peer,
                    interface_id,
                    message,
                });
            }
            Message::Unknown { code, .. } => self.log_skipped(&format_args!(
                "unknown type or critical option, in type {code}"
            )),
        }
        self.expiry = self.peer_hold_time.map(|time| now + time);
    }

    /// A peer must not fill the disk.
    fn log_skipped(&mut self, reason: &dyn std::fmt::Display) {
        self.skipped_count += 1;
        let (connection, count) = (self.id, self.skipped_count);
        if count.is_power_of_two() {
            warn!(%connection, %reason, count, "PIM message skipped");
        } else {
            debug!(%connection, %reason, count, "PIM message skipped");
        }
    }

    pub(crate) fn send(
        &mut self,
        now: Instant,
        message: Vec<u8>,
        shared: &mut Shared,
    ) -> Result<(), Ending> {
        if !self.output.has_room_for(&message) {
            return Err(Ending::Stalled);
        }
        self.enqueue(now, message, shared);
        Ok(())
    }

    fn enqueue(&mut self, now: Instant, message: Vec<u8>, shared: &mut Shared) {
        if self.output.is_empty() {
            self.last_progress = now;
        }
        self.output.push(message);
        if !std::mem::replace(&mut self.owner_is_sending, true) {
            let connection = self.id;
            shared.actions.push_back(Action::Send { connection });
        }
    }

    pub(crate) fn poll_transmit(&mut self, now: Instant) -> Option<Vec<u8>> {
        let batch = self.output.pop();
        self.owner_is_sending = batch.is_some();
        if batch.is_some() {
            self.last_progress = now;
        }
        batch
    }

    /// When a Keep-Alive is due or, if output waits, when the peer has left it unread too long.
    fn output_deadline(&self) -> Option<Instant> {
        let divisor = if self.output.is_empty() { 3 } else { 1 };
        Some(self.last_progress + self.own_hold_time? / divisor)
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.expiry.into_iter().chain(self.output_deadline()).min()
    }

    pub(crate) fn handle_timeout(
        &mut self,
        now: Instant,
        shared: &mut Shared,
    ) -> Result<(), Ending> {
        if self.expiry.is_some_and(|at| at <= now) {
            return Err(Ending::Silent);
        }
        if self.output_deadline().is_some_and(|at| at <= now) {
            if !self.output.is_empty() {
                return Err(Ending::Stalled);
            }
            let holdtime = self.own_hold_time.map_or(0, |it| it.as_secs() as u16);
            self.enqueue(now, encode_keep_alive(holdtime), shared);
        }
        Ok(())
    }

    pub(crate) fn close(self, ending: Ending, shared: &mut Shared) {
        let (connection, peer) = (self.id, self.id.neighbor());
        // The last prunes spare the peer from waiting for our joins to expire.
        let farewell = match ending {
            Ending::Unneeded => self.output.into_bytes(),
            _ => Vec::new(),
        };
        shared.actions.push_back(Action::Close {
            connection,
            farewell,
        });
        if self.up_since.is_some() {
            info!(%peer, reason = %ending, "PIM connection closed");
            shared.events.push_back(Event::Down(peer));
        } else {
            debug!(%peer, reason = %ending, "PIM connection not established");
        }
    }
}

fn unless_zero(seconds: u16) -> Option<Duration> {
    (seconds > 0).then(|| Duration::from_secs(seconds.into()))
}
