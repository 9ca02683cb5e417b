//! The interfaces of an instance, and the questions that the routes ask of them.

use std::collections::BTreeMap;

use crate::interface::{Interface, PimInterface};
use crate::rpf::{Path, Peer, Target};
use crate::{Address, Incoming, InterfaceId, Metric, Mrib, Prefix, Rpf, Vector};

#[derive(Debug, Default)]
pub(crate) struct Interfaces {
    /// Boxed, as a map that is filled in order stays half empty.
    all: BTreeMap<InterfaceId, Box<Interface>>,
    /// Kept apart, so that a search for a subnet does not visit the peers.
    subnets: BTreeMap<InterfaceId, Prefix>,
}

impl Interfaces {
    pub(crate) fn insert(&mut self, interface: Interface) {
        let id = interface.link.id;
        self.subnets
            .extend(interface.link.subnet.map(|subnet| (id, subnet)));
        self.all.insert(id, Box::new(interface));
    }

    pub(crate) fn remove(&mut self, id: InterfaceId) -> Option<Interface> {
        self.subnets.remove(&id);
        self.all.remove(&id).map(|interface| *interface)
    }

    pub(crate) fn ids(&self) -> Vec<InterfaceId> {
        self.all.keys().copied().collect()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Interface> {
        self.all.values().map(Box::as_ref)
    }

    pub(crate) fn get(&self, id: InterfaceId) -> Option<&Interface> {
        self.all.get(&id).map(Box::as_ref)
    }

    pub(crate) fn get_mut(&mut self, id: InterfaceId) -> Option<&mut Interface> {
        self.all.get_mut(&id).map(Box::as_mut)
    }

    pub(crate) fn pim(&self, id: InterfaceId) -> Option<&PimInterface> {
        self.get(id)?.pim.as_ref()
    }

    pub(crate) fn pim_mut(&mut self, id: InterfaceId) -> Option<&mut PimInterface> {
        self.get_mut(id)?.pim.as_mut()
    }

    /// The first interface whose subnet holds `address`.
    pub(crate) fn on_link(&self, address: Address) -> Option<InterfaceId> {
        let mut subnets = self.subnets.iter();
        subnets.find_map(|(&id, subnet)| subnet.contains(&address).then_some(id))
    }

    pub(crate) fn is_peer(&self, id: InterfaceId) -> bool {
        self.pim(id).is_some_and(PimInterface::is_peer)
    }

    pub(crate) fn is_reliable(&self, id: InterfaceId) -> bool {
        self.pim(id).is_some_and(|pim| pim.is_reliable)
    }

    pub(crate) fn i_am_dr(&self, id: InterfaceId) -> bool {
        self.get(id).is_some_and(Interface::i_am_dr)
    }

    pub(crate) fn is_boundary(&self, id: InterfaceId, group: Address) -> bool {
        self.get(id)
            .is_some_and(|interface| interface.link.check_boundary(group).is_err())
    }

    /// NBR(I, A).
    pub(crate) fn nbr(&self, interface: InterfaceId, address: Address) -> Option<Peer> {
        let address = self.pim(interface)?.neighbors.nbr(address)?;
        Some(Peer { interface, address })
    }

    /// RFC 5496 section 3.3.2 and RFC 6037 section 4.6.1.2: a vector is followed as far as its
    /// proxy, which drops it and may put the next in its place.
    pub(crate) fn look_up(&self, Target { address, vector }: Target, mrib: &dyn Mrib) -> Path {
        let rpf = mrib.rpf(address);
        if rpf == Some(Rpf::Local) {
            return Path::LOCAL;
        }
        let rd = vector.and_then(|vector| vector.rd);
        let onward = vector.filter(|vector| mrib.rpf(vector.proxy) != Some(Rpf::Local));
        match onward.or_else(|| mrib.vector(address, rd)) {
            Some(vector) => self.follow(vector, mrib),
            // The join names an MDT-SAFI route that this router does not have.
            None if rd.is_some() => Path::NONE,
            None => self.resolve(rpf, mrib.metric(address)),
        }
    }

    /// The metric is the proxy's too, and so is that of Asserts (RFC 5496 section 3.3.3).
    fn follow(&self, vector: Vector, mrib: &dyn Mrib) -> Path {
        let rpf = match mrib.rpf(vector.proxy) {
            Some(Rpf::Connected { interface }) => Some(Rpf::Via {
                interface,
                next_hop: vector.proxy,
            }),
            Some(Rpf::Local) => None,
            rpf => rpf,
        };
        Path {
            vector: Some(vector),
            ..self.resolve(rpf, mrib.metric(vector.proxy))
        }
    }

    pub(crate) fn resolve(&self, rpf: Option<Rpf>, metric: Metric) -> Path {
        let (interface, neighbor) = match rpf {
            None => return Path::NONE,
            Some(Rpf::Local) => return Path::LOCAL,
            Some(Rpf::Connected { interface }) => (interface, None),
            Some(Rpf::Via {
                interface,
                next_hop,
            }) => (interface, self.nbr(interface, next_hop)),
        };
        let incoming = self
            .get(interface)
            .map_or(Incoming::Nothing, |_| Incoming::Interface(interface));
        Path {
            rpf,
            metric,
            incoming,
            neighbor,
            vector: None,
        }
    }
}
