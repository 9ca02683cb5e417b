//! One line of output. Its serialized form is the JSON that scripts rely on.

use std::fmt::Display;
use std::net::IpAddr;
use std::time::Duration;

use mvpn_wire::{Label, MacAddr, auto_rp, bgp, igmp, mdt, pim, port};
use serde::{Serialize, Serializer};

#[derive(Debug, Serialize)]
pub(super) struct Record {
    #[serde(flatten)]
    pub(super) stamp: Stamp,
    #[serde(flatten)]
    pub(super) path: Path,
    pub(super) protocol: &'static str,
    #[serde(flatten)]
    pub(super) message: Option<Message>,
    /// The headers of the tunnel packet that a Register holds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) carries: Option<Path>,
    /// The capture lacks part of the message, which is no fault of the sender's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) incomplete: Option<Incomplete>,
    /// The message is malformed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) error: Option<String>,
}

/// The frame that ends a message.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Stamp {
    pub(super) frame: u64,
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "as_seconds")]
    pub(super) time: Option<Duration>,
}

/// The headers around a message.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(super) struct Path {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) vlans: Vec<u16>,
    /// Outermost first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) tunnels: Vec<Tunnel>,
    #[serde(flatten)]
    pub(super) addresses: Option<Addresses>,
    #[serde(flatten)]
    pub(super) ports: Option<Ports>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(super) struct Addresses {
    pub(super) source: IpAddr,
    pub(super) destination: IpAddr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(super) struct Ports {
    pub(super) source_port: u16,
    pub(super) destination_port: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(super) enum Tunnel {
    Gre {
        #[serde(flatten)]
        outer: Addresses,
        #[serde(skip_serializing_if = "Option::is_none")]
        key: Option<u32>,
    },
    /// IP or MPLS directly in IP.
    Ip(Addresses),
    Mpls {
        label: Label,
    },
    /// A customer's frame in a pseudowire.
    Ethernet {
        source: MacAddr,
        destination: MacAddr,
        control_word: bool,
        #[serde(skip_serializing_if = "Option::is_none")]
        vlan: Option<u16>,
    },
    /// A PIM Register.
    Register(Addresses),
}

#[derive(Debug, Serialize)]
#[serde(untagged)]
pub(super) enum Message {
    Pim(pim::Message),
    Port(port::Message),
    AutoRp(auto_rp::Message),
    Igmp(igmp::Message),
    Mdt(mdt::Tlv),
    Bgp(bgp::Message),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Incomplete {
    SnapLength,
    Fragment,
    TcpGap,
}

impl Record {
    fn bare(stamp: Stamp, path: &Path, protocol: &'static str) -> Self {
        Self {
            stamp,
            path: path.clone(),
            protocol,
            message: None,
            carries: None,
            incomplete: None,
            error: None,
        }
    }

    pub(super) fn decoded(
        stamp: Stamp,
        path: &Path,
        protocol: &'static str,
        outcome: Result<Message, impl Display>,
    ) -> Self {
        let bare = Self::bare(stamp, path, protocol);
        match outcome {
            Ok(message) => Self {
                message: Some(message),
                ..bare
            },
            Err(error) => Self {
                error: Some(error.to_string()),
                ..bare
            },
        }
    }

    pub(super) fn incomplete(
        stamp: Stamp,
        path: &Path,
        protocol: &'static str,
        why: Incomplete,
    ) -> Self {
        Self {
            incomplete: Some(why),
            ..Self::bare(stamp, path, protocol)
        }
    }

    /// An UPDATE with faulty attributes has both its readable part and an error.
    pub(super) fn bgp(
        stamp: Stamp,
        path: &Path,
        outcome: Result<bgp::Message, bgp::DecodeError>,
    ) -> Self {
        let mut record = Self::decoded(stamp, path, "bgp", outcome.map(Message::Bgp));
        if let Some(Message::Bgp(bgp::Message::Update(update))) = &record.message {
            let faults: Vec<_> = update.errors.iter().map(ToString::to_string).collect();
            record.error = (!faults.is_empty()).then(|| faults.join("; "));
        }
        record
    }
}

/// Whole microseconds, which is as much of a present-day time as a JSON number holds.
fn as_seconds<S: Serializer>(time: &Option<Duration>, serializer: S) -> Result<S::Ok, S::Error> {
    time.map(|time| time.as_micros() as f64 / 1e6)
        .serialize(serializer)
}
