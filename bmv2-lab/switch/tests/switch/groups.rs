//! Multicast groups.

use mvpn_p4runtime::proto::v1::entity::Entity;
use mvpn_p4runtime::proto::v1::packet_replication_engine_entry::Type;
use mvpn_p4runtime::{Code, MulticastGroup, Record, Replica, Update};

use crate::fixture::{self, CPU_PORT, Test};
use crate::harness::{Bench, MAX_GROUPS, MAX_NODES};

on_both_switches!(
    each_replica_is_a_copy_with_its_own_instance,
    no_replica_outlives_its_pipeline,
    bad_groups_are_refused,
    groups_and_nodes_are_limited,
);

/// Each instance goes to the CPU port and to a port that does not exist.
fn group(id: u32, instances: impl IntoIterator<Item = u32>) -> MulticastGroup {
    let replicas = |instance| [3, CPU_PORT].map(|port| Replica { port, instance });
    let replicas = instances.into_iter().flat_map(replicas).collect();
    MulticastGroup { id, replicas }
}

async fn each_replica_is_a_copy_with_its_own_instance(program: &str) {
    let (mut bench, _) = Bench::start(program).await;
    let replicated = 5;
    bench.apply([group(1, [9]).insert()]).await;
    assert_eq!(bench.ask(Test::Multicast, 0, 1).await, (replicated, 9));

    let changed = group(1, [0, 7, 65_535]);
    bench.apply([changed.modify()]).await;
    bench.send(Test::Multicast, 0, 1, b"");
    let mut instances = Vec::new();
    for _ in 0..3 {
        instances.push(bench.receive().await.result);
    }
    instances.sort();
    assert_eq!(instances, [0, 7, 65_535]);
    for query in [MulticastGroup::query(1), MulticastGroup::query_all()] {
        assert_eq!(bench.read(query).await, [Record::Group(changed.clone())]);
    }

    bench.apply([MulticastGroup::delete(1)]).await;
    bench.send(Test::Multicast, 0, 1, b"");
    bench.expect_silence().await;
    assert_eq!(
        bench.read_error(MulticastGroup::query(1)).await,
        Code::NotFound
    );
}

async fn no_replica_outlives_its_pipeline(program: &str) {
    let (mut bench, _) = Bench::start(program).await;
    bench.apply([group(1, [1]).insert()]).await;
    bench.client.delete_groups().await.unwrap();
    bench
        .client
        .set_pipeline(&fixture::schema(), fixture::JSON, 2)
        .await
        .unwrap();
    bench.apply([group(1, [2]).insert()]).await;
    assert_eq!(bench.ask(Test::Multicast, 0, 1).await.1, 2);
    bench.expect_silence().await;
}

async fn bad_groups_are_refused(program: &str) {
    let (bench, _) = Bench::start(program).await;
    let mut repeated = group(2, [1]).insert();
    if let Some(Entity::PacketReplicationEngineEntry(entry)) =
        &mut repeated.entity.as_mut().unwrap().entity
        && let Some(Type::MulticastGroupEntry(group)) = &mut entry.r#type
    {
        group.replicas.extend_from_within(..1);
    }
    let untyped = |id| Update {
        r#type: 0,
        ..group(id, [1]).insert()
    };
    for (update, code) in [
        (untyped(2), Code::InvalidArgument),
        (untyped(32_768), Code::OutOfRange),
        (group(0, [1]).insert(), Code::InvalidArgument),
        (group(32_768, [1]).insert(), Code::OutOfRange),
        (group(32_767, []).insert(), Code::Ok),
        (group(32_767, [1]).insert(), Code::AlreadyExists),
        (group(2, [1]).modify(), Code::NotFound),
        (MulticastGroup::delete(2), Code::NotFound),
        (repeated, Code::InvalidArgument),
    ] {
        assert_eq!(bench.write(update.clone()).await, code, "{update:?}");
    }
}

async fn groups_and_nodes_are_limited(program: &str) {
    let (bench, _) = Bench::start(program).await;
    bench
        .apply((1..=MAX_GROUPS).map(|id| group(id, []).insert()))
        .await;
    let extra = MAX_GROUPS + 1;
    for (update, code) in [
        (group(extra, []).insert(), Code::Unknown),
        (group(1, 0..MAX_NODES).modify(), Code::Ok),
        (group(2, [0]).modify(), Code::Unknown),
        (group(1, 1..MAX_NODES).modify(), Code::Ok),
        (group(2, [0]).modify(), Code::Ok),
        // The new node is needed before the old one is free.
        (group(2, [1]).modify(), Code::Unknown),
        (MulticastGroup::delete(1), Code::Ok),
        (group(extra, 0..MAX_NODES).insert(), Code::Unknown),
        (group(extra, 1..MAX_NODES).insert(), Code::Ok),
    ] {
        assert_eq!(bench.write(update.clone()).await, code, "{update:?}");
    }
}
