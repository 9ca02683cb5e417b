//! Takes few clients off their trees, until the knobs hold.
//!
//! Taking a client off never breaks a knob. So if one client's change broke them, there is one
//! client whose removal mends them all, and it is looked for first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::forest::Forest;
use crate::tree::Tree;

pub(crate) fn mend(forest: &mut Forest<'_>) {
    let mut evicted = Vec::new();
    let numbers: Vec<_> = forest.trees.keys().copied().collect();
    for number in numbers {
        for client in misfits(forest, &forest.trees[&number]) {
            if forest
                .trees
                .get(&number)
                .is_none_or(|tree| is_congruent(forest, tree))
            {
                break;
            }
            forest.remove(&forest.alone(client));
            evicted.push((client, number));
        }
    }
    evict_wasteful(forest, &mut evicted);

    // A later eviction may have made an earlier one needless.
    for (client, number) in evicted.into_iter().rev() {
        let client = forest.alone(client);
        let fits = |tree| {
            forest.stays_congruent(tree, &client)
                && forest.stays_within(forest.max_unwanted_kbps(), tree, &client)
        };
        if forest.trees.get(&number).is_none_or(fits) {
            forest.add(&client, number);
        }
    }
}

fn is_congruent(forest: &Forest<'_>, tree: &Tree) -> bool {
    forest.is_congruent(tree.narrowest(), tree.leaves.len())
}

/// The clients of a tree that is not congruent enough, in the order in which they should go.
fn misfits(forest: &Forest<'_>, tree: &Tree) -> Vec<usize> {
    if is_congruent(forest, tree) {
        return Vec::new();
    }
    let excess = excess(forest);
    let mut clients: Vec<_> = tree.clients().collect();
    clients.sort_by_cached_key(|&client| {
        let cure = is_congruent_without(forest, tree, client)
            .then(|| relief(forest, &excess, tree, client));
        Reverse((cure, oddness(forest, tree, client)))
    });
    clients
}

fn is_congruent_without(forest: &Forest<'_>, tree: &Tree, client: usize) -> bool {
    let leaves = forest.leaves_of(client).iter();
    let only_its_own = leaves.filter(|&pe| tree.wanted_clients[pe] == 1).count();
    let narrowest = tree.by_size.iter().find(|&&(_, other)| other != client);
    narrowest.is_none_or(|&(size, _)| forest.is_congruent(size, tree.leaves.len() - only_its_own))
}

/// In how many leaves a client differs from each client of its tree, added up.
fn oddness(forest: &Forest<'_>, tree: &Tree, client: usize) -> usize {
    let own = forest.leaves_of(client);
    let differing = |pe| match own.contains(pe) {
        true => tree.len() - tree.wanted_clients[pe],
        false => tree.wanted_clients[pe],
    };
    tree.leaves.iter().map(differing).sum()
}

/// The PEs that get too much unwanted traffic, and by how much.
fn excess(forest: &Forest<'_>) -> Vec<(usize, u64)> {
    let limit = forest.max_unwanted_kbps().unwrap_or(u64::MAX);
    let over = |(pe, &kbps): (usize, &u64)| (kbps > limit).then(|| (pe, kbps - limit));
    let pes = forest.unwanted_kbps.iter().enumerate();
    pes.filter_map(over).collect()
}

/// Evicts the client that does most to put PEs over the limit, until none is.
fn evict_wasteful(forest: &mut Forest<'_>, evicted: &mut Vec<(usize, usize)>) {
    let mut over = excess(forest);
    let blame = |forest: &Forest<'_>, over: &[_], client, number| {
        (
            relief(forest, over, &forest.trees[&number], client),
            client,
            number,
        )
    };
    let placed =
        (0..forest.clients.len()).filter_map(|client| Some((client, forest.tree_of(client)?)));
    let blamed = placed.map(|(client, number)| blame(forest, &over, client, number));
    let mut blamed: BinaryHeap<_> = blamed.collect();
    while !over.is_empty()
        && let Some((reckoned, client, number)) = blamed.pop()
    {
        // To reckon every client's blame again after each eviction would take quadratic time.
        let now = blame(forest, &over, client, number);
        if now.0 < reckoned - reckoned / 8 {
            blamed.push(now);
        } else {
            forest.remove(&forest.alone(client));
            evicted.push((client, number));
            over = excess(forest);
        }
    }
}

/// How much of the excess would go with a client. The clients that bring a tree to a PE share the
/// blame for all that it wastes there: two of them should go, rather than hundreds of the others.
fn relief(forest: &Forest<'_>, excess: &[(usize, u64)], tree: &Tree, client: usize) -> u128 {
    let (own, kbps) = (forest.leaves_of(client), forest.kbps_of(client));
    let at_pe = |&(pe, excess): &(usize, u64)| match tree.wanted_clients[pe] as u64 {
        0 => 0,
        sharers if own.contains(pe) => tree.unwanted_kbps(pe).min(excess) / sharers,
        _ => kbps.min(excess),
    };
    excess.iter().map(at_pe).map(u128::from).sum()
}
