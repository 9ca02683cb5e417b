//! One provider tree, and the sums over its clients that the knobs are about.

use std::collections::{BTreeMap, BTreeSet};

use crate::leaves::Leaves;

/// Clients with equal leaves that move as one.
#[derive(Clone)]
pub(crate) struct Twins {
    /// Numbers their set of leaves.
    pub(crate) shape: usize,
    pub(crate) clients: Vec<usize>,
    pub(crate) kbps: u64,
}

pub(crate) struct Tree {
    pub(crate) leaves: Leaves,
    pub(crate) kbps: u64,
    /// The clients of each shape.
    pub(crate) shapes: BTreeMap<usize, BTreeSet<usize>>,
    /// Each client after the number of its leaves, so that the least congruent comes first.
    pub(crate) by_size: BTreeSet<(usize, usize)>,
    /// For each PE, how many clients it is a leaf of.
    pub(crate) wanted_clients: Vec<usize>,
    wanted_kbps: Vec<u64>,
}

impl Tree {
    pub(crate) fn new(pes: usize) -> Self {
        Self {
            leaves: Leaves::none_of(pes),
            kbps: 0,
            shapes: BTreeMap::new(),
            by_size: BTreeSet::new(),
            wanted_clients: vec![0; pes],
            wanted_kbps: vec![0; pes],
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.by_size.len()
    }

    pub(crate) fn clients(&self) -> impl Iterator<Item = usize> {
        self.by_size.iter().map(|&(_, client)| client)
    }

    /// The fewest leaves that a client has.
    pub(crate) fn narrowest(&self) -> usize {
        self.by_size.first().map_or(usize::MAX, |&(size, _)| size)
    }

    /// What a leaf gets and does not want.
    pub(crate) fn unwanted_kbps(&self, leaf: usize) -> u64 {
        self.kbps - self.wanted_kbps[leaf]
    }

    pub(crate) fn add(&mut self, twins: &Twins, leaves: &Leaves) {
        for pe in leaves.iter() {
            self.wanted_clients[pe] += twins.clients.len();
            self.wanted_kbps[pe] += twins.kbps;
            self.leaves.set(pe, true);
        }
        self.kbps += twins.kbps;
        let sized = twins.clients.iter().map(|&client| (leaves.len(), client));
        self.by_size.extend(sized);
        let of_shape = self.shapes.entry(twins.shape).or_default();
        of_shape.extend(&twins.clients);
    }

    pub(crate) fn remove(&mut self, twins: &Twins, leaves: &Leaves) {
        for pe in leaves.iter() {
            self.wanted_clients[pe] -= twins.clients.len();
            self.wanted_kbps[pe] -= twins.kbps;
            self.leaves.set(pe, self.wanted_clients[pe] > 0);
        }
        self.kbps -= twins.kbps;
        let of_shape = self.shapes.entry(twins.shape).or_default();
        for client in &twins.clients {
            self.by_size.remove(&(leaves.len(), *client));
            of_shape.remove(client);
        }
        if of_shape.is_empty() {
            self.shapes.remove(&twins.shape);
        }
    }
}
