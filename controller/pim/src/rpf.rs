//! The way back to each source and RP: the owner's answers, cached.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use crate::address::{HIGHEST, LOWEST};
use crate::{Address, Incoming, InterfaceId, Metric, RouteId, Rpf};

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

/// An [`Rpf`] checked against the interfaces and neighbours that exist.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Path {
    pub(crate) rpf: Option<Rpf>,
    pub(crate) metric: Metric,
    pub(crate) incoming: Incoming,
    /// NBR(RPF_interface, MRIB.next_hop).
    pub(crate) neighbor: Option<Peer>,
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

    /// The key of `address` in [`RpfCache::by_next_hop`]. A connected one is its own next hop.
    fn index_key(&self, address: Address) -> Option<(InterfaceId, Address, Address)> {
        match self.rpf? {
            Rpf::Local => None,
            Rpf::Connected { interface } => Some((interface, address, address)),
            Rpf::Via {
                interface,
                next_hop,
            } => Some((interface, next_hop, address)),
        }
    }
}

/// Why the path to an address is needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Dependent {
    SourceOf(RouteId),
    RpOf(RouteId),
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
    entries: BTreeMap<Address, Entry>,
    by_next_hop: BTreeSet<(InterfaceId, Address, Address)>,
}

impl RpfCache {
    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn path(&self, address: Address) -> Path {
        self.entries
            .get(&address)
            .map_or(Path::NONE, |entry| entry.path)
    }

    /// `look_up` is asked only about an address that had no dependent.
    pub(crate) fn insert(
        &mut self,
        address: Address,
        dependent: Dependent,
        look_up: impl FnOnce() -> Path,
    ) {
        let entry = self.entries.entry(address).or_insert_with(|| {
            let path = look_up();
            self.by_next_hop.extend(path.index_key(address));
            Entry {
                path,
                dependents: BTreeSet::new(),
            }
        });
        entry.dependents.insert(dependent);
    }

    pub(crate) fn remove(&mut self, address: Address, dependent: Dependent) {
        let Some(entry) = self.entries.get_mut(&address) else {
            return;
        };
        entry.dependents.remove(&dependent);
        if entry.dependents.is_empty() {
            self.set_path(address, Path::NONE);
            self.entries.remove(&address);
        }
    }

    pub(crate) fn set_path(&mut self, address: Address, path: Path) {
        let Some(entry) = self.entries.get_mut(&address) else {
            return;
        };
        if let Some(key) = entry.path.index_key(address) {
            self.by_next_hop.remove(&key);
        }
        self.by_next_hop.extend(path.index_key(address));
        entry.path = path;
    }

    /// The routes whose source or RP is `address`.
    pub(crate) fn routes_of(&self, address: Address) -> impl Iterator<Item = RouteId> {
        let entry = self.entries.get(&address);
        let dependents = entry.into_iter().flat_map(|entry| &entry.dependents);
        dependents.filter_map(|&dependent| match dependent {
            Dependent::SourceOf(id) | Dependent::RpOf(id) => Some(id),
            Dependent::Elections => None,
        })
    }

    pub(crate) fn addresses_in(&self, range: RangeInclusive<Address>) -> Vec<Address> {
        self.entries
            .range(range)
            .map(|(&address, _)| address)
            .collect()
    }

    /// The addresses whose next hop is on `interface` and in `next_hops`.
    pub(crate) fn addresses_via(
        &self,
        interface: InterfaceId,
        next_hops: RangeInclusive<Address>,
    ) -> Vec<Address> {
        let keys = (interface, *next_hops.start(), LOWEST)..=(interface, *next_hops.end(), HIGHEST);
        self.by_next_hop
            .range(keys)
            .map(|&(_, _, address)| address)
            .collect()
    }
}
