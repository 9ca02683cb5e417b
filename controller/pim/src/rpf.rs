//! The way back to each source: the owner's answers, cached.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use crate::address::{HIGHEST, LOWEST};
use crate::{Address, Incoming, InterfaceId, SourceGroup};

/// The unicast routes that multicast follows backwards. A closure will do.
pub trait Mrib {
    /// The way to `source`, if there is one.
    fn rpf(&self, source: Address) -> Option<Rpf>;
}

impl<F: Fn(Address) -> Option<Rpf>> Mrib for F {
    fn rpf(&self, source: Address) -> Option<Rpf> {
        self(source)
    }
}

/// The way to a source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rpf {
    /// The source is this router.
    Local,
    /// The source is on a link of ours.
    Connected {
        /// RPF_interface(S).
        interface: InterfaceId,
    },
    /// The source is behind another router.
    Via {
        /// RPF_interface(S).
        interface: InterfaceId,
        /// MRIB.next_hop(S): any address of that router.
        next_hop: Address,
    },
}

/// A router on a link, as the target of joins and prunes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Peer {
    pub(crate) interface: InterfaceId,
    pub(crate) address: Address,
}

/// An [`Rpf`] checked against the interfaces and neighbours that exist.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Path {
    pub(crate) rpf: Option<Rpf>,
    pub(crate) incoming: Incoming,
    /// RPF'(S,G), which without Asserts is the same for every G.
    pub(crate) upstream: Option<Peer>,
}

impl Path {
    pub(crate) const NONE: Self = Self {
        rpf: None,
        incoming: Incoming::Unresolved,
        upstream: None,
    };

    /// The key of `source` in [`RpfCache::by_next_hop`]. A connected source is its own next hop.
    fn index_key(&self, source: Address) -> Option<(InterfaceId, Address, Address)> {
        match self.rpf? {
            Rpf::Local => None,
            Rpf::Connected { interface } => Some((interface, source, source)),
            Rpf::Via {
                interface,
                next_hop,
            } => Some((interface, next_hop, source)),
        }
    }
}

#[derive(Debug)]
struct Source {
    path: Path,
    groups: BTreeSet<Address>,
}

/// The path to each source that has routes, indexed so that a change visits only what it affects.
#[derive(Debug, Default)]
pub(crate) struct RpfCache {
    sources: BTreeMap<Address, Source>,
    by_next_hop: BTreeSet<(InterfaceId, Address, Address)>,
}

impl RpfCache {
    pub(crate) fn len(&self) -> usize {
        self.sources.len()
    }

    pub(crate) fn path(&self, source: Address) -> Path {
        self.sources
            .get(&source)
            .map_or(Path::NONE, |entry| entry.path)
    }

    /// Notes a new route. `look_up` is asked only about a source that had none.
    pub(crate) fn insert(&mut self, sg: SourceGroup, look_up: impl FnOnce() -> Path) {
        let entry = self.sources.entry(sg.source).or_insert_with(|| {
            let path = look_up();
            self.by_next_hop.extend(path.index_key(sg.source));
            Source {
                path,
                groups: BTreeSet::new(),
            }
        });
        entry.groups.insert(sg.group);
    }

    pub(crate) fn remove(&mut self, sg: SourceGroup) {
        let Some(entry) = self.sources.get_mut(&sg.source) else {
            return;
        };
        entry.groups.remove(&sg.group);
        if entry.groups.is_empty() {
            self.set_path(sg.source, Path::NONE);
            self.sources.remove(&sg.source);
        }
    }

    pub(crate) fn set_path(&mut self, source: Address, path: Path) {
        let Some(entry) = self.sources.get_mut(&source) else {
            return;
        };
        if let Some(key) = entry.path.index_key(source) {
            self.by_next_hop.remove(&key);
        }
        self.by_next_hop.extend(path.index_key(source));
        entry.path = path;
    }

    pub(crate) fn routes_of(&self, source: Address) -> Vec<SourceGroup> {
        let groups = self
            .sources
            .get(&source)
            .into_iter()
            .flat_map(|entry| &entry.groups);
        groups
            .map(|&group| SourceGroup::new(source, group))
            .collect()
    }

    pub(crate) fn sources_in(&self, range: RangeInclusive<Address>) -> Vec<Address> {
        self.sources
            .range(range)
            .map(|(&source, _)| source)
            .collect()
    }

    /// The sources whose next hop is on `interface` and in `next_hops`.
    pub(crate) fn sources_via(
        &self,
        interface: InterfaceId,
        next_hops: RangeInclusive<Address>,
    ) -> Vec<Address> {
        let keys = (interface, *next_hops.start(), LOWEST)..=(interface, *next_hops.end(), HIGHEST);
        self.by_next_hop
            .range(keys)
            .map(|&(_, _, source)| source)
            .collect()
    }
}
