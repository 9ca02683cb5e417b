//! What each kind of tree, flow and range does to packets, and the groups that it takes.

use mvpn_driver::Status;
use mvpn_intent::{Accept, Arrival, FlowId, Intent, InterfaceId, PuntReason, Signal, Upstream};

use crate::intents::{
    ROOT, any_source, flow, flow_from_tunnel, flow_id, leaf, mdt, on, range, source_tree, tunnel,
};
use crate::switch::Switch;

const SIGNALLED: Option<PuntReason> = Some(PuntReason::Signal);

#[test]
fn flows_with_equal_outputs_share_a_group_and_a_tree_changes_without_them() {
    let mut switch = Switch::with_interfaces();
    switch.apply([
        source_tree(1, &[]),
        flow_from_tunnel(flow_id(1, 0), &[12, 13]),
    ]);
    let groups = switch.groups();
    let flows = (1..1000).map(|number| flow_from_tunnel(flow_id(1, number), &[12, 13]));
    assert_eq!(switch.apply(flows), 999);
    assert_eq!(switch.groups(), groups);

    let updates = switch.apply([source_tree(1, &[2])]);
    assert!(updates < 12, "{updates} updates");
    assert_eq!(switch.send(flow_id(1, 500), 1).0, [2, 12, 13]);
    assert_eq!(switch.apply([source_tree(1, &[2])]), 0);
}

#[test]
fn only_a_flow_that_signals_has_a_group_with_its_tunnel_and_the_controller() {
    let mut switch = Switch::with_punts();
    let id = flow_id(1, 1);
    switch.apply([tunnel(1, &[2])]);
    let before = switch.groups();
    // Two are for packets that do not fit the tunnel.
    for (signal, groups) in [(Signal::None, 3), (Signal::Sample, 4), (Signal::None, 3)] {
        switch.apply([flow(id, Accept::From(on(11)), &[12], signal)]);
        assert_eq!(switch.groups() - before, groups);
    }
}

#[test]
fn signals_are_policed_and_forwarding_is_not() {
    const FLOOD: usize = 2100;
    for (signal, burst) in [(Signal::Sample, 200), (Signal::Register, 2000)] {
        let mut switch = Switch::with_punts();
        let id = flow_id(1, 1);
        switch.apply([Intent::Flow {
            id,
            accept: Accept::From(on(11)),
            sites: vec![InterfaceId(12)],
            tunnel: None,
            onward: Vec::new(),
            signal,
        }]);
        let fates: Vec<_> = (0..FLOOD).map(|_| switch.send_now(id, 11)).collect();
        assert!(fates.iter().all(|(ports, _)| ports == &[12]));
        assert_eq!(fates.iter().filter_map(|fate| fate.1).count(), burst);
        assert_eq!(
            switch.send_now(id, 13),
            (vec![], SIGNALLED),
            "it has another policer"
        );
    }
}

#[test]
fn a_source_that_is_not_accepted_is_kept_from_the_shared_entry() {
    let mut switch = Switch::with_punts();
    let (id, source) = (flow_id(1, 1), Some([192, 168, 0, 10].into()));
    assert_eq!(switch.send(id, 1), (vec![], SIGNALLED));
    switch.apply([
        leaf(1, None, Accept::From(on(1)), &[2], Signal::None),
        flow(
            any_source(id),
            Accept::From(Arrival::Tunnel),
            &[12],
            Signal::Sample,
        ),
        flow(id, Accept::Nothing, &[13], Signal::Register),
    ]);
    assert_eq!(
        switch.send(FlowId { source, ..id }, 1),
        (vec![2, 12], SIGNALLED)
    );
    assert_eq!(switch.send(id, 1), (vec![2], None));
    assert_eq!(switch.send(id, 11), (vec![], None));

    switch.apply([leaf(1, Some(ROOT), Accept::Nothing, &[3], Signal::Sample)]);
    assert_eq!(switch.send(FlowId { source, ..id }, 1), (vec![], None));
}

#[test]
fn the_longest_range_decides() {
    let towards = |number| Some(Upstream::Interface(InterfaceId(number)));
    for (vrf, port) in [(0, 2), (1, 12)] {
        let mut switch = Switch::with_punts();
        let id = flow_id(1, 1);
        for (groups, upstream, fate) in [
            ("224.0.0.0/4", towards(port + 1), (vec![port + 1], None)),
            ("232.0.0.0/8", None, (vec![], SIGNALLED)),
            ("232.0.0.0/14", Some(Upstream::None), (vec![], None)),
            ("232.0.0.0/15", towards(port + 2), (vec![port + 2], None)),
        ] {
            switch.apply([range(vrf, on(port), groups, upstream)]);
            assert_eq!(switch.send(id, port), fate, "{groups}");
        }
        switch.reconnect();
        assert_eq!(
            switch.converge(),
            3 * 11,
            "only the policers are written again"
        );
    }
}

#[test]
fn an_intent_that_makes_no_sense_is_refused_with_the_reason() {
    let into_tunnel = Some(Upstream::Tunnel(mdt(1)));
    let (from_tunnel, both_ways) = (Accept::From(Arrival::Tunnel), Accept::Bidirectional);
    let mut switch = Switch::with_interfaces();
    let empty = switch.contents().len();
    for (intent, reason) in [
        (flow(flow_id(1, 1), both_ways, &[12], Signal::None), "(*,G)"),
        (leaf(1, Some(ROOT), both_ways, &[2], Signal::None), "(*,G)"),
        (leaf(1, None, from_tunnel, &[2], Signal::None), "global"),
        (range(0, Arrival::Tunnel, "239.0.0.0/8", None), "global"),
        (range(0, on(1), "239.0.0.0/8", into_tunnel), "global"),
    ] {
        switch.apply([intent.clone()]);
        let status = switch.driver.status(intent.subject());
        assert!(
            matches!(&status, Some(Status::Refused(why)) if why.to_string().contains(reason)),
            "{status:?}"
        );
        assert_eq!(switch.contents().len(), empty);
    }
}
