//! What each message does in each state (RFC 4271 section 8.2.2, events 19 to 28).

use std::error::Error;
use std::time::Instant;

use mvpn_wire::bgp::{DecodeError, ErrorCode, HEADER_LEN, Message, MessageType, Notification};
use tracing::{debug, warn};

use super::export::AdjRibOut;
use super::import::import;
use super::negotiation::negotiate;
use super::{Ending, Session, Stage, Statistics};
use crate::speaker::Shared;
use crate::{ConnectionId, NeighborConfig};

impl Session {
    pub(crate) fn push_bytes(&mut self, bytes: &[u8]) {
        self.framer.push(bytes);
    }

    /// Decodes and counts the next whole message.
    pub(crate) fn next_message(
        &mut self,
        statistics: &mut Statistics,
    ) -> Result<Option<Message>, Ending> {
        let connection = self.id;
        let peering = self.terms().map(|terms| terms.peering).unwrap_or_default();
        let frame = self.framer.next_frame();
        let Some(frame) = frame.map_err(|error| reset(connection, error))? else {
            return Ok(None);
        };
        let kind = MessageType(frame[HEADER_LEN - 1]);
        statistics.received.count(kind);

        let decoded = Message::decode(frame, peering);
        let fault: Option<&dyn Error> = match &decoded {
            Ok(Message::Update(update)) => update.errors.first().map(|error| error as _),
            Err(error) if kind == MessageType::UPDATE => Some(error),
            _ => None,
        };
        if let Some(fault) = fault {
            statistics.malformed_updates += 1;
            log_malformed(connection, fault, statistics.malformed_updates, frame);
        }
        match decoded {
            Ok(message) => Ok(Some(message)),
            // Section 6.4: a NOTIFICATION is never answered with another.
            Err(_) if kind == MessageType::NOTIFICATION => Err(Ending::ConnectionLost),
            Err(error) => Err(reset(connection, error)),
        }
    }

    pub(crate) fn handle_message(
        &mut self,
        now: Instant,
        message: Message,
        config: &NeighborConfig,
        shared: &mut Shared,
    ) -> Result<(), Ending> {
        let kind = message.message_type();
        match (&mut self.stage, message) {
            (_, Message::Notification(notification)) => {
                return Err(Ending::Notified(notification.code));
            }
            (_, Message::Unsupported { .. }) => {
                return Err(about_type(ErrorCode::BAD_MESSAGE_TYPE, kind));
            }
            (Stage::OpenSent, Message::Open(open)) => {
                let terms = negotiate(shared.local, config, &open).map_err(Ending::Notify)?;
                self.timers
                    .set_hold_time(now, terms.hold_time, &mut shared.rng);
                self.outbox.keepalive = true;
                self.stage = Stage::OpenConfirm(terms);
            }
            (Stage::OpenConfirm(terms), Message::Keepalive) => {
                let rib_out = AdjRibOut::new(terms);
                self.stage = Stage::Established(terms.clone(), Box::new(rib_out));
            }
            (Stage::Established(..), Message::Keepalive | Message::EndOfRib { .. }) => {}
            (Stage::Established(terms, _), Message::Update(update)) => {
                import(*update, config, terms, shared).map_err(Ending::Notify)?;
            }
            // RFC 2918 section 4.
            (Stage::Established(terms, rib_out), Message::RouteRefresh(refresh)) => {
                let family = config.code_points.translate(refresh.family);
                if terms.families.contains(&family) {
                    rib_out.resend(family);
                }
            }
            // RFC 6608 section 4.
            (stage, _) => {
                let code = match stage {
                    Stage::OpenSent => ErrorCode::UNEXPECTED_MESSAGE_IN_OPEN_SENT,
                    Stage::OpenConfirm(_) => ErrorCode::UNEXPECTED_MESSAGE_IN_OPEN_CONFIRM,
                    Stage::Established(..) => ErrorCode::UNEXPECTED_MESSAGE_IN_ESTABLISHED,
                };
                return Err(about_type(code, kind));
            }
        }
        self.timers.restart_hold(now);
        Ok(())
    }
}

fn about_type(code: ErrorCode, kind: MessageType) -> Ending {
    let data = vec![kind.0];
    Ending::Notify(Notification { code, data })
}

fn reset(connection: ConnectionId, error: DecodeError) -> Ending {
    warn!(%connection, %error, "unreadable message");
    Ending::Notify(error.notification)
}

/// RFC 7606 section 6 wants the whole message logged, but a peer must not fill the disk.
fn log_malformed(connection: ConnectionId, fault: &dyn Error, count: u64, frame: &[u8]) {
    let frame: String = frame.iter().map(|byte| format!("{byte:02x}")).collect();
    if count.is_power_of_two() {
        warn!(%connection, %fault, count, frame, "malformed UPDATE");
    } else {
        debug!(%connection, %fault, count, frame, "malformed UPDATE");
    }
}
