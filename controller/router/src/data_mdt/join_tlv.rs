//! Sending Join TLVs, and judging those that arrive (sections 7.2 and 8).

use std::net::{IpAddr, Ipv4Addr};
use std::time::Instant;

use mvpn_intent::{TreeId, VrfId};
use mvpn_pim::SourceGroup;
use mvpn_wire::PGroup;
use mvpn_wire::frame::{Ipv4, Udp, is_martian, protocol};
use mvpn_wire::mdt::{self, Tlv};
use mvpn_wire::pim::ALL_PIM_ROUTERS;

use super::cache::{Announcement, Entry};
use crate::Router;
use crate::control::is_routable_group;
use crate::interface::MULTICAST_TUNNEL;
use crate::receive::Discard;

const IP_AND_UDP_LEN: u16 = 28;

/// Whether a packet is addressed as MDT TLVs are.
pub(crate) fn holds_mdt_tlvs(ip: &Ipv4<'_>) -> bool {
    ip.destination == ALL_PIM_ROUTERS
        && ip.protocol == protocol::UDP
        && Udp::decode(ip.payload).is_ok_and(|udp| udp.destination_port == mdt::PORT)
}

impl Router {
    pub(super) fn send_join_tlvs(
        &mut self,
        vrf: VrfId,
        flows: &[(SourceGroup, PGroup)],
        may_pack: bool,
    ) {
        let room = (self.tunnel_mtu - IP_AND_UDP_LEN) / mdt::JOIN_LEN;
        for flows in flows.chunks(if may_pack { room.into() } else { 1 }) {
            let tlv =
                |&(sg, group): &(SourceGroup, _)| mdt::encode_join(sg.source, sg.group, group);
            let udp = Udp {
                source_port: mdt::PORT,
                destination_port: mdt::PORT,
                payload: &flows.iter().flat_map(tlv).collect::<Vec<_>>(),
            };
            let udp = udp.encode(self.address, ALL_PIM_ROUTERS);
            let ip = Ipv4::link_local(self.address, ALL_PIM_ROUTERS, protocol::UDP, &udp);
            self.send_multicast(vrf, MULTICAST_TUNNEL, ALL_PIM_ROUTERS, ip.encode());
        }
    }

    /// Takes a datagram that `pe` sent on the VRF's Default MDT.
    pub(crate) fn receive_mdt_tlvs(
        &mut self,
        now: Instant,
        vrf: VrfId,
        pe: Ipv4Addr,
        ip: &Ipv4<'_>,
    ) -> Result<(), Discard> {
        // A PE speaks only for its own trees.
        if ip.source != pe || pe == self.address {
            return Err(Discard::MisplacedJoinTlv);
        }
        let tlvs = Udp::decode_checked(ip).and_then(|udp| Tlv::decode_all(udp.payload));
        for tlv in tlvs.map_err(|_| Discard::MalformedJoinTlv)? {
            let outcome = match tlv {
                Tlv::Join {
                    c_source: IpAddr::V4(source),
                    c_group: IpAddr::V4(group),
                    p_group,
                } => {
                    let flow = SourceGroup::new(source, group);
                    self.receive_join(
                        now,
                        Announcement {
                            vrf,
                            flow,
                            root: pe,
                            group: p_group,
                        },
                    )
                }
                _ => Err(Discard::UnsupportedProtocol),
            };
            self.count(outcome);
        }
        Ok(())
    }

    fn receive_join(&mut self, now: Instant, key: Announcement) -> Result<(), Discard> {
        let Announcement { vrf, flow, .. } = key;
        if is_martian(flow.source)
            || !is_routable_group(flow.group)
            || !is_routable_group(key.group.0)
        {
            return Err(Discard::MalformedJoinTlv);
        }
        // Whatever becomes of its tree, the PE forwards the flow, and not where we would see it.
        self.with_pim(vrf, |pim, _| pim.handle_rival(now, MULTICAST_TUNNEL, flow));

        let entry = Entry {
            tree: self.announced_tree(key).ok_or(Discard::ForeignDataMdt)?,
            since: now,
            is_wanted: self.wants_announced(key),
        };
        let until = now + self.data_mdts.timers.timeout;
        let limit = self.quotas.allowance(vrf).announcements;
        self.data_mdts.cache.hear(key, entry, until, limit)
    }

    /// The tree to join, if the VRF may have it. Anyone can send on a shared tree, so a VRF joins
    /// one only in the ranges that were set aside for it.
    pub(super) fn announced_tree(
        &self,
        Announcement {
            vrf, root, group, ..
        }: Announcement,
    ) -> Option<TreeId> {
        let rp = self.provider_rp(group);
        let is_shared = match self.data_mdts.vrf_of(group) {
            Some(owner) if owner == vrf && !self.domains.contains_key(&group) => rp.is_some(),
            Some(_) => return None,
            None if self.data_mdts.confined.contains(&vrf) || rp.is_some_and(|rp| rp.bidir) => {
                return None;
            }
            None => false,
        };
        Some(TreeId {
            root: (!is_shared).then_some(root),
            group,
        })
    }
}
