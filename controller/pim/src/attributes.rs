//! The attributes of a join (RFC 5384), and those that a route has heard from downstream.

use mvpn_wire::bgp::RouteDistinguisher;
use mvpn_wire::pim::{self, JoinAttribute};

use crate::address::{from_wire, is_unicast};
use crate::rpf::{Peer, Target};
use crate::timers::Time;
use crate::{Address, Discard, InterfaceId};

/// The most octets of unknown attributes that are kept from one join.
const MAX_UNKNOWN_LEN: usize = 512;
/// Only the first neighbour's attributes are needed (section 3.3.3). Those of a few more make it
/// unlikely that a tree has to wait for a refresh when that one leaves.
const MAX_HEARD_PER_LINK: usize = 8;

/// Sends a join towards a border router, through routers that have no route to its root: the RPF
/// Vector of RFC 5496 or, with an RD, the MVPN attribute of RFC 6037.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Vector {
    /// The border router.
    pub proxy: Address,
    /// With the root, this names the MDT-SAFI route by which the proxy sends the join on.
    pub rd: Option<RouteDistinguisher>,
}

/// What a join carries that affects this router or those upstream.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Attributes {
    pub(crate) vector: Option<Vector>,
    /// The transitive ones of other types (section 3.3.2).
    pub(crate) unknown: Vec<JoinAttribute>,
}

impl Attributes {
    /// Of several vectors, the first counts.
    pub(crate) fn from_wire(list: &[JoinAttribute]) -> Result<Self, Discard> {
        let mut attributes = Self::default();
        for attribute in list {
            match pim::Vector::from_attribute(attribute).map_err(|_| Discard::InvalidVector)? {
                Some(pim::Vector { proxy, rd }) => {
                    let proxy = from_wire(proxy).ok().filter(|&proxy| is_unicast(proxy));
                    let proxy = proxy.ok_or(Discard::InvalidVector)?;
                    attributes.vector.get_or_insert(Vector { proxy, rd });
                }
                None if attribute.transitive => attributes.unknown.push(attribute.clone()),
                None => {}
            }
        }
        let unknown = attributes.unknown.iter().map(JoinAttribute::encoded_len);
        if unknown.sum::<usize>() > MAX_UNKNOWN_LEN {
            return Err(Discard::AttributeLimit);
        }
        Ok(attributes)
    }

    /// The vector comes first, as what does not fit a message is cut from the end.
    pub(crate) fn to_wire(&self) -> Vec<JoinAttribute> {
        let vector = self.vector.map(|Vector { proxy, rd }| {
            let proxy = proxy.into();
            pim::Vector { proxy, rd }.to_attribute()
        });
        vector.into_iter().chain(self.unknown.clone()).collect()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.vector.is_none() && self.unknown.is_empty()
    }
}

/// The attributes of one neighbour's last join.
#[derive(Debug)]
pub(crate) struct Heard {
    pub(crate) from: Peer,
    /// The source or RP that the join named.
    pub(crate) root: Address,
    pub(crate) attributes: Attributes,
    /// No timer runs for this. Afterwards the link's join either ends, or is refreshed by another
    /// neighbour, and both events clear away what has lapsed.
    pub(crate) lapses: Time,
}

impl Heard {
    pub(crate) fn target(&self) -> Option<Target> {
        Some(Target {
            address: self.root,
            vector: Some(self.attributes.vector?),
        })
    }

    /// Section 3.3.3: in a conflict the lowest address wins, and then the lowest interface.
    fn rank(&self) -> (Address, InterfaceId) {
        (self.from.address, self.from.interface)
    }
}

/// What a route has [`Heard`], in order of rank. A slice is a word smaller than a `Vec`.
#[derive(Debug, Default)]
pub(crate) struct HeardList(Box<[Heard]>);

impl HeardList {
    pub(crate) fn get_mut(&mut self, from: Peer) -> Option<&mut Heard> {
        self.0.iter_mut().find(|heard| heard.from == from)
    }

    pub(crate) fn insert(&mut self, new: Heard) {
        let index = self.0.partition_point(|heard| heard.rank() < new.rank());
        self.edit(|list| list.insert(index, new));
    }

    fn edit<T>(&mut self, change: impl FnOnce(&mut Vec<Heard>) -> T) -> T {
        let mut list = std::mem::take(&mut self.0).into_vec();
        let outcome = change(&mut list);
        self.0 = list.into();
        outcome
    }

    /// Takes out those of one link that are unwanted, or beyond its limit.
    pub(crate) fn remove(
        &mut self,
        interface: InterfaceId,
        is_unwanted: impl Fn(&Heard) -> bool,
    ) -> Vec<Heard> {
        let mut places = 0..MAX_HEARD_PER_LINK;
        let goes = |heard: &mut Heard| {
            heard.from.interface == interface && (is_unwanted(heard) || places.next().is_none())
        };
        self.edit(|list| list.extract_if(.., goes).collect())
    }

    /// The ways to `root` that neighbours have asked for.
    pub(crate) fn targets(&self, root: Address) -> impl Iterator<Item = Target> + Clone {
        let targets = self.0.iter().filter_map(Heard::target);
        targets.filter(move |target| target.address == root)
    }

    /// For each unknown type, all the instances from the first neighbour that sent any.
    pub(crate) fn unknown(&self) -> Vec<JoinAttribute> {
        let mut chosen: Vec<JoinAttribute> = Vec::new();
        for heard in &self.0 {
            let decided = chosen.len();
            for attribute in &heard.attributes.unknown {
                if chosen[..decided].iter().all(|it| it.code != attribute.code) {
                    chosen.push(attribute.clone());
                }
            }
        }
        chosen
    }
}
