//! The router's state as an operator or a test reads it.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_bgp::Speaker;
use mvpn_pim::{Incoming, Instance, InterfaceId, SourceGroup};
use mvpn_wire::{Label, PGroup};

use crate::interface::MULTICAST_TUNNEL;
use crate::rib::{Best, Configured};
use crate::vrf::Vrf;
use crate::{Interface, Router, Subject, TreeId, Tunnel, VrfId};

/// One routing table and its PIM instance.
#[derive(Clone, Copy, Debug)]
pub struct Table<'a> {
    router: &'a Router,
    id: VrfId,
    vrf: &'a Vrf,
}

/// The best unicast route to a prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Route {
    /// What the switch holds for it.
    pub subject: Subject,
    /// The destination.
    pub prefix: Ipv4Net,
    /// `local`, `connected`, `static`, `kernel` or `bgp`.
    pub protocol: &'static str,
    /// The gateway, or the PE at the end of the tunnel.
    pub next_hop: Option<Ipv4Addr>,
    /// The interface that packets leave by.
    pub interface: Option<InterfaceId>,
    /// The far PE's label.
    pub label: Option<Label>,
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
        let own = self
            .discards
            .iter()
            .map(|(reason, &count)| (snake_case(reason), count));
        let instances = self
            .vrfs
            .values()
            .flat_map(|vrf| &vrf.pim.counters().discards);
        let mut totals = BTreeMap::new();
        for (name, count) in
            own.chain(instances.map(|(reason, &count)| (snake_case(reason), count)))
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

    /// What the switch holds for one of its (S,G).
    pub fn subject_of(&self, sg: SourceGroup) -> Subject {
        self.router.subject_of(self.id, sg)
    }

    /// The VRF whose multicast tunnel starts or ends in this (S,G) of the global table.
    pub fn mdt_vrf(&self, sg: SourceGroup) -> Option<&'a str> {
        let domain = self.router.domains.get(&PGroup(sg.group))?;
        let is_member = sg.source == self.router.address || domain.peers.contains_key(&sg.source);
        let vrf = self.router.vrfs.get(&domain.vrf)?;
        (self.id == VrfId::GLOBAL && is_member).then_some(&vrf.name)
    }

    /// Its unicast routes, by prefix.
    pub fn routes(&self) -> impl Iterator<Item = Route> + use<'a> {
        let Self { router, id, vrf } = *self;
        vrf.rib.iter().map(move |(prefix, best)| {
            let gateway = best.gateway();
            let mut route = Route {
                subject: Subject::Route(id, prefix),
                prefix,
                protocol: protocol(best),
                next_hop: gateway.map(|gateway| gateway.address),
                interface: gateway.map(|gateway| gateway.interface),
                label: None,
            };
            match best {
                Best::Configured(Configured::Connected(link)) => route.interface = Some(link),
                Best::Vpn(path) => {
                    let way_out = router.endpoints.get(&path.next_hop).copied().flatten();
                    route.next_hop = Some(path.next_hop);
                    route.interface = way_out.map(|gateway| gateway.interface);
                    route.label = path.label;
                }
                _ => {}
            }
            route
        })
    }

    /// Its Default MDT, if it has one.
    pub fn mdt(&self) -> Option<Mdt> {
        let (source, group) = (self.router.address, self.vrf.default_group?);
        let provider = &self.router.vrfs.get(&VrfId::GLOBAL)?.pim;
        let tree = |root| provider.forwarding(SourceGroup::new(root, group.0));
        let peer = |&root: &Ipv4Addr| MdtPeer {
            subject: Subject::Tree(TreeId { root, group }),
            address: root,
            incoming: match tree(root).map(|tree| tree.incoming) {
                Some(Incoming::Interface(interface)) => Some(interface),
                _ => None,
            },
            is_neighbor: self.vrf.pim.is_neighbor(MULTICAST_TUNNEL, root),
        };
        Some(Mdt {
            subject: Subject::Tunnel(Tunnel::Tree(group)),
            source,
            group,
            branches: tree(source).map(|tree| tree.outgoing).unwrap_or_default(),
            peers: self
                .router
                .domains
                .get(&group)?
                .peers
                .keys()
                .map(peer)
                .collect(),
        })
    }
}

fn protocol(best: Best<'_>) -> &'static str {
    match best {
        Best::Configured(Configured::Local) => "local",
        Best::Configured(Configured::Connected(_)) => "connected",
        Best::Configured(Configured::Static(_)) => "static",
        Best::Igp(_) => "kernel",
        Best::Vpn(_) => "bgp",
    }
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
