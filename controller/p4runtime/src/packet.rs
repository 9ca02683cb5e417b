//! The metadata of packet-in and packet-out.

use crate::field::{Field, check_count};
use crate::proto::v1::PacketMetadata;
use crate::{PacketIn, PacketOut, ValueError, bytestring};

/// A controller header. Its fields are in the order in which they were resolved.
#[derive(Debug, Clone, Default)]
pub struct PacketHeader {
    pub(crate) name: String,
    pub(crate) fields: Vec<Field>,
    /// The fields that the caller did not name.
    pub(crate) padding: Vec<Field>,
}

impl PacketHeader {
    /// The name and width of each field that was resolved.
    pub fn widths(&self) -> impl Iterator<Item = (&str, u32)> {
        self.fields.iter().map(Field::name_and_width)
    }

    /// A packet-out with these field values. Fields that were not resolved are sent as zero.
    pub fn packet_out(&self, values: &[u128], payload: Vec<u8>) -> Result<PacketOut, ValueError> {
        check_count(&self.name, self.fields.len(), values.len())?;
        let named = self.fields.iter().zip(values.iter().copied());
        let padding = self.padding.iter().map(|field| (field, 0));
        let encode = |(field, value): (&Field, u128)| {
            Ok(PacketMetadata {
                metadata_id: field.id,
                value: field.encode(&self.name, value)?,
            })
        };
        let metadata = named.chain(padding).map(encode).collect::<Result<_, _>>()?;
        Ok(PacketOut { payload, metadata })
    }

    /// The field values of a packet-in. Each fits its field's width.
    pub fn values<const N: usize>(&self, packet: &PacketIn) -> Result<[u128; N], ValueError> {
        check_count(&self.name, self.fields.len(), N)?;
        let mut values = [0; N];
        for (value, field) in values.iter_mut().zip(&self.fields) {
            let given = packet
                .metadata
                .iter()
                .find(|given| given.metadata_id == field.id);
            *value = given
                .and_then(|given| bytestring::decode(&given.value))
                .filter(|value| value.unbounded_shr(field.width) == 0)
                .ok_or_else(|| {
                    ValueError::new(&self.name, format!("{} is missing or too wide", field.name))
                })?;
        }
        Ok(values)
    }
}
