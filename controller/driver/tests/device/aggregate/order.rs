//! Packets between single updates, and ids that stale entries still name.

use std::collections::BTreeSet;

use mvpn_intent::{Change, OverlapId, Subject};
use mvpn_p4runtime::proto::v1::update::Type;
use mvpn_p4runtime::{Code, Update, WriteError};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::*;
use crate::churn::write_roughly;

/// PE 1 and the second interface of each table stay, while all others come and go.
fn shuffled_round(random: &mut SmallRng) -> Vec<Intent> {
    let mut some = |stayer: u16| -> Vec<u16> {
        (stayer..stayer + 3)
            .filter(|&it| it == stayer || random.random())
            .collect()
    };
    let to_pes = |vrf: u16, ports: Vec<u16>| -> Vec<_> {
        let to = |port: u16| {
            (
                pe(port as u8 - 1),
                to_pe(port, pe(port as u8 - 1), (100 * vrf).into()),
            )
        };
        ports.into_iter().map(to).collect()
    };
    let replicas: Vec<_> = to_pes(2, some(2)).into_iter().map(|(_, it)| it).collect();
    vec![
        tree(pe(2), &some(2)),
        assigned(space(pe(2)), 16, demux(1)),
        membership(1),
        flow(1, Arrival::Pe(pe(2)), &some(12), &to_pes(1, some(2))),
        fanout(2, None, &replicas),
        flow(2, on(21), &some(22), &[]),
    ]
}

#[test]
fn a_pe_that_stays_gets_one_copy_under_its_label_between_any_two_updates() {
    let mut random = SmallRng::seed_from_u64(7);
    let mut switch = switch();
    let empty = switch.contents().len();
    let first = shuffled_round(&mut random);
    let subjects: BTreeSet<_> = first.iter().map(Intent::subject).collect();
    switch.apply(first);

    let stayers = |mut copies: Vec<Departure>| {
        copies.retain(|(port, ..)| port % 10 == 2);
        copies
    };
    for _ in 0..40 {
        switch.submit(shuffled_round(&mut random));
        write_roughly(&mut switch, &mut random, |switch| {
            let (onward, transit) = (labelled(2, pe(1), 100), labelled(2, TREE_GROUP, 16));
            let on_tree = departures(&switch.arrive(1, &in_gre(pe(2), TREE_GROUP, 16)));
            assert_eq!(stayers(on_tree), [onward.clone(), transit, bare(12)]);
            assert_eq!(stayers(switch.send_from_pe(pe(2))), [onward, bare(12)]);
            assert_eq!(
                stayers(switch.send_from_site(2)),
                [labelled(2, pe(1), 200), bare(22)]
            );
        });
    }

    subjects
        .into_iter()
        .for_each(|it| switch.driver.submit(Change::Remove(it)));
    switch.converge();
    assert_eq!(switch.contents().len(), empty);
}

#[test]
fn a_flow_on_two_trees_arrives_once_while_the_overlap_comes_flips_and_goes() {
    for seed in 0..8 {
        let (mut switch, mut random) = (switch(), SmallRng::seed_from_u64(seed));
        let (space, FlowId { vrf, group, .. }) = (space(pe(1)), the_flow(1));
        let id = OverlapId {
            vrf,
            sender: pe(1),
            source: SOURCE,
            group,
        };
        let default = assigned(space, 16, demux(1));
        let data = assigned(
            space,
            17,
            Demux {
                tree: TreeRole::Data,
                ..demux(1)
            },
        );
        switch.apply([
            tree(pe(1), &[]),
            default.clone(),
            flow(1, Arrival::Pe(pe(1)), &[12], &[]),
        ]);

        for (changes, taken) in [
            (
                vec![
                    Change::Set(data),
                    Change::Set(Intent::Overlap(id, TreeRole::Default)),
                ],
                [1, 0],
            ),
            (
                vec![Change::Set(Intent::Overlap(id, TreeRole::Data))],
                [0, 1],
            ),
            (
                vec![
                    Change::Remove(Subject::Overlap(id)),
                    Change::Remove(default.subject()),
                ],
                [0, 1],
            ),
        ] {
            changes.into_iter().for_each(|it| switch.driver.submit(it));
            let copies =
                |switch: &mut Switch| [16, 17].map(|it| switch.send_on_tree(pe(1), it).len());
            write_roughly(&mut switch, &mut random, |switch| {
                assert_eq!(copies(switch).iter().sum::<usize>(), 1);
            });
            assert_eq!(copies(&mut switch), taken);
        }
    }
}

/// Writes all that the driver has, but the switch refuses the deletes after so many batches of them.
fn converge_stuck(switch: &mut Switch, mut allowed: usize) {
    while let Some(updates) = switch.driver.poll_updates() {
        let deletes = updates[0].r#type() == Type::Delete;
        let outcomes = if deletes && allowed == 0 {
            let (code, message) = (Code::Internal, String::new());
            vec![Err(WriteError::Rejected { code, message }); updates.len()]
        } else {
            allowed -= usize::from(deletes);
            updates.iter().map(|update| switch.write(update)).collect()
        };
        switch.driver.handle_outcomes(outcomes).unwrap();
    }
}

fn modifies(update: &Update, alias: &str) -> bool {
    update.r#type() == Type::Modify && writes_to(update, alias)
}

fn remove_stuck(switch: &mut Switch, intents: &[Intent], allowed: usize) {
    for intent in intents {
        switch.driver.submit(Change::Remove(intent.subject()));
    }
    converge_stuck(switch, allowed);
}

#[test]
fn a_label_that_will_not_go_keeps_its_space_from_another_tree() {
    let mut switch = switch();
    let old = [tree(pe(1), &[]), assigned(space(pe(1)), 16, demux(1))];
    switch.apply(
        old.iter()
            .cloned()
            .chain([flow(1, Arrival::Tunnel, &[12], &[])]),
    );
    remove_stuck(&mut switch, &old, 0);
    switch.apply([tree(pe(2), &[])]);
    assert_eq!(switch.send_on_tree(pe(1), 16), [12]);
    assert!(switch.send_on_tree(pe(2), 16).is_empty());
}

#[test]
fn a_flow_that_will_not_go_keeps_its_senders_id_from_another_pe() {
    let mut switch = switch();
    let old = [sender(pe(3)), flow(1, Arrival::Pe(pe(3)), &[12], &[])];
    switch.apply(old.iter().cloned().chain([membership(1)]));
    remove_stuck(&mut switch, &old, 0);
    switch.apply([sender(pe(4))]);
    assert_eq!(switch.send_from_pe(pe(3)), [bare(12)]);
    assert_eq!(switch.send_from_pe(pe(4)), []);
}

#[test]
fn no_replica_or_carrier_that_is_left_in_the_switch_gives_its_id_to_another_vpn() {
    // The tunnel, then the choice of group and the replica, then the group, then the carrier.
    for allowed in 0..4 {
        let mut switch = switch();
        let old = [fanout(1, None, &[to_pe(2, pe(1), 100)])];
        switch.apply(old.iter().cloned().chain([flow(1, on(11), &[], &[])]));
        remove_stuck(&mut switch, &old, allowed);
        assert!(switch.driver.has_refusals());

        switch.submit([
            fanout(2, None, &[to_pe(2, pe(2), 200)]),
            flow(2, on(21), &[], &[]),
        ]);
        while let Some(updates) = switch.driver.poll_updates() {
            // A modification would be of an entry that is left.
            assert!(
                !updates
                    .iter()
                    .any(|it| modifies(it, "replica") || modifies(it, "encapsulation"))
            );
            let outcomes = updates.iter().map(|update| switch.write(update)).collect();
            switch.driver.handle_outcomes(outcomes).unwrap();
            let stale = switch.send_from_site(1);
            assert!(
                stale.iter().all(|it| *it == labelled(2, pe(1), 100)),
                "{stale:?}"
            );
        }
        assert_eq!(switch.send_from_site(2), [labelled(2, pe(2), 200)]);
    }
}
