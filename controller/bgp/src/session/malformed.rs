//! What the log says of a bad UPDATE (RFC 7606 section 6).

use std::fmt;

use mvpn_wire::bgp::{DecodeError, Message, MessageType, Update};
use tracing::{debug, warn};

use crate::ConnectionId;

/// Any further routes are only counted. The message that follows has them all.
const MAX_ROUTES_LISTED: usize = 16;

/// Prints as its faults, what became of it, its routes and all its octets.
pub(super) struct MalformedUpdate<'a> {
    frame: &'a [u8],
    reading: Result<&'a Update, &'a DecodeError>,
}

impl<'a> MalformedUpdate<'a> {
    pub(super) fn of(
        kind: MessageType,
        frame: &'a [u8],
        decoded: &'a Result<Message, DecodeError>,
    ) -> Option<Self> {
        let reading = match decoded {
            Ok(Message::Update(update)) if !update.errors.is_empty() => Ok(&**update),
            Err(error) if kind == MessageType::UPDATE => Err(error),
            _ => return None,
        };
        Some(Self { frame, reading })
    }

    /// Ever fewer are warnings, as a peer must not fill the disk.
    pub(super) fn log(&self, connection: ConnectionId, count: u64) {
        if count.is_power_of_two() {
            warn!(%connection, count, "malformed UPDATE: {self}");
        } else {
            debug!(%connection, count, "malformed UPDATE: {self}");
        }
    }
}

impl fmt::Display for MalformedUpdate<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.reading {
            Ok(update) => describe(update, out)?,
            Err(error) => write!(out, "{error}; session reset")?,
        }
        out.write_str("; message ")?;
        let mut octets = self.frame.iter();
        octets.try_for_each(|octet| write!(out, "{octet:02x}"))
    }
}

fn describe(update: &Update, out: &mut fmt::Formatter<'_>) -> fmt::Result {
    // The fault that decided the outcome (section 3 h).
    if let Some(error) = update.errors.iter().max_by_key(|error| error.recovery) {
        write!(out, "{error}; ")?;
    }
    out.write_str(match update.treat_as_withdraw() {
        true => "withdrawn:",
        false => "attribute discarded from:",
    })?;
    for route in update.announced.iter().take(MAX_ROUTES_LISTED) {
        write!(out, " [{}]", route.nlri)?;
    }
    match update.announced.len().saturating_sub(MAX_ROUTES_LISTED) {
        0 => Ok(()),
        rest => write!(out, " and {rest} more"),
    }
}

#[cfg(test)]
mod tests {
    use mvpn_wire::Label;
    use mvpn_wire::bgp::{Family, Nlri, PathAttributes, Peering, UpdatePacker};

    use super::*;

    #[test]
    fn the_log_has_the_fault_the_routes_and_the_whole_message() {
        let (next_hop, peering) = ([10, 0, 0, 1].into(), Peering::default());
        let attributes = PathAttributes::default();
        let family = Family::LABELED_UNICAST;
        let mut packer = UpdatePacker::announcing(family, next_hop, &attributes, peering);
        for host in 1..=18 {
            let prefix = format!("10.9.0.{host}/32").parse().unwrap();
            assert!(packer.push(&Nlri::LabeledUnicast { prefix }, Some(Label::from_bits(16))));
        }
        let mut frame = Vec::new();
        packer.encode(&mut frame);
        let text = |frame: &[u8]| {
            let decoded = Message::decode(frame, peering);
            MalformedUpdate::of(MessageType::UPDATE, frame, &decoded).map(|it| it.to_string())
        };
        assert_eq!(text(&frame), None);

        // The value of ORIGIN comes before an empty AS_PATH.
        let origin = frame.len() - 4;
        frame[origin] = 7;
        let text = text(&frame).unwrap();
        let (summary, octets) = text.split_once("; message ").unwrap();
        assert!(summary.starts_with("origin: "), "{summary}");
        assert!(summary.contains("withdrawn: [10.9.0.1/32] [10.9.0.2/32]"));
        assert!(summary.ends_with("[10.9.0.16/32] and 2 more"));
        assert_eq!(octets.len(), 2 * frame.len());
        assert!(octets.ends_with("40010107400200"));
    }
}
