//! The entries of each table, from typed values.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_intent::{Attachment, Carrier, Encapsulation, InterfaceId, PuntReason, VrfId};
use mvpn_p4runtime::{Action, Match, MeterConfig, ValueError};
use mvpn_wire::{Label, MacAddr};

use crate::error::PlanError;
use crate::ledger::{Key, Object, Value};
use crate::pipeline::{Pipeline, Stage};

pub(crate) const POLICERS_PER_VRF: u16 = 9;

type Built = Result<Object, ValueError>;

/// A unicast route's action, with ids in place of next hops and tunnels.
pub(crate) enum Routed {
    ToHost,
    Glean,
    Nowhere,
    NextHop(u16),
    Tunnel(u16, Label),
}

/// A tunnel's way out, by id.
pub(crate) enum Exit {
    CoreSet(u16),
    NextHop(u16),
}

trait Bits: Copy {
    fn bits(self) -> u128;
}

macro_rules! impl_bits {
    ($($kind:ty: $value:ident => $bits:expr,)*) => {$(
        impl Bits for $kind {
            fn bits(self) -> u128 {
                let $value = self;
                u128::from($bits)
            }
        }
    )*};
}

impl_bits! {
    bool: flag => flag,
    u8: number => number,
    u16: number => number,
    u32: number => number,
    u128: number => number,
    Ipv4Addr: address => address.to_bits(),
    InterfaceId: id => id.0,
    VrfId: id => id.0,
    Label: label => label.value(),
    MacAddr: mac => mac.0.iter().fold(0, |bits, &octet| bits << 8 | u64::from(octet)),
}

macro_rules! exact {
    ($($value:expr),*) => { &[$(Match::Exact($value.bits())),*] };
}

macro_rules! arguments {
    ($($value:expr),*) => { &[$($value.bits()),*] };
}

// After the macros, which it uses.
mod multicast;

fn prefix(network: Ipv4Net) -> Match {
    Match::Lpm {
        value: network.network().bits(),
        prefix_len: network.prefix_len().into(),
    }
}

impl<const ACTIONS: usize> Stage<ACTIONS> {
    fn entry(&self, matches: &[Match], action: &Action, arguments: &[u128]) -> Built {
        let key = Key::Entry(self.tier, self.table.key(matches)?);
        Ok((key, Value::Action(action.call(arguments)?)))
    }
}

impl Pipeline {
    pub(crate) fn interface(
        &self,
        id: InterfaceId,
        at: Attachment,
    ) -> Result<[Object; 3], ValueError> {
        let (port, vlan) = (at.port, at.vlan.unwrap_or(0));

        let stage = &self.ingress_interface;
        let [from_core, from_site] = &stage.actions;
        let ingress = match at.vrf {
            VrfId::GLOBAL => stage.entry(exact![port, vlan], from_core, arguments![id]),
            vrf => stage.entry(exact![port, vlan], from_site, arguments![id, vrf]),
        };

        let stage = &self.router_mac;
        let [to_router] = &stage.actions;
        let mac = stage.entry(exact![port, vlan, at.mac], to_router, &[]);

        let stage = &self.egress_interface;
        let [untagged, tagged] = &stage.actions;
        let egress = match at.vlan {
            None => stage.entry(exact![id], untagged, arguments![at.vrf, at.mac]),
            Some(vlan) => stage.entry(exact![id], tagged, arguments![at.vrf, at.mac, vlan]),
        };
        Ok([ingress?, mac?, egress?])
    }

    /// A policer for each reason and one for failed RPF checks, each with the entry that names it.
    pub(crate) fn punts(&self, vrf: VrfId) -> Result<Vec<Object>, ValueError> {
        let first = vrf.0.saturating_mul(POLICERS_PER_VRF);
        let stage = &self.rpf_policer;
        let [signal_customer_rpf] = &stage.actions;
        let mut objects = vec![
            self.policer(first, punts_per_second(vrf, PuntReason::Signal))?,
            stage.entry(exact![vrf], signal_customer_rpf, arguments![first])?,
        ];

        let stage = &self.punt_policer;
        let [police] = &stage.actions;
        for (offset, (reason, code)) in (1..).zip(self.punt_reasons) {
            let policer = first.saturating_add(offset);
            objects.push(self.policer(policer, punts_per_second(vrf, reason))?);
            objects.push(stage.entry(exact![vrf, code], police, arguments![policer])?);
        }
        Ok(objects)
    }

    fn policer(&self, id: u16, rate: u32) -> Built {
        let one_second = MeterConfig::policer(rate, rate);
        let rates = self.punt_meter.configure(id.into(), Some(one_second))?;
        Ok((Key::Meter(id), Value::Rates(rates.into())))
    }

    pub(crate) fn label(&self, endpoint: Ipv4Addr, label: Label, vrf: VrfId) -> Built {
        let stage = &self.vpn_label;
        let [into_vrf] = &stage.actions;
        stage.entry(exact![endpoint, label], into_vrf, arguments![vrf])
    }

    pub(crate) fn neighbor(
        &self,
        id: u16,
        port: u32,
        interface: InterfaceId,
        mac: MacAddr,
    ) -> Built {
        let stage = &self.next_hop;
        let [to_neighbor] = &stage.actions;
        stage.entry(exact![id], to_neighbor, arguments![port, interface, mac])
    }

    pub(crate) fn tunnel_exit(&self, id: u16, exit: Exit) -> Built {
        let stage = &self.tunnel;
        let [down_tree, towards_endpoint] = &stage.actions;
        match exit {
            Exit::CoreSet(set) => stage.entry(exact![id], down_tree, arguments![set]),
            Exit::NextHop(hop) => stage.entry(exact![id], towards_endpoint, arguments![hop]),
        }
    }

    pub(crate) fn tunnel_headers(&self, id: u16, carrier: Carrier) -> Result<Object, PlanError> {
        let stage = &self.encapsulation;
        let [ip_in_gre, mpls_in_gre] = &stage.actions;
        let (action, outer) = match carrier {
            Carrier::Multicast(outer, Encapsulation::Gre) => (ip_in_gre, outer),
            Carrier::Gre(outer, None) => (mpls_in_gre, outer),
            _ => return Err(PlanError::Unsupported("such carrier")),
        };
        let arguments = arguments![outer.source, outer.destination, outer.ttl];
        Ok(stage.entry(exact![id], action, arguments)?)
    }

    pub(crate) fn route(&self, vrf: VrfId, destination: Ipv4Net, routed: Routed) -> Built {
        let stage = &self.unicast_route;
        let [via_next_hop, via_tunnel, to_host, glean, no_route] = &stage.actions;
        let key = &[Match::Exact(vrf.bits()), prefix(destination)];
        match routed {
            Routed::ToHost => stage.entry(key, to_host, &[]),
            Routed::Glean => stage.entry(key, glean, &[]),
            Routed::Nowhere => stage.entry(key, no_route, &[]),
            Routed::NextHop(id) => stage.entry(key, via_next_hop, arguments![id]),
            Routed::Tunnel(id, label) => stage.entry(key, via_tunnel, arguments![id, label]),
        }
    }
}

/// Well above what the protocols need. BGP and the IGP arrive as `Host` in the global table,
/// and Registers as `Host` in any.
fn punts_per_second(vrf: VrfId, reason: PuntReason) -> u32 {
    match reason {
        PuntReason::Host if vrf == VrfId::GLOBAL => 10_000,
        PuntReason::Pim | PuntReason::Tunnel => 5_000,
        PuntReason::Igmp | PuntReason::Host | PuntReason::Register => 2_000,
        PuntReason::Oversize | PuntReason::Unopened => 2_000,
        PuntReason::Arp => 500,
        PuntReason::Signal => 200,
        PuntReason::Glean => 100,
    }
}
