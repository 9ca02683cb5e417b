//! Reading the counters of trees, flows and tunnels.

use std::net::Ipv4Addr;

use mvpn_driver::{Options, Status};
use mvpn_intent::{
    Accept, Carrier, Change, Encapsulation, FlowId, Intent, InterfaceId, Outer, Signal, Subject,
    Transmit, TreeId, Tunnel, TunnelPath, VrfId,
};
use mvpn_wire::PGroup;
use mvpn_wire::frame::{Ipv4, protocol};

use crate::recovery::{ready, start};
use crate::server::{Kind, Server, eventually};

on_both_switches!(entries_that_stay_are_counted_while_others_come_and_go);

const SOURCE: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 1);

/// One for each table that has counters.
fn counted(number: u8) -> Vec<Intent> {
    let (vrf, group) = (VrfId(1), Ipv4Addr::new(239, 0, 0, number));
    let (accept, signal) = (Accept::Nothing, Signal::None);
    let outer = Outer {
        source: SOURCE,
        destination: group,
        ttl: 255,
    };
    let mut intents = vec![Intent::Tunnel {
        id: Tunnel::Tree(PGroup(group)),
        carrier: Carrier::Multicast(outer, Encapsulation::Gre),
        path: TunnelPath::Branches(vec![InterfaceId(1)]),
    }];
    for source in [Some(SOURCE), None] {
        let id = FlowId { vrf, source, group };
        intents.push(Intent::Flow {
            id,
            accept,
            sites: Vec::new(),
            tunnel: None,
            onward: Vec::new(),
            signal,
        });
        let id = TreeId {
            root: source,
            group: PGroup(group),
        };
        intents.push(Intent::Tree {
            id,
            accept,
            branches: Vec::new(),
            leaf: None,
            signal,
        });
    }
    intents
}

fn subjects(number: u8) -> Vec<Subject> {
    counted(number).iter().map(Intent::subject).collect()
}

async fn entries_that_stay_are_counted_while_others_come_and_go(kind: Kind) {
    let server = Server::reserve(kind);
    let _process = server.start(&[]).await;
    let (switch, mut events) = start(Options::new(&server.address, 1, 5));
    switch.submit(counted(0).into_iter().map(Change::Set));
    ready(&mut events).await;

    let staying = subjects(0);
    let Subject::Tunnel(tunnel) = staying[0] else {
        panic!("the tunnel comes first")
    };
    let packet = Ipv4::new(SOURCE, [224, 0, 0, 13].into(), protocol::UDP, b"payload").encode();
    switch.send(Transmit::Tunnelled { tunnel, packet });
    while switch.traffic(&staying).await.unwrap()[&staying[0]].packets == 0 {}

    for number in 1..=20 {
        let (coming, going) = (subjects(number), subjects(number + 100));
        switch.submit(counted(number + 100).into_iter().map(Change::Set));
        eventually(|| switch.status(going[0]) == Some(Status::Installed)).await;
        switch.submit(going.iter().copied().map(Change::Remove));
        switch.submit(counted(number).into_iter().map(Change::Set));

        let asked = [&staying[..], &coming, &going].concat();
        let counts = switch.traffic(&asked).await.unwrap();
        let packets: Vec<_> = staying.iter().map(|it| counts[it].packets).collect();
        assert_eq!(packets, [1, 0, 0, 0, 0]);
    }
    assert!(switch.traffic(&subjects(99)).await.unwrap().is_empty());
}
