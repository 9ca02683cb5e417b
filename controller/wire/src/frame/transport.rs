//! UDP (RFC 768) and TCP (RFC 9293) headers.

use std::net::Ipv4Addr;

use super::{Ipv4, checksum, protocol};
use crate::Malformed;
use crate::reader::Reader;

const UDP_HEADER_LEN: u16 = 8;

/// A UDP datagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Udp<'a> {
    /// The sender's port.
    pub source_port: u16,
    /// The receiver's port.
    pub destination_port: u16,
    /// The data.
    pub payload: &'a [u8],
}

impl<'a> Udp<'a> {
    /// Reads a whole datagram, whatever its checksum.
    pub fn decode(bytes: &'a [u8]) -> Result<Self, Malformed> {
        const FIELD: &str = "UDP header";
        let mut reader = Reader::new(bytes);
        let source_port = reader.u16(FIELD)?;
        let destination_port = reader.u16(FIELD)?;
        let payload_len = reader
            .u16(FIELD)?
            .checked_sub(UDP_HEADER_LEN)
            .ok_or(Malformed::Invalid("UDP length"))?;
        let _checksum = reader.u16(FIELD)?;
        let payload = reader.take(payload_len.into(), "UDP payload")?;
        Ok(Self {
            source_port,
            destination_port,
            payload,
        })
    }

    /// Reads the datagram of an IPv4 packet, and checks its checksum if it has one.
    pub fn decode_checked(ip: &Ipv4<'a>) -> Result<Self, Malformed> {
        let datagram = Self::decode(ip.payload)?;
        let has_none = ip.payload.get(6..8) == Some(&[0, 0]);
        if has_none
            || ip
                .payload
                .starts_with(&datagram.encode(ip.source, ip.destination))
        {
            Ok(datagram)
        } else {
            Err(Malformed::Checksum("UDP"))
        }
    }

    /// The payload of an IPv4 packet between these addresses, which the checksum covers.
    pub fn encode(&self, source: Ipv4Addr, destination: Ipv4Addr) -> Vec<u8> {
        let payload_len = u16::try_from(self.payload.len()).unwrap_or(u16::MAX);
        let len = payload_len.saturating_add(UDP_HEADER_LEN);
        let datagram = |sum: u16| {
            let header = [self.source_port, self.destination_port, len, sum].map(u16::to_be_bytes);
            [header.as_flattened(), self.payload].concat()
        };
        let mut summed = [source.octets(), destination.octets()].concat();
        summed.extend([0, protocol::UDP]);
        summed.extend(len.to_be_bytes());
        summed.extend(datagram(0));
        // Zero would say that there is no checksum.
        datagram(match checksum(&summed) {
            0 => u16::MAX,
            sum => sum,
        })
    }
}

/// A TCP segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tcp<'a> {
    /// The sender's port.
    pub source_port: u16,
    /// The receiver's port.
    pub destination_port: u16,
    /// The sequence number.
    pub sequence: u32,
    /// Whether the segment opens the connection.
    pub syn: bool,
    /// Whether the sender aborts the connection.
    pub rst: bool,
    /// The data.
    pub payload: &'a [u8],
}

impl<'a> Tcp<'a> {
    /// Reads a segment, whatever its checksum.
    pub fn decode(bytes: &'a [u8]) -> Result<Self, Malformed> {
        const FIELD: &str = "TCP header";
        let mut reader = Reader::new(bytes);
        let source_port = reader.u16(FIELD)?;
        let destination_port = reader.u16(FIELD)?;
        let sequence = reader.u32(FIELD)?;
        let _acknowledgment = reader.u32(FIELD)?;
        let [data_offset, flags, ..] = reader.array::<8>(FIELD)?;
        let option_words = (data_offset >> 4)
            .checked_sub(5)
            .ok_or(Malformed::Invalid("TCP data offset"))?;
        reader.take(usize::from(option_words) * 4, "TCP options")?;
        Ok(Self {
            source_port,
            destination_port,
            sequence,
            syn: flags & 0x02 != 0,
            rst: flags & 0x04 != 0,
            payload: reader.rest(),
        })
    }
}
