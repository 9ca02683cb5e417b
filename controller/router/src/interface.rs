//! The router's interfaces.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_pim::{InterfaceConfig, InterfaceId};
use mvpn_wire::MacAddr;
use mvpn_wire::frame::Ethernet;

use crate::limits::LinkAllowance;
use crate::{Attachment, Transmit, VrfId};

/// In each VRF's PIM instance, the multicast tunnel. Real interfaces count from 1.
pub(crate) const MULTICAST_TUNNEL: InterfaceId = InterfaceId(0);

/// A port, or one VLAN of it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Interface {
    /// Its number.
    pub id: InterfaceId,
    /// Its name in the configuration.
    pub name: String,
    /// The operator's note.
    pub description: String,
    /// Where it is.
    pub attachment: Attachment,
    /// The router's address, and the subnet.
    pub address: Ipv4Net,
    /// The largest IP packet that the router itself sends.
    pub mtu: u16,
    /// Whether it also appears in an IP stack of the host: the provider's, or its VRF's.
    pub(crate) has_twin: bool,
    /// Whether its link works.
    pub is_up: bool,
    pub(crate) is_bsr_border: bool,
    pub(crate) allowance: LinkAllowance,
    /// What PIM and IGMP start with, each time that the link comes up.
    pub(crate) protocols: InterfaceConfig,
}

impl Interface {
    /// Whether it faces the core.
    pub fn is_core(&self) -> bool {
        self.attachment.vrf == VrfId::GLOBAL
    }

    /// Whether `address` can be another host of the subnet.
    pub(crate) fn is_on_link(&self, address: Ipv4Addr) -> bool {
        let subnet = self.address;
        let is_reserved = [subnet.network(), subnet.broadcast()].contains(&address);
        // RFC 3021: a /31 reserves no address.
        subnet.contains(&address)
            && address != subnet.addr()
            && (!is_reserved || subnet.prefix_len() == 31)
    }

    pub(crate) fn transmit(
        &self,
        destination: MacAddr,
        ether_type: u16,
        payload: &[u8],
    ) -> Transmit {
        let frame = Ethernet {
            destination,
            source: self.attachment.mac,
            vlan: self.attachment.vlan,
            ether_type,
            payload,
        };
        Transmit::Frame {
            port: self.attachment.port,
            frame: frame.encode(),
        }
    }
}
