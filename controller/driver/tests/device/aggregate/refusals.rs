//! Intents that make no sense or find no room, and switches that lose their entries.

use mvpn_driver::Status;
use mvpn_intent::{Change, Encapsulation, RelayId, Subject};
use mvpn_p4runtime::proto::v1::update::Type;
use mvpn_p4runtime::{Code, Update, WriteError};

use super::*;
use crate::capacity::{self, table};
use crate::switch::empty_device;
use crate::{intents, shortage};

fn refusal(switch: &Switch, subject: Subject) -> String {
    shortage::refusal(switch, subject).to_string()
}

#[test]
fn what_could_misdeliver_is_refused_and_leaves_nothing_behind() {
    let mut switch = switch();
    let empty = switch.contents().len();
    let good = to_pe(2, pe(1), 100);
    let into_mdt = replica(2, Carrier::Multicast(outer(TREE_GROUP), Encapsulation::Gre));
    let relay = |replica| Intent::Relay {
        id: RelayId::Tunnelled(ROUTER, label(16)),
        replicas: vec![down_tree(3), replica],
        leaf: None,
    };
    let Some(Intent::Interface(_, attachment)) = intents::interfaces().next() else {
        panic!()
    };
    let as_a_sender = InterfaceId(0x8000);
    for (intent, reason) in [
        (fanout(1, None, &[good, down_tree(2)]), "lacks a label"),
        (
            fanout(
                1,
                None,
                &[
                    good,
                    Replica {
                        label: good.label,
                        ..into_mdt
                    },
                ],
            ),
            "cannot carry",
        ),
        (
            fanout(1, None, &[good, Replica { mac: None, ..good }]),
            "MAC address",
        ),
        (
            fanout(1, None, &[good, to_pe(9, pe(1), 100)]),
            "interface 9",
        ),
        (relay(good), "cannot carry"),
        (relay(into_mdt), "lacks a label"),
        (
            flow(1, Arrival::Tunnel, &[12], &[(pe(1), down_tree(2))]),
            "lacks a label",
        ),
        (
            flow(1, Arrival::Interface(as_a_sender), &[12], &[]),
            "32768",
        ),
        (Intent::Interface(as_a_sender, attachment), "32768"),
        (assigned(space(pe(1)), 16, demux(0)), "global table"),
        (membership(0), "global table"),
    ] {
        let subject = intent.subject();
        switch.apply([intent]);
        let given = refusal(&switch, subject);
        assert!(given.contains(reason), "{subject:?}: {given}");
        assert_eq!(switch.contents().len(), empty, "{subject:?}");
        switch.driver.submit(Change::Remove(subject));
    }
}

#[test]
fn a_fanout_waits_for_a_replica_id() {
    let mut switch = capacity::switch(|p4info| table(p4info, "replica").size = 2);
    switch.apply(intents::interfaces());
    let first = fanout(1, Some(16), &[down_tree(2)]);
    let second = fanout(2, Some(17), &[down_tree(3), down_tree(4)]);
    let subjects = [first.subject(), second.subject()];
    switch.apply([first, second, flow(2, on(21), &[], &[])]);
    assert_eq!(refusal(&switch, subjects[1]), "no replica id is free");

    switch.driver.submit(Change::Remove(subjects[0]));
    switch.converge();
    assert_eq!(
        switch.send_from_site(2),
        [3, 4].map(|port| labelled(port, TREE_GROUP, 17))
    );
}

#[test]
fn a_tree_that_cannot_have_groups_with_all_its_vrfs_keeps_none() {
    // One for each flow and two for the tree alone leave one for the tree with its two VRFs.
    let mut switch = capacity::switch(|p4info| table(p4info, "replication").size = 5);
    switch.apply(intents::interfaces());
    let second = assigned(space(pe(1)), 17, demux(2));
    switch.apply([
        sender(pe(1)),
        assigned(space(pe(1)), 16, demux(1)),
        second.clone(),
        flow(1, Arrival::Tunnel, &[12], &[]),
        flow(2, Arrival::Tunnel, &[22], &[]),
    ]);
    switch.apply([tree(pe(1), &[2])]);
    let subject = Subject::Tree(space(pe(1)));
    assert_eq!(refusal(&switch, subject), "no replication group id is free");
    assert_eq!(switch.groups(), 2);

    switch.driver.submit(Change::Remove(second.subject()));
    switch.converge();
    switch.driver.retry();
    switch.converge();
    assert_eq!(switch.send_on_tree(pe(1), 16), [2, 12]);
}

#[test]
fn the_pes_that_have_a_flow_keep_it_while_the_copy_for_a_new_one_waits() {
    let (first, second) = (to_pe(2, pe(1), 100), to_pe(3, pe(2), 100));
    let old = [fanout(1, None, &[first]), flow(1, on(11), &[12], &[])];
    for mut switch in shortage::out_of_groups(&old) {
        let mut moved = old[1].clone();
        if let Intent::Flow { tunnel, .. } = &mut moved {
            *tunnel = Some(Tunnel::Fanout(7));
        }
        switch.driver.submit(Change::Remove(old[0].subject()));
        switch.apply([fanout(7, None, &[first, second]), moved]);
        let subject = Subject::Tunnel(Tunnel::Fanout(7));
        assert!(shortage::refusal(&switch, subject).keeps_former());
        assert_eq!(
            switch.send_from_site(1),
            [labelled(2, pe(1), 100), bare(12)]
        );

        // The first PE's label may be another VPN's by now.
        switch.apply([fanout(7, None, &[to_pe(2, pe(1), 200), second])]);
        assert!(!switch.send_from_site(1).contains(&labelled(2, pe(1), 100)));
    }
}

#[test]
fn a_fanout_is_not_installed_until_its_replicas_carrier_is() {
    let mut switch = switch();
    let intent = fanout(1, Some(16), &[down_tree(2)]);
    let subject = intent.subject();
    switch.submit([intent]);
    while let Some(updates) = switch.driver.poll_updates() {
        let write = |update: &Update| {
            if writes_to(update, "encapsulation") {
                let (code, message) = (Code::ResourceExhausted, "no room".into());
                return Err(WriteError::Rejected { code, message });
            }
            switch.write(update)
        };
        let outcomes = updates.iter().map(write).collect();
        switch.driver.handle_outcomes(outcomes).unwrap();
    }
    assert!(refusal(&switch, subject).contains("no room"));

    switch.driver.retry();
    switch.converge();
    assert_eq!(switch.driver.status(subject), Some(Status::Installed));
}

#[test]
fn a_switch_that_restarts_gets_the_shared_entries_back_too() {
    let mut switch = switch();
    switch.apply([
        tree(pe(1), &[]),
        assigned(space(pe(1)), 16, demux(1)),
        flow(
            1,
            Arrival::Pe(pe(1)),
            &[12],
            &[(pe(2), to_pe(3, pe(2), 100))],
        ),
        fanout(2, Some(17), &[down_tree(2)]),
        flow(2, on(21), &[], &[]),
    ]);
    switch.device = empty_device();
    switch.reconnect();
    switch.converge();
    assert_eq!(switch.send_on_tree(pe(1), 16), [3, 12]);
    assert_eq!(switch.send_from_site(2), [labelled(2, TREE_GROUP, 17)]);
}

#[test]
fn the_pes_that_have_a_flow_keep_it_when_there_is_no_room_for_another_tunnel() {
    // They share a carrier, of which there are only as many as tunnels.
    let (first, second) = (to_pe(2, pe(1), 100), to_pe(3, pe(1), 200));
    let copies = [labelled(2, pe(1), 100), labelled(3, pe(1), 200)];
    let into = |number, fanout| {
        let mut intent = flow(1, on(11), &[], &[]);
        if let Intent::Flow { id, tunnel, .. } = &mut intent {
            (*id, *tunnel) = (flow_id(1, number), Some(Tunnel::Fanout(fanout)));
        }
        intent
    };
    let converge = |switch: &mut Switch| {
        while let Some(updates) = switch.poll() {
            let write = |update: &Update| {
                if update.r#type() == Type::Insert && writes_to(update, "tunnel") {
                    let (code, message) = (Code::ResourceExhausted, "no room".into());
                    return Err(WriteError::Rejected { code, message });
                }
                switch.write(update)
            };
            let outcomes = updates.iter().map(write).collect();
            switch.driver.handle_outcomes(outcomes).unwrap();
            assert!(switch.send_from_site(1).contains(&copies[0]));
        }
    };
    for (is_shared, has_ids) in [(false, false), (false, true), (true, false), (true, true)] {
        let mut switch = match has_ids {
            true => Switch::with_interfaces(),
            false => capacity::switch(|p4info| table(p4info, "tunnel").size = 1),
        };
        let old = fanout(1, None, &[first]);
        switch.apply(intents::interfaces().chain([old.clone(), into(1, 1)]));
        let new = fanout(7, None, &[first, second]);
        if is_shared {
            switch.apply([into(2, 1)]);
            switch.submit([new.clone(), into(1, 7)]);
            converge(&mut switch);
            assert!(!shortage::refusal(&switch, new.subject()).keeps_former());
            assert_eq!(switch.send_from_site(1), copies[..1]);
            switch.submit([into(2, 7)]);
        } else {
            switch.submit([new, into(1, 7)]);
        }
        switch.driver.submit(Change::Remove(old.subject()));
        converge(&mut switch);
        assert_eq!(switch.send_from_site(1), copies);
        assert!(!switch.driver.has_refusals());
    }
}
