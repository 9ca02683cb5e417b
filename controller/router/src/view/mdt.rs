//! Default and Data MDTs.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use mvpn_intent::Encapsulation;
use mvpn_pim::{Incoming, InterfaceId, RouteId, SourceGroup};
use mvpn_wire::PGroup;

use super::Table;
use crate::data_mdt::Announcement;
use crate::interface::MULTICAST_TUNNEL;
use crate::{Subject, TreeId, Tunnel, VrfId};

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
    /// `gre` or `ip-in-ip`.
    pub encapsulation: &'static str,
    /// The longest customer packet that enters whole.
    pub mtu: u16,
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
    /// Its packets in the other encapsulation, since the last that was not.
    pub wrong_encapsulation: u64,
}

/// A flow that has been announced on a Data MDT.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DataMdt {
    /// What the switch holds for the tree.
    pub subject: Subject,
    /// The customer's source and group.
    pub flow: SourceGroup,
    /// The PE that sends it.
    pub root: Ipv4Addr,
    /// The tree's group.
    pub group: PGroup,
    /// `announced` or `sending` if we are the root; else `joined`, `cached` or `contested`.
    pub state: &'static str,
    /// Since the first announcement.
    pub uptime: Duration,
    /// When another PE's announcement runs out.
    pub expires: Option<Duration>,
    /// The last measured rate of our own.
    pub bits_per_second: Option<u64>,
}

impl<'a> Table<'a> {
    /// The VRF whose multicast tunnel starts or ends in this route of the global table.
    pub fn mdt_vrf(&self, route: RouteId) -> Option<&'a str> {
        let (router, group) = (self.router, PGroup(route.group));
        let vrf = match (router.domains.get(&group), route.source) {
            (Some(domain), root) => {
                let is_member = |pe| pe == router.address || domain.peers.contains_key(&pe);
                (domain.is_shared || root.is_some_and(is_member)).then_some(domain.vrf)
            }
            (None, Some(root)) if root == router.address => {
                router.data_mdts.own_trees.get(&group).copied()
            }
            (None, root) => router.leaf_of(TreeId { root, group }),
        };
        let vrf = router.vrfs.get(&vrf?)?;
        (self.id == VrfId::GLOBAL).then_some(&vrf.name)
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
                wrong_encapsulation: domain.mismatched.get(&address).copied().unwrap_or(0),
            }
        };
        let neighbors = self.vrf.pim.neighbors(now);
        let heard =
            neighbors.filter(|neighbor| domain.is_shared && neighbor.interface == MULTICAST_TUNNEL);
        let known = domain.peers.keys().chain(domain.mismatched.keys()).copied();
        let peers: BTreeSet<_> = known
            .chain(heard.map(|neighbor| neighbor.address))
            .collect();
        let policy = self.router.policies.get(&self.id)?;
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
            encapsulation: match policy.encapsulation {
                Encapsulation::Gre => "gre",
                Encapsulation::IpInIp => "ip-in-ip",
            },
            mtu: policy.multicast_mtu,
            branches: domain.branches.clone(),
            peers: peers.into_iter().map(peer).collect(),
        })
    }

    /// The flows that it sends on Data MDTs, then those that other PEs do.
    pub fn data_mdts(&self, now: Instant) -> Vec<DataMdt> {
        self.data_mdts_after(now, None).collect()
    }

    /// The same, from after one of them on. That one need not exist any more.
    pub fn data_mdts_after(
        &self,
        now: Instant,
        after: Option<DataMdt>,
    ) -> impl Iterator<Item = DataMdt> + use<'a> {
        let Self { router, id, .. } = *self;
        let (senders, cache) = (&router.data_mdts.senders, &router.data_mdts.cache);
        let last_heard = after
            .filter(|it| it.root != router.address)
            .map(|it| Announcement {
                vrf: id,
                flow: it.flow,
                root: it.root,
                group: it.group,
            });
        let sender = senders.get(&id).filter(|_| last_heard.is_none());
        let sent = sender.into_iter().flat_map(move |sender| {
            sender
                .bindings_after(after.map(|it| it.flow))
                .map(move |(flow, binding)| DataMdt {
                    subject: Subject::Tunnel(Tunnel::Tree(binding.group)),
                    flow,
                    root: router.address,
                    group: binding.group,
                    state: binding.moved.map_or("announced", |_| "sending"),
                    uptime: now - binding.since,
                    expires: None,
                    bits_per_second: sender.bits_per_second(flow),
                })
        });
        let all = last_heard
            .is_none()
            .then(|| cache.of_vrf(id))
            .into_iter()
            .flatten();
        let later = last_heard.into_iter().flat_map(move |key| cache.after(key));
        let heard = all.chain(later).map(move |(&key, entry)| DataMdt {
            subject: Subject::Tree(entry.tree),
            flow: key.flow,
            root: key.root,
            group: key.group,
            state: match entry.is_wanted {
                _ if cache.is_contested(entry.tree) => "contested",
                true => "joined",
                false => "cached",
            },
            uptime: now - entry.since,
            expires: cache.expiry(key).map(|at| at - now),
            bits_per_second: None,
        });
        sent.chain(heard)
    }
}
