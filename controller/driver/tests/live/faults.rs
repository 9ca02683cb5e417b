//! Writes that fail, time out or partly succeed.

use std::collections::BTreeSet;
use std::time::Duration;

use mvpn_driver::{Event, Options, Status, Switch};
use mvpn_faults::Fault;
use mvpn_intent::{Change, Subject};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::controller::{StateFile, assert_clean, proxy, settle};
use crate::recovery::{contents, flow, flow_id, ready, status};
use crate::server::{Kind, Server, eventually};

on_both_switches!(
    installed_flows_stay_and_the_rest_follow_on_every_schedule_of_faults,
    a_request_that_arrives_late_changes_nothing,
    a_request_that_is_never_answered_is_done_again,
);

/// These flows change their outputs but never go. Others come and go.
const STAYERS: u32 = 10;

fn remove(number: u32) -> Change {
    Change::Remove(Subject::Flow(flow_id(number)))
}

async fn has_tried_everything(switch: &Switch) {
    eventually(|| switch.health().totals.pending == 0).await;
}

async fn installed_flows_stay_and_the_rest_follow_on_every_schedule_of_faults(kind: Kind) {
    let seeds = std::env::var("MVPN_SEEDS").map_or(2, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        let server = Server::reserve(kind);
        let _process = server.start(&[]).await;
        let (proxy, address) = proxy(&server, seed).await;
        let (switch, mut events) = StateFile::default().start(Options::new(address, 1, 5));
        switch.submit((0..STAYERS).map(|number| flow(number, 2)));
        ready(&mut events).await;
        let before = contents(&server).await;

        let stayers = Vec::from_iter((0..STAYERS).map(|it| Subject::Flow(flow_id(it))));
        proxy.inject(Fault::PROMPT, 0.3);
        let mut random = SmallRng::seed_from_u64(seed);
        let mut changed = BTreeSet::new();
        while proxy.injected() < 16 {
            let numbers = Vec::from_iter((0..8).map(|_| random.random_range(0..3 * STAYERS)));
            changed.extend(numbers.iter().copied());
            switch.submit(numbers.into_iter().map(|number| {
                match number >= STAYERS && random.random() {
                    true => remove(number),
                    false => flow(number, random.random_range(1..=3)),
                }
            }));
            has_tried_everything(&switch).await;
            for number in 0..STAYERS {
                if let Some(Status::Refused(refusal)) = status(&switch, number) {
                    assert!(refusal.keeps_former(), "seed {seed}: {refusal}");
                }
            }
            let counted = switch.traffic(&stayers).await.unwrap();
            assert_eq!(
                counted.len(),
                stayers.len(),
                "seed {seed}: an entry is gone"
            );
        }

        proxy.inject(&[], 0.0);
        let restore = |number| match number < STAYERS {
            true => flow(number, 2),
            false => remove(number),
        };
        switch.submit(changed.into_iter().map(restore));
        settle(&switch).await;
        assert_clean(&switch).await;
        assert_eq!(contents(&server).await.len(), before.len(), "seed {seed}");
        while let Ok(event) = events.try_recv() {
            assert!(matches!(event, Event::Refused(_)), "seed {seed}: {event:?}");
        }
    }
}

async fn a_request_that_arrives_late_changes_nothing(kind: Kind) {
    let server = Server::reserve(kind);
    let _process = server.start(&[]).await;
    let (proxy, address) = proxy(&server, 0).await;
    let (switch, mut events) = StateFile::default().start(Options::new(address, 1, 5));
    switch.submit([flow(1, 2)]);
    ready(&mut events).await;

    proxy.inject_once(Fault::Late);
    for change in [flow(2, 2), remove(2), flow(3, 2), flow(4, 2)] {
        switch.submit([change]);
        settle(&switch).await;
    }
    assert_clean(&switch).await;
}

async fn a_request_that_is_never_answered_is_done_again(kind: Kind) {
    let server = Server::reserve(kind);
    let _process = server.start(&[]).await;
    let (proxy, address) = proxy(&server, 0).await;
    let (switch, mut events) = StateFile::default().start(Options {
        request_timeout: Duration::from_secs(2),
        ..Options::new(address, 1, 5)
    });
    switch.submit([flow(0, 2)]);
    ready(&mut events).await;

    proxy.inject_once(Fault::Stall);
    switch.submit((1..20).map(|number| flow(number, 2)));
    settle(&switch).await;
    assert!(switch.health().last_error.unwrap().contains("no answer"));
    assert_eq!(status(&switch, 19), Some(Status::Installed));
}
