//! What works goes on when there is no room for more, and the rest follows when there is.

use mvpn_driver::{Program, Refusal, Status};
use mvpn_intent::{Accept, Change, Intent, InterfaceId, Leaf, Signal, Subject, VrfId};
use mvpn_p4runtime::{Code, WriteError};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::capacity::{self, table};
use crate::churn::{check_fates, check_stayers, random_round};
use crate::intents::{
    any_source, flow, flow_from_tunnel, flow_id, interfaces, mdt, on, source_tree, tunnel,
};
use crate::switch::Switch;

pub(crate) fn refusal(switch: &Switch, subject: Subject) -> Refusal {
    match switch.driver.status(subject) {
        Some(Status::Refused(refusal)) => refusal,
        other => panic!("{subject:?} is {other:?}"),
    }
}

/// Two switches that hold `intents` and no more groups: one says so itself, and one by its P4Info.
pub(crate) fn out_of_groups(intents: &[Intent]) -> [Switch; 2] {
    let all = || interfaces().chain(intents.to_vec());
    let mut refusing = Switch::with_interfaces();
    refusing.apply(all());
    let groups = refusing.groups();
    refusing.max_groups = Some(groups);
    let mut small = capacity::switch(|it| table(it, "replication").size = groups as i64);
    small.apply(all());
    [refusing, small]
}

#[test]
fn a_flow_keeps_its_receivers_while_a_new_one_waits_for_a_group() {
    let (id, other) = (flow_id(1, 1), flow_id(1, 2));
    let flows = [flow_from_tunnel(id, &[12]), flow_from_tunnel(other, &[14])];
    for mut switch in out_of_groups(&[&[source_tree(1, &[])], &flows[..]].concat()) {
        switch.apply([flow_from_tunnel(id, &[12, 13])]);
        let refusal = refusal(&switch, Subject::Flow(id));
        assert!(refusal.lacks_room() && refusal.keeps_former(), "{refusal}");
        assert_eq!(switch.driver.poll_refused(), [Subject::Flow(id)]);
        assert_eq!(switch.send(id, 1).0, [12]);

        switch.driver.submit(Change::Remove(Subject::Flow(other)));
        switch.converge();
        assert_eq!(switch.send(id, 1).0, [12, 13]);
        assert!(!switch.driver.has_refusals());
    }
}

#[test]
fn trees_and_tunnels_keep_their_flows_while_a_new_branch_waits() {
    let (leaving, entering) = (flow_id(1, 1), flow_id(1, 2));
    for mut switch in out_of_groups(&[
        source_tree(1, &[2]),
        tunnel(1, &[2]),
        flow_from_tunnel(leaving, &[12]),
        flow(entering, Accept::From(on(11)), &[13], Signal::None),
    ]) {
        let changes = [source_tree(1, &[2, 3]), tunnel(1, &[2, 4])];
        switch.apply(changes.clone());
        for change in changes {
            assert!(refusal(&switch, change.subject()).keeps_former());
        }
        for id in [leaving, entering] {
            let status = switch.driver.status(Subject::Flow(id));
            assert_eq!(status, Some(Status::Installed));
        }
        assert_eq!(switch.send(leaving, 1).0, [2, 12]);
        assert_eq!(switch.send(entering, 11).0, [2, 13]);
    }
}

#[test]
fn a_source_without_a_group_stays_on_the_shared_entry() {
    let id = flow_id(1, 1);
    let shared = flow_from_tunnel(any_source(id), &[12]);
    for mut switch in out_of_groups(&[source_tree(1, &[]), shared]) {
        switch.apply([flow_from_tunnel(id, &[12, 13])]);
        assert!(!refusal(&switch, Subject::Flow(id)).keeps_former());
        assert_eq!(switch.send(id, 1).0, [12]);
    }
}

#[test]
fn nothing_stays_that_could_reach_another_vpn() {
    let (leaving, entering) = (flow_id(1, 1), flow_id(1, 2));
    let from_site = flow(entering, Accept::From(on(11)), &[], Signal::None);
    for mut switch in out_of_groups(&[
        source_tree(1, &[]),
        tunnel(1, &[2]),
        flow_from_tunnel(leaving, &[12]),
        flow_from_tunnel(flow_id(1, 3), &[12]),
        from_site.clone(),
    ]) {
        // The tree is another VRF's now.
        let mut moved = source_tree(1, &[3, 4]);
        if let Intent::Tree { leaf, .. } = &mut moved {
            *leaf = Some(Leaf::Vrf(VrfId(2)));
        }
        switch.apply([moved]);
        assert!(!switch.send(leaving, 1).0.contains(&12));

        // The flow cannot leave its tunnel, which then may be given to another.
        let mut leaves = flow(entering, Accept::From(on(11)), &[13, 14], Signal::Sample);
        if let Intent::Flow { tunnel, .. } = &mut leaves {
            *tunnel = Some(mdt(3));
        }
        switch.apply([tunnel(3, &[2]), leaves]);
        assert_eq!(switch.send(entering, 11).0, [2]);
        switch.apply([tunnel(1, &[2])]);
        assert!(switch.send(entering, 11).0.is_empty());
        assert!(!refusal(&switch, Subject::Flow(entering)).keeps_former());
    }
}

#[test]
fn a_flow_does_not_move_to_a_tunnel_that_was_refused() {
    let id = flow_id(1, 1);
    let mut from_site = flow(id, Accept::From(on(11)), &[], Signal::None);
    for mut switch in out_of_groups(&[tunnel(1, &[2]), from_site.clone()]) {
        if let Intent::Flow { tunnel, .. } = &mut from_site {
            *tunnel = Some(mdt(3));
        }
        switch.apply([tunnel(3, &[3]), from_site.clone()]);
        let refused = [Subject::Tunnel(mdt(3)), Subject::Flow(id)];
        assert_eq!(switch.driver.poll_refused(), refused);
        assert_eq!(switch.send(id, 11).0, [2]);
    }
}

#[test]
fn the_work_of_retrying_follows_the_room_and_not_the_backlog() {
    const WAITING: u16 = 2000;
    let flows = || (1..=WAITING).map(|number| flow_from_tunnel(flow_id(1, number), &[13]));
    let first = flow_from_tunnel(flow_id(1, 0), &[13]);

    let mut switch = capacity::switch(|p4info| table(p4info, "customer_sg").size = 1);
    switch.apply(interfaces().chain([first.clone()]).chain(flows()));
    switch.driver.retry();
    assert_eq!(switch.converge(), 0);
    switch.driver.submit(Change::Remove(first.subject()));
    assert!(switch.converge() <= 6);
    assert_eq!(switch.driver.totals().refused, usize::from(WAITING) - 1);
    let oldest = switch.driver.status(Subject::Flow(flow_id(1, 1)));
    assert_eq!(oldest, Some(Status::Installed));

    // They all want one group, so room for it lets them all in.
    let hog = flow_from_tunnel(flow_id(1, 0), &[12]);
    for mut switch in out_of_groups(std::slice::from_ref(&hog)) {
        switch.apply(flows());
        switch.driver.retry();
        assert!(switch.converge() <= 3);
        switch.driver.submit(Change::Remove(hog.subject()));
        switch.converge();
        assert!(!switch.driver.has_refusals());
    }
}

#[test]
fn a_receiver_that_stays_loses_nothing_whichever_updates_are_rejected() {
    let mut random = SmallRng::seed_from_u64(9);
    let mut switch = Switch::with_punts();
    switch.apply(random_round(&mut random, 0).0);
    for number in 1..=20 {
        let (intents, probes) = random_round(&mut random, number);
        switch.submit(intents.clone());
        switch.driver.retry();
        while let Some(updates) = switch.poll() {
            let mut outcomes = Vec::new();
            for update in updates {
                let code = [Code::Internal, Code::ResourceExhausted][number % 2];
                let message = String::new();
                outcomes.push(match random.random_bool(0.15) {
                    true => Err(WriteError::Rejected { code, message }),
                    false => switch.write(&update),
                });
            }
            switch.driver.handle_outcomes(outcomes).unwrap();
            check_stayers(&mut switch, &probes);
        }
        if number % 4 == 0 {
            assert!(switch.driver.has_refusals());
            switch.driver.retry();
            switch.converge();
            assert!(!switch.driver.has_refusals());
            check_fates(&mut switch, &probes);
            let mut fresh = Switch::with_punts();
            fresh.apply(intents);
            assert_eq!(switch.contents().len(), fresh.contents().len());
        }
    }
}

#[test]
fn what_waits_for_room_disturbs_nothing_after_a_restart_either() {
    let (kept, shared, entering) = (flow_id(1, 1), flow_id(1, 2), flow_id(1, 3));
    let steady = [
        flow_from_tunnel(any_source(shared), &[12]),
        flow(entering, Accept::From(on(11)), &[12], Signal::None),
    ];
    let installed = [
        tunnel(1, &[2]),
        source_tree(1, &[2]),
        flow_from_tunnel(kept, &[12]),
    ];
    let waiting = [
        tunnel(1, &[2, 4]),
        source_tree(1, &[2, 3]),
        flow_from_tunnel(kept, &[12, 13]),
        flow_from_tunnel(shared, &[12, 14]),
    ];
    let [refusing, small] = out_of_groups(&[&steady[..], &installed].concat());
    let size = small.groups() as i64;
    let few_groups = capacity::program(|it| table(it, "replication").size = size);
    for (mut switch, program) in [(refusing, Program::v1model().unwrap()), (small, few_groups)] {
        switch.apply(waiting.clone());
        switch.restart_with(&program);
        switch.apply(interfaces().chain(steady.clone()).chain(waiting.clone()));
        switch.driver.resume();
        switch.converge();

        assert_eq!(switch.send(kept, 1).0, [2, 12]);
        assert_eq!(switch.send(shared, 1).0, [2, 12]);
        assert_eq!(switch.send(entering, 11).0, [2, 12]);
        assert!(refusal(&switch, Subject::Flow(kept)).keeps_former());
        let refused = switch.driver.poll_refused();
        assert!(refused.contains(&Subject::Flow(kept)) && refused.contains(&Subject::Flow(shared)));
    }
}

#[test]
fn an_adopted_entry_does_not_keep_an_interface_that_has_gone_to_another_vpn() {
    let id = flow_id(1, 1);
    let [mut switch, _] = out_of_groups(&[source_tree(1, &[]), flow_from_tunnel(id, &[12])]);
    switch.restart();
    switch.submit(interfaces().map(|mut intent| {
        if let Intent::Interface(InterfaceId(12), attachment) = &mut intent {
            attachment.vrf = VrfId(2);
        }
        intent
    }));
    switch.submit([source_tree(1, &[]), flow_from_tunnel(id, &[13, 14])]);
    switch.max_groups = Some(0);
    switch.driver.resume();
    switch.converge();
    assert!(!refusal(&switch, Subject::Flow(id)).keeps_former());
    assert!(switch.send(id, 1).0.is_empty());
}
