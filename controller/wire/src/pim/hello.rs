//! The Hello message (RFC 7761 section 4.9.2).

use std::net::IpAddr;

use serde::Serialize;

use super::address::{decode_unicast, encode_unicast};
use crate::Malformed;
use crate::reader::Reader;

const HOLDTIME: u16 = 1;
const LAN_PRUNE_DELAY: u16 = 2;
const DR_PRIORITY: u16 = 19;
const GENERATION_ID: u16 = 20;
const BIDIR_CAPABLE: u16 = 22;
const ADDRESS_LIST: u16 = 24;
const JOIN_ATTRIBUTE: u16 = 26;

const TRACKING_SUPPORT: u16 = 0x8000;

/// A Hello, as the options that it carries.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Hello {
    /// Seconds for which to keep the sender as a neighbour. Zero says goodbye.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub holdtime: Option<u16>,
    /// The sender's view of the link's delays.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lan_prune_delay: Option<LanPruneDelay>,
    /// The highest priority wins the DR election.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dr_priority: Option<u32>,
    /// Changes when the sender restarts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub generation_id: Option<u32>,
    /// The sender speaks bidirectional PIM (RFC 5015 section 3.7.4).
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub bidir_capable: bool,
    /// The sender's other addresses on the link. FRR lists IPv6 ones in an IPv4 hello too.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub secondary_addresses: Vec<IpAddr>,
    /// The sender can read join attributes (RFC 5384 section 3.2).
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub join_attributes: bool,
    /// The types of all other options. Their values are dropped, and are sent empty.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub other_options: Vec<u16>,
}

/// The LAN Prune Delay option.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct LanPruneDelay {
    /// The T bit: the sender can do without join suppression.
    pub tracking_support: bool,
    /// Propagation_Delay(I). The field has 15 bits.
    pub propagation_delay_ms: u16,
    /// Override_Interval(I).
    pub override_interval_ms: u16,
}

impl Hello {
    pub(super) fn decode(mut reader: Reader<'_>) -> Result<Self, Malformed> {
        let mut hello = Self::default();
        while !reader.is_empty() {
            let kind = reader.u16("hello option type")?;
            let len = reader.u16("hello option length")?;
            hello.decode_option(kind, reader.take(len.into(), "hello option")?)?;
        }
        Ok(hello)
    }

    fn decode_option(&mut self, kind: u16, value: &[u8]) -> Result<(), Malformed> {
        match kind {
            HOLDTIME => self.holdtime = Some(u16::from_be_bytes(exact(value, "Holdtime option")?)),
            LAN_PRUNE_DELAY => {
                let value = exact(value, "LAN Prune Delay option")?;
                self.lan_prune_delay = Some(LanPruneDelay::from_bytes(value));
            }
            DR_PRIORITY => {
                self.dr_priority = Some(u32::from_be_bytes(exact(value, "DR Priority option")?))
            }
            GENERATION_ID => {
                self.generation_id = Some(u32::from_be_bytes(exact(value, "Generation ID option")?))
            }
            BIDIR_CAPABLE => self.bidir_capable = true,
            JOIN_ATTRIBUTE => self.join_attributes = true,
            ADDRESS_LIST => {
                let mut list = Reader::new(value);
                while !list.is_empty() {
                    let address = decode_unicast(&mut list, "secondary address")?;
                    self.secondary_addresses.push(address);
                }
            }
            _ => self.other_options.push(kind),
        }
        Ok(())
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        let mut option = |kind: u16, value: &[u8]| {
            out.extend(kind.to_be_bytes());
            out.extend((value.len() as u16).to_be_bytes());
            out.extend(value);
        };
        if let Some(holdtime) = self.holdtime {
            option(HOLDTIME, &holdtime.to_be_bytes());
        }
        if let Some(delay) = self.lan_prune_delay {
            option(LAN_PRUNE_DELAY, &delay.to_bytes());
        }
        if let Some(priority) = self.dr_priority {
            option(DR_PRIORITY, &priority.to_be_bytes());
        }
        if let Some(id) = self.generation_id {
            option(GENERATION_ID, &id.to_be_bytes());
        }
        if self.bidir_capable {
            option(BIDIR_CAPABLE, &[]);
        }
        // One option holds one family.
        for family in self
            .secondary_addresses
            .chunk_by(|a, b| a.is_ipv4() == b.is_ipv4())
        {
            let mut list = Vec::new();
            for &address in family {
                encode_unicast(address, &mut list);
            }
            option(ADDRESS_LIST, &list);
        }
        if self.join_attributes {
            option(JOIN_ATTRIBUTE, &[]);
        }
        for &kind in &self.other_options {
            option(kind, &[]);
        }
    }
}

impl LanPruneDelay {
    fn from_bytes([a, b, c, d]: [u8; 4]) -> Self {
        let first = u16::from_be_bytes([a, b]);
        Self {
            tracking_support: first & TRACKING_SUPPORT != 0,
            propagation_delay_ms: first & !TRACKING_SUPPORT,
            override_interval_ms: u16::from_be_bytes([c, d]),
        }
    }

    fn to_bytes(self) -> [u8; 4] {
        let t_bit = if self.tracking_support {
            TRACKING_SUPPORT
        } else {
            0
        };
        let [a, b] = (t_bit | self.propagation_delay_ms.min(!TRACKING_SUPPORT)).to_be_bytes();
        let [c, d] = self.override_interval_ms.to_be_bytes();
        [a, b, c, d]
    }
}

fn exact<const N: usize>(value: &[u8], field: &'static str) -> Result<[u8; N], Malformed> {
    value.try_into().map_err(|_| Malformed::Invalid(field))
}
