//! A new driver behind a switch that goes on forwarding.

use mvpn_config::Target;
use mvpn_driver::{Driver, Program, Status};
use mvpn_intent::{Accept, Change, Signal, Subject};
use mvpn_memory::{Memory, Notebook, Topic};
use mvpn_p4runtime::Schema;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::churn::{check_fates, check_stayers, random_round, write_roughly};
use crate::intents::{flow, flow_from_tunnel, flow_id, interfaces, on, source_tree, tunnel};
use crate::switch::{P4INFO, Switch, punts};

#[test]
fn nothing_is_written_if_nothing_has_changed_in_whatever_order_it_is_learned() {
    let mut switch = Switch::with_punts();
    let (intents, probes) = random_round(&mut SmallRng::seed_from_u64(1), 0);
    switch.apply(intents.clone());
    let memory = switch.memory.clone();

    switch.restart();
    switch.apply(interfaces().chain(punts()));
    for intent in intents.iter().rev() {
        assert_eq!(switch.apply([intent.clone()]), 0);
        let status = switch.driver.status(intent.subject());
        assert_eq!(status, Some(Status::Installed));
    }
    switch.driver.resume();
    assert_eq!(switch.converge(), 0);
    assert!(!switch.driver.is_frozen());
    assert_eq!(switch.memory, memory);
    check_fates(&mut switch, &probes);
}

#[test]
fn a_receiver_that_stays_loses_nothing_wherever_the_driver_dies_and_whatever_has_changed() {
    let mut random = SmallRng::seed_from_u64(2);
    let mut switch = Switch::with_punts();
    let (empty, first_memory) = (switch.contents().len(), switch.memory.clone());
    switch.apply(random_round(&mut random, 0).0);

    for number in 1..=12 {
        switch.submit(random_round(&mut random, number).0);
        for _ in 0..random.random_range(0..8) {
            let Some(updates) = switch.poll() else { break };
            let outcomes = updates.iter().map(|it| switch.write(it)).collect();
            switch.driver.handle_outcomes(outcomes).unwrap();
        }
        // The request that it dies in.
        for update in switch.poll().into_iter().flatten() {
            if random.random() {
                switch.write(&update).unwrap();
            }
        }

        switch.restart();
        assert_eq!(switch.apply(interfaces().chain(punts())), 0);
        assert_eq!(switch.apply(random_round(&mut random, number).0), 0);
        let (intents, probes) = random_round(&mut random, number);
        switch.submit(intents);
        switch.driver.resume();
        write_roughly(&mut switch, &mut random, |it| check_stayers(it, &probes));
        check_fates(&mut switch, &probes);
    }

    switch.restart();
    switch.submit(interfaces().chain(punts()));
    switch.driver.resume();
    switch.converge();
    assert_eq!(switch.contents().len(), empty);
    assert_eq!(switch.memory, first_memory);
}

#[test]
fn no_id_that_a_stale_entry_names_goes_to_another_vpn() {
    let mut switch = Switch::with_punts();
    let (old, new) = (flow_id(1, 1), flow_id(2, 1));
    let from_site = |id, port| flow(id, Accept::From(on(port)), &[port + 1], Signal::None);
    switch.apply([tunnel(1, &[2]), from_site(old, 11)]);

    switch.restart();
    switch.submit(interfaces().chain(punts()));
    switch.apply([tunnel(2, &[3]), from_site(new, 21)]);
    assert_eq!(switch.send(old, 11).0, [2, 12]);
    switch.driver.resume();
    write_roughly(&mut switch, &mut SmallRng::seed_from_u64(3), |switch| {
        assert!(matches!(switch.send(old, 11).0[..], [2, 12] | []));
    });
    assert!(switch.send(old, 11).0.is_empty());
    assert_eq!(switch.send(new, 21).0, [3, 22]);
}

#[test]
fn counters_are_read_while_frozen_even_if_a_change_waits() {
    let mut switch = Switch::with_interfaces();
    let id = flow_id(1, 1);
    switch.apply([source_tree(1, &[]), flow_from_tunnel(id, &[12])]);
    switch.restart();
    switch.apply(interfaces().chain([flow_from_tunnel(id, &[12, 13])]));

    let subject = Subject::Flow(id);
    assert_eq!(switch.driver.status(subject), Some(Status::Pending));
    assert_eq!(switch.driver.begin_reading(&[subject]).queries.len(), 1);
    assert_eq!(switch.driver.begin_audit(), None);
    switch.driver.submit(Change::Remove(subject));
    assert_eq!(switch.converge(), 0);
    assert_eq!(switch.send(id, 1).0, [12]);
}

#[test]
fn only_a_filled_switch_with_the_same_program_is_adopted() {
    let program = Program::v1model().unwrap();
    let mut switch = Switch::new(&program);
    switch.submit(interfaces().chain([tunnel(1, &[2])]));
    let updates = switch.poll().unwrap();
    assert!(!switch.memory.is_empty());
    assert!(
        !Driver::restart(&program, &switch.memory)
            .unwrap()
            .is_frozen()
    );
    let outcomes = updates.iter().map(|it| switch.write(it)).collect();
    switch.driver.handle_outcomes(outcomes).unwrap();
    switch.converge();
    assert!(
        Driver::restart(&program, &switch.memory)
            .unwrap()
            .is_frozen()
    );

    let schema = Schema::decode(P4INFO).unwrap();
    let other = Program::new(Target::Bmv2, schema, b"{}".to_vec().into()).unwrap();
    let mut driver = Driver::restart(&other, &switch.memory).unwrap();
    assert!(!driver.is_frozen());
    switch.memory.apply(driver.poll_edits());
    assert!(switch.memory.is_empty());
}

#[test]
fn notes_that_make_no_sense_are_refused() {
    let program = Program::v1model().unwrap();
    let good = Switch::with_interfaces().memory;
    let member = r#"[{"Leaving":1},{"side":"Site","set":9,"signals":false}]"#;
    for (topic, key, value, reason) in [
        ("switch/tunnel", "0", r#"{"Fanout":1}"#, "id 0"),
        ("switch/tunnel", "60000", r#"{"Fanout":1}"#, "id 60000"),
        ("switch/sender", "7", r#""10.0.0.1""#, "id 7"),
        ("switch/group", "1", "true", "cannot be read"),
        ("switch/member", member, "null", "unknown set"),
    ] {
        let json = |text| serde_json::from_str::<serde_json::Value>(text).unwrap();
        let (mut notebook, mut memory): (_, Memory) = (Notebook::default(), good.clone());
        notebook.put(&Topic::new(topic), &json(key), &json(value));
        memory.apply(notebook.take_edits());
        let error = Driver::restart(&program, &memory).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    }
}
