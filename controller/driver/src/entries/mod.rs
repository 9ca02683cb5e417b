//! The entries of each table, from typed values.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_intent::{Attachment, InterfaceId, VrfId};
use mvpn_p4runtime::{Action, Match, ValueError};
use mvpn_wire::{Label, MacAddr};

use crate::ledger::{Key, Object, Value};
use crate::pipeline::{Pipeline, Stage};

type Built = Result<Object, ValueError>;

/// A unicast route's action, with ids in place of next hops and tunnels.
pub(crate) enum Routed {
    ToHost,
    Glean,
    Nowhere,
    NextHop(u16),
    Tunnel(u16, Label),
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

// After the macros, which they use.
mod aggregate;
mod bridging;
mod multicast;
mod punts;
mod tunnels;

pub(crate) use self::aggregate::Rewrite;
pub(crate) use self::bridging::{FLOODINGS_PER_INSTANCE, Outlets};
pub(crate) use self::multicast::{Ending, Rpf};
pub(crate) use self::punts::POLICERS_PER_VRF;
pub(crate) use self::tunnels::{ENTRIES_PER_LABEL, Exit, Switched};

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
        let [from_core, from_site, _] = &stage.actions;
        let ingress = match at.vrf {
            VrfId::GLOBAL => stage.entry(exact![port, vlan], from_core, arguments![id]),
            vrf => stage.entry(exact![port, vlan], from_site, arguments![id, vrf]),
        };

        let stage = &self.router_mac;
        let [to_router] = &stage.actions;
        let mac = stage.entry(exact![port, vlan, at.mac], to_router, &[]);

        let stage = &self.egress_interface;
        let [untagged, tagged, _] = &stage.actions;
        let egress = match at.vlan {
            None => stage.entry(exact![id], untagged, arguments![at.vrf, at.mac]),
            Some(vlan) => stage.entry(exact![id], tagged, arguments![at.vrf, at.mac, vlan]),
        };
        Ok([ingress?, mac?, egress?])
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
