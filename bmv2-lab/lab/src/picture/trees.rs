//! Joining the routers' hops into trees, along the scenario's cables.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use mvpn_api::v1::{AggregateTree, Mroute};

use super::survey::Account;
use crate::scenario::{GLOBAL, HostId, Port, RouterId, Scenario};

/// The provider's trees sort first, and a group's shared tree before its sources'.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    /// Unset for the provider.
    pub(super) customer: Option<String>,
    pub(super) group: Ipv4Addr,
    pub(super) source: Option<Ipv4Addr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Node {
    Router(RouterId),
    Host(HostId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Arrow {
    pub(super) from: Node,
    pub(super) to: Node,
    pub(super) is_tunnel: bool,
}

/// What a router is to a tree. The later prevails.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Part {
    Transit,
    /// It starts or ends a VPN's tunnel.
    End,
    /// It has no way upstream, or its switch lacks the entry.
    Broken,
}

#[derive(Debug, Default)]
pub(super) struct Tree {
    /// The customer, or the one VPN that a provider tree carries.
    pub(super) vpn: Option<String>,
    pub(super) is_aggregate: bool,
    pub(super) routers: BTreeMap<RouterId, Part>,
    pub(super) arrows: BTreeSet<Arrow>,
}

/// One router's part of a tree.
struct Hop<'a> {
    incoming: Option<&'a str>,
    outgoing: &'a [String],
    upstream: Option<Ipv4Addr>,
    part: Part,
}

struct Network<'a> {
    scenario: &'a Scenario,
    accounts: &'a BTreeMap<RouterId, Account>,
}

pub(super) fn assemble(
    scenario: &Scenario,
    accounts: &BTreeMap<RouterId, Account>,
) -> BTreeMap<Key, Tree> {
    let mut trees: BTreeMap<Key, Tree> = BTreeMap::new();
    let mut hops: BTreeMap<Key, BTreeMap<RouterId, Hop<'_>>> = BTreeMap::new();
    for (&router, account) in accounts {
        for route in &account.mroutes {
            let vrf = Some(route.vrf.clone()).filter(|vrf| vrf != GLOBAL);
            let customer = vrf.or_else(|| scenario[router].vpn.clone());
            if let Some(key) = key(customer, &route.source, &route.group) {
                let tree = trees.entry(key.clone()).or_default();
                tree.vpn = (tree.vpn.take().or(key.customer.clone())).or(route.mdt_vrf.clone());
                hops.entry(key)
                    .or_default()
                    .insert(router, pim_hop(account, route));
            }
        }
        for tree in &account.aggregate_trees {
            let source = if tree.kind == "shared-sm" {
                "*"
            } else {
                &tree.root
            };
            if let Some(key) = key(None, source, &tree.p_group) {
                trees.entry(key.clone()).or_default().is_aggregate = true;
                let hop = hops.entry(key).or_default().entry(router);
                let hop = hop.or_insert_with(|| aggregate_hop(tree));
                hop.part = hop.part.max(Part::End);
            }
        }
    }
    let network = Network { scenario, accounts };
    for ((key, tree), hops) in trees.iter_mut().zip(hops.values()) {
        for (&router, hop) in hops {
            tree.routers.insert(router, hop.part);
            tree.arrows.extend(network.arrow_in(key, router, hop, hops));
            for link in hop.outgoing {
                tree.arrows.extend(network.arrows_out(router, link, hops));
            }
        }
    }
    trees
}

fn key(customer: Option<String>, source: &str, group: &str) -> Option<Key> {
    Some(Key {
        customer,
        group: group.parse().ok()?,
        source: source.parse().ok(),
    })
}

fn pim_hop<'a>(account: &Account, route: &'a Mroute) -> Hop<'a> {
    let id = [&route.vrf, &route.source, &route.group].map(String::clone);
    let is_stranded = account.stranded.contains(&id);
    // An RP's (*,G), and a route that nobody wants, have nothing to install.
    let is_wanted = !route.outgoing.is_empty() || route.mdt_vrf.is_some();
    let is_at_rp = route.source == "*" && route.incoming.is_none();
    let is_lacking = !route.installed && route.reason.as_deref() != Some("idle");
    Hop {
        incoming: route.incoming.as_deref(),
        outgoing: &route.outgoing,
        upstream: route.rpf_neighbor.as_ref().and_then(|it| it.parse().ok()),
        part: match route.mdt_vrf {
            _ if is_wanted && (is_stranded || (is_lacking && !is_at_rp)) => Part::Broken,
            Some(_) => Part::End,
            None => Part::Transit,
        },
    }
}

fn aggregate_hop(tree: &AggregateTree) -> Hop<'_> {
    let is_lacking = !tree.installed && tree.reason.as_deref() != Some("idle");
    Hop {
        incoming: tree.incoming.as_deref(),
        outgoing: &tree.outgoing,
        upstream: None,
        part: if is_lacking { Part::Broken } else { Part::End },
    }
}

fn is_tunnel(interface: &str) -> bool {
    interface.contains('/')
}

impl Network<'_> {
    /// From a tunnel, from the source, or from a router that cannot be asked for its half.
    fn arrow_in(
        &self,
        key: &Key,
        router: RouterId,
        hop: &Hop<'_>,
        hops: &BTreeMap<RouterId, Hop<'_>>,
    ) -> Option<Arrow> {
        let (scenario, link) = (self.scenario, hop.incoming?);
        let from = if is_tunnel(link) {
            let address = Some(hop.upstream?);
            let mut routers = scenario.router_ids();
            Node::Router(routers.find(|&id| scenario[id].address() == address)?)
        } else {
            let mut hosts = self.hosts_on(router, link);
            match hosts.find(|&id| Some(scenario[id].address.addr()) == key.source) {
                Some(source) => Node::Host(source),
                None => {
                    let far = scenario.far_end(self.place(router, link)?.0)?.router;
                    // A transit hop of an MPLS tree has no state to show, and is sent no join.
                    let is_mute = !self.accounts.contains_key(&far) || hop.upstream.is_none();
                    let is_fed = is_mute && hop.part != Part::Broken && !hops.contains_key(&far);
                    Node::Router(is_fed.then_some(far)?)
                }
            }
        };
        Some(Arrow {
            from,
            to: Node::Router(router),
            is_tunnel: is_tunnel(link),
        })
    }

    fn arrows_out(
        &self,
        router: RouterId,
        link: &str,
        hops: &BTreeMap<RouterId, Hop<'_>>,
    ) -> Vec<Arrow> {
        let Some((port, _)) = self.place(router, link) else {
            return Vec::new();
        };
        let takes_it = |far: &Port| {
            let incoming = hops.get(&far.router).and_then(|hop| hop.incoming);
            incoming
                .and_then(|it| self.place(far.router, it))
                .is_some_and(|it| it.0 == *far)
        };
        let on_lan = self.scenario.lan_of(port).iter().copied().filter(takes_it);
        let routers = on_lan.chain(self.scenario.far_end(port));
        let routers = routers
            .filter(|&far| far != port)
            .map(|far| Node::Router(far.router));
        let arrow = |to| Arrow {
            from: Node::Router(router),
            to,
            is_tunnel: false,
        };
        routers
            .chain(self.hosts_on(router, link).map(Node::Host))
            .map(arrow)
            .collect()
    }

    fn place(&self, router: RouterId, link: &str) -> Option<(Port, Option<u32>)> {
        let mut interfaces = self.accounts.get(&router)?.interfaces.iter();
        let interface = interfaces.find(|it| it.name == link)?;
        let number = interface.port?;
        Some((Port { router, number }, interface.vlan))
    }

    fn hosts_on(&self, router: RouterId, link: &str) -> impl Iterator<Item = HostId> {
        let (scenario, place) = (self.scenario, self.place(router, link));
        scenario.host_ids().filter(move |&id| {
            let site = &scenario[id].site;
            place.is_some_and(|(port, vlan)| {
                scenario.lan_of(port).contains(&site.port) && site.vlan.map(u32::from) == vlan
            })
        })
    }
}
