//! The entries of labelled multicast: senders, upstream labels, relays and replicas.

use std::net::Ipv4Addr;

use mvpn_intent::{InterfaceId, OverlapId, RelayId, TreeRole, VrfId};
use mvpn_p4runtime::{Match, ValueError};
use mvpn_wire::{Label, MacAddr, PGroup};

use super::{Bits, Built};
use crate::ledger::Object;
use crate::pipeline::Pipeline;

/// What a replica does beside adding its carrier.
#[derive(Clone, Copy)]
pub(crate) enum Rewrite {
    TunnelsLabel,
    OwnLabel(Label),
    OwnLabelAndControlWord(Label),
    NoLabel,
    InTransit,
    /// With the id of the PE that it is for.
    Onward(Label, u16),
}

impl Pipeline {
    pub(crate) fn sender(
        &self,
        id: u16,
        address: Ipv4Addr,
        is_own: bool,
    ) -> Result<[Object; 2], ValueError> {
        let [sent_by] = &self.sender_address.actions;
        let [other_pe, this_pe] = &self.sender.actions;
        let kind = if is_own { this_pe } else { other_pe };
        Ok([
            self.sender_address
                .entry(exact![address], sent_by, arguments![id])?,
            self.sender.entry(exact![id], kind, &[])?,
        ])
    }

    pub(crate) fn upstream_label(
        &self,
        space: u16,
        label: Label,
        vrf: VrfId,
        sender: Option<u16>,
        tree: TreeRole,
    ) -> Built {
        let stage = &self.upstream_label;
        let [default, data, default_from, data_from] = &stage.actions;
        let (action, arguments): (_, &[u128]) = match (tree, sender) {
            (TreeRole::Default, None) => (default, arguments![vrf]),
            (TreeRole::Data, None) => (data, arguments![vrf]),
            (TreeRole::Default, Some(sender)) => (default_from, arguments![vrf, sender]),
            (TreeRole::Data, Some(sender)) => (data_from, arguments![vrf, sender]),
        };
        stage.entry(exact![space, label], action, arguments)
    }

    pub(crate) fn overlap(&self, id: OverlapId, sender: u16, taken: TreeRole) -> Built {
        let stage = &self.overlap;
        let [take_default_tree, take_data_tree] = &stage.actions;
        let action = match taken {
            TreeRole::Default => take_default_tree,
            TreeRole::Data => take_data_tree,
        };
        stage.entry(exact![id.vrf, sender, id.source, id.group], action, &[])
    }

    pub(crate) fn relay(&self, id: RelayId, core_set: u16, space: u16) -> Built {
        let (stage, key) = match id {
            RelayId::Switched(interface, label) => (&self.switched_relay, exact![interface, label]),
            RelayId::Tunnelled(endpoint, label) => (&self.tunnelled_relay, exact![endpoint, label]),
        };
        let [relay_to] = &stage.actions;
        stage.entry(key, relay_to, arguments![core_set, space])
    }

    pub(crate) fn rendezvous(
        &self,
        address: Ipv4Addr,
        group: PGroup,
        core_set: u16,
        space: u16,
    ) -> Built {
        let stage = &self.rendezvous;
        let [relay_to] = &stage.actions;
        stage.entry(
            exact![address, group.0],
            relay_to,
            arguments![core_set, space],
        )
    }

    pub(crate) fn replica(
        &self,
        id: u16,
        interface: InterfaceId,
        mac: MacAddr,
        carrier: u16,
        rewrite: Rewrite,
    ) -> Built {
        let stage = &self.replica;
        let [
            copy,
            under_label,
            with_control_word,
            into_mdt,
            in_transit,
            onward,
        ] = &stage.actions;
        let (action, rest): (_, &[u128]) = match rewrite {
            Rewrite::TunnelsLabel => (copy, &[]),
            Rewrite::OwnLabel(label) => (under_label, arguments![label]),
            Rewrite::OwnLabelAndControlWord(label) => (with_control_word, arguments![label]),
            Rewrite::NoLabel => (into_mdt, &[]),
            Rewrite::InTransit => (in_transit, &[]),
            Rewrite::Onward(label, peer) => (onward, arguments![label, peer]),
        };
        let way: &[u128] = arguments![interface, mac, carrier];
        stage.entry(exact![id], action, &[way, rest].concat())
    }
}
