//! Packets that are too long for their tunnel (draft-rosen-vpn-mcast-07 section 5.8).

use std::time::Instant;

use mvpn_intent::{Transmit, Tunnel, VrfId};
use mvpn_pim::{InterfaceId, SourceGroup};
use mvpn_wire::frame::{Ipv4, fragmentation_needed, protocol};

use super::next_hop;
use crate::Router;
use crate::control::is_link_local;
use crate::receive::Discard;

impl Router {
    /// Takes a packet from a site. The switch has made its copies for other sites.
    pub(crate) fn receive_oversize(
        &mut self,
        now: Instant,
        vrf: VrfId,
        interface: InterfaceId,
        bytes: &[u8],
    ) -> Result<(), Discard> {
        let ip = Ipv4::decode(bytes)?;
        if ip.destination.is_multicast() {
            self.receive_data(now, vrf, interface, bytes)?;
            let sg = SourceGroup::new(ip.source, ip.destination);
            let tunnel = self.tunnel_of(vrf, sg).ok_or(Discard::WrongContext)?;
            return self.enter_tree(vrf, tunnel, &next_hop(ip)?);
        }
        let mtu = self
            .policies
            .get(&vrf)
            .ok_or(Discard::WrongContext)?
            .unicast_mtu;
        if ip.dont_fragment {
            self.report_mtu(vrf, interface, &ip, mtu);
        } else {
            let packets = pieces(&next_hop(ip)?, mtu)?;
            self.transmits
                .extend(packets.map(|packet| Transmit::Routed { vrf, packet }));
        }
        Ok(())
    }

    pub(crate) fn enter_tree(
        &mut self,
        vrf: VrfId,
        tunnel: Tunnel,
        ip: &Ipv4<'_>,
    ) -> Result<(), Discard> {
        let policy = self.policies.get(&vrf).ok_or(Discard::WrongContext)?;
        let packets = pieces(ip, policy.multicast_mtu)?;
        let transmit = |packet| match is_link_local(ip.destination) {
            false => Transmit::Encapsulated {
                vrf,
                tunnel,
                packet,
            },
            // The routers' own packets keep their precedence, whatever the VPN's DSCP model.
            true => Transmit::Tunnelled { tunnel, packet },
        };
        self.transmits.extend(packets.map(transmit));
        Ok(())
    }

    /// The switch has counted the drop.
    fn report_mtu(&mut self, vrf: VrfId, interface: InterfaceId, ip: &Ipv4<'_>, mtu: u16) {
        if let (Some(link), Some(message)) = (
            self.interfaces.get(&interface),
            fragmentation_needed(ip, mtu),
        ) {
            let packet =
                Ipv4::new(link.address.addr(), ip.source, protocol::ICMP, &message).encode();
            self.transmits.push_back(Transmit::Routed { vrf, packet });
        }
    }
}

pub(crate) fn pieces<'a>(
    ip: &Ipv4<'a>,
    mtu: u16,
) -> Result<impl Iterator<Item = Vec<u8>> + use<'a>, Discard> {
    let fragments = ip.fragments(mtu);
    match fragments.len() {
        0 => Err(Discard::BadFragment),
        2.. if ip.dont_fragment => Err(Discard::TooLong),
        _ => Ok(fragments.into_iter().map(|fragment| fragment.encode())),
    }
}
