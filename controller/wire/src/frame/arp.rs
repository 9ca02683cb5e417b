//! ARP for IPv4 over Ethernet (RFC 826).

use std::net::Ipv4Addr;

use crate::reader::Reader;
use crate::{MacAddr, Malformed};

/// The hardware and protocol types, then the lengths of their addresses.
const IPV4_OVER_ETHERNET: [u8; 6] = [0, 1, 0x08, 0x00, 6, 4];

/// Whether an ARP packet asks or answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ArpOperation {
    /// Who has the target address?
    Request = 1,
    /// The sender has the sender address.
    Reply = 2,
}

/// An ARP packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arp {
    /// Request or reply.
    pub operation: ArpOperation,
    /// The sender's Ethernet address.
    pub sender_mac: MacAddr,
    /// The sender's IP address.
    pub sender: Ipv4Addr,
    /// The target's Ethernet address; meaningless in a request.
    pub target_mac: MacAddr,
    /// The target's IP address.
    pub target: Ipv4Addr,
}

impl Arp {
    /// A request for the Ethernet address of `target`.
    pub fn request(sender_mac: MacAddr, sender: Ipv4Addr, target: Ipv4Addr) -> Self {
        Self {
            operation: ArpOperation::Request,
            sender_mac,
            sender,
            target_mac: MacAddr::default(),
            target,
        }
    }

    /// The answer to this request from the station at `mac`.
    pub fn reply(&self, mac: MacAddr) -> Self {
        Self {
            operation: ArpOperation::Reply,
            sender_mac: mac,
            sender: self.target,
            target_mac: self.sender_mac,
            target: self.sender,
        }
    }

    /// Reads a packet, ignoring any padding after it.
    pub fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        let mut reader = Reader::new(bytes);
        if reader.array("ARP address types")? != IPV4_OVER_ETHERNET {
            return Err(Malformed::Invalid("ARP address types"));
        }
        let operation = match reader.u16("ARP operation")? {
            1 => ArpOperation::Request,
            2 => ArpOperation::Reply,
            _ => return Err(Malformed::Invalid("ARP operation")),
        };
        Ok(Self {
            operation,
            sender_mac: MacAddr(reader.array("ARP sender")?),
            sender: reader.ipv4("ARP sender")?,
            target_mac: MacAddr(reader.array("ARP target")?),
            target: reader.ipv4("ARP target")?,
        })
    }

    /// The packet's bytes.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = IPV4_OVER_ETHERNET.to_vec();
        out.extend((self.operation as u16).to_be_bytes());
        out.extend(self.sender_mac.0);
        out.extend(self.sender.octets());
        out.extend(self.target_mac.0);
        out.extend(self.target.octets());
        out
    }
}
