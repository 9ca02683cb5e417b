//! The way back to each source and RP: the owner's answers, cached.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::ops::RangeInclusive;

use crate::address::{HIGHEST, LOWEST};
use crate::{Address, Incoming, InterfaceId, Metric, RouteId, Rpf, Vector};

/// A router on a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Peer {
    pub(crate) interface: InterfaceId,
    pub(crate) address: Address,
}

impl Peer {
    pub(crate) fn all_on(interface: InterfaceId) -> RangeInclusive<Self> {
        let peer = |address| Self { interface, address };
        peer(LOWEST)..=peer(HIGHEST)
    }

    /// This peer's routes in an index.
    pub(crate) fn routes_in(self, index: &BTreeSet<(Self, RouteId)>) -> Vec<RouteId> {
        let entries = index.range((self, RouteId::MIN)..=(self, RouteId::MAX));
        entries.map(|&(_, id)| id).collect()
    }
}

/// A source or an RP, with the vector by which a downstream router asked for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Target {
    pub(crate) address: Address,
    pub(crate) vector: Option<Vector>,
}

/// The first of an address's targets.
impl From<Address> for Target {
    fn from(address: Address) -> Self {
        Self {
            address,
            vector: None,
        }
    }
}

/// An [`Rpf`] checked against the interfaces and neighbours that exist.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Path {
    pub(crate) rpf: Option<Rpf>,
    pub(crate) metric: Metric,
    pub(crate) incoming: Incoming,
    /// NBR(RPF_interface, MRIB.next_hop).
    pub(crate) neighbor: Option<Peer>,
    /// If set, all else is about the way to its proxy.
    pub(crate) vector: Option<Vector>,
}

impl Path {
    pub(crate) const NONE: Self = Self {
        rpf: None,
        metric: Metric {
            preference: 0,
            metric: 0,
        },
        incoming: Incoming::Nothing,
        neighbor: None,
        vector: None,
    };
    pub(crate) const LOCAL: Self = Self {
        rpf: Some(Rpf::Local),
        incoming: Incoming::Local,
        ..Self::NONE
    };

    /// RPF_interface.
    pub(crate) fn interface(&self) -> Option<InterfaceId> {
        match self.incoming {
            Incoming::Interface(interface) => Some(interface),
            _ => None,
        }
    }

    pub(crate) fn leaves_by(&self, interface: InterfaceId) -> bool {
        self.interface() == Some(interface)
    }

    pub(crate) fn is_usable(&self) -> bool {
        self.incoming != Incoming::Nothing
    }

    pub(crate) fn is_local(&self) -> bool {
        self.incoming == Incoming::Local
    }

    /// DirectlyConnected, on one of the instance's interfaces.
    pub(crate) fn is_connected(&self) -> bool {
        self.is_usable() && matches!(self.rpf, Some(Rpf::Connected { .. }))
    }

    /// The key of `target` in [`RpfCache::by_next_hop`]. A connected one is its own next hop.
    fn next_hop_key(&self, target: Target) -> Option<(Peer, Target)> {
        let (interface, address) = match self.rpf? {
            Rpf::Local => return None,
            Rpf::Connected { interface } => (interface, target.address),
            Rpf::Via {
                interface,
                next_hop,
            } => (interface, next_hop),
        };
        Some((Peer { interface, address }, target))
    }

    /// The keys of `target` in [`RpfCache::by_proxy`]: the proxy asked for, and the one followed.
    fn proxy_keys(&self, target: Target) -> impl Iterator<Item = (Address, Target)> + use<> {
        let vectors = [target.vector, self.vector].into_iter().flatten();
        vectors.map(move |vector| (vector.proxy, target))
    }
}

/// Why the path to an address is needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Dependent {
    SourceOf(RouteId),
    RpOf(RouteId),
    /// A neighbour has joined the route with this vector.
    Vector(RouteId, Peer),
    Elections,
}

#[derive(Debug)]
struct Entry {
    path: Path,
    dependents: BTreeSet<Dependent>,
}

/// The paths in use, indexed so that a change visits only what it affects.
#[derive(Debug, Default)]
pub(crate) struct RpfCache {
    entries: BTreeMap<Target, Entry>,
    by_next_hop: BTreeSet<(Peer, Target)>,
    by_proxy: BTreeSet<(Address, Target)>,
}

impl RpfCache {
    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn path(&self, target: impl Into<Target>) -> Path {
        self.entries
            .get(&target.into())
            .map_or(Path::NONE, |entry| entry.path)
    }

    /// `look_up` is asked only about a target that had no dependent.
    pub(crate) fn insert(
        &mut self,
        target: Target,
        dependent: Dependent,
        look_up: impl FnOnce() -> Path,
    ) {
        if let Some(entry) = self.entries.get_mut(&target) {
            entry.dependents.insert(dependent);
        } else {
            let (path, dependents) = (look_up(), BTreeSet::from([dependent]));
            self.entries.insert(target, Entry { path, dependents });
            self.index(target, path);
        }
    }

    pub(crate) fn remove(&mut self, target: impl Into<Target>, dependent: Dependent) {
        let target = target.into();
        let Some(entry) = self.entries.get_mut(&target) else {
            return;
        };
        entry.dependents.remove(&dependent);
        if entry.dependents.is_empty() {
            let path = entry.path;
            self.entries.remove(&target);
            self.unindex(target, path);
        }
    }

    pub(crate) fn set_path(&mut self, target: Target, path: Path) {
        if let Some(entry) = self.entries.get_mut(&target) {
            let old = mem::replace(&mut entry.path, path);
            self.unindex(target, old);
            self.index(target, path);
        }
    }

    /// The routes that depend on the way to `target`.
    pub(crate) fn routes_of(&self, target: impl Into<Target>) -> impl Iterator<Item = RouteId> {
        let entry = self.entries.get(&target.into());
        let dependents = entry.into_iter().flat_map(|entry| &entry.dependents);
        dependents.filter_map(|&dependent| match dependent {
            Dependent::SourceOf(id) | Dependent::RpOf(id) | Dependent::Vector(id, _) => Some(id),
            Dependent::Elections => None,
        })
    }

    /// The targets whose own address or proxy is in `range`.
    pub(crate) fn targets_in(&self, range: RangeInclusive<Address>) -> BTreeSet<Target> {
        let (&first, &last) = (range.start(), range.end());
        let own = self.entries.range(Target::from(first)..);
        let own = own.map(|(&target, _)| target);
        let proxied = self.by_proxy.range((first, LOWEST.into())..);
        let proxied = proxied.take_while(|&&(proxy, _)| proxy <= last);
        own.take_while(|target| target.address <= last)
            .chain(proxied.map(|&(_, target)| target))
            .collect()
    }

    /// The targets whose next hop is among `next_hops`.
    pub(crate) fn targets_via(&self, next_hops: RangeInclusive<Peer>) -> Vec<Target> {
        let keys = self
            .by_next_hop
            .range((*next_hops.start(), LOWEST.into())..);
        keys.take_while(|(next_hop, _)| next_hop <= next_hops.end())
            .map(|&(_, target)| target)
            .collect()
    }

    fn index(&mut self, target: Target, path: Path) {
        self.by_next_hop.extend(path.next_hop_key(target));
        self.by_proxy.extend(path.proxy_keys(target));
    }

    fn unindex(&mut self, target: Target, path: Path) {
        if let Some(key) = path.next_hop_key(target) {
            self.by_next_hop.remove(&key);
        }
        for key in path.proxy_keys(target) {
            self.by_proxy.remove(&key);
        }
    }
}
