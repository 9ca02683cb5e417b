//! A root that keeps its assignment between calls, and checks each by plain arithmetic.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use mvpn_plan::{Client, Policy, assign};

pub(crate) fn policy(min_congruency: u8, max_trees: usize, unwanted: Option<u64>) -> Policy {
    Policy {
        min_congruency,
        max_trees,
        max_unwanted_kbps: unwanted,
    }
}

pub(crate) fn pe(number: u32) -> Ipv4Addr {
    Ipv4Addr::from(0x0a00_0000 + number)
}

pub(crate) fn client(leaves: impl IntoIterator<Item = u32>, kbps: u64) -> Client {
    Client {
        leaves: leaves.into_iter().map(pe).collect(),
        kbps,
        tree: None,
    }
}

pub(crate) struct Root {
    pub(crate) policy: Policy,
    pub(crate) clients: Vec<Client>,
}

impl Root {
    pub(crate) fn settled(policy: Policy, clients: impl IntoIterator<Item = Client>) -> Self {
        let clients = clients.into_iter().collect();
        let mut root = Self { policy, clients };
        root.call();
        root
    }

    /// The clients that left a tree, each with that tree.
    pub(crate) fn call(&mut self) -> Vec<(usize, usize)> {
        let before = self.assignment();
        let after = assign(&self.policy, &self.clients);
        assert_eq!(after.len(), before.len());
        for (client, &tree) in self.clients.iter_mut().zip(&after) {
            client.tree = tree;
        }
        self.check_knobs();
        assert_eq!(assign(&self.policy, &self.clients), after, "no fixed point");
        let moved = (0..after.len()).filter(|&index| before[index] != after[index]);
        moved
            .filter_map(|index| Some((index, before[index]?)))
            .collect()
    }

    pub(crate) fn assignment(&self) -> Vec<Option<usize>> {
        self.clients.iter().map(|client| client.tree).collect()
    }

    /// Each tree's leaves.
    pub(crate) fn trees(&self) -> BTreeMap<usize, BTreeSet<Ipv4Addr>> {
        let mut trees = BTreeMap::<_, BTreeSet<_>>::new();
        for client in &self.clients {
            if let Some(tree) = client.tree {
                trees.entry(tree).or_default().extend(&client.leaves);
            }
        }
        trees
    }

    pub(crate) fn unwanted(&self) -> BTreeMap<Ipv4Addr, u128> {
        let (trees, mut unwanted) = (self.trees(), BTreeMap::new());
        for client in self.clients.iter().filter(|client| client.kbps > 0) {
            let Some(tree) = client.tree else { continue };
            for &pe in trees[&tree].difference(&client.leaves) {
                *unwanted.entry(pe).or_default() += u128::from(client.kbps);
            }
        }
        unwanted
    }

    fn check_knobs(&self) {
        let trees = self.trees();
        assert!(trees.keys().all(|&tree| tree < self.policy.max_trees));
        for client in &self.clients {
            let own = client.leaves.len();
            match client.tree {
                Some(tree) => {
                    let least = usize::from(self.policy.min_congruency.min(100));
                    assert!(own > 0 && own * 100 >= trees[&tree].len() * least);
                }
                None => assert!(own == 0 || trees.len() == self.policy.max_trees),
            }
        }
        if let Some(limit) = self.policy.max_unwanted_kbps {
            assert!(self.unwanted().values().all(|&kbps| kbps <= limit.into()));
        }
    }
}
