//! Seeded random roots. Every call is also checked for the knobs and for being a fixed point.

use std::collections::BTreeMap;

use mvpn_plan::{Client, Policy, assign};
use rand::rngs::SmallRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};

use crate::root::{Root, client, pe, policy};

const PES: u32 = 16;

fn seeds(count: u64) -> impl Iterator<Item = (u64, SmallRng)> {
    (0..count).map(|seed| (seed, SmallRng::seed_from_u64(seed)))
}

fn any_policy(rng: &mut SmallRng) -> Policy {
    let congruency = *[0, 30, 50, 70, 90, 100].choose(rng).unwrap();
    let unwanted = rng.random_bool(0.5).then(|| rng.random_range(0..1500));
    policy(congruency, *[1, 3, 8, 64].choose(rng).unwrap(), unwanted)
}

/// VPNs in a few regions, half of them with one PE more or less than their region.
fn any_clients(rng: &mut SmallRng, count: usize) -> Vec<Client> {
    let mut region = |_| {
        let density = rng.random_range(0.1..0.9);
        client((0..PES).filter(|_| rng.random_bool(density)), 0)
    };
    let regions: Vec<_> = (0..5).map(&mut region).collect();
    let vary = |_| {
        let mut client = regions.choose(rng).unwrap().clone();
        client.kbps = rng.random_range(0..200);
        if rng.random() {
            toggle_leaf(rng, &mut client);
        }
        client
    };
    (0..count).map(vary).collect()
}

fn toggle_leaf(rng: &mut SmallRng, client: &mut Client) {
    let leaf = pe(rng.random_range(0..PES));
    if !client.leaves.remove(&leaf) {
        client.leaves.insert(leaf);
    }
}

/// Memberships arrive in any order, `batch` of them between calls.
fn start_up(rng: &mut SmallRng, policy: Policy, clients: &[Client], batch: usize) -> Root {
    let mut memberships = Vec::new();
    for (index, client) in clients.iter().enumerate() {
        memberships.extend(client.leaves.iter().map(|&leaf| (index, leaf)));
    }
    memberships.shuffle(rng);
    let mut root = Root::settled(policy, clients.iter().map(|each| client([], each.kbps)));
    for batch in memberships.chunks(batch) {
        for &(index, leaf) in batch {
            root.clients[index].leaves.insert(leaf);
        }
        root.call();
    }
    root
}

#[test]
fn any_assignment_is_mended_and_always_in_the_same_way() {
    for (seed, mut rng) in seeds(300) {
        let (policy, mut clients) = (any_policy(&mut rng), any_clients(&mut rng, 30));
        for client in &mut clients {
            client.tree = rng.random_bool(0.8).then(|| rng.random_range(0..6));
        }
        let first = assign(&policy, &clients);
        assert_eq!(
            Root::settled(policy, clients).assignment(),
            first,
            "seed {seed}"
        );
    }
}

#[test]
fn one_change_takes_at_most_two_clients_off_trees_that_stay() {
    let mut histogram = BTreeMap::<usize, usize>::new();
    for (seed, mut rng) in seeds(60) {
        let mut root = Root::settled(any_policy(&mut rng), any_clients(&mut rng, 40));
        for _ in 0..50 {
            let changed = &mut root.clients[rng.random_range(0..40)];
            match rng.random_range(0..3) {
                0 => changed.kbps = rng.random_range(0..600),
                _ => toggle_leaf(&mut rng, changed),
            }
            let (before, moved) = (root.assignment(), root.call());
            let stays = |tree| (0..40).any(|i| before[i] == tree && root.clients[i].tree == tree);
            // Only the limit on unwanted traffic can have parted twins, which may meet again.
            let has_rejoined = |index: usize| {
                let twins = root.clients.iter().filter(|other| {
                    (&other.leaves, other.tree)
                        == (&root.clients[index].leaves, root.clients[index].tree)
                });
                root.policy.max_unwanted_kbps.is_some() && twins.count() > 1
            };
            let is_counted = |&&(index, tree): &&_| stays(Some(tree)) && !has_rejoined(index);
            assert!(
                moved.iter().filter(is_counted).count() <= 2,
                "seed {seed}: {moved:?}"
            );
            *histogram.entry(moved.len()).or_default() += 1;
        }
    }
    println!("changes by the number of clients that left a tree: {histogram:?}");
    let moves: usize = histogram.iter().map(|(moved, times)| moved * times).sum();
    let beyond_five: usize = histogram.range(6..).map(|(_, times)| times).sum();
    assert!(
        (300..1500).contains(&moves),
        "{moves} moves in 3,000 changes"
    );
    assert!(beyond_five <= 15);
}

#[test]
fn jittering_rates_never_bring_a_client_back() {
    let mut moves = 0;
    for (seed, mut rng) in seeds(60) {
        let mut policy = any_policy(&mut rng);
        policy.max_unwanted_kbps = Some(rng.random_range(100..1000));
        let mut root = Root::settled(policy, any_clients(&mut rng, 30));
        // The troughs may be well above the rates that the trees were planned for.
        let troughs: Vec<u64> = (0..30).map(|_| 3 * rng.random_range(0..100)).collect();
        let mut seen = vec![root.assignment()];
        for _ in 0..40 {
            for (client, &trough) in root.clients.iter_mut().zip(&troughs) {
                client.kbps = *[trough, trough / 3 * 4].choose(&mut rng).unwrap();
            }
            root.call();
            seen.push(root.assignment());
        }
        seen.dedup();
        moves += seen.len() - 1;
        assert!(seen.len() <= 10, "seed {seed}: {} assignments", seen.len());
        assert!(
            (1..seen.len()).all(|i| !seen[..i].contains(&seen[i])),
            "seed {seed}"
        );
    }
    assert!(moves > 30, "the limit hardly mattered");
}

#[test]
fn twins_end_on_one_tree_in_whatever_order_they_grew() {
    for (seed, mut rng) in seeds(40) {
        let mut policy = any_policy(&mut rng);
        policy.max_unwanted_kbps = None;
        let clients = any_clients(&mut rng, 20);
        let root = start_up(&mut rng, policy, &clients, 1 + seed as usize % 3);
        let mut homes = BTreeMap::new();
        for Client { leaves, tree, .. } in &root.clients {
            assert_eq!(*homes.entry(leaves).or_insert(tree), tree, "seed {seed}");
        }
    }
}

#[test]
fn vpns_on_the_same_pes_end_on_one_tree_under_any_knobs() {
    for (seed, mut rng) in seeds(40) {
        let (policy, clients) = (any_policy(&mut rng), vec![client(0..8, 100); 20]);
        let root = start_up(&mut rng, policy, &clients, 1 + seed as usize % 3);
        let tree = root.clients[0].tree;
        assert!(
            tree.is_some() && root.assignment() == [tree; 20],
            "seed {seed}"
        );
    }
}

#[test]
fn vpns_on_nearly_the_same_pes_end_on_one_tree() {
    for (seed, mut rng) in seeds(3) {
        let nearly_all = |_| client((0..70).filter(|_| rng.random_bool(0.9)), 100);
        let clients: Vec<_> = (0..150).map(nearly_all).collect();
        let root = start_up(&mut rng, policy(50, 16, None), &clients, 400);
        assert_eq!(root.trees().len(), 1, "seed {seed}");
    }
}
