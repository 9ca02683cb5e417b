//! Updates as they go on the wire. Building the generated messages first, with an allocation for
//! each value, would take a quarter as long as bmv2 takes to apply them.

use prost::Message;
use prost::encoding::{WireType, encode_key, encode_varint, encoded_len_varint};

use crate::Update;
use crate::proto::v1;

/// A serialised `p4.v1.Update`.
#[derive(Clone, Debug)]
pub struct EncodedUpdate(Vec<u8>);

impl EncodedUpdate {
    pub(crate) fn new(fill: impl FnOnce(&mut Writer)) -> Self {
        let mut writer = Writer(Vec::with_capacity(128));
        fill(&mut writer);
        Self(writer.0)
    }

    /// The message, for a switch in the same process.
    pub fn decode(&self) -> Update {
        decode_own(&self.0)
    }
}

impl From<Update> for EncodedUpdate {
    fn from(update: Update) -> Self {
        Self(update.encode_to_vec())
    }
}

/// A `p4.v1.WriteRequest`. On the wire, a message within another is only its bytes.
#[derive(Message)]
pub(crate) struct WriteRequest {
    #[prost(uint64, tag = 1)]
    device_id: u64,
    #[prost(message, optional, tag = 3)]
    election_id: Option<v1::Uint128>,
    #[prost(bytes = "vec", repeated, tag = 4)]
    updates: Vec<Vec<u8>>,
}

impl WriteRequest {
    pub(crate) fn new(device_id: u64, election_id: u128, updates: Vec<EncodedUpdate>) -> Self {
        Self {
            device_id,
            election_id: Some(election_id.into()),
            updates: updates.into_iter().map(|update| update.0).collect(),
        }
    }
}

/// Appends the fields of a message, by their numbers.
#[derive(Default)]
pub(crate) struct Writer(pub(crate) Vec<u8>);

impl Writer {
    pub(crate) fn number(&mut self, field: u32, value: u32) {
        self.key(field, WireType::Varint);
        encode_varint(value.into(), &mut self.0);
    }

    pub(crate) fn bytes(&mut self, field: u32, value: &[u8]) {
        self.message(field, |writer| writer.0.extend_from_slice(value));
    }

    pub(crate) fn message(&mut self, field: u32, fill: impl FnOnce(&mut Self)) {
        self.key(field, WireType::LengthDelimited);
        let place = self.0.len();
        self.0.push(0);
        fill(self);
        let len = (self.0.len() - place - 1) as u64;
        if encoded_len_varint(len) == 1 {
            self.0[place] = len as u8;
        } else {
            let mut prefix = Vec::new();
            encode_varint(len, &mut prefix);
            self.0.splice(place..=place, prefix);
        }
    }

    #[inline]
    fn key(&mut self, field: u32, wire_type: WireType) {
        encode_key(field, wire_type, &mut self.0);
    }
}

/// Decodes what this crate encoded, which cannot fail.
pub(crate) fn decode_own<M: Message + Default>(encoded: &[u8]) -> M {
    M::decode(encoded).unwrap_or_default()
}
