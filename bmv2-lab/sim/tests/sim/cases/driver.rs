//! The driver against the compiled pipeline, with intents made up for it.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_driver::Status;
use mvpn_p4runtime::{Code, Error, MulticastGroup, Record, WriteError};
use mvpn_router::{
    Attachment, Change, FlowId, Incoming, Intent, InterfaceId, Subject, TreeId, Tunnel, TunnelPath,
    VrfId,
};
use mvpn_switch::Output;
use mvpn_wire::frame::{Ethernet, Gre, Ipv4, ether_type, protocol};
use mvpn_wire::{MacAddr, PGroup};
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};

use crate::switch::{Switch, empty_device};

// Interface n is on port n. The core has 1 to 4, VRF 1 has 11 to 14, and VRF 2 has 21 to 24.
// The first of each is upstream.
const VRFS: [u16; 2] = [1, 2];
const ROOT: Ipv4Addr = Ipv4Addr::new(10, 255, 0, 2);
const SOURCE: Ipv4Addr = Ipv4Addr::new(192, 168, 0, 9);

fn p_group(vrf: u16) -> PGroup {
    PGroup(Ipv4Addr::new(232, 0, 0, vrf as u8))
}

fn flow_id(vrf: u16, number: u16) -> FlowId {
    let group = Ipv4Addr::from_bits(0xe801_0000 + u32::from(number));
    FlowId {
        vrf: VrfId(vrf),
        source: SOURCE,
        group,
    }
}

fn ids(numbers: &[u16]) -> Vec<InterfaceId> {
    numbers.iter().copied().map(InterfaceId).collect()
}

fn tree(vrf: u16, branches: &[u16]) -> Change {
    let id = TreeId {
        root: ROOT,
        group: p_group(vrf),
    };
    let (incoming, branches, leaf) = (InterfaceId(1), ids(branches), Some(VrfId(vrf)));
    Change::Set(Intent::Tree {
        id,
        incoming,
        branches,
        leaf,
    })
}

fn tunnel(vrf: u16, branches: &[u16]) -> Change {
    let (id, path) = (
        Tunnel::Tree(p_group(vrf)),
        TunnelPath::Branches(ids(branches)),
    );
    Change::Set(Intent::Tunnel {
        id,
        source: [10, 255, 0, 1].into(),
        ttl: 255,
        path,
    })
}

fn flow_from_tunnel(id: FlowId, sites: &[u16]) -> Change {
    Change::Set(Intent::Flow {
        id,
        incoming: Incoming::Tunnel,
        sites: ids(sites),
    })
}

fn flow_into_tunnel(id: FlowId, sites: &[u16]) -> Change {
    let tunnel = Tunnel::Tree(p_group(id.vrf.0));
    let incoming = Incoming::Site(InterfaceId(id.vrf.0 * 10 + 1), Some(tunnel));
    Change::Set(Intent::Flow {
        id,
        incoming,
        sites: ids(sites),
    })
}

impl Switch {
    fn with_interfaces() -> Self {
        let mut switch = Self::new();
        for number in [0, 10, 20].into_iter().flat_map(|tens| tens + 1..=tens + 4) {
            let attachment = Attachment {
                port: number.into(),
                vlan: None,
                mac: MacAddr([2, 0, 0, 0, 0, 1]),
                vrf: VrfId(number / 10),
            };
            switch.apply([Change::Set(Intent::Interface(
                InterfaceId(number),
                attachment,
            ))]);
        }
        switch
    }

    fn apply(&mut self, changes: impl IntoIterator<Item = Change>) -> usize {
        changes
            .into_iter()
            .for_each(|change| self.driver.submit(change));
        self.converge()
    }

    /// The ports that a packet of the flow leaves by, sent in from its tree or from its site.
    fn ports(&mut self, id: FlowId, is_from_tunnel: bool) -> Vec<u16> {
        let mut packet = Ipv4::new(id.source, id.group, protocol::UDP, b"payload").encode();
        let mut port = id.vrf.0 * 10 + 1;
        if is_from_tunnel {
            let gre = Gre::new(ether_type::IPV4, &packet).encode();
            packet = Ipv4::new(ROOT, p_group(id.vrf.0).0, protocol::GRE, &gre).encode();
            port = 1;
        }
        let frame = Ethernet {
            destination: MacAddr::of_group(id.group),
            source: MacAddr([2, 0, 0, 0, 0, 9]),
            vlan: None,
            ether_type: ether_type::IPV4,
            payload: &packet,
        };
        let outputs = self
            .device
            .receive(Instant::now(), port.into(), &frame.encode());
        let port_of = |output| {
            let Output::Frame(port, frame) = output else {
                panic!("data was punted")
            };
            let outer = Ipv4::decode(Ethernet::decode(&frame).unwrap().payload).unwrap();
            let expected = if port < 10 {
                p_group(id.vrf.0).0
            } else {
                id.group
            };
            assert_eq!(outer.destination, expected);
            assert!(
                port < 10 || port / 10 == u32::from(id.vrf.0),
                "leaked to port {port}"
            );
            port as u16
        };
        let mut ports: Vec<_> = outputs.into_iter().map(port_of).collect();
        ports.sort_unstable();
        ports
    }

    fn groups(&self) -> usize {
        let contents = self.contents().into_iter();
        contents
            .filter(|record| matches!(record, Record::Group(_)))
            .count()
    }
}

#[test]
fn flows_with_equal_outputs_share_a_group_and_a_tree_changes_without_them() {
    let mut switch = Switch::with_interfaces();
    switch.apply([tree(1, &[]), flow_from_tunnel(flow_id(1, 0), &[12, 13])]);
    let groups = switch.groups();
    let flows = (1..1000).map(|number| flow_from_tunnel(flow_id(1, number), &[12, 13]));
    assert_eq!(switch.apply(flows), 999);
    assert_eq!(switch.groups(), groups);

    let updates = switch.apply([tree(1, &[2])]);
    assert!(updates < 12, "{updates} updates");
    assert_eq!(switch.ports(flow_id(1, 500), true), [2, 12, 13]);
    assert_eq!(switch.apply([tree(1, &[2])]), 0);
}

/// Interface 2 of the core and of each VRF stays joined while 3 and 4 come and go. The switch
/// applies each request in a random order, and sometimes the connection breaks in the middle.
#[test]
fn a_receiver_that_stays_gets_one_copy_between_any_two_updates() {
    let mut random = SmallRng::seed_from_u64(7);
    let mut switch = Switch::with_interfaces();
    let empty = switch.contents().len();
    let mut subjects = BTreeSet::new();

    for round in 0..60 {
        let mut outputs = |tens: u16| -> Vec<u16> {
            (tens + 2..=tens + 4)
                .filter(|&n| n == tens + 2 || random.random())
                .collect()
        };
        let mut expected = Vec::new();
        for vrf in VRFS {
            let [transit, branches, inbound, outbound] =
                [0, 0, vrf * 10, vrf * 10].map(&mut outputs);
            let (from_afar, from_here) = (flow_id(vrf, 1), flow_id(vrf, 2));
            for change in [
                tree(vrf, &transit),
                tunnel(vrf, &branches),
                flow_from_tunnel(from_afar, &inbound),
                flow_into_tunnel(from_here, &outbound),
            ] {
                let Change::Set(intent) = &change else {
                    unreachable!()
                };
                subjects.insert(intent.subject());
                switch.driver.submit(change);
            }
            expected.push((from_afar, true, [transit, inbound].concat()));
            expected.push((from_here, false, [branches, outbound].concat()));
        }

        while let Some(mut updates) = switch.driver.poll_updates() {
            let (count, breaks) = (updates.len(), random.random_bool(0.1));
            updates.shuffle(&mut random);
            updates.truncate(if breaks {
                random.random_range(0..=count)
            } else {
                count
            });
            for update in updates {
                switch.write(&update).unwrap();
                for (id, is_from_tunnel, _) in expected.iter().filter(|_| round > 0) {
                    let mut ports = switch.ports(*id, *is_from_tunnel);
                    ports.retain(|port| port % 10 == 2);
                    assert_eq!(ports, [2, id.vrf.0 * 10 + 2], "round {round}");
                }
            }
            let outcome = if breaks {
                Err(WriteError::Unknown(Error::StreamClosed))
            } else {
                Ok(())
            };
            if switch.driver.handle_outcomes(vec![outcome; count]).is_err() {
                switch.reconnect();
            }
        }
        for (id, is_from_tunnel, ports) in expected {
            assert_eq!(switch.ports(id, is_from_tunnel), ports, "round {round}");
        }
    }

    switch.apply(subjects.into_iter().map(Change::Remove));
    assert_eq!((switch.contents().len(), switch.groups()), (empty, 0));
}

#[test]
fn a_reconnection_repairs_what_differs_and_nothing_else() {
    let mut switch = Switch::with_interfaces();
    let id = flow_id(1, 1);
    switch.apply([tree(1, &[2]), flow_from_tunnel(id, &[12])]);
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
    assert_eq!(switch.ports(id, true), [2, 12]);
}

#[test]
fn a_refused_group_fails_only_its_flow_until_there_is_room() {
    let mut switch = Switch::with_interfaces();
    let (old, new) = (flow_id(1, 1), flow_id(1, 2));
    switch.apply([tree(1, &[]), flow_from_tunnel(old, &[12])]);

    switch.driver.submit(flow_from_tunnel(new, &[13]));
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
    assert!(matches!(status, Some(Status::Refused(reason)) if reason.contains("no room")));
    assert_eq!(
        switch.driver.status(Subject::Flow(old)),
        Some(Status::Installed)
    );
    assert_eq!(
        (switch.ports(old, true), switch.ports(new, true)),
        (vec![12], vec![])
    );

    switch.driver.retry();
    switch.converge();
    assert!(!switch.driver.has_refusals());
    assert_eq!(switch.ports(new, true), [13]);
}

#[test]
fn an_entry_that_cannot_be_changed_is_removed_before_its_ids_are_reused() {
    let mut switch = Switch::with_interfaces();
    let (id, other) = (flow_id(1, 1), flow_id(1, 2));
    switch.apply([
        tree(1, &[]),
        flow_from_tunnel(id, &[12]),
        flow_from_tunnel(other, &[13]),
    ]);

    switch.driver.submit(flow_from_tunnel(id, &[13]));
    assert_eq!(switch.driver.poll_updates().unwrap().len(), 1);
    let refusal = WriteError::Rejected {
        code: Code::Internal,
        message: String::new(),
    };
    switch.driver.handle_outcomes(vec![Err(refusal)]).unwrap();
    switch.converge();
    switch.apply([flow_from_tunnel(flow_id(1, 3), &[14])]);
    assert!(switch.ports(id, true).is_empty());

    switch.driver.retry();
    switch.converge();
    assert_eq!(switch.ports(id, true), [13]);
}

#[test]
fn a_port_that_the_switch_cannot_have_is_refused_by_name() {
    let mut switch = Switch::new();
    let attachment = Attachment {
        port: 600,
        vlan: None,
        mac: MacAddr([2; 6]),
        vrf: VrfId(1),
    };
    switch.apply([Change::Set(Intent::Interface(InterfaceId(1), attachment))]);
    let status = switch.driver.status(Subject::Interface(InterfaceId(1)));
    assert!(
        matches!(&status, Some(Status::Refused(reason)) if reason.contains("port")),
        "{status:?}"
    );
}
