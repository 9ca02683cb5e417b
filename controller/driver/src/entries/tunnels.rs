//! The entries at the two ends of tunnels: ways out, headers, labels and the VRFs' policies.

use std::net::Ipv4Addr;

use mvpn_intent::{Carrier, DscpModel, Encapsulation, Outer, VpnPolicy, VrfId};
use mvpn_p4runtime::{Match, ValueError};
use mvpn_wire::Label;

use super::{Bits, Built};
use crate::ledger::Object;
use crate::pipeline::Pipeline;

/// One for MPLS in GRE, and one for bare MPLS.
pub(crate) const ENTRIES_PER_LABEL: usize = 2;
/// Stands for the endpoint of bare MPLS.
const BARE: Ipv4Addr = Ipv4Addr::UNSPECIFIED;

/// A tunnel's way out, by id.
pub(crate) enum Exit {
    CoreSet(u16),
    NextHop(u16),
}

/// A label's action, with ids in place of tunnels.
pub(crate) enum Switched {
    IntoVrf(VrfId),
    Swap(u16, Label),
    Pop(u16),
}

impl Pipeline {
    pub(crate) fn tunnel_exit(&self, id: u16, exit: Exit, carrier: u16) -> Built {
        let stage = &self.tunnel;
        let [down_tree, towards_endpoint] = &stage.actions;
        let (action, way) = match exit {
            Exit::CoreSet(set) => (down_tree, set),
            Exit::NextHop(hop) => (towards_endpoint, hop),
        };
        stage.entry(exact![id], action, arguments![way, carrier])
    }

    pub(crate) fn tunnel_headers(&self, id: u16, carrier: Carrier) -> Built {
        let stage = &self.encapsulation;
        let [
            ip_in_gre,
            ip_in_ip,
            mpls_in_gre,
            under_label_in_gre,
            bare_mpls,
            under_one_label,
            under_two_labels,
        ] = &stage.actions;
        let (action, outer, labels) = match carrier {
            Carrier::Multicast(outer, Encapsulation::Gre) => (ip_in_gre, Some(outer), [None; 2]),
            Carrier::Multicast(outer, Encapsulation::IpInIp) => (ip_in_ip, Some(outer), [None; 2]),
            Carrier::Gre(outer, None) => (mpls_in_gre, Some(outer), [None; 2]),
            Carrier::Gre(outer, label) => (under_label_in_gre, Some(outer), [label, None]),
            Carrier::Mpls(labels @ [None, None]) => (bare_mpls, None, labels),
            Carrier::Mpls(labels @ [Some(_), Some(_)]) => (under_two_labels, None, labels),
            Carrier::Mpls(labels) => (under_one_label, None, labels),
        };
        let fields = |outer: Outer| *arguments![outer.source, outer.destination, outer.ttl];
        let labels = labels.into_iter().flatten().map(Bits::bits);
        let arguments: Vec<_> = outer.into_iter().flat_map(fields).chain(labels).collect();
        stage.entry(exact![id], action, &arguments)
    }

    pub(crate) fn label(
        &self,
        endpoint: Ipv4Addr,
        label: Label,
        switched: Switched,
    ) -> Result<[Object; ENTRIES_PER_LABEL], ValueError> {
        let stage = &self.label;
        let [into_vrf, swap, pop] = &stage.actions;
        let (action, arguments): (_, &[u128]) = match switched {
            Switched::IntoVrf(vrf) => (into_vrf, arguments![vrf]),
            Switched::Swap(tunnel, label) => (swap, arguments![tunnel, label]),
            Switched::Pop(tunnel) => (pop, arguments![tunnel]),
        };
        let entry = |endpoint: Ipv4Addr| stage.entry(exact![endpoint, label], action, arguments);
        Ok([entry(endpoint)?, entry(BARE)?])
    }

    /// GRE and a pipe that copies the DSCP are what a VRF has without entries.
    pub(crate) fn vpn(&self, vrf: VrfId, policy: VpnPolicy) -> Result<Vec<Object>, ValueError> {
        let key = exact![vrf];

        let stage = &self.tunnel_mtu;
        let [limit_length] = &stage.actions;
        let mtus = arguments![policy.multicast_mtu, policy.unicast_mtu];
        let mtu = Some(stage.entry(key, limit_length, mtus));

        let stage = &self.tree_encapsulation;
        let [expect_ip_in_ip] = &stage.actions;
        let encapsulation = match policy.encapsulation {
            Encapsulation::Gre => None,
            Encapsulation::IpInIp => Some(stage.entry(key, expect_ip_in_ip, &[])),
        };

        let stage = &self.dscp_model;
        let [uniform, pipe] = &stage.actions;
        let dscp = match policy.dscp {
            DscpModel::Pipe(None) => None,
            DscpModel::Pipe(Some(dscp)) => Some(stage.entry(key, pipe, arguments![dscp])),
            DscpModel::Uniform => Some(stage.entry(key, uniform, &[])),
        };
        [mtu, encapsulation, dscp].into_iter().flatten().collect()
    }
}
