//! Link-layer headers: each gives the EtherType of what follows it.

use mvpn_wire::frame::ether_type;

/// An EtherType and its payload; `None` if the frame ends inside the header.
pub(super) type Payload<'a> = Option<(u16, &'a [u8])>;

/// Stands for a payload that cannot hold a control message.
const OTHER: u16 = 0;

/// The reader for the headers of a LINKTYPE, if it is one of ours.
pub(super) fn reader(link_type: u16) -> Option<fn(&[u8]) -> Payload<'_>> {
    Some(match link_type {
        1 => ethernet,
        9 | 50 => ppp,
        // Raw IP: as some systems number it, as the registry does, and for one version only.
        12 | 101 | 228 | 229 => raw_ip,
        113 => |frame| typed_header(frame, 14, 16), // Linux cooked
        276 => |frame| typed_header(frame, 0, 20),  // Linux cooked, version 2
        _ => return None,
    })
}

/// Leaves any VLAN tags in the payload.
pub(super) fn ethernet(frame: &[u8]) -> Payload<'_> {
    typed_header(frame, 12, 14)
}

/// The VLAN id of a tag, and what follows the tag.
pub(super) fn vlan_tag(tag: &[u8]) -> Option<(u16, (u16, &[u8]))> {
    let id = u16::from_be_bytes(*tag.first_chunk()?) & 0x0fff;
    Some((id, typed_header(tag, 2, 4)?))
}

/// Also serves under an MPLS stack, which does not say what it carries.
pub(super) fn raw_ip(packet: &[u8]) -> Payload<'_> {
    let ether_type = match packet.first()? >> 4 {
        4 => ether_type::IPV4,
        6 => ether_type::IPV6,
        _ => OTHER,
    };
    Some((ether_type, packet))
}

fn typed_header(frame: &[u8], type_offset: usize, len: usize) -> Payload<'_> {
    let (header, payload) = frame.split_at_checked(len)?;
    Some((
        u16::from_be_bytes(*header[type_offset..].first_chunk()?),
        payload,
    ))
}

/// RFC 1661 section 2, with or without the address and control fields of RFC 1662.
fn ppp(frame: &[u8]) -> Payload<'_> {
    let (protocol, payload) = match frame.strip_prefix(&[0xff, 0x03]).unwrap_or(frame) {
        [compressed, payload @ ..] if compressed & 1 == 1 => ((*compressed).into(), payload),
        [high, low, payload @ ..] => (u16::from_be_bytes([*high, *low]), payload),
        _ => return None,
    };
    let ether_type = match protocol {
        0x0021 => ether_type::IPV4,
        0x0057 => ether_type::IPV6,
        0x0281 | 0x0283 => ether_type::MPLS,
        _ => OTHER,
    };
    Some((ether_type, payload))
}
