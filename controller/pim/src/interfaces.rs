//! The interfaces of an instance, and the questions that the routes ask of them.

use std::collections::BTreeMap;

use crate::interface::{Interface, PimInterface};
use crate::rpf::{Path, Peer, Target};
use crate::{Address, Incoming, InterfaceId, Metric, Mrib, Rpf, Vector};

#[derive(Debug, Default)]
pub(crate) struct Interfaces(BTreeMap<InterfaceId, Interface>);

impl Interfaces {
    pub(crate) fn insert(&mut self, interface: Interface) {
        self.0.insert(interface.link.id, interface);
    }

    pub(crate) fn remove(&mut self, id: InterfaceId) -> Option<Interface> {
        self.0.remove(&id)
    }

    pub(crate) fn ids(&self) -> Vec<InterfaceId> {
        self.0.keys().copied().collect()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Interface> {
        self.0.values()
    }

    pub(crate) fn get(&self, id: InterfaceId) -> Option<&Interface> {
        self.0.get(&id)
    }

    pub(crate) fn get_mut(&mut self, id: InterfaceId) -> Option<&mut Interface> {
        self.0.get_mut(&id)
    }

    pub(crate) fn pim(&self, id: InterfaceId) -> Option<&PimInterface> {
        self.get(id)?.pim.as_ref()
    }

    pub(crate) fn pim_mut(&mut self, id: InterfaceId) -> Option<&mut PimInterface> {
        self.get_mut(id)?.pim.as_mut()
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
