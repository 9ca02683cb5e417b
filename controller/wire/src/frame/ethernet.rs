//! Ethernet II, with at most one 802.1Q tag.

use super::ether_type;
use crate::reader::Reader;
use crate::{MacAddr, Malformed};

const VLAN_ID_MASK: u16 = 0x0fff;

/// An Ethernet frame without its frame check sequence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ethernet<'a> {
    /// The receiving station or group.
    pub destination: MacAddr,
    /// The sending station.
    pub source: MacAddr,
    /// The VLAN id of the tag, if there is one. Zero marks a priority tag.
    pub vlan: Option<u16>,
    /// What the payload is: see [`ether_type`].
    pub ether_type: u16,
    /// Everything after the header, padding included.
    pub payload: &'a [u8],
}

impl<'a> Ethernet<'a> {
    /// Reads a frame.
    pub fn decode(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let mut reader = Reader::new(bytes);
        let destination = MacAddr(reader.array("Ethernet destination")?);
        let source = MacAddr(reader.array("Ethernet source")?);
        let mut ether_type = reader.u16("Ethernet type")?;
        let mut vlan = None;
        if ether_type == ether_type::VLAN {
            vlan = Some(reader.u16("VLAN tag")? & VLAN_ID_MASK);
            ether_type = reader.u16("Ethernet type")?;
        }
        Ok(Self {
            destination,
            source,
            vlan,
            ether_type,
            payload: reader.rest(),
        })
    }

    /// The frame's bytes. Padding to the minimum size is left to the port.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(18 + self.payload.len());
        out.extend(self.destination.0);
        out.extend(self.source.0);
        if let Some(vlan) = self.vlan {
            out.extend(ether_type::VLAN.to_be_bytes());
            out.extend((vlan & VLAN_ID_MASK).to_be_bytes());
        }
        out.extend(self.ether_type.to_be_bytes());
        out.extend(self.payload);
        out
    }
}
