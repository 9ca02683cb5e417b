//! Address families (RFC 4760).

use std::fmt;

use super::registry::{present_as_text, registry};
use crate::reader::{Malformed, Reader};

registry! {
    /// An Address Family Identifier.
    Afi(u16) {
        1 IPV4,
        2 IPV6,
        25 L2VPN,
        16388 LINK_STATE,
    }
}

registry! {
    /// A Subsequent Address Family Identifier.
    Safi(u8) {
        1 UNICAST,
        2 MULTICAST,
        4 LABELED_UNICAST,
        5 MCAST_VPN,
        65 VPLS,
        66 MDT,
        70 EVPN,
        71 LINK_STATE,
        128 VPN,
        129 VPN_MULTICAST,
        132 ROUTE_TARGET,
        133 FLOWSPEC,
        134 VPN_FLOWSPEC,
    }
}

/// A kind of route, which both ends of a session must agree to exchange.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Family {
    /// The network layer.
    pub afi: Afi,
    /// What the routes are for.
    pub safi: Safi,
}

impl Family {
    /// Plain IPv4 prefixes.
    pub const IPV4_UNICAST: Self = Self::ipv4(Safi::UNICAST);
    /// IPv4 prefixes with a label (RFC 8277).
    pub const LABELED_UNICAST: Self = Self::ipv4(Safi::LABELED_UNICAST);
    /// Labelled VPN-IPv4 prefixes (RFC 4364 section 4.3.4).
    pub const VPNV4: Self = Self::ipv4(Safi::VPN);
    /// The PEs of each Default MDT (draft-nalawade-idr-mdt-safi-03 section 5).
    pub const MDT: Self = Self::ipv4(Safi::MDT);
    /// Membership and tree bindings (draft-raggarwa-l3vpn-mvpn-vpls-mcast-01 section 8.2). Its
    /// SAFI on the wire is that of the [`CodePoints`](super::CodePoints).
    pub const MVPN: Self = Self::ipv4(Safi(241));
    /// The label blocks of VPLS instances (RFC 4761 section 3.2.2).
    pub const VPLS: Self = Self {
        afi: Afi::L2VPN,
        safi: Safi::VPLS,
    };

    pub(super) const fn ipv4(safi: Safi) -> Self {
        let afi = Afi::IPV4;
        Self { afi, safi }
    }

    /// Reads the three-octet form of UPDATE attributes.
    pub(super) fn decode(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        Ok(Self {
            afi: Afi(reader.u16("AFI")?),
            safi: Safi(reader.u8("SAFI")?),
        })
    }

    pub(super) fn octets(self) -> [u8; 3] {
        let [high, low] = self.afi.0.to_be_bytes();
        [high, low, self.safi.0]
    }

    /// Reads the form of OPEN and ROUTE-REFRESH, and returns the octet between AFI and SAFI too.
    pub(super) fn from_spaced_octets([high, low, between, safi]: [u8; 4]) -> (Self, u8) {
        let (afi, safi) = (Afi(u16::from_be_bytes([high, low])), Safi(safi));
        (Self { afi, safi }, between)
    }

    pub(super) fn spaced_octets(self, between: u8) -> [u8; 4] {
        let [high, low, safi] = self.octets();
        [high, low, between, safi]
    }
}

impl fmt::Display for Family {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.afi, self.safi) {
            (Afi::IPV4, Safi::LABELED_UNICAST) => out.write_str("labeled_unicast"),
            (Afi::IPV4, Safi::VPN) => out.write_str("vpnv4"),
            (Afi::IPV4, Safi::MDT) => out.write_str("mdt"),
            _ if *self == Self::MVPN => out.write_str("mvpn"),
            (Afi::L2VPN, Safi::VPLS) => out.write_str("vpls"),
            (Afi::IPV6, Safi::VPN) => out.write_str("vpnv6"),
            (afi, safi) => write!(out, "{afi}_{safi}"),
        }
    }
}

present_as_text!(Family);
