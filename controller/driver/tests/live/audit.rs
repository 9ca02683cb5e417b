//! Changes behind the driver's back.

use std::time::Duration;

use mvpn_driver::{Drift, Options};
use mvpn_p4runtime::MatchKind::Exact;
use mvpn_p4runtime::{
    ANY_WIDTH, Client, Match, MeterConfig, MeterUnit, MulticastGroup, Replica, Schema, Update,
};

use crate::controller::{StateFile, assert_clean, settle};
use crate::foreign::P4INFO;
use crate::recovery::{contents, flow, ready};
use crate::server::{Kind, Server, eventually};

on_both_switches!(an_audit_finds_and_repairs_entries_groups_and_policers);

/// With one that no switch may take.
fn tampering() -> (Vec<Update>, Update) {
    let schema = Schema::decode(P4INFO).unwrap();
    let handles = schema.resolve(|names| {
        let table = names.table("egress_interface", &[("interface", Exact, ANY_WIDTH)]);
        let untagged = names.action(&table, "untagged", &[("vrf", ANY_WIDTH), ("mac", 48)]);
        let meter = names.meter("punt_meter", MeterUnit::Packets);
        (table, untagged, meter)
    });
    let (table, untagged, meter) = handles.unwrap();
    let key = |interface| table.key(&[Match::Exact(interface)]).unwrap();
    let in_other_vrf = untagged.call(&[2, 0]).unwrap();
    let group = |id| {
        let (port, instance) = (9, 9);
        let replicas = [Replica { port, instance }].into();
        MulticastGroup { id, replicas }
    };
    let updates = vec![
        key(1).delete(),
        key(2).modify(&in_other_vrf),
        key(9).insert(&in_other_vrf),
        MulticastGroup::delete(1),
        group(2).modify(),
        group(900).insert(),
        meter
            .configure(11, Some(MeterConfig::policer(1, 1)))
            .unwrap(),
        meter.configure(12, None).unwrap(),
    ];
    (updates, table.default_key().modify(&in_other_vrf))
}

async fn an_audit_finds_and_repairs_entries_groups_and_policers(kind: Kind) {
    let server = Server::reserve(kind);
    let _process = server.start(&[]).await;
    let options = Options::new(&server.address, 1, 5);
    let (switch, mut events) = StateFile::default().start(options.clone());
    switch.submit((0..1000).map(|number| flow(number, 2)));
    ready(&mut events).await;
    assert_clean(&switch).await;
    let before = contents(&server).await;

    // A switch takes the primary's id from any connection.
    let (meddler, (updates, default)) = (Client::connect(&options).await.unwrap(), tampering());
    assert!(meddler.write([default]).await[0].is_err());
    assert_eq!(meddler.write(updates.clone()).await, vec![Ok(()); 8]);
    let drift = |missing, changed, unexpected| Drift {
        missing,
        changed,
        unexpected,
    };
    let expected = [
        ("egress_interface".to_owned(), drift(1, 1, 1)),
        ("policers".to_owned(), drift(0, 2, 0)),
        ("replication groups".to_owned(), drift(1, 1, 1)),
    ];
    assert_eq!(switch.audit().await.unwrap().differences, expected.into());
    settle(&switch).await;
    assert_clean(&switch).await;

    assert_eq!(meddler.write(updates).await, vec![Ok(()); 8]);
    switch.set_audit_interval(Some(Duration::from_millis(10)));
    eventually(|| switch.health().audits.drift == drift(4, 8, 4)).await;
    settle(&switch).await;
    let after = contents(&server).await;
    assert!(after.len() == before.len() && before.iter().all(|it| after.contains(it)));
}
