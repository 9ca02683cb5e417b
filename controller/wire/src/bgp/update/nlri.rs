//! The destinations of each family, and their next hops.

use std::fmt;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use serde::Serialize;

use crate::bgp::{Family, RouteDistinguisher};
use crate::reader::{Malformed, Reader};
use crate::{Label, PGroup};

const LABEL_BITS: u8 = 24;
/// What a VPNv4 length counts before the prefix: one label and an RD (RFC 8277 section 2.2).
const VPNV4_HEAD_BITS: u8 = LABEL_BITS + 64;
/// The draft leaves out this length octet, but every implementation sends it.
const MDT_BITS: u8 = 128;
/// What an MVPN length counts before the prefixes: one label, an RD and the source's length.
const MVPN_HEAD_BITS: u16 = VPNV4_HEAD_BITS as u16 + 8;
/// An RD, three 2-octet numbers and a label. Unlike the others, this length is in octets.
const VPLS_LEN: u16 = 17;
const BOTTOM_OF_STACK: u32 = 1;
/// Fills the label field of a withdrawal (RFC 8277 section 2.4).
const NO_LABEL: u32 = 0x80_0000;

/// A destination: the key under which a route is announced, replaced and withdrawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(tag = "family", rename_all = "snake_case")]
pub enum Nlri {
    /// A prefix outside any VPN.
    Ipv4Unicast {
        /// The prefix.
        prefix: Ipv4Net,
    },
    /// A prefix outside any VPN, reached by a label (RFC 8277).
    LabeledUnicast {
        /// The prefix.
        prefix: Ipv4Net,
    },
    /// A customer prefix (RFC 4364 section 4.3.4).
    Vpnv4 {
        /// The distinguisher of the VRF that it comes from.
        rd: RouteDistinguisher,
        /// The prefix.
        prefix: Ipv4Net,
    },
    /// A PE's membership of a Default MDT (draft-nalawade-idr-mdt-safi-03 section 5).
    Mdt {
        /// The distinguisher of the VRF at that PE.
        rd: RouteDistinguisher,
        /// The PE, which is the source of its tree.
        pe: Ipv4Addr,
        /// The group of the Default MDT.
        group: PGroup,
    },
    /// A PE's membership of a VPN or, with a [`TreeAttribute`](super::TreeAttribute), a binding to
    /// an aggregate tree (draft-raggarwa-l3vpn-mvpn-vpls-mcast-01 section 8.2).
    Mvpn {
        /// The label of the membership or binding. Unlike other families', it is part of the key.
        label: Label,
        /// Zero, unless the route is about some of a VPN's flows.
        rd: RouteDistinguisher,
        /// The flows' sources. With a zero RD, the PE or root.
        sources: Ipv4Net,
        /// The flows' groups. With a zero RD, 0.0.0.0/32.
        groups: Ipv4Net,
    },
    /// A block of a PE's labels for a VPLS instance (RFC 4761 section 3.2.2). The route's label is
    /// the first of them.
    Vpls {
        /// The distinguisher of the instance at that PE.
        rd: RouteDistinguisher,
        /// That PE's number in the instance.
        ve_id: u16,
        /// The VE ID that is to send with the first label.
        offset: u16,
        /// How many labels, and so VE IDs, the block has.
        size: u16,
    },
}

/// A destination and how to forward to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Route {
    /// The destination.
    #[serde(flatten)]
    pub nlri: Nlri,
    /// The label that the next hop expects, in the families that have one beside the key. A
    /// stack of several, which we never offer to take, is left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<Label>,
    /// The router to forward to.
    pub next_hop: Ipv4Addr,
}

impl Nlri {
    /// The family that carries this destination.
    pub fn family(&self) -> Family {
        match self {
            Self::Ipv4Unicast { .. } => Family::IPV4_UNICAST,
            Self::LabeledUnicast { .. } => Family::LABELED_UNICAST,
            Self::Vpnv4 { .. } => Family::VPNV4,
            Self::Mdt { .. } => Family::MDT,
            Self::Mvpn { .. } => Family::MVPN,
            Self::Vpls { .. } => Family::VPLS,
        }
    }

    /// The route distinguisher, in the families that have one.
    pub fn rd(&self) -> Option<RouteDistinguisher> {
        match *self {
            Self::Ipv4Unicast { .. } | Self::LabeledUnicast { .. } => None,
            Self::Vpnv4 { rd, .. }
            | Self::Mdt { rd, .. }
            | Self::Mvpn { rd, .. }
            | Self::Vpls { rd, .. } => Some(rd),
        }
    }

    pub(super) fn encode(&self, label: Option<Label>, out: &mut Vec<u8>) {
        match *self {
            Self::Ipv4Unicast { prefix } => {
                out.push(prefix.prefix_len());
                encode_prefix(prefix, out);
            }
            Self::LabeledUnicast { prefix } => {
                out.push(LABEL_BITS + prefix.prefix_len());
                encode_label(label, out);
                encode_prefix(prefix, out);
            }
            Self::Vpnv4 { rd, prefix } => {
                out.push(VPNV4_HEAD_BITS + prefix.prefix_len());
                encode_label(label, out);
                out.extend(rd.octets());
                encode_prefix(prefix, out);
            }
            Self::Mdt { rd, pe, group } => {
                out.push(MDT_BITS);
                out.extend(rd.octets());
                out.extend(pe.octets());
                out.extend(group.0.octets());
            }
            Self::Mvpn {
                label,
                rd,
                sources,
                groups,
            } => {
                let prefix_bits = padded(sources.prefix_len()) + u16::from(groups.prefix_len());
                out.extend((MVPN_HEAD_BITS + prefix_bits).to_be_bytes());
                encode_label(Some(label), out);
                out.extend(rd.octets());
                out.push(sources.prefix_len());
                encode_prefix(sources, out);
                encode_prefix(groups, out);
            }
            Self::Vpls {
                rd,
                ve_id,
                offset,
                size,
            } => {
                out.extend(VPLS_LEN.to_be_bytes());
                out.extend(rd.octets());
                out.extend([ve_id, offset, size].into_iter().flat_map(u16::to_be_bytes));
                encode_label(label, out);
            }
        }
    }
}

impl fmt::Display for Nlri {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ipv4Unicast { prefix } | Self::LabeledUnicast { prefix } => prefix.fmt(out),
            Self::Vpnv4 { rd, prefix } => write!(out, "{rd} {prefix}"),
            Self::Mdt { rd, pe, group } => write!(out, "{rd} ({pe}, {group})"),
            Self::Mvpn {
                label,
                rd,
                sources,
                groups,
            } => write!(out, "{rd} ({sources}, {groups}) label {label}"),
            Self::Vpls {
                rd,
                ve_id,
                offset,
                size,
            } => write!(out, "{rd} ve {ve_id} offset {offset} size {size}"),
        }
    }
}

type Entry = (Nlri, Option<Label>);

/// How the routes of one family are laid out.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    /// A VPNv4 next hop has a zero RD before its address (RFC 4364 section 4.3.2).
    next_hop_padding: usize,
    decode_entry: fn(&mut Reader<'_>) -> Result<Entry, Malformed>,
}

impl Layout {
    pub(super) const IPV4_UNICAST: Self = Self {
        next_hop_padding: 0,
        decode_entry: decode_ipv4_unicast,
    };
    const LABELED_UNICAST: Self = Self {
        next_hop_padding: 0,
        decode_entry: decode_labeled_unicast,
    };
    const VPNV4: Self = Self {
        next_hop_padding: 8,
        decode_entry: decode_vpnv4,
    };
    const MDT: Self = Self {
        next_hop_padding: 0,
        decode_entry: decode_mdt,
    };
    const MVPN: Self = Self {
        next_hop_padding: 0,
        decode_entry: decode_mvpn,
    };
    const VPLS: Self = Self {
        next_hop_padding: 0,
        decode_entry: decode_vpls,
    };

    /// The layout of a family that this router speaks.
    pub(super) fn of(family: Family) -> Option<Self> {
        match family {
            Family::IPV4_UNICAST => Some(Self::IPV4_UNICAST),
            Family::LABELED_UNICAST => Some(Self::LABELED_UNICAST),
            Family::VPNV4 => Some(Self::VPNV4),
            Family::MDT => Some(Self::MDT),
            Family::MVPN => Some(Self::MVPN),
            Family::VPLS => Some(Self::VPLS),
            _ => None,
        }
    }

    pub(super) fn decode_entries(self, field: &[u8]) -> Result<Vec<Entry>, Malformed> {
        let mut reader = Reader::new(field);
        let next = || (!reader.is_empty()).then(|| (self.decode_entry)(&mut reader));
        std::iter::from_fn(next).collect()
    }

    pub(super) fn decode_next_hop(self, field: &[u8]) -> Result<Ipv4Addr, Malformed> {
        match field.get(self.next_hop_padding..) {
            Some(&[a, b, c, d]) => Ok(Ipv4Addr::new(a, b, c, d)),
            _ => Err(Malformed::Invalid("next hop length")),
        }
    }

    pub(super) fn next_hop_field(self, next_hop: Ipv4Addr) -> Vec<u8> {
        let mut field = vec![0; self.next_hop_padding];
        field.extend(next_hop.octets());
        field
    }
}

fn decode_ipv4_unicast(reader: &mut Reader<'_>) -> Result<Entry, Malformed> {
    let bits = reader.u8("prefix length")?;
    let prefix = decode_prefix(reader, bits)?;
    Ok((Nlri::Ipv4Unicast { prefix }, None))
}

/// There is one label, whatever its S bit says (RFC 8277 section 2.2), unless the length leaves no
/// doubt that it begins a stack of RFC 3107. That is read through, so the route can be withdrawn.
fn decode_labeled_unicast(reader: &mut Reader<'_>) -> Result<Entry, Malformed> {
    let bad_length = Malformed::Invalid("prefix length");
    let mut bits = reader.u8("prefix length")?;
    let is_stack = bits > LABEL_BITS + 32;
    let label = loop {
        let [a, b, c] = reader.array("label")?;
        let field = u32::from_be_bytes([0, a, b, c]);
        bits = bits.checked_sub(LABEL_BITS).ok_or(bad_length)?;
        if !is_stack || field & BOTTOM_OF_STACK != 0 {
            break (!is_stack).then(|| Label::from_bits(field >> 4));
        }
    };
    let prefix = decode_prefix(reader, bits)?;
    Ok((Nlri::LabeledUnicast { prefix }, label))
}

/// There is one label, whatever its S bit says (RFC 8277 section 2.2).
fn decode_vpnv4(reader: &mut Reader<'_>) -> Result<Entry, Malformed> {
    let [bits, a, b, c] = reader.array("VPNv4 label")?;
    let label = Label::from_bits(u32::from_be_bytes([0, a, b, c]) >> 4);
    let rd = RouteDistinguisher::from_octets(reader.array("route distinguisher")?);
    let bits = bits.checked_sub(VPNV4_HEAD_BITS);
    let prefix = decode_prefix(reader, bits.ok_or(Malformed::Invalid("prefix length"))?)?;
    Ok((Nlri::Vpnv4 { rd, prefix }, Some(label)))
}

fn decode_mdt(reader: &mut Reader<'_>) -> Result<Entry, Malformed> {
    if reader.u8("MDT NLRI length")? != MDT_BITS {
        return Err(Malformed::Invalid("MDT NLRI length"));
    }
    let nlri = Nlri::Mdt {
        rd: RouteDistinguisher::from_octets(reader.array("route distinguisher")?),
        pe: reader.ipv4("MDT source")?,
        group: PGroup(reader.ipv4("MDT group")?),
    };
    Ok((nlri, None))
}

/// The group has no length of its own: it takes the bits that the other fields leave.
fn decode_mvpn(reader: &mut Reader<'_>) -> Result<Entry, Malformed> {
    let bits = reader.u16("MVPN NLRI length")?;
    let [a, b, c] = reader.array("MVPN label")?;
    let rd = RouteDistinguisher::from_octets(reader.array("route distinguisher")?);
    let source_bits = reader.u8("multicast source length")?;
    let group_bits = bits
        .checked_sub(MVPN_HEAD_BITS + padded(source_bits))
        .and_then(|bits| u8::try_from(bits).ok())
        .ok_or(Malformed::Invalid("MVPN NLRI length"))?;
    let nlri = Nlri::Mvpn {
        label: Label::from_bits(u32::from_be_bytes([0, a, b, c]) >> 4),
        rd,
        sources: decode_prefix(reader, source_bits)?,
        groups: decode_prefix(reader, group_bits)?,
    };
    Ok((nlri, None))
}

/// The length may also count TLVs after the label base (RFC 6624 section 3), which are dropped.
fn decode_vpls(reader: &mut Reader<'_>) -> Result<Entry, Malformed> {
    let len = reader.u16("VPLS NLRI length")?;
    let mut value = Reader::new(reader.take(len.into(), "VPLS NLRI")?);
    let nlri = Nlri::Vpls {
        rd: RouteDistinguisher::from_octets(value.array("route distinguisher")?),
        ve_id: value.u16("VE ID")?,
        offset: value.u16("VE block offset")?,
        size: value.u16("VE block size")?,
    };
    let [a, b, c] = value.array("label base")?;
    let base = Label::from_bits(u32::from_be_bytes([0, a, b, c]) >> 4);
    Ok((nlri, Some(base)))
}

/// The bits that a prefix of this length takes on the wire.
fn padded(bits: u8) -> u16 {
    u16::from(bits).next_multiple_of(8)
}

/// The bits past the length are irrelevant (RFC 4271 section 4.3), so they are cleared.
fn decode_prefix(reader: &mut Reader<'_>, bits: u8) -> Result<Ipv4Net, Malformed> {
    let mut address = [0; 4];
    let sent = reader.take(bits.div_ceil(8).into(), "prefix")?;
    address
        .iter_mut()
        .zip(sent)
        .for_each(|(to, from)| *to = *from);
    let prefix = Ipv4Net::new(address.into(), bits);
    Ok(prefix
        .map_err(|_| Malformed::Invalid("prefix length"))?
        .trunc())
}

fn encode_label(label: Option<Label>, out: &mut Vec<u8>) {
    let field = label.map_or(NO_LABEL, |label| label.value() << 4 | BOTTOM_OF_STACK);
    out.extend(&field.to_be_bytes()[1..]);
}

fn encode_prefix(prefix: Ipv4Net, out: &mut Vec<u8>) {
    let len = prefix.prefix_len().div_ceil(8).into();
    out.extend(prefix.network().octets().into_iter().take(len));
}
