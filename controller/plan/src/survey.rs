//! What policies would cost a whole network, in which every PE roots source trees for its VPNs.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use crate::forest::Forest;
use crate::{Client, Policy, grow};

/// A VPN's PEs, each with the kbit/s that it sends to the others.
pub type Vpn = BTreeMap<Ipv4Addr, u64>;

/// A network under several policies.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Survey {
    /// The trees that it takes without aggregation: one for each VPN and root.
    pub unshared_trees: usize,
    /// What all PEs together get of their own VPNs.
    pub wanted_kbps: u64,
    /// One for each policy.
    pub outcomes: Vec<Outcome>,
}

/// A network under one policy.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    /// Of all roots. Each is one entry in every core router that it crosses.
    pub trees: usize,
    /// Of the root that has most.
    pub most_trees_at_root: usize,
    /// What each PE gets of VPNs that it is not in, if anything.
    pub unwanted_kbps: BTreeMap<Ipv4Addr, u64>,
    /// The pairs of a VPN and a root that are left to ingress replication.
    pub replicated: usize,
    /// What those roots send, counting every copy.
    pub replicated_kbps: u64,
}

impl Outcome {
    /// What all PEs together get and do not want.
    pub fn wasted_kbps(&self) -> u64 {
        let each = self.unwanted_kbps.values().copied();
        each.fold(0, u64::saturating_add)
    }

    /// The PE that gets most that it does not want, and how much.
    pub fn worst_pe(&self) -> Option<(Ipv4Addr, u64)> {
        let each = self.unwanted_kbps.iter().map(|(&pe, &kbps)| (pe, kbps));
        each.max_by_key(|&(pe, kbps)| (kbps, Reverse(pe)))
    }

    fn add_root(&mut self, forest: &Forest<'_>) {
        self.trees += forest.trees.len();
        self.most_trees_at_root = self.most_trees_at_root.max(forest.trees.len());
        for (&pe, &kbps) in forest.pes.iter().zip(&forest.unwanted_kbps) {
            if kbps > 0 {
                let sum = self.unwanted_kbps.entry(pe).or_default();
                *sum = sum.saturating_add(kbps);
            }
        }
        for (index, client) in forest.clients.iter().enumerate() {
            if forest.tree_of(index).is_none() {
                self.replicated += 1;
                self.replicated_kbps = self.replicated_kbps.saturating_add(delivered(client));
            }
        }
    }
}

/// Runs each policy at each root, as [`assign`](crate::assign) does when nothing has a tree yet.
pub fn survey(policies: &[Policy], vpns: &[Vpn]) -> Survey {
    let mut survey = Survey {
        outcomes: vec![Outcome::default(); policies.len()],
        ..Survey::default()
    };
    let roots: BTreeSet<_> = vpns.iter().flat_map(Vpn::keys).collect();
    for root in roots {
        let clients = vpns.iter().filter_map(|vpn| client_at(root, vpn));
        let clients: Vec<_> = clients.collect();
        survey.unshared_trees += clients.len();
        let wanted = clients.iter().map(delivered);
        survey.wanted_kbps = wanted.fold(survey.wanted_kbps, u64::saturating_add);
        for (policy, outcome) in policies.iter().zip(&mut survey.outcomes) {
            outcome.add_root(&grow(policy, &clients));
        }
    }
    survey
}

fn client_at(root: &Ipv4Addr, vpn: &Vpn) -> Option<Client> {
    let kbps = *vpn.get(root)?;
    (vpn.len() > 1).then(|| Client {
        leaves: vpn.keys().filter(|&pe| pe != root).copied().collect(),
        kbps,
        tree: None,
    })
}

fn delivered(client: &Client) -> u64 {
    client.kbps.saturating_mul(client.leaves.len() as u64)
}
