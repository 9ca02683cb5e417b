//! The bindings that this router announces as a root, from first word to withdrawal.
//!
//! A client that changes trees has two for a while, under different labels: the old one is used
//! until the leaves have had time to join the new, and withdrawn when its last packet has arrived.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use mvpn_wire::bgp::{RouteTarget, TreeAttribute};
use mvpn_wire::{Label, PGroup};
use serde::{Deserialize, Serialize};

use super::advert::Advert;
use super::{BindingKey, Scope};

/// What is put on a tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Client {
    /// A VRF's own packets.
    Vpn(RouteTarget),
    /// Those of all its PEs or, on an SSM tree, of one.
    Shared(RouteTarget, Option<Ipv4Addr>),
    Data(RouteTarget, Scope),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    Announced,
    /// Packets go on this tree and on the default one.
    Overlapping,
    Active,
    Retiring,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Offer {
    pub(super) client: Client,
    pub(super) key: BindingKey,
    pub(super) tree: TreeAttribute,
    pub(super) phase: Phase,
    /// It alone carries the client's packets between these times.
    pub(super) starts: Instant,
    pub(super) ends: Option<Instant>,
    /// Until then an overlap may have egress PEs refuse the default tree's packets.
    pub(super) kept_until: Instant,
}

impl Offer {
    pub(super) fn advert(&self) -> Advert {
        let sender = match self.client {
            Client::Shared(_, sender) => sender,
            _ => None,
        };
        Advert::Binding {
            key: self.key,
            tree: self.tree,
            sender,
        }
    }

    /// Whether its label is one that another PE sends to our shared SSM tree under.
    pub(super) fn is_relayed(&self) -> bool {
        matches!(self.client, Client::Shared(_, Some(sender)) if sender != self.key.root)
    }

    pub(super) fn phase_at(&self, now: Instant) -> Phase {
        match self.ends {
            Some(ends) if now >= ends => Phase::Retiring,
            _ if now >= self.starts => Phase::Active,
            _ if self.tree.is_overlapping => Phase::Overlapping,
            _ => Phase::Announced,
        }
    }

    /// When its phases change, and then when it is withdrawn.
    pub(super) fn deadlines(&self, drain: Duration) -> [Option<Instant>; 3] {
        [
            Some(self.starts),
            self.ends,
            self.ends.map(|ends| ends + drain),
        ]
    }

    pub(crate) fn state(&self) -> &'static str {
        match self.phase {
            Phase::Announced => "announced",
            Phase::Overlapping => "overlapping",
            Phase::Active => "active",
            Phase::Retiring => "retiring",
        }
    }
}

/// A label is unique among all of this router's trees.
#[derive(Debug, Default)]
pub(crate) struct Offers {
    by_label: BTreeMap<Label, Offer>,
    by_client: BTreeSet<(Client, Label)>,
    by_group: BTreeSet<(PGroup, Label)>,
}

impl Offers {
    pub(crate) fn by_label(&self, label: Label) -> Option<&Offer> {
        self.by_label.get(&label)
    }

    pub(super) fn of_client(&self, client: Client) -> impl Iterator<Item = &Offer> {
        self.under(&self.by_client, client)
    }

    pub(super) fn on_group(&self, group: PGroup) -> impl Iterator<Item = &Offer> {
        self.under(&self.by_group, group)
    }

    /// The one that the client has, or is moving to.
    pub(super) fn latest(&self, client: Client) -> Option<&Offer> {
        self.of_client(client).find(|offer| offer.ends.is_none())
    }

    pub(super) fn all_latest(&self) -> impl Iterator<Item = &Offer> {
        self.by_label.values().filter(|offer| offer.ends.is_none())
    }

    pub(super) fn in_phase(&self, client: Client, phase: Phase) -> Option<&Offer> {
        self.of_client(client).find(|offer| offer.phase == phase)
    }

    /// Adds one, or replaces it with a later state of itself.
    pub(super) fn put(&mut self, offer: Offer) {
        let label = offer.key.label;
        self.by_client.insert((offer.client, label));
        self.by_group.insert((offer.tree.group, label));
        self.by_label.insert(label, offer);
    }

    pub(super) fn remove(&mut self, offer: &Offer) {
        let label = offer.key.label;
        self.by_client.remove(&(offer.client, label));
        self.by_group.remove(&(offer.tree.group, label));
        self.by_label.remove(&label);
    }

    fn under<'a, K: Copy + Ord>(
        &'a self,
        index: &'a BTreeSet<(K, Label)>,
        key: K,
    ) -> impl Iterator<Item = &'a Offer> {
        let from = index.range((key, Label::from_bits(0))..);
        from.take_while(move |it| it.0 == key)
            .filter_map(|it| self.by_label.get(&it.1))
    }
}
