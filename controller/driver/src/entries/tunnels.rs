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

/// A tunnel's way out and its headers, by id.
pub(crate) enum Exit {
    Tree { core_set: u16, carrier: u16 },
    Fanout { core_set: u16, label: Option<Label> },
    Endpoint { next_hop: u16, carrier: u16 },
}

/// A label's action, with ids in place of tunnels.
pub(crate) enum Switched {
    IntoVrf(VrfId),
    IntoMulticastVpn(VrfId),
    /// With the id of the sender.
    IntoInstance(VrfId, u16),
    Swap(u16, Label),
    Pop(u16),
}

impl Pipeline {
    pub(crate) fn tunnel_exit(&self, id: u16, exit: Exit) -> Built {
        let stage = &self.tunnel;
        let [down_tree, fan_out, towards_endpoint] = &stage.actions;
        let (action, arguments) = match exit {
            Exit::Tree { core_set, carrier } => (down_tree, arguments![core_set, carrier]),
            // Without a label here, every replica has its own.
            Exit::Fanout { core_set, label } => {
                (fan_out, arguments![core_set, label.map_or(0, Label::value)])
            }
            Exit::Endpoint { next_hop, carrier } => {
                (towards_endpoint, arguments![next_hop, carrier])
            }
        };
        stage.entry(exact![id], action, arguments)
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
            in_aggregate,
            in_register,
        ] = &stage.actions;
        let (action, outer, rest): (_, _, &[u128]) = match carrier {
            Carrier::Multicast(outer, Encapsulation::Gre) => (ip_in_gre, Some(outer), &[]),
            Carrier::Multicast(outer, Encapsulation::IpInIp) => (ip_in_ip, Some(outer), &[]),
            Carrier::Gre(outer, None) => (mpls_in_gre, Some(outer), &[]),
            Carrier::Gre(outer, Some(label)) => {
                (under_label_in_gre, Some(outer), arguments![label])
            }
            Carrier::Mpls([None, None]) => (bare_mpls, None, &[]),
            Carrier::Mpls([Some(label), None] | [None, Some(label)]) => {
                (under_one_label, None, arguments![label])
            }
            Carrier::Mpls([Some(upper), Some(lower)]) => {
                (under_two_labels, None, arguments![upper, lower])
            }
            Carrier::Aggregate(outer, protocol) => {
                (in_aggregate, Some(outer), arguments![protocol])
            }
            Carrier::Register(outer, protocol, rp) => {
                (in_register, Some(outer), arguments![protocol, rp])
            }
        };
        let fields = |outer: Outer| *arguments![outer.source, outer.destination, outer.ttl];
        let mut arguments: Vec<_> = outer.into_iter().flat_map(fields).collect();
        arguments.extend(rest);
        stage.entry(exact![id], action, &arguments)
    }

    pub(crate) fn label(
        &self,
        endpoint: Ipv4Addr,
        label: Label,
        switched: Switched,
    ) -> Result<Vec<Object>, ValueError> {
        let stage = &self.label;
        let [into_vrf, into_multicast_vpn, into_instance, swap, pop] = &stage.actions;
        let (action, arguments): (_, &[u128]) = match switched {
            Switched::IntoVrf(vrf) => (into_vrf, arguments![vrf]),
            // Bare MPLS would not say who sent it.
            Switched::IntoMulticastVpn(vrf) => {
                let key = exact![endpoint, label];
                return Ok(vec![stage.entry(
                    key,
                    into_multicast_vpn,
                    arguments![vrf],
                )?]);
            }
            Switched::IntoInstance(vrf, sender) => (into_instance, arguments![vrf, sender]),
            Switched::Swap(tunnel, label) => (swap, arguments![tunnel, label]),
            Switched::Pop(tunnel) => (pop, arguments![tunnel]),
        };
        let entry = |endpoint: Ipv4Addr| stage.entry(exact![endpoint, label], action, arguments);
        Ok(vec![entry(endpoint)?, entry(BARE)?])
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
