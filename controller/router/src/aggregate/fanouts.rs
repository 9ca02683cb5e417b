//! The tunnels of aggregate VPNs and VPLS instances. A table's flows that go the same ways share one.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_intent::{FlowId, RangeId, VrfId};
use mvpn_pim::RouteId;
use mvpn_wire::bgp::TreeAttribute;
use mvpn_wire::{Label, PGroup};
use serde::{Deserialize, Serialize};

use super::Scope;
use super::offers::Offers;
use crate::gauge::Gauge;
use crate::vpls::Flood;

/// One way that packets take. What it means in interfaces and headers changes with the core.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Leg {
    Mdt(PGroup),
    /// Down a tree that this router roots.
    Tree(TreeAttribute, Label),
    /// To the root of a shared tree.
    Root(TreeAttribute, Label),
    Pe(Ipv4Addr),
    Pseudowire(Ipv4Addr),
}

/// What a leg's meaning depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Hop {
    Group(PGroup),
    Router(Ipv4Addr),
}

impl Leg {
    pub(super) fn upstream_label(self) -> Option<Label> {
        match self {
            Self::Tree(_, label) | Self::Root(_, label) => Some(label),
            Self::Mdt(_) | Self::Pe(_) | Self::Pseudowire(_) => None,
        }
    }

    fn hop(self) -> Hop {
        match self {
            Self::Mdt(group) | Self::Tree(TreeAttribute { group, .. }, _) => Hop::Group(group),
            Self::Pe(root) | Self::Pseudowire(root) | Self::Root(TreeAttribute { root, .. }, _) => {
                Hop::Router(root)
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum User {
    Flow(FlowId),
    Range(RangeId),
    Flood(VrfId, Flood),
    /// Known unicast, to one PE.
    Pseudowire(VrfId, Ipv4Addr),
}

#[derive(Debug)]
pub(super) struct Fanout {
    pub(super) vrf: VrfId,
    pub(super) legs: Vec<Leg>,
    pub(super) gauge: Gauge,
    users: BTreeSet<User>,
}

impl Fanout {
    pub(super) fn has_data_tree(&self, offers: &Offers) -> bool {
        self.legs.iter().any(|leg| match *leg {
            Leg::Tree(_, label) => offers
                .by_label(label)
                .is_some_and(|it| it.key.scope != Scope::Vpn),
            _ => false,
        })
    }
}

#[derive(Debug, Default)]
pub(crate) struct Fanouts {
    by_id: BTreeMap<u32, Fanout>,
    by_legs: BTreeMap<(VrfId, Vec<Leg>), u32>,
    by_user: BTreeMap<User, u32>,
    by_hop: BTreeSet<(Hop, u32)>,
    pub(super) last_id: u32,
    /// The numbers that they had before a restart, by which the switch knows them.
    pub(super) recalled: BTreeMap<(VrfId, Vec<Leg>), u32>,
}

impl Fanouts {
    pub(super) fn get(&self, id: u32) -> Option<&Fanout> {
        self.by_id.get(&id)
    }

    pub(super) fn get_mut(&mut self, id: u32) -> Option<&mut Fanout> {
        self.by_id.get_mut(&id)
    }

    pub(crate) fn of_flow(&self, vrf: VrfId, RouteId { source, group }: RouteId) -> Option<u32> {
        self.by_user
            .get(&User::Flow(FlowId { vrf, source, group }))
            .copied()
    }

    pub(crate) fn legs_of(&self, vrf: VrfId, route: RouteId) -> &[Leg] {
        let fanout = self.of_flow(vrf, route).and_then(|id| self.get(id));
        fanout.map_or(&[], |fanout| &fanout.legs)
    }

    pub(super) fn of_vrf(&self, vrf: VrfId) -> impl Iterator<Item = (u32, &Fanout)> {
        let ids = self
            .by_legs
            .range((vrf, Vec::new())..)
            .take_while(move |(key, _)| key.0 == vrf);
        ids.filter_map(|(_, &id)| Some((id, self.get(id)?)))
    }

    pub(crate) fn flows_in(&self, id: u32) -> impl Iterator<Item = FlowId> {
        let users = self.get(id).into_iter().flat_map(|fanout| &fanout.users);
        users.filter_map(|user| match *user {
            User::Flow(flow) => Some(flow),
            _ => None,
        })
    }

    pub(super) fn through(&self, hop: Hop) -> impl Iterator<Item = u32> {
        self.by_hop
            .range((hop, 0)..=(hop, u32::MAX))
            .map(|&(_, id)| id)
    }

    pub(crate) fn on_tree(&self, group: PGroup) -> impl Iterator<Item = u32> {
        self.through(Hop::Group(group))
    }

    /// Those with a leg to a router within `prefix`.
    pub(super) fn towards(&self, prefix: Ipv4Net) -> BTreeSet<u32> {
        let (first, last) = (
            Hop::Router(prefix.network()),
            Hop::Router(prefix.broadcast()),
        );
        self.by_hop
            .range((first, 0)..=(last, u32::MAX))
            .map(|&(_, id)| id)
            .collect()
    }

    /// Returns the fanout that it had.
    pub(super) fn leave(&mut self, user: User) -> Option<u32> {
        let id = self.by_user.remove(&user)?;
        self.get_mut(id)?.users.remove(&user);
        Some(id)
    }

    /// Returns its fanout, and whether that is new.
    pub(super) fn enter(&mut self, user: User, vrf: VrfId, legs: Vec<Leg>) -> (u32, bool) {
        let key = (vrf, legs);
        let known = self.by_legs.get(&key).copied();
        let id = known.unwrap_or_else(|| self.create(key));
        self.by_user.insert(user, id);
        self.by_id
            .entry(id)
            .and_modify(|fanout| _ = fanout.users.insert(user));
        (id, known.is_none())
    }

    /// Returns whether it is gone.
    pub(super) fn remove_if_unused(&mut self, id: u32) -> bool {
        let unused = self
            .by_id
            .extract_if(id..=id, |_, it| it.users.is_empty())
            .next();
        unused.is_some_and(|(_, Fanout { vrf, legs, .. })| {
            for leg in &legs {
                self.by_hop.remove(&(leg.hop(), id));
            }
            self.by_legs.remove(&(vrf, legs)).is_some()
        })
    }

    fn next_id(&mut self) -> u32 {
        self.last_id = self.last_id.wrapping_add(1);
        while self.by_id.contains_key(&self.last_id) {
            self.last_id = self.last_id.wrapping_add(1);
        }
        self.last_id
    }

    fn create(&mut self, key: (VrfId, Vec<Leg>)) -> u32 {
        let recalled = self.recalled.get(&key).copied();
        let recalled = recalled.filter(|id| !self.by_id.contains_key(id));
        let (id, (vrf, legs)) = (recalled.unwrap_or_else(|| self.next_id()), key);
        self.by_hop.extend(legs.iter().map(|leg| (leg.hop(), id)));
        self.by_legs.insert((vrf, legs.clone()), id);
        self.by_id.insert(
            id,
            Fanout {
                vrf,
                legs,
                gauge: Gauge::default(),
                users: BTreeSet::new(),
            },
        );
        id
    }
}
