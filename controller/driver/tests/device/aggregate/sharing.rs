//! How many groups and writes it all takes.

use mvpn_intent::{Change, Subject};

use super::*;

#[test]
fn fanouts_with_equal_replicas_share_all_but_their_own_entry() {
    let mut switch = switch();
    let replicas = [down_tree(2), down_tree(3)];
    // Its own entry, a group and its choice, two replicas, and their one carrier.
    assert_eq!(switch.apply([fanout(1, Some(16), &replicas)]), 6);
    assert_eq!(switch.apply([fanout(2, Some(17), &replicas)]), 1);
    assert_eq!(switch.apply([fanout(2, Some(18), &replicas)]), 1);

    switch.apply([flow(2, on(21), &[], &[])]);
    switch
        .driver
        .submit(Change::Remove(Subject::Tunnel(Tunnel::Fanout(1))));
    assert_eq!(switch.converge(), 1);
    assert_eq!(
        switch.send_from_site(2),
        [2, 3].map(|port| labelled(port, TREE_GROUP, 18))
    );
}

#[test]
fn a_tree_has_groups_only_with_the_vrfs_that_its_labels_name() {
    let mut switch = switch();
    switch.apply([
        tree(pe(1), &[2]),
        tree(pe(2), &[3]),
        flow(1, Arrival::Tunnel, &[12], &[]),
        flow(2, Arrival::Tunnel, &[22], &[]),
    ]);
    let before = switch.groups();
    let (first, second) = (
        assigned(space(pe(1)), 16, demux(1)),
        assigned(space(pe(1)), 17, demux(1)),
    );
    let subjects = [first.subject(), second.subject()];
    switch.apply([first, assigned(space(pe(2)), 16, demux(2))]);
    assert_eq!(switch.groups() - before, 2);
    assert_eq!(switch.apply([second]), 1);

    for (subject, groups) in subjects.into_iter().zip([2, 1]) {
        switch.driver.submit(Change::Remove(subject));
        switch.converge();
        assert_eq!(switch.groups() - before, groups);
    }
}

#[test]
fn a_new_branch_rewrites_no_label_and_a_new_pe_no_other_replica() {
    let writes = |size: u8| {
        let mut switch = switch();
        let replicas: Vec<_> = (0..=size).map(|number| to_pe(2, pe(number), 100)).collect();
        switch.apply((0..size).map(|it| assigned(space(pe(1)), 16 + u32::from(it), demux(1))));
        switch.apply([
            tree(pe(1), &[2]),
            flow(1, Arrival::Tunnel, &[12], &[]),
            fanout(2, None, &replicas[1..]),
            flow(2, on(21), &[22], &[]),
        ]);
        [tree(pe(1), &[2, 3]), fanout(2, None, &replicas)].map(|change| switch.apply([change]))
    };
    assert_eq!(writes(200), writes(1));
}
