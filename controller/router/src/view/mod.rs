//! The router's state as an operator or a test reads it.

mod unicast;

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_bgp::Speaker;
use mvpn_pim::{Incoming, Instance, InterfaceId, RouteId, SourceGroup};
use mvpn_rp::Discovery;
use mvpn_wire::PGroup;

pub use self::unicast::*;
use crate::interface::MULTICAST_TUNNEL;
use crate::vrf::Vrf;
use crate::{Interface, Router, Subject, TreeId, Tunnel, VrfId};

/// One routing table and its PIM instance.
#[derive(Clone, Copy, Debug)]
pub struct Table<'a> {
    router: &'a Router,
    id: VrfId,
    vrf: &'a Vrf,
}

/// A VRF's Default MDT.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mdt {
    /// What the switch holds for our own tree.
    pub subject: Subject,
    /// Our address.
    pub source: Ipv4Addr,
    /// The default group.
    pub group: PGroup,
    /// `source`, `sparse` or `bidir`; `shared` while the group has no RP.
    pub tree: &'static str,
    /// The core interfaces that our tree leaves by.
    pub branches: Vec<InterfaceId>,
    /// The other PEs.
    pub peers: Vec<MdtPeer>,
}

/// Another PE of a multicast domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MdtPeer {
    /// What the switch holds for its tree.
    pub subject: Subject,
    /// The root of its tree.
    pub address: Ipv4Addr,
    /// The core interface towards it.
    pub incoming: Option<InterfaceId>,
    /// Whether its hellos come through the tunnel.
    pub is_neighbor: bool,
}

impl Router {
    /// The global table, then each VRF in the order of the configuration.
    pub fn tables(&self) -> impl Iterator<Item = Table<'_>> {
        let table = |(&id, vrf)| Table {
            router: self,
            id,
            vrf,
        };
        self.vrfs.iter().map(table)
    }

    /// Every interface but the multicast tunnels.
    pub fn interfaces(&self) -> impl Iterator<Item = &Interface> {
        self.interfaces.values()
    }

    /// The BGP speaker, if there is one.
    pub fn bgp(&self) -> Option<&Speaker> {
        self.bgp.as_ref()
    }

    /// How many packets, or entries of one, the router and its protocols have discarded, by the
    /// name of the reason. A reason that has not occurred is left out.
    pub fn discards(&self) -> BTreeMap<String, u64> {
        let own = named(&self.discards);
        let pim = self
            .vrfs
            .values()
            .flat_map(|vrf| named(&vrf.pim.counters().discards));
        let rps = self
            .vrfs
            .values()
            .flat_map(|vrf| named(&vrf.rps.counters().discards));
        let mut totals = BTreeMap::new();
        for (name, count) in own
            .chain(pim)
            .chain(rps.map(|(name, count)| (format!("rp_{name}"), count)))
        {
            *totals.entry(name).or_default() += count;
        }
        totals
    }
}

impl<'a> Table<'a> {
    /// Its number.
    pub fn id(&self) -> VrfId {
        self.id
    }

    /// The VRF's name, or `global`.
    pub fn name(&self) -> &'a str {
        &self.vrf.name
    }

    /// Its PIM and IGMP.
    pub fn pim(&self) -> &'a Instance {
        &self.vrf.pim
    }

    /// Its RP discovery.
    pub fn rps(&self) -> &'a Discovery {
        &self.vrf.rps
    }

    /// An interface, unless `id` is a multicast tunnel's.
    pub fn interface(&self, id: InterfaceId) -> Option<&'a Interface> {
        self.router.interfaces.get(&id)
    }

    /// Its interfaces that are down, which its PIM instance does not have.
    pub fn down_interfaces(&self) -> impl Iterator<Item = &'a Interface> + use<'a> {
        let (ids, all) = (self.vrf.interfaces.iter(), &self.router.interfaces);
        ids.filter_map(|id| all.get(id)).filter(|link| !link.is_up)
    }

    /// The name of an interface, or of this VRF's multicast tunnel.
    pub fn interface_name(&self, id: InterfaceId) -> String {
        let tunnel = || format!("mdt/{}", self.name());
        self.interface(id)
            .map_or_else(tunnel, |link| link.name.clone())
    }

    /// What the switch holds for one of its multicast routes.
    pub fn subject_of(&self, route: RouteId) -> Subject {
        self.router.subject_of(self.id, route)
    }

    /// The VRF whose multicast tunnel starts or ends in this route of the global table.
    pub fn mdt_vrf(&self, route: RouteId) -> Option<&'a str> {
        let domain = self.router.domains.get(&PGroup(route.group))?;
        let is_member = |pe| pe == self.router.address || domain.peers.contains_key(&pe);
        let is_tunnel = domain.is_shared || route.source.is_some_and(is_member);
        let vrf = self.router.vrfs.get(&domain.vrf)?;
        (self.id == VrfId::GLOBAL && is_tunnel).then_some(&vrf.name)
    }

    /// Its Default MDT, if it has one.
    pub fn mdt(&self, now: Instant) -> Option<Mdt> {
        let (source, group) = (self.router.address, self.vrf.default_group?);
        let domain = self.router.domains.get(&group)?;
        let provider = self.router.vrfs.get(&VrfId::GLOBAL)?;
        let peer = |address: Ipv4Addr| {
            let has_own_tree = provider
                .pim
                .forwarding(SourceGroup::new(address, group.0))
                .is_some();
            let root = Some(address).filter(|_| has_own_tree || !domain.is_shared);
            let tree = provider.pim.forwarding(RouteId::new(root, group.0));
            MdtPeer {
                subject: Subject::Tree(TreeId { root, group }),
                address,
                incoming: match tree.map(|tree| tree.incoming) {
                    Some(Incoming::Interface(interface)) => Some(interface),
                    _ => None,
                },
                is_neighbor: self.vrf.pim.is_neighbor(MULTICAST_TUNNEL, address),
            }
        };
        let neighbors = self.vrf.pim.neighbors(now);
        let heard =
            neighbors.filter(|neighbor| domain.is_shared && neighbor.interface == MULTICAST_TUNNEL);
        let peers = domain
            .peers
            .keys()
            .copied()
            .chain(heard.map(|neighbor| neighbor.address));
        Some(Mdt {
            subject: Subject::Tunnel(Tunnel::Tree(group)),
            source,
            group,
            tree: match provider.rps.mapping().rp(group.0) {
                _ if !domain.is_shared => "source",
                Some(rp) if rp.bidir => "bidir",
                Some(_) => "sparse",
                None => "shared",
            },
            branches: domain.branches.clone(),
            peers: peers.map(peer).collect(),
        })
    }
}

fn named(counts: &BTreeMap<impl Debug, u64>) -> impl Iterator<Item = (String, u64)> {
    counts
        .iter()
        .map(|(reason, &count)| (snake_case(reason), count))
}

/// `NotNeighbor` as `not_neighbor`, the way the pipeline's reasons are spelt.
fn snake_case(variant: &dyn Debug) -> String {
    let mut name = String::new();
    for letter in format!("{variant:?}").chars() {
        if letter.is_ascii_uppercase() && !name.is_empty() {
            name.push('_');
        }
        name.push(letter.to_ascii_lowercase());
    }
    name
}
