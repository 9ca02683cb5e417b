//! Filling an UPDATE with as many routes as it holds.

use std::net::Ipv4Addr;

use super::attribute_header::{OPTIONAL, RawAttribute};
use super::nlri::Layout;
use super::{AttributeType, Nlri, PathAttributes};
use crate::Label;
use crate::bgp::framing::encode_frame;
use crate::bgp::{Family, HEADER_LEN, MAX_MESSAGE_LEN, MessageType, Peering};

/// The message header, the two length fields, and the long header of the attribute with the routes.
const OVERHEAD: usize = HEADER_LEN + 2 + 2 + 4;

/// One UPDATE under construction. It announces or withdraws routes of one family, in a
/// multiprotocol attribute that comes first (RFC 7606 section 5.1).
#[derive(Clone, Debug)]
pub struct UpdatePacker {
    family: Family,
    carrier: AttributeType,
    carrier_value: Vec<u8>,
    other_attributes: Vec<u8>,
    has_routes: bool,
}

impl UpdatePacker {
    /// Starts an announcement of routes that share a next hop and attributes (RFC 4760 section 3).
    pub fn announcing(
        family: Family,
        next_hop: Ipv4Addr,
        attributes: &PathAttributes,
        peering: Peering,
    ) -> Self {
        let layout = Layout::of(family).unwrap_or(Layout::IPV4_UNICAST);
        let next_hop = layout.next_hop_field(next_hop);
        let on_wire = peering.code_points.translate(family);
        let (next_hop_len, reserved) = ([next_hop.len() as u8], [0]);
        Self {
            family,
            carrier: AttributeType::MP_REACH_NLRI,
            carrier_value: [&on_wire.octets()[..], &next_hop_len, &next_hop, &reserved].concat(),
            other_attributes: attributes.encode(peering),
            has_routes: false,
        }
    }

    /// Starts a withdrawal (RFC 4760 section 4). Left empty, it is the End-of-RIB of `family`.
    pub fn withdrawing(family: Family, peering: Peering) -> Self {
        Self {
            family,
            carrier: AttributeType::MP_UNREACH_NLRI,
            carrier_value: peering.code_points.translate(family).octets().to_vec(),
            other_attributes: Vec::new(),
            has_routes: false,
        }
    }

    /// Adds a route, unless it is of another family or there is no room for it.
    #[must_use]
    pub fn push(&mut self, nlri: &Nlri, label: Option<Label>) -> bool {
        // ExaBGP ends the session over a second one.
        if self.family == Family::VPLS && self.has_routes {
            return false;
        }
        let before = self.carrier_value.len();
        nlri.encode(label, &mut self.carrier_value);
        let accepted = nlri.family() == self.family && self.fits();
        if !accepted {
            self.carrier_value.truncate(before);
        }
        self.has_routes |= accepted;
        accepted
    }

    fn fits(&self) -> bool {
        OVERHEAD + self.carrier_value.len() + self.other_attributes.len() <= MAX_MESSAGE_LEN
    }

    /// Appends the message; or nothing, where the attributes alone overflow it and every route was
    /// therefore refused (RFC 4271 section 9.2).
    pub fn encode(&self, out: &mut Vec<u8>) {
        if !self.fits() {
            return;
        }
        let carrier = RawAttribute {
            flags: OPTIONAL,
            kind: self.carrier,
            value: &self.carrier_value,
        }
        .to_vec();
        let withdrawn_len = [0, 0];
        let attributes_len = ((carrier.len() + self.other_attributes.len()) as u16).to_be_bytes();
        let parts: [&[u8]; 4] = [
            &withdrawn_len,
            &attributes_len,
            &carrier,
            &self.other_attributes,
        ];
        encode_frame(MessageType::UPDATE, &parts, out);
    }
}
