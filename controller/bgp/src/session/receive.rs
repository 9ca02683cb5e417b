//! What each message does in each state (RFC 4271 section 8.2.2, events 19 to 28).

use std::time::Instant;

use mvpn_wire::bgp::{
    DecodeError, ErrorCode, Family, HEADER_LEN, Message, MessageType, Notification,
};
use tracing::warn;

use super::export::AdjRibOut;
use super::import::import;
use super::malformed::MalformedUpdate;
use super::negotiation::negotiate;
use super::{Ending, Session, Stage, Statistics};
use crate::restart::Step;
use crate::speaker::Shared;
use crate::{ConnectionId, NeighborConfig};

/// What a message has brought about, where that concerns more than its connection.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Milestone {
    Opened,
    Established,
    EndOfRib(Family),
}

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
        if let Some(malformed) = MalformedUpdate::of(kind, frame, &decoded) {
            statistics.malformed_updates += 1;
            malformed.log(connection, statistics.malformed_updates);
        }
        match decoded {
            Ok(message) => Ok(Some(message)),
            // Section 6.4: a NOTIFICATION is never answered with another.
            Err(_) if kind == MessageType::NOTIFICATION => Err(Ending::NotifiedIllegibly),
            Err(error) => Err(reset(connection, error)),
        }
    }

    pub(crate) fn handle_message(
        &mut self,
        now: Instant,
        message: Message,
        config: &NeighborConfig,
        shared: &mut Shared,
    ) -> Result<Option<Milestone>, Ending> {
        let kind = message.message_type();
        let mut milestone = None;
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
                milestone = Some(Milestone::Opened);
            }
            (Stage::OpenConfirm(terms), Message::Keepalive) => {
                let rib_out = AdjRibOut::new(terms);
                self.stage = Stage::Established(terms.clone(), Box::new(rib_out));
                if shared.restart.step == Step::Done {
                    self.release_end_of_rib();
                }
                milestone = Some(Milestone::Established);
            }
            (Stage::Established(..), Message::Keepalive) => {}
            (Stage::Established(..), Message::EndOfRib { family }) => {
                milestone = Some(Milestone::EndOfRib(family));
            }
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
        Ok(milestone)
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
