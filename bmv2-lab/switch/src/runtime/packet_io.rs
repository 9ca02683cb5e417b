//! The headers that carry packet metadata across the CPU port.

use anyhow::{Result, ensure};
use mvpn_p4runtime::proto::config::P4Info;
use mvpn_p4runtime::proto::v1::PacketMetadata;
use mvpn_p4runtime::{PacketIn, PacketOut, bytestring};

use super::values::decode_value;
use crate::bits::{BitReader, BitWriter};

/// The id and width of each field. Empty if the program declares no such header.
pub(crate) struct ControllerHeader(Vec<(u32, u32)>);

impl ControllerHeader {
    pub(super) fn load(p4info: &P4Info, name: &str) -> Result<Self> {
        let mut headers = p4info.controller_packet_metadata.iter();
        let header = headers.find(|h| h.preamble.as_ref().is_some_and(|p| p.name == name));
        let mut fields = Vec::new();
        for field in header.iter().flat_map(|header| &header.metadata) {
            let width = field.bitwidth.cast_unsigned();
            ensure!(
                width <= u128::BITS,
                "{name}.{} is wider than 128 bits",
                field.name
            );
            fields.push((field.id, width));
        }
        Ok(Self(fields))
    }

    /// The frame for a packet-out, unless its metadata is wrong. A missing field is zero.
    pub(crate) fn frame(&self, packet: &PacketOut) -> Option<Vec<u8>> {
        let mut values = vec![0; self.0.len()];
        for given in &packet.metadata {
            let position = self.0.iter().position(|&(id, _)| id == given.metadata_id)?;
            values[position] = decode_value(&given.value, self.0[position].1).ok()?;
        }
        let mut writer = BitWriter::default();
        for (value, &(_, width)) in values.into_iter().zip(&self.0) {
            writer.write(value, width);
        }
        Some(writer.finish(&packet.payload))
    }

    /// The packet-in for a frame, unless the frame is shorter than the header.
    pub(crate) fn packet_in(&self, frame: &[u8]) -> Option<PacketIn> {
        let bits: usize = self.0.iter().map(|&(_, width)| width as usize).sum();
        let (header, payload) = frame.split_at_checked(bits.div_ceil(8))?;
        let mut reader = BitReader::new(header);
        let metadata = self.0.iter().map(|&(metadata_id, width)| PacketMetadata {
            metadata_id,
            value: bytestring::encode(reader.read(width)),
        });
        Some(PacketIn {
            payload: payload.to_vec(),
            metadata: metadata.collect(),
        })
    }
}
