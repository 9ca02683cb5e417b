//! What an instance sends and receives.

use mvpn_wire::frame::protocol;
use mvpn_wire::{Malformed, igmp, pim};

use crate::{Address, InterfaceId};

/// A message, and what its IP header says or is to say. Ours are all sent with TTL 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet {
    /// Where it arrived, or is to leave.
    pub interface: InterfaceId,
    /// The sender.
    pub source: Address,
    /// The group or router addressed.
    pub destination: Address,
    /// The payload.
    pub message: Message,
}

/// A Register or Register-Stop, which is routed like any unicast packet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unicast {
    /// The sender.
    pub source: Address,
    /// The router addressed. In a received packet it is one of this router's addresses.
    pub destination: Address,
    /// The DSCP and ECN bits, which a Register shares with the packet that it carries.
    pub tos: u8,
    /// The payload.
    pub message: pim::Message,
}

/// A data packet that came to the RP in a Register, for the owner to send down the shared tree.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Decapsulated {
    /// Its group.
    pub group: Address,
    /// From the IP header on, with the TTL already decremented.
    pub packet: Vec<u8>,
    /// inherited_olist(S,G,rpt).
    pub outgoing: Vec<InterfaceId>,
    /// Whether the owner has joined the group itself.
    pub local_interest: bool,
}

/// A message of either protocol.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    /// IP protocol 103.
    Pim(pim::Message),
    /// IP protocol 2.
    Igmp(igmp::Message),
}

impl Message {
    /// Reads an IP packet's payload; `None` if its protocol is neither PIM nor IGMP.
    pub fn decode(protocol: u8, payload: &[u8]) -> Result<Option<Self>, Malformed> {
        Ok(match protocol {
            protocol::PIM => Some(Self::Pim(pim::Message::decode(payload)?)),
            protocol::IGMP => Some(Self::Igmp(igmp::Message::decode(payload)?)),
            _ => None,
        })
    }

    /// The protocol field of the IP header.
    pub fn protocol(&self) -> u8 {
        match self {
            Self::Pim(_) => protocol::PIM,
            Self::Igmp(_) => protocol::IGMP,
        }
    }

    /// The payload of the IP packet.
    pub fn encode(&self) -> Vec<u8> {
        match self {
            Self::Pim(message) => message.encode(),
            Self::Igmp(message) => message.encode(),
        }
    }
}
