//! Which kind of tunnel a flow comes out of, or goes into.

use super::counters::Fit;
use super::trace::Blame;
use super::walk::{Hop, Walk};
use super::{Code, Stage};
use crate::aggregate::Leg;
use crate::interface::MULTICAST_TUNNEL;
use crate::{Subject, Tunnel};

const ETHERNET_HEADER_LEN: u64 = 14;
const VLAN_TAG_LEN: u64 = 4;

impl Walk<'_> {
    pub(super) fn check_tunnel_from(&mut self, Hop { interface, address }: Hop) {
        let has_mdt = self.vrf.default_group.is_some();
        let is_aggregate = self.router.aggregates.vpns.contains_key(&self.table.id());
        match (interface == MULTICAST_TUNNEL, has_mdt, is_aggregate) {
            (true, true, _) => self.check_mdt_from(address),
            (_, _, true) => self.check_aggregate_from(address),
            _ => self.blame_missing_tunnel(),
        }
    }

    pub(super) fn check_tunnel_out(
        &mut self,
        arrival: Option<Hop>,
        upstream: Option<Hop>,
        is_wanted: bool,
    ) {
        let (router, id) = (self.router, self.table.id());
        let Some(site) = arrival.and_then(|hop| self.table.interface(hop.interface)) else {
            return self.check_onward_copies(arrival);
        };
        let legs = match (self.entry(), upstream) {
            (Some((route, forwarding)), _) => {
                let fanout = router
                    .aggregates
                    .fanouts
                    .of_flow(id, route)
                    .map(Tunnel::Fanout);
                let tunnel = fanout.or_else(|| router.mdt_of(id, route).map(Tunnel::Tree));
                let legs = router.legs_for(id, route, &forwarding);
                self.trace.meters.tunnel = tunnel.filter(|_| !legs.is_empty()).map(Subject::Tunnel);
                legs
            }
            (None, Some(hop)) if self.is_bidir() && self.is_tunnel(hop.interface) => {
                let mdt = self
                    .vrf
                    .default_group
                    .filter(|_| hop.interface == MULTICAST_TUNNEL);
                vec![mdt.map_or(Leg::Pe(hop.address), Leg::Mdt)]
            }
            (None, _) => Vec::new(),
        };
        if legs.is_empty() {
            return self.check_unused_tunnel(is_wanted);
        }
        if let Some(tunnel) = self.trace.meters.tunnel {
            self.trace.need("its tunnel", tunnel);
        }
        self.trace.meters.fit = router.policies.get(&id).map(|policy| Fit {
            mtu: policy.multicast_mtu,
            link_header: ETHERNET_HEADER_LEN + site.attachment.vlan.map_or(0, |_| VLAN_TAG_LEN),
        });
        self.check_legs(&legs);
    }

    /// No PE has joined. If nobody else has either, the tunnel may be why.
    fn check_unused_tunnel(&mut self, is_wanted: bool) {
        let is_aggregate = self.router.aggregates.vpns.contains_key(&self.table.id());
        match (self.vrf.default_group, is_aggregate) {
            _ if is_wanted => self
                .trace
                .ok(Stage::Tunnel, "None is needed: no other PE has joined."),
            (Some(group), _) => self.check_idle_mdt(group),
            (None, true) => self.check_idle_aggregate(),
            (None, false) => self.blame_missing_tunnel(),
        }
    }

    fn blame_missing_tunnel(&mut self) {
        let name = self.table.name();
        let fault = Code::NoTunnel.fault(
            format!("VRF {name} has no multicast tunnel, so its multicast stays at this router."),
            "Give the VRF the `mdt.default-group` or the `aggregate` table of the VPN's other PEs.",
        );
        self.trace.blame(Stage::Tunnel, Blame::Cause, fault);
    }
}
