//! Tunnel packets that the router opens itself: control packets, fragments, and GRE with a
//! checksum or sequence number.

use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_intent::{DscpModel, Encapsulation, Transmit, TreeId, VrfId};
use mvpn_wire::frame::{Gre, Ipv4, Mpls, ether_type, is_martian, protocol};
use mvpn_wire::{Malformed, PGroup};

use super::entry::pieces;
use super::next_hop;
use crate::Router;
use crate::control::is_routable_group;
use crate::data_mdt::{holds_mdt_tlvs, is_primer};
use crate::interface::MULTICAST_TUNNEL;
use crate::receive::Discard;
use crate::rib::{Best, Configured};

const ECN_BITS: u8 = 0b11;
/// The version and header length.
const WITHOUT_OPTIONS: u8 = 0x45;

impl Router {
    /// Takes a packet of a tree that ends here.
    pub(crate) fn open_multicast(&mut self, now: Instant, outer: &Ipv4<'_>) -> Result<(), Discard> {
        let group = PGroup(outer.destination);
        let tree = TreeId {
            root: Some(outer.source),
            group,
        };
        if self.aggregates.leaves.space_for(tree).is_some() {
            return self.open_aggregate(now, outer);
        }
        let vrf = self.leaf_of(tree).ok_or(Discard::WrongContext)?;
        let Some(payload) = self.slow_path.tunnels.add(now, VrfId::GLOBAL, outer)? else {
            return Ok(());
        };
        let (encapsulation, bytes) = match outer.protocol {
            protocol::IPV4 => (Encapsulation::IpInIp, &payload[..]),
            _ => (
                Encapsulation::Gre,
                self.open_gre(now, outer, &payload, &[ether_type::IPV4])?,
            ),
        };
        self.check_encapsulation(vrf, outer.source, encapsulation)?;

        let inner = Ipv4::decode(bytes)?;
        if is_routable_group(inner.destination) {
            self.forward_to_sites(vrf, None, outer, bytes)?;
            self.receive_data(now, vrf, MULTICAST_TUNNEL, bytes)
        } else if inner.destination.is_multicast() && self.domains.contains_key(&group) {
            self.receive_tunnelled_control(now, vrf, outer.source, bytes)
        } else if is_primer(&inner) {
            Ok(())
        } else if holds_mdt_tlvs(&inner) {
            Err(Discard::MisplacedJoinTlv)
        } else {
            Err(Discard::UnsupportedProtocol)
        }
    }

    /// Takes GRE to the router's address.
    pub(crate) fn open_unicast(&mut self, now: Instant, outer: &Ipv4<'_>) -> Result<(), Discard> {
        let Some(payload) = self.slow_path.tunnels.add(now, VrfId::GLOBAL, outer)? else {
            return Ok(());
        };
        let stack = self.open_gre(now, outer, &payload, &[ether_type::MPLS])?;
        let mpls = Mpls::decode(stack)?;
        if self.membership_vrf(mpls.label).is_some() {
            return self.open_labelled(now, outer, stack);
        }
        let vrf = self
            .slow_path
            .labels
            .get(&mpls.label)
            .filter(|_| mpls.bottom_of_stack);
        let &vrf = vrf.ok_or(Discard::UnknownLabel)?;

        let inner = Ipv4::decode(mpls.payload)?;
        let table = self
            .vrfs
            .get(&vrf)
            .filter(|_| !is_martian(inner.destination));
        match table.and_then(|table| table.rib.longest_match(inner.destination)) {
            None | Some(Best::Vpn(_)) => Err(Discard::NoSiteRoute),
            Some(Best::Configured(Configured::Local)) if inner.protocol == protocol::PIM => {
                self.receive_unicast_pim(now, vrf, None, &inner)
            }
            Some(Best::Configured(Configured::Local)) => self.pass_to_namespace(vrf, &inner),
            Some(_) => {
                let packets = self.for_sites(vrf, outer, mpls.payload)?;
                self.transmits.extend(
                    packets
                        .into_iter()
                        .map(|packet| Transmit::Routed { vrf, packet }),
                );
                Ok(())
            }
        }
    }

    /// Has the switch forward a multicast packet that came in `outer`.
    pub(crate) fn forward_to_sites(
        &mut self,
        vrf: VrfId,
        sender: Option<Ipv4Addr>,
        outer: &Ipv4<'_>,
        bytes: &[u8],
    ) -> Result<(), Discard> {
        let packets = self.for_sites(vrf, outer, bytes)?.into_iter();
        self.transmits
            .extend(packets.map(|packet| Transmit::Decapsulated {
                vrf,
                sender,
                packet,
            }));
        Ok(())
    }

    fn open_aggregate(&mut self, now: Instant, outer: &Ipv4<'_>) -> Result<(), Discard> {
        let Some(payload) = self.slow_path.tunnels.add(now, VrfId::GLOBAL, outer)? else {
            return Ok(());
        };
        let labelled = [ether_type::MPLS_UPSTREAM, ether_type::MPLS];
        let stack = self.open_gre(now, outer, &payload, &labelled)?;
        self.open_labelled(now, outer, stack)
    }

    fn open_gre<'a>(
        &mut self,
        now: Instant,
        outer: &Ipv4<'_>,
        payload: &'a [u8],
        holding: &[u16],
    ) -> Result<&'a [u8], Discard> {
        if outer.protocol != protocol::GRE {
            return Err(Malformed::Invalid("tunnel protocol").into());
        }
        let gre = Gre::decode(payload)?;
        if !holding.contains(&gre.protocol) {
            return Err(Discard::UnsupportedProtocol);
        }
        self.slow_path.sequences.admit(now, outer, &gre)?;
        Ok(gre.payload)
    }

    /// What the switch would have made of the packet, in pieces that fit every site's link.
    fn for_sites(
        &self,
        vrf: VrfId,
        outer: &Ipv4<'_>,
        bytes: &[u8],
    ) -> Result<Vec<Vec<u8>>, Discard> {
        let mut inner = Ipv4::decode(bytes)?;
        if bytes.first() != Some(&WITHOUT_OPTIONS) {
            return Err(Discard::IpOptions);
        }
        if is_martian(inner.source) {
            return Err(Discard::Martian);
        }
        if self
            .policies
            .get(&vrf)
            .is_some_and(|policy| policy.dscp == DscpModel::Uniform)
        {
            inner.tos = (outer.tos & !ECN_BITS) | (inner.tos & ECN_BITS);
        }
        let sites = self
            .vrfs
            .get(&vrf)
            .into_iter()
            .flat_map(|table| &table.interfaces);
        let mtus = sites.filter_map(|id| Some(self.interfaces.get(id)?.mtu));
        // With DF set, the links that can carry it still should.
        let mtu = if inner.dont_fragment {
            mtus.max()
        } else {
            mtus.min()
        };
        Ok(pieces(&next_hop(inner)?, mtu.ok_or(Discard::NoSiteRoute)?)?.collect())
    }
}
