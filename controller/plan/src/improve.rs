//! The moves that no knob forces.
//!
//! Each serves more leaves by trees; or as many, by fewer trees; or as many by as many, with twins
//! less scattered. None of that depends on rates, so the moves come to an end even if rates jitter.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::forest::Forest;
use crate::leaves::Leaves;
use crate::tree::{Tree, Twins};

/// As many clients as any gain is worth moving.
const FEW: usize = 4;
/// Two trees that share this percentage of their leaves are worth merging, however busy.
const ALIKE: usize = 90;

pub(crate) fn settle(forest: &mut Forest<'_>) {
    while place_waiting(forest) | gather_twins(forest) | free_trees(forest) {}
}

/// Finds trees for clients that have none, first for those that need most copies without one.
fn place_waiting(forest: &mut Forest<'_>) -> bool {
    let is_waiting =
        |&client: &usize| forest.tree_of(client).is_none() && forest.leaves_of(client).len() > 0;
    let mut waiting = forest.sort_into_twins((0..forest.clients.len()).filter(is_waiting));
    waiting.sort_by_key(|twins| Reverse((copies(forest, twins), twins.kbps)));

    let mut has_placed = false;
    for twins in waiting {
        let number = best_tree(forest, &twins, |_, _| true)
            .or_else(|| spare_tree(forest))
            .or_else(|| take_over(forest, &twins));
        if let Some(number) = number {
            forest.add(&twins, number);
            has_placed = true;
        } else if twins.clients.len() > 1 && forest.max_unwanted_kbps().is_some() {
            for client in twins.clients {
                has_placed |= join(forest, &forest.alone(client), |_, _| true);
            }
        }
    }
    has_placed
}

fn spare_tree(forest: &Forest<'_>) -> Option<usize> {
    let used = forest.trees.keys().enumerate();
    let first_gap = used.take_while(|&(index, &number)| index == number).count();
    (first_gap < forest.policy.max_trees).then_some(first_gap)
}

/// How many copies ingress replication makes of a packet from each.
fn copies(forest: &Forest<'_>, twins: &Twins) -> usize {
    twins.clients.len() * forest.shapes[twins.shape].len()
}

/// Empties a tree of few clients for twins that save at least twice as many copies by it.
fn take_over(forest: &mut Forest<'_>, twins: &Twins) -> Option<usize> {
    let saved = |tree: &Tree| tree.by_size.iter().map(|(size, _)| size).sum::<usize>();
    let small = forest.trees.iter().filter(|(_, tree)| tree.len() <= FEW);
    let (saved, number) = small.map(|(&number, tree)| (saved(tree), number)).min()?;
    (copies(forest, twins) >= 2 * saved).then(|| {
        for ousted in forest.sort_into_twins(forest.trees[&number].clients()) {
            forest.remove(&ousted);
        }
        number
    })
}

/// Moves clients to a tree that has their twins, if they are few or no more than those.
fn gather_twins(forest: &mut Forest<'_>) -> bool {
    let mut homes = BTreeMap::<_, Vec<_>>::new();
    for (&number, tree) in &forest.trees {
        for (&shape, clients) in &tree.shapes {
            let home = (clients.len(), Reverse(number));
            homes.entry(shape).or_default().push(home);
        }
    }
    let mut has_moved = false;
    for (shape, mut homes) in homes.into_iter().filter(|(_, homes)| homes.len() > 1) {
        homes.sort_unstable();
        for (_, Reverse(home)) in homes {
            let clients = forest.trees[&home].shapes[&shape].iter().copied();
            let twins = forest.twins(shape, clients.collect());
            let count = twins.clients.len();
            let is_worth_it = |_, tree: &Tree| {
                let there = tree.shapes.get(&shape);
                there.is_some_and(|there| count <= there.len().max(FEW))
            };
            forest.remove(&twins);
            if join(forest, &twins, is_worth_it) {
                has_moved = true;
            } else {
                forest.add(&twins, home);
            }
        }
    }
    has_moved
}

/// Empties the trees whose clients all fit elsewhere, the cheapest first.
fn free_trees(forest: &mut Forest<'_>) -> bool {
    let mut numbers: Vec<_> = forest.trees.keys().copied().collect();
    numbers.sort_by_cached_key(|&number| {
        let clients = forest.trees[&number].len();
        (residents(forest, number), clients, Reverse(number))
    });
    let mut has_freed = false;
    for number in numbers {
        has_freed |= free_tree(forest, number);
    }
    has_freed
}

/// The clients that were on a tree before this call. To move any other again costs nothing.
fn residents(forest: &Forest<'_>, number: usize) -> usize {
    let was_here = |&client: &usize| forest.clients[client].tree == Some(number);
    forest.trees[&number].clients().filter(was_here).count()
}

fn free_tree(forest: &mut Forest<'_>, number: usize) -> bool {
    let tree = &forest.trees[&number];
    let is_cheap = residents(forest, number) <= FEW;
    let is_refuge =
        |other: &Tree| other.len() >= tree.len() && are_alike(&other.leaves, &tree.leaves);
    let others = forest.trees.iter().filter(|&(&other, _)| other != number);
    let refuges = others.filter(|(_, other)| is_cheap || is_refuge(other));
    let refuges: Vec<_> = refuges.map(|(&other, _)| other).collect();
    if refuges.is_empty() {
        return false;
    }

    let movers = forest.sort_into_twins(tree.clients());
    movers.iter().for_each(|twins| forest.remove(twins));
    let is_refuge = |other, _: &Tree| refuges.binary_search(&other).is_ok();
    let is_freed = movers.iter().all(|twins| join(forest, twins, is_refuge));
    if !is_freed {
        for twins in &movers {
            forest.remove(twins);
            forest.add(twins, number);
        }
    }
    is_freed
}

fn are_alike(a: &Leaves, b: &Leaves) -> bool {
    let union = a.union_len(b);
    (a.len() + b.len() - union) * 100 >= union * ALIKE
}

fn join(
    forest: &mut Forest<'_>,
    twins: &Twins,
    is_eligible: impl Fn(usize, &Tree) -> bool,
) -> bool {
    let best = best_tree(forest, twins, is_eligible);
    best.map(|number| forest.add(twins, number)).is_some()
}

/// Of the trees that can take them, the one with most of their twins, or else the one where fewest
/// clients newly reach PEs that do not want them.
fn best_tree(
    forest: &Forest<'_>,
    twins: &Twins,
    is_eligible: impl Fn(usize, &Tree) -> bool,
) -> Option<usize> {
    let leaves = &forest.shapes[twins.shape];
    // The last quarter is left for rates to vary in.
    let limit = forest.max_unwanted_kbps();
    let limit = limit.map(|limit| limit - limit.div_ceil(4));
    let mut best = None;
    for (&number, tree) in &forest.trees {
        if forest.stays_congruent(tree, twins)
            && forest.stays_within(limit, tree, twins)
            && is_eligible(number, tree)
        {
            let union = tree.leaves.union_len(leaves);
            let strays = twins.clients.len() * (union - leaves.len())
                + tree.len() * (union - tree.leaves.len());
            let kin = tree.shapes.get(&twins.shape).map_or(0, |kin| kin.len());
            best = best.max(Some((kin, Reverse(strays), tree.len(), Reverse(number))));
        }
    }
    best.map(|(.., Reverse(number))| number)
}
