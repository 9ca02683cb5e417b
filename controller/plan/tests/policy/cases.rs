//! One rule at a time.

use std::iter::repeat_n;

use mvpn_plan::Client;

use crate::root::{Root, client, pe, policy};

fn on(tree: usize, client: Client) -> Client {
    let tree = Some(tree);
    Client { tree, ..client }
}

#[test]
fn congruency_is_a_clients_share_of_its_trees_leaves() {
    let trees = |least| {
        let clients = [client(0..4, 1), client(0..3, 1)];
        Root::settled(policy(least, 8, None), clients).trees().len()
    };
    assert_eq!([75, 76].map(trees), [1, 2]);
}

#[test]
fn a_client_joins_the_tree_where_it_wastes_least() {
    let busy = |tree, leaves| repeat_n(on(tree, client(leaves, 1)), 5);
    let clients = busy(0, 0..10).chain(busy(1, 0..7)).chain([client(0..6, 1)]);
    let root = Root::settled(policy(50, 8, None), clients);
    assert_eq!(root.clients[10].tree, Some(1));
}

#[test]
fn without_leaves_or_a_spare_tree_a_client_is_replicated() {
    let clients = [on(0, client([], 1)), client(0..2, 1), client(5..9, 1)];
    let root = Root::settled(policy(50, 1, None), clients);
    assert_eq!(root.assignment(), [None, None, Some(0)]);
}

#[test]
fn the_limit_on_unwanted_traffic_spans_the_roots_trees() {
    // PE 0 is a leaf of both wide clients, and could bear either narrow one.
    let wide = |first: u32| client([0, first, first + 1, first + 2], 0);
    let clients = [wide(10), wide(20), client(10..13, 60), client(20..23, 60)];
    let root = Root::settled(policy(70, 8, Some(100)), clients);
    assert_eq!(root.trees().len(), 3);
    assert_eq!(root.unwanted(), [(pe(0), 60)].into());
}

#[test]
fn a_client_stays_up_to_the_limit_and_returns_at_three_quarters() {
    let mut root = Root::settled(
        policy(50, 8, Some(100)),
        [client(0..4, 0), client(0..3, 10)],
    );
    let trees = [100, 101, 100, 76, 75].map(|kbps| {
        root.clients[1].kbps = kbps;
        root.call();
        root.trees().len()
    });
    assert_eq!(trees, [1, 2, 2, 2, 1]);
}

#[test]
fn a_new_pe_in_two_of_many_vpns_moves_only_those() {
    for policy in [policy(100, 8, None), policy(50, 8, Some(1000))] {
        let mut root = Root::settled(policy, repeat_n(client(0..10, 100), 200));
        for index in [7, 90] {
            root.clients[index].leaves.insert(pe(10));
        }
        assert_eq!(root.call(), [(7, 0), (90, 0)]);
        assert_eq!(root.trees().len(), 2);
    }
}

#[test]
fn a_busy_tree_is_freed_only_into_one_with_nearly_its_leaves() {
    let moved = |count, leaves| {
        let wide = repeat_n(on(0, client(0..10, 1)), 20);
        let narrow = repeat_n(on(1, client(0..leaves, 1)), count);
        let (policy, clients) = (policy(50, 8, None), wide.chain(narrow).collect());
        Root { policy, clients }.call().len()
    };
    assert_eq!([moved(4, 8), moved(5, 8), moved(5, 9)], [4, 0, 5]);
}

#[test]
fn the_last_tree_goes_to_clients_that_need_twice_the_copies() {
    let mut root = Root::settled(policy(100, 1, None), [client(0..3, 1)]);
    root.clients.push(client(10..15, 1));
    root.call();
    assert_eq!(root.assignment(), [Some(0), None]);
    root.clients[1].leaves.insert(pe(15));
    root.call();
    assert_eq!(root.assignment(), [None, Some(0)]);
}

#[test]
fn extreme_values_are_borne() {
    let clients = || (1..5).map(|size| on(usize::MAX - 1, client(0..size, u64::MAX)));
    let trees = |policy| Root::settled(policy, clients()).trees().len();
    assert_eq!(trees(policy(0, 0, None)), 0);
    assert_eq!(trees(policy(0, usize::MAX, None)), 1);
    assert_eq!(trees(policy(255, usize::MAX, None)), 4);
    assert_eq!(trees(policy(0, 9, Some(u64::MAX))), 4);
    assert_eq!(trees(policy(0, 9, Some(0))), 4);
}
