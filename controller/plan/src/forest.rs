//! An assignment while it is worked on: all the trees of one root.

use std::collections::{BTreeMap, HashMap};
use std::net::Ipv4Addr;

use crate::leaves::Leaves;
use crate::tree::{Tree, Twins};
use crate::{Client, Policy};

/// A petabit a second. Counting no rate as more keeps every sum within 64 bits.
const MAX_KBPS: u64 = 1 << 40;

pub(crate) struct Forest<'a> {
    pub(crate) policy: &'a Policy,
    pub(crate) clients: &'a [Client],
    /// The PE that each number stands for.
    pub(crate) pes: Vec<Ipv4Addr>,
    /// The distinct sets of leaves.
    pub(crate) shapes: Vec<Leaves>,
    shape_of: Vec<usize>,
    tree_of: Vec<Option<usize>>,
    /// Only those that have clients.
    pub(crate) trees: BTreeMap<usize, Tree>,
    /// For each PE, over all trees.
    pub(crate) unwanted_kbps: Vec<u64>,
}

impl<'a> Forest<'a> {
    /// The present assignment, which may break the knobs.
    pub(crate) fn new(policy: &'a Policy, clients: &'a [Client]) -> Self {
        let (shapes, shape_of, pes) = number_shapes(clients);
        let mut forest = Self {
            policy,
            clients,
            shapes,
            shape_of,
            tree_of: vec![None; clients.len()],
            trees: BTreeMap::new(),
            unwanted_kbps: vec![0; pes.len()],
            pes,
        };
        let mut present = BTreeMap::<_, Vec<_>>::new();
        for (index, client) in clients.iter().enumerate() {
            let is_usable = |&tree: &usize| tree < policy.max_trees && !client.leaves.is_empty();
            if let Some(tree) = client.tree.filter(is_usable) {
                present.entry(tree).or_default().push(index);
            }
        }
        for (tree, clients) in present {
            for twins in forest.sort_into_twins(clients) {
                forest.add(&twins, tree);
            }
        }
        forest
    }

    pub(crate) fn into_assignment(self) -> Vec<Option<usize>> {
        self.tree_of
    }

    pub(crate) fn tree_of(&self, client: usize) -> Option<usize> {
        self.tree_of[client]
    }

    pub(crate) fn leaves_of(&self, client: usize) -> &Leaves {
        &self.shapes[self.shape_of[client]]
    }

    /// Below `MAX_KBPS`, so that a rate which is counted short is still too much.
    pub(crate) fn max_unwanted_kbps(&self) -> Option<u64> {
        Some(self.policy.max_unwanted_kbps?.min(MAX_KBPS - 1))
    }

    pub(crate) fn kbps_of(&self, client: usize) -> u64 {
        self.clients[client].kbps.min(MAX_KBPS)
    }

    pub(crate) fn alone(&self, client: usize) -> Twins {
        self.twins(self.shape_of[client], vec![client])
    }

    pub(crate) fn twins(&self, shape: usize, clients: Vec<usize>) -> Twins {
        Twins {
            shape,
            kbps: clients.iter().map(|&client| self.kbps_of(client)).sum(),
            clients,
        }
    }

    pub(crate) fn sort_into_twins(&self, clients: impl IntoIterator<Item = usize>) -> Vec<Twins> {
        let mut by_shape = BTreeMap::<_, Vec<_>>::new();
        for client in clients {
            let shape = self.shape_of[client];
            by_shape.entry(shape).or_default().push(client);
        }
        let twins = |(shape, clients)| self.twins(shape, clients);
        by_shape.into_iter().map(twins).collect()
    }

    /// Whether a client with `own` leaves may be on a tree with `all`.
    pub(crate) fn is_congruent(&self, own: usize, all: usize) -> bool {
        own.saturating_mul(100) >= all * usize::from(self.policy.min_congruency.min(100))
    }

    pub(crate) fn stays_congruent(&self, tree: &Tree, twins: &Twins) -> bool {
        let leaves = &self.shapes[twins.shape];
        let narrowest = tree.narrowest().min(leaves.len());
        self.is_congruent(narrowest, tree.leaves.union_len(leaves))
    }

    /// Whether every PE that would get more unwanted traffic stays within the limit.
    pub(crate) fn stays_within(&self, limit: Option<u64>, tree: &Tree, twins: &Twins) -> bool {
        limit.is_none_or(|limit| {
            unwanted_by_sharing(tree, &self.shapes[twins.shape], twins.kbps)
                .all(|(pe, more)| more == 0 || self.unwanted_kbps[pe] + more <= limit)
        })
    }

    /// Puts clients that have no tree on this one, which need not exist yet.
    pub(crate) fn add(&mut self, twins: &Twins, number: usize) {
        let (leaves, pes) = (&self.shapes[twins.shape], self.pes.len());
        let tree = self.trees.entry(number).or_insert_with(|| Tree::new(pes));
        for (pe, kbps) in unwanted_by_sharing(tree, leaves, twins.kbps) {
            self.unwanted_kbps[pe] += kbps;
        }
        tree.add(twins, leaves);
        for &client in &twins.clients {
            self.tree_of[client] = Some(number);
        }
    }

    /// Takes clients off the tree that they share, if they have one.
    pub(crate) fn remove(&mut self, twins: &Twins) {
        let number = twins.clients.first().and_then(|&first| self.tree_of[first]);
        let Some((number, tree)) = number.and_then(|n| Some((n, self.trees.get_mut(&n)?))) else {
            return;
        };
        let leaves = &self.shapes[twins.shape];
        tree.remove(twins, leaves);
        for (pe, kbps) in unwanted_by_sharing(tree, leaves, twins.kbps) {
            self.unwanted_kbps[pe] -= kbps;
        }
        if tree.len() == 0 {
            self.trees.remove(&number);
        }
        for &client in &twins.clients {
            self.tree_of[client] = None;
        }
    }
}

/// What each PE would get and not want, beyond what it does, if the tree took one more client.
fn unwanted_by_sharing(
    tree: &Tree,
    leaves: &Leaves,
    kbps: u64,
) -> impl Iterator<Item = (usize, u64)> {
    let old = tree.leaves.without(leaves).map(move |pe| (pe, kbps));
    old.chain(leaves.without(&tree.leaves).map(|pe| (pe, tree.kbps)))
}

/// The distinct sets of leaves, each client's among them, and the PEs that their bits stand for.
fn number_shapes(clients: &[Client]) -> (Vec<Leaves>, Vec<usize>, Vec<Ipv4Addr>) {
    let (mut pes, mut pe_numbers) = (Vec::new(), HashMap::new());
    let mut number_pe = |&address| {
        *pe_numbers.entry(address).or_insert_with(|| {
            pes.push(address);
            pes.len() - 1
        })
    };
    let (mut lists, mut shape_numbers) = (Vec::<Vec<_>>::new(), HashMap::new());
    let shape_of = clients.iter().map(|client| {
        *shape_numbers.entry(&client.leaves).or_insert_with(|| {
            lists.push(client.leaves.iter().map(&mut number_pe).collect());
            lists.len() - 1
        })
    });
    let shape_of = shape_of.collect();
    let as_bits = |list: Vec<usize>| {
        let mut leaves = Leaves::none_of(pes.len());
        list.into_iter().for_each(|pe| leaves.set(pe, true));
        leaves
    };
    (lists.into_iter().map(as_bits).collect(), shape_of, pes)
}
