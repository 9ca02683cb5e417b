//! Lost connections, restarts, rivals and full pools.

use std::net::Ipv4Addr;

use mvpn_driver::{Driver, Event, ForeignPipeline, Options, Program, Status, Switch};
use mvpn_intent::{
    Accept, Arrival, Attachment, Change, FlowId, Intent, InterfaceId, Signal, Subject, VrfId,
};
use mvpn_p4runtime::{Client, MeterConfig, MeterUnit, Record, Role, Schema, Session};
use mvpn_wire::MacAddr;
use tokio::io::copy_bidirectional;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc::Receiver;

use crate::server::{Kind, Server, eventually};

on_both_switches!(
    a_switch_that_starts_late_or_again_is_programmed,
    a_lost_connection_is_followed_by_a_repair_and_no_reload,
    a_higher_election_id_stops_the_writing,
    a_flow_without_a_group_is_installed_when_one_is_free,
);

pub(crate) fn flow_id(number: u32) -> FlowId {
    let (source, group) = (
        Some([10, 0, 0, 1].into()),
        Ipv4Addr::from_bits(0xe800_0000 + number),
    );
    FlowId {
        vrf: VrfId(1),
        source,
        group,
    }
}

pub(crate) fn flow(number: u32, site: u16) -> Change {
    Change::Set(Intent::Flow {
        id: flow_id(number),
        accept: Accept::From(Arrival::Interface(InterfaceId(1))),
        sites: vec![InterfaceId(site)],
        tunnel: None,
        onward: Vec::new(),
        signal: Signal::None,
    })
}

pub(crate) fn status(switch: &Switch, number: u32) -> Option<Status> {
    switch.status(Subject::Flow(flow_id(number)))
}

/// They take nine entries.
pub(crate) fn interfaces() -> impl Iterator<Item = Change> {
    (1..=3).map(|port| {
        let attachment = Attachment {
            port: port.into(),
            vlan: None,
            mac: MacAddr([2; 6]),
            vrf: VrfId(1),
        };
        Change::Set(Intent::Interface(InterfaceId(port), attachment))
    })
}

pub(crate) fn start(options: Options) -> (Switch, Receiver<Event>) {
    let program = Program::v1model().unwrap();
    let driver = Driver::new(&program);
    let (switch, events) = Switch::start(options, program, ForeignPipeline::Refuse, driver, drop);
    switch.submit(interfaces());
    (switch, events)
}

/// Returns whether the switch was adopted.
pub(crate) async fn ready(events: &mut Receiver<Event>) -> bool {
    loop {
        match events.recv().await {
            Some(Event::Lost) => {}
            Some(Event::Ready { adopted }) => return adopted,
            other => panic!("{other:?}"),
        }
    }
}

/// As another client reads it.
pub(crate) async fn contents(server: &Server) -> Vec<Record> {
    let options = Options::new(&server.address, 1, 1);
    let client = Client::connect(&options).await.unwrap();
    let queries = Driver::new(&Program::v1model().unwrap()).contents_queries();
    client.read_all(queries).await.unwrap()
}

async fn a_switch_that_starts_late_or_again_is_programmed(kind: Kind) {
    let server = Server::reserve(kind);
    let (switch, mut events) = start(Options::new(&server.address, 1, 5));
    switch.submit((0..1000).map(|number| flow(number, 2)));
    for _ in 0..2 {
        eventually(|| switch.health().last_error.is_some() && !switch.health().connected).await;
        assert_eq!(status(&switch, 999), Some(Status::Pending));
        let mut process = server.start(&[]).await;
        ready(&mut events).await;
        assert_eq!(status(&switch, 999), Some(Status::Installed));
        // The flows share one group, and the entry that chooses it.
        assert_eq!(contents(&server).await.len(), 9 + 1000 + 2);
        process.kill().await.unwrap();
        assert!(matches!(events.recv().await, Some(Event::Lost)));
    }
}

async fn a_lost_connection_is_followed_by_a_repair_and_no_reload(kind: Kind) {
    let server = Server::reserve(kind);
    let _process = server.start(&[]).await;
    let relay = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let relay_once = async || {
        let (mut near, _) = relay.accept().await.unwrap();
        let mut far = TcpStream::connect(&server.address).await.unwrap();
        _ = copy_bidirectional(&mut near, &mut far).await;
    };
    let (switch, mut events) = start(Options::new(relay.local_addr().unwrap().to_string(), 1, 5));
    switch.submit([flow(1, 2), flow(2, 2)]);
    tokio::select! {
        () = relay_once() => panic!("the driver hung up"),
        _ = ready(&mut events) => {}
    }

    // While the driver is away, one of its entries is deleted. A meter that it does not use is
    // set, which a reload would undo.
    const UNUSED_POLICER: usize = 100;
    let rival = loop {
        match Session::connect(&Options::new(&server.address, 1, 5)).await {
            Ok((session, _)) if session.role() == Role::Primary => break session,
            _ => tokio::task::yield_now().await,
        }
    };
    let before = contents(&server).await;
    let Some(Record::Entry { key, .. }) = before.first() else {
        panic!("no entry")
    };
    let p4info = rival
        .client()
        .pipeline()
        .await
        .unwrap()
        .unwrap()
        .p4info
        .unwrap();
    let meter = Schema::from(p4info)
        .resolve(|names| names.meter("punt_meter", MeterUnit::Packets))
        .unwrap();
    let mark = meter
        .configure(UNUSED_POLICER, Some(MeterConfig::policer(1000, 1000)))
        .unwrap();
    assert_eq!(
        rival.client().write([key.delete(), mark]).await,
        [Ok(()), Ok(())]
    );
    drop(rival);

    tokio::select! {
        () = async { loop { relay_once().await } } => {}
        _ = ready(&mut events) => {}
    }
    let after = contents(&server).await;
    assert!(after.len() == before.len() && before.iter().all(|record| after.contains(record)));
    let (reader, _) = Session::connect(&Options::new(&server.address, 1, 2))
        .await
        .unwrap();
    let mark = reader
        .client()
        .read_all(vec![meter.query_cell(UNUSED_POLICER).unwrap()])
        .await
        .unwrap();
    assert!(
        matches!(
            mark[..],
            [Record::Meter {
                config: Some(_),
                ..
            }]
        ),
        "{mark:?}"
    );
}

async fn a_higher_election_id_stops_the_writing(kind: Kind) {
    let server = Server::reserve(kind);
    let _process = server.start(&[]).await;
    let (switch, mut events) = start(Options::new(&server.address, 1, 5));
    ready(&mut events).await;

    let _rival = Session::connect(&Options::new(&server.address, 1, 6))
        .await
        .unwrap();
    eventually(|| !switch.health().connected).await;
    assert!(
        switch
            .health()
            .last_error
            .unwrap()
            .contains("higher election id")
    );
    switch.submit([flow(1, 2)]);
    assert_eq!(status(&switch, 1), Some(Status::Pending));
    assert_eq!(contents(&server).await.len(), 9);
}

async fn a_flow_without_a_group_is_installed_when_one_is_free(kind: Kind) {
    let server = Server::reserve(kind);
    let _process = server.start(&["--max-mc-groups", "1"]).await;
    let (switch, mut events) = start(Options::new(&server.address, 1, 5));
    switch.submit([flow(1, 2)]);
    ready(&mut events).await;

    switch.submit([flow(2, 3)]);
    eventually(|| matches!(status(&switch, 2), Some(Status::Refused(_)))).await;
    assert_eq!(status(&switch, 1), Some(Status::Installed));
    switch.submit([Change::Remove(Subject::Flow(flow_id(1)))]);
    eventually(|| status(&switch, 2) == Some(Status::Installed)).await;
}
