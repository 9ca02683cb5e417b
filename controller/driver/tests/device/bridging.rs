//! VPLS instances. Instance 3 has circuits 31 to 33, each the whole port of its number.

use std::net::Ipv4Addr;
use std::time::Duration;

use mvpn_driver::Status;
use mvpn_intent::{
    Accept, Arrival, Bridge, Carrier, Change, Circuit, Demux, FlowId, Intent, InterfaceId,
    LabelAction, Leaf, Outer, PuntReason, Replica, Signal, Subject, TreeId, TreeRole, Tunnel,
    UpstreamLabel, VrfId,
};
use mvpn_p4runtime::Record;
use mvpn_p4runtime::proto::v1::update::Type;
use mvpn_switch::Output;
use mvpn_wire::frame::{Ethernet, Gre, Ipv4, Mpls, ether_type, protocol};
use mvpn_wire::{Label, MacAddr};

use crate::intents::{ROOT, ROUTER, ROUTER_MAC, SOURCE, flow_id, on, p_group};
use crate::switch::{Fate, Switch};

const GREEN: VrfId = VrfId(3);
const ALICE: MacAddr = MacAddr([2, 0, 0, 0, 0, 0xa]);
const BOB: MacAddr = MacAddr([2, 0, 0, 0, 0, 0xb]);
const LEARN: Option<PuntReason> = Some(PuntReason::Learn);

fn circuits(numbers: &[u16]) -> Vec<InterfaceId> {
    numbers.iter().copied().map(InterfaceId).collect()
}

fn circuit(number: u16, vlan: Option<u16>, instance: VrfId) -> Intent {
    let port = number.into();
    Intent::Circuit(
        InterfaceId(number),
        Circuit {
            port,
            vlan,
            instance,
        },
    )
}

/// It leaves by the port of its number.
fn pseudowire(number: u16, control_word: bool) -> Intent {
    let outer = Outer {
        source: ROUTER,
        destination: ROOT,
        ttl: 255,
    };
    let replica = Replica {
        interface: InterfaceId(number),
        mac: Some(MacAddr([2; 6])),
        carrier: Carrier::Gre(outer, None),
        label: Some(Label::FIRST_UNRESERVED),
        control_word,
    };
    Intent::Fanout {
        id: number.into(),
        label: None,
        replicas: vec![replica],
    }
}

fn label(label: Label, action: LabelAction) -> Intent {
    Intent::Label {
        label,
        endpoint: ROUTER,
        action,
    }
}

fn bridge(snoops: bool) -> Intent {
    let bridge = Bridge {
        circuits: circuits(&[31, 32, 33]),
        unknown: Some(Tunnel::Fanout(2)),
        broadcast: Some(Tunnel::Fanout(3)),
        unjoined: snoops.then(|| (circuits(&[33]), None)),
    };
    Intent::Bridge(GREEN, bridge)
}

fn station(mac: MacAddr, place: Arrival) -> Intent {
    let tunnel = Some(Tunnel::Fanout(4));
    Intent::Station {
        instance: GREEN,
        mac,
        place,
        tunnel,
    }
}

fn instance() -> Vec<Intent> {
    let mut intents = vec![
        Intent::Punts(GREEN, mvpn_intent::PuntRates::VRF),
        Intent::Sender {
            address: ROOT,
            is_own: false,
        },
        label(Label::FIRST_ETHERNET, LabelAction::Bridge(GREEN, ROOT)),
        bridge(false),
    ];
    intents.extend([31, 32, 33].map(|number| circuit(number, None, GREEN)));
    intents.extend([2, 3, 4].map(|number| pseudowire(number, number == 4)));
    intents
}

fn switch() -> Switch {
    let mut switch = Switch::with_punts();
    switch.apply(instance());
    switch
}

fn framed(destination: MacAddr, source: MacAddr, payload: &[u8]) -> Vec<u8> {
    Ethernet {
        destination,
        source,
        vlan: None,
        ether_type: ether_type::IPV4,
        payload,
    }
    .encode()
}

fn frame(source: MacAddr, destination: MacAddr) -> Vec<u8> {
    let packet = Ipv4::new(SOURCE, flow_id(3, 1).group, protocol::UDP, b"payload");
    let mut packet = packet.encode();
    // A DSCP that must not be copied, and with it a wrong checksum that must not matter.
    packet[1] = 0xb8;
    framed(destination, source, &packet)
}

fn from_pe(destination: Ipv4Addr, frame: &[u8]) -> Vec<u8> {
    let label = Label::FIRST_ETHERNET;
    let stack = Mpls {
        label,
        traffic_class: 0,
        bottom_of_stack: true,
        ttl: 64,
        payload: frame,
    };
    let gre = Gre::new(ether_type::MPLS, &stack.encode()).encode();
    framed(
        ROUTER_MAC,
        BOB,
        &Ipv4::new(ROOT, destination, protocol::GRE, &gre).encode(),
    )
}

impl Switch {
    /// `frame` is all or the end of what arrives, and must be so of each copy.
    fn bridge(&mut self, port: u16, arriving: &[u8], frame: &[u8]) -> Fate {
        self.now += Duration::from_secs(1);
        let (mut ports, mut reason) = (Vec::new(), None);
        for output in self.device.receive(self.now, port.into(), arriving) {
            match output {
                Output::Frame(port, copy) => {
                    // Ethernet, IPv4, GRE and a label, and on port 4 a control word.
                    let added = match port {
                        4 => 46,
                        ..10 => 42,
                        _ => 0,
                    };
                    assert_eq!(&copy[added..], frame);
                    assert!(added == 0 || copy[15] == 0, "the outer DSCP is not 0");
                    ports.push(port as u16);
                }
                Output::PacketIn(packet) => {
                    let punt = self.driver.punt(packet).unwrap();
                    assert_eq!((punt.vrf, &punt.frame[..]), (GREEN, arriving));
                    reason = Some(punt.reason);
                }
            }
        }
        ports.sort_unstable();
        (ports, reason)
    }

    fn bridge_from_circuit(&mut self, port: u16, frame: &[u8]) -> Fate {
        self.bridge(port, frame, frame)
    }

    fn bridge_from_pe(&mut self, frame: &[u8]) -> Fate {
        self.bridge(1, &from_pe(ROUTER, frame), frame)
    }
}

#[test]
fn unknown_unicast_and_broadcast_each_take_their_tunnel() {
    let mut switch = switch();
    let (unknown, broadcast) = (frame(ALICE, BOB), frame(ALICE, MacAddr::BROADCAST));
    assert_eq!(
        switch.bridge_from_circuit(31, &unknown),
        (vec![2, 32, 33], LEARN)
    );
    assert_eq!(
        switch.bridge_from_circuit(32, &broadcast),
        (vec![3, 31, 33], LEARN)
    );
    assert_eq!(switch.bridge_from_pe(&broadcast), (vec![31, 32, 33], LEARN));

    switch.apply([station(ALICE, Arrival::Pe(ROOT))]);
    assert_eq!(switch.bridge_from_pe(&unknown), (vec![31, 32, 33], None));
}

#[test]
fn a_vlan_circuit_loses_and_gains_its_tag() {
    let mut switch = switch();
    switch
        .driver
        .submit(Change::Remove(Subject::Interface(InterfaceId(33))));
    switch.converge();
    switch.apply([
        circuit(33, Some(7), GREEN),
        station(ALICE, on(33)),
        station(BOB, on(31)),
    ]);
    let tagged = |frame: &[u8]| [&frame[..12], &[0x81, 0, 0, 7], &frame[12..]].concat();
    let (there, back) = (frame(ALICE, BOB), frame(BOB, ALICE));
    assert_eq!(switch.bridge(33, &tagged(&there), &there), (vec![31], None));
    assert_eq!(switch.bridge(31, &back, &tagged(&back)), (vec![33], None));
    assert_eq!(switch.bridge_from_circuit(33, &there), (vec![], None));
}

#[test]
fn a_station_that_moves_is_never_absent_and_keeps_its_count() {
    let mut switch = switch();
    let (subject, to_bob) = (Subject::Station(GREEN, BOB), frame(ALICE, BOB));
    switch.apply([station(ALICE, on(31)), station(BOB, on(32))]);
    assert_eq!(
        switch.bridge_from_circuit(32, &frame(BOB, ALICE)),
        (vec![31], None)
    );

    for (place, from, to) in [(Arrival::Pe(ROOT), 32, 4), (on(33), 4, 33)] {
        switch.submit([station(BOB, place)]);
        let mut modified = 0;
        while let Some(updates) = switch.driver.poll_updates() {
            for update in &updates {
                switch.write(update).unwrap();
                modified += usize::from(update.r#type() == Type::Modify);
                let (ports, _) = switch.bridge_from_circuit(31, &to_bob);
                assert!(ports == [from] || ports == [to], "{ports:?}");
            }
            switch
                .driver
                .handle_outcomes(vec![Ok(()); updates.len()])
                .unwrap();
        }
        assert_eq!(modified, 2);
        assert_eq!(switch.bridge_from_circuit(31, &to_bob), (vec![to], None));
    }

    assert_eq!(switch.bridge_from_pe(&frame(BOB, ALICE)), (vec![31], LEARN));
    let reading = switch.driver.begin_reading(&[subject]);
    let entities = reading
        .queries
        .iter()
        .flat_map(|it| switch.device.read(it).unwrap());
    let counts = switch
        .driver
        .finish_reading(&reading, entities.map(Record::from).collect());
    assert_eq!(counts[&subject].packets, 2);
}

#[test]
fn a_flow_is_followed_only_while_its_instance_snoops() {
    let mut switch = switch();
    let group = flow_id(3, 1).group;
    let data = frame(ALICE, MacAddr::of_group(group));
    let flow = Intent::Flow {
        id: FlowId {
            vrf: GREEN,
            source: None,
            group,
        },
        accept: Accept::Anywhere,
        sites: circuits(&[32]),
        tunnel: Some(Tunnel::Fanout(4)),
        onward: Vec::new(),
        signal: Signal::None,
    };
    switch.apply([bridge(true)]);
    assert_eq!(switch.bridge_from_circuit(31, &data), (vec![33], LEARN));
    switch.apply([flow]);
    assert_eq!(switch.bridge_from_circuit(31, &data), (vec![4, 32], LEARN));
    assert_eq!(switch.bridge_from_pe(&data), (vec![32], LEARN));

    let query = Ipv4::new(SOURCE, group, protocol::IGMP, &[0x11; 8]).encode();
    let query = framed(MacAddr::of_group(group), ALICE, &query);
    let igmp = Some(PuntReason::Igmp);
    assert_eq!(
        switch.bridge_from_circuit(31, &query),
        (vec![3, 32, 33], igmp)
    );

    switch.apply([bridge(false)]);
    assert_eq!(
        switch.bridge_from_circuit(31, &data),
        (vec![3, 32, 33], LEARN)
    );
}

#[test]
fn a_bud_node_has_groups_for_transit_circuits_and_learning_together() {
    let mut switch = switch();
    let space = TreeId {
        root: Some(ROOT),
        group: p_group(9),
    };
    let label = Label::FIRST_ETHERNET;
    let demux = Demux {
        vrf: GREEN,
        sender: None,
        tree: TreeRole::Default,
    };
    switch.apply([
        Intent::UpstreamLabel(UpstreamLabel { space, label }, demux),
        Intent::Tree {
            id: space,
            accept: Accept::From(on(1)),
            branches: circuits(&[2]),
            leaf: Some(Leaf::Labels(space)),
            signal: Signal::None,
        },
        station(BOB, on(32)),
    ]);
    for (frame, fate) in [
        (
            frame(ALICE, MacAddr::BROADCAST),
            (vec![2, 31, 32, 33], LEARN),
        ),
        (frame(ALICE, BOB), (vec![2, 32], LEARN)),
    ] {
        assert_eq!(
            switch.bridge(1, &from_pe(space.group.0, &frame), &frame),
            fate
        );
    }
}

#[test]
fn a_flood_of_new_addresses_uses_up_only_its_instances_policer() {
    let mut switch = switch();
    let amber = VrfId(4);
    let (circuits, unknown, broadcast) = (circuits(&[41]), None, None);
    let bridge = Bridge {
        circuits,
        unknown,
        broadcast,
        unjoined: None,
    };
    switch.apply([
        Intent::Punts(amber, mvpn_intent::PuntRates::VRF),
        circuit(41, None, amber),
        Intent::Bridge(amber, bridge),
    ]);
    let mut punts = |port| switch.receive(port, ether_type::ARP, &[0; 46]).punts.len();
    assert_eq!((0..2100).map(|_| punts(31)).sum::<usize>(), 2000);
    assert_eq!(punts(41), 1);
}

#[test]
fn an_instance_that_goes_leaves_nothing_behind() {
    let mut switch = Switch::with_punts();
    let empty = switch.contents().len();
    let mut intents = instance();
    intents.extend([station(ALICE, on(31)), station(BOB, Arrival::Pe(ROOT))]);
    switch.apply(intents.clone());
    assert!(!switch.driver.has_refusals());
    for intent in intents {
        switch.driver.submit(Change::Remove(intent.subject()));
    }
    switch.converge();
    assert_eq!(switch.contents().len(), empty);
}

#[test]
fn what_could_misdeliver_is_refused() {
    let mut switch = switch();
    let before = switch.contents().len();
    let (for_ip, for_frames) = (Label::FIRST_UNRESERVED, Label::FIRST_CONTROL_WORD);
    for (intent, reason) in [
        (
            label(for_ip, LabelAction::Bridge(GREEN, ROOT)),
            "beneath it",
        ),
        (
            label(for_frames, LabelAction::Route(VrfId(1))),
            "beneath it",
        ),
        (
            label(for_frames, LabelAction::Multicast(VrfId(1))),
            "beneath it",
        ),
        (
            label(for_frames, LabelAction::Bridge(VrfId::GLOBAL, ROOT)),
            "global table",
        ),
        (circuit(34, None, VrfId::GLOBAL), "global table"),
        (circuit(34, Some(0), GREEN), "VLAN"),
        (circuit(510, None, GREEN), "CPU"),
        (station(MacAddr::BROADCAST, on(31)), "unicast address"),
        (station(BOB, Arrival::Tunnel), "a circuit or a PE"),
        (station(BOB, on(34)), "interface 34"),
    ] {
        let subject = intent.subject();
        switch.apply([intent]);
        let status = switch.driver.status(subject);
        assert!(
            matches!(&status, Some(Status::Refused(given)) if given.to_string().contains(reason)),
            "{subject:?}: {status:?}"
        );
        assert_eq!(switch.contents().len(), before, "{subject:?}");
        switch.driver.submit(Change::Remove(subject));
    }
}
