//! Switches that differ from the ledger, or refuse what they are given.

use std::collections::BTreeSet;

use mvpn_driver::Status;
use mvpn_intent::{Attachment, Intent, InterfaceId, LabelAction, Subject, VrfId};
use mvpn_p4runtime::{Code, MulticastGroup, WriteError};
use mvpn_wire::{Label, MacAddr};

use crate::intents::{ROUTER, flow_from_tunnel, flow_id, source_tree};
use crate::switch::{Switch, empty_device};

#[test]
fn a_reconnection_repairs_what_differs_and_nothing_else() {
    let mut switch = Switch::with_interfaces();
    let id = flow_id(1, 1);
    switch.apply([source_tree(1, &[2]), flow_from_tunnel(id, &[12])]);
    switch.reconnect();
    assert_eq!(switch.converge(), 0);

    let replicas = BTreeSet::new();
    switch
        .write(
            &MulticastGroup {
                id: 900,
                replicas: replicas.clone(),
            }
            .insert(),
        )
        .unwrap();
    switch
        .write(&MulticastGroup { id: 1, replicas }.modify())
        .unwrap();
    switch.write(&MulticastGroup::delete(2)).unwrap();
    switch.reconnect();
    assert_eq!(switch.converge(), 3);

    switch.device = empty_device();
    switch.reconnect();
    switch.converge();
    assert_eq!(switch.send(id, 1).0, [2, 12]);
}

#[test]
fn a_refused_group_fails_only_its_flow_until_there_is_room() {
    let mut switch = Switch::with_interfaces();
    let (old, new) = (flow_id(1, 1), flow_id(1, 2));
    switch.apply([source_tree(1, &[]), flow_from_tunnel(old, &[12])]);

    switch.submit([flow_from_tunnel(new, &[13])]);
    assert_eq!(
        switch.driver.status(Subject::Flow(new)),
        Some(Status::Pending)
    );
    let groups = switch.driver.poll_updates().unwrap();
    let full = WriteError::Rejected {
        code: Code::ResourceExhausted,
        message: "no room".into(),
    };
    switch
        .driver
        .handle_outcomes(vec![Err(full); groups.len()])
        .unwrap();
    switch.converge();
    let status = switch.driver.status(Subject::Flow(new));
    assert!(
        matches!(status, Some(Status::Refused(reason)) if reason.to_string().contains("no room"))
    );
    assert_eq!(
        switch.driver.status(Subject::Flow(old)),
        Some(Status::Installed)
    );
    assert_eq!(
        (switch.send(old, 1).0, switch.send(new, 1).0),
        (vec![12], vec![])
    );

    switch.driver.retry();
    switch.converge();
    assert!(!switch.driver.has_refusals());
    assert_eq!(switch.send(new, 1).0, [13]);
}

#[test]
fn an_entry_that_cannot_be_changed_stays_and_keeps_its_ids() {
    let mut switch = Switch::with_interfaces();
    let (id, other) = (flow_id(1, 1), flow_id(1, 2));
    switch.apply([
        source_tree(1, &[]),
        flow_from_tunnel(id, &[12]),
        flow_from_tunnel(other, &[13]),
    ]);

    switch.submit([flow_from_tunnel(id, &[13])]);
    assert_eq!(switch.driver.poll_updates().unwrap().len(), 1);
    let refusal = WriteError::Rejected {
        code: Code::Internal,
        message: String::new(),
    };
    switch.driver.handle_outcomes(vec![Err(refusal)]).unwrap();
    switch.converge();
    switch.apply([flow_from_tunnel(flow_id(1, 3), &[14])]);
    assert_eq!(switch.send(id, 1).0, [12]);

    switch.driver.retry();
    switch.converge();
    assert_eq!(switch.send(id, 1).0, [13]);
}

#[test]
fn a_label_that_cannot_be_given_to_another_vrf_is_removed() {
    let mut switch = Switch::with_interfaces();
    let empty = switch.contents().len();
    let label = |vrf| Intent::Label {
        label: Label::FIRST_UNRESERVED,
        endpoint: ROUTER,
        action: LabelAction::Route(VrfId(vrf)),
    };
    switch.apply([label(1)]);
    switch.submit([label(2)]);
    let (code, message) = (Code::Internal, String::new());
    let refusals = vec![Err(WriteError::Rejected { code, message }); switch.poll().unwrap().len()];
    switch.driver.handle_outcomes(refusals).unwrap();
    switch.converge();
    assert_eq!(switch.contents().len(), empty);

    switch.driver.retry();
    switch.converge();
    assert_eq!(
        switch.driver.status(label(2).subject()),
        Some(Status::Installed)
    );
}

#[test]
fn a_port_that_the_switch_cannot_have_is_refused_by_name() {
    let mut switch = Switch::with_interfaces();
    let attachment = Attachment {
        port: 600,
        vlan: None,
        mac: MacAddr([2; 6]),
        vrf: VrfId(1),
    };
    switch.apply([Intent::Interface(InterfaceId(1), attachment)]);
    let status = switch.driver.status(Subject::Interface(InterfaceId(1)));
    assert!(
        matches!(&status, Some(Status::Refused(reason)) if reason.to_string().contains("port")),
        "{status:?}"
    );
}
