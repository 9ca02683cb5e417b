//! Counters and meters.

use mvpn_p4runtime::Match::Exact;
use mvpn_p4runtime::proto::config::{CounterSpec, counter_spec::Unit};
use mvpn_p4runtime::proto::v1::{self, entity::Entity, update::Type};
use mvpn_p4runtime::{Code, Counts, MeterConfig, Record, Update};

use crate::fixture::{self, Test};
use crate::harness::{Bench, EMBEDDED};

on_both_switches!(
    direct_counters_count_hits_and_outlive_a_modify,
    indexed_counters_count_and_can_be_cleared,
    counters_take_only_their_unit_from_a_write,
    meters_mark_by_packets_and_by_bytes,
    impossible_meters_are_refused,
);

/// The request header and the payload of `Bench::ask`.
const FRAME_LEN: u64 = 14;

fn counts(packets: u64) -> Counts {
    let bytes = packets * FRAME_LEN;
    Counts { packets, bytes }
}

/// Rates of zero never refill, which keeps the clock out of the tests.
fn bursts(cburst: i64, pburst: i64) -> Option<MeterConfig> {
    Some(MeterConfig {
        cburst,
        pburst,
        ..Default::default()
    })
}

async fn direct_counters_count_hits_and_outlive_a_modify(program: &str) {
    let (mut bench, p4) = Bench::start(program).await;
    let key = p4.by_value.key(&[Exact(1), Exact(2)]).unwrap();
    let query = p4.exact_counter.query_entry(&key);
    assert_eq!(bench.read_error(query.clone()).await, Code::InvalidArgument);

    bench
        .apply([key.insert(&p4.answer.call(&[1]).unwrap())])
        .await;
    for b in [2, 3, 2] {
        bench.ask(Test::Exact, 1, b).await;
    }
    bench
        .apply([key.modify(&p4.answer.call(&[2]).unwrap())])
        .await;
    let record = |counts| {
        [Record::DirectCounter {
            key: key.clone(),
            counts,
        }]
    };
    assert_eq!(bench.read(query.clone()).await, record(counts(2)));
    assert_eq!(
        bench.read(p4.exact_counter.query()).await,
        record(counts(2))
    );

    bench
        .apply([Update::new(Type::Modify, query.clone())])
        .await;
    assert_eq!(bench.read(query).await, record(counts(0)));
}

async fn indexed_counters_count_and_can_be_cleared(program: &str) {
    let (mut bench, p4) = Bench::start(program).await;
    for index in [1, 3, 3] {
        bench.ask(Test::Meter, index, 0).await;
    }
    let cell = |index, packets| Record::Counter {
        id: p4.cells.id(),
        index,
        counts: counts(packets),
    };
    let all = [cell(0, 0), cell(1, 1), cell(2, 0), cell(3, 2)];
    assert_eq!(bench.read(p4.cells.query()).await, all);

    let last = p4.cells.query_cell(3).unwrap();
    assert_eq!(
        bench.write(Update::new(Type::Insert, last.clone())).await,
        Code::InvalidArgument
    );
    assert_eq!(
        bench.write(Update::new(Type::Modify, last.clone())).await,
        Code::Ok
    );
    assert_eq!(bench.read(last).await, [cell(3, 0)]);

    for (index, code) in [(-1, Code::InvalidArgument), (4, Code::Unknown)] {
        let query = Entity::CounterEntry(v1::CounterEntry {
            counter_id: p4.cells.id(),
            index: Some(v1::Index { index }),
            data: None,
        });
        assert_eq!(bench.read_error(query.into()).await, code);
    }
}

async fn counters_take_only_their_unit_from_a_write(program: &str) {
    let (mut bench, p4) = Bench::start(program).await;
    let data = Some(v1::CounterData {
        packet_count: 5,
        byte_count: 70,
    });
    for (unit, packets, bytes) in [(Unit::Packets, 5, FRAME_LEN), (Unit::Bytes, 1, 70)] {
        // The compiled program is the same for every unit.
        let mut p4info = fixture::schema().p4info().clone();
        let spec = Some(CounterSpec { unit: unit.into() });
        p4info.counters[0].spec = spec;
        p4info.direct_counters[0].spec = spec;
        let schema = p4info.into();
        bench
            .client
            .set_pipeline(&schema, fixture::JSON, 2)
            .await
            .unwrap();

        let key = p4.by_value.key(&[Exact(1), Exact(2)]).unwrap();
        bench
            .apply([key.insert(&p4.answer.call(&[1]).unwrap())])
            .await;
        bench.ask(Test::Exact, 1, 2).await;
        bench.ask(Test::Meter, 0, 0).await;
        let id = p4.cells.id();
        let writes = [
            Entity::CounterEntry(v1::CounterEntry {
                counter_id: id,
                index: Some(v1::Index { index: 0 }),
                data,
            }),
            Entity::DirectCounterEntry(v1::DirectCounterEntry {
                table_entry: Some(key.to_proto()),
                data,
            }),
        ];
        for (change, counts) in [
            (Type::Modify, Counts { packets, bytes }),
            (Type::Delete, counts(0)),
        ] {
            bench
                .apply(writes.clone().map(|entity| Update::new(change, entity)))
                .await;
            let (index, key) = (0, key.clone());
            let cell = Record::Counter { id, index, counts };
            assert_eq!(bench.read(p4.cells.query()).await[0], cell);
            let direct = Record::DirectCounter { key, counts };
            assert_eq!(bench.read(p4.exact_counter.query()).await, [direct]);
        }
    }
}

async fn meters_mark_by_packets_and_by_bytes(program: &str) {
    let (mut bench, p4) = Bench::start(program).await;
    let (green, yellow, red) = (0, 1, 2);
    let len = FRAME_LEN as i64;
    let by_packets = p4.packet_meter.configure(2, bursts(1, 2)).unwrap();
    let by_bytes = p4
        .byte_meter
        .configure(2, bursts(3 * len - 1, 3 * len))
        .unwrap();
    bench.apply([by_packets, by_bytes]).await;
    for colours in [(green, green), (yellow, green), (red, yellow), (red, red)] {
        assert_eq!(bench.ask(Test::Meter, 2, 0).await, colours);
    }
    assert_eq!(bench.ask(Test::Meter, 1, 0).await, (green, green));

    let id = p4.packet_meter.id();
    let record = |config| Record::Meter {
        id,
        index: 2,
        config,
    };
    assert_eq!(
        bench.read(p4.packet_meter.query()).await[2],
        record(bursts(1, 2))
    );
    bench
        .apply([p4.packet_meter.configure(2, None).unwrap()])
        .await;
    assert_eq!(
        bench.read(p4.packet_meter.query_cell(2).unwrap()).await,
        [record(None)]
    );
    assert_eq!(bench.ask(Test::Meter, 2, 0).await, (green, red));
}

async fn impossible_meters_are_refused(program: &str) {
    let (bench, p4) = Bench::start(program).await;
    let sound = MeterConfig::policer(100, 10);
    for (config, code) in [
        (sound, Code::Ok),
        (MeterConfig { cir: 101, ..sound }, Code::Unknown),
        (
            MeterConfig {
                cburst: -2,
                ..sound
            },
            Code::InvalidArgument,
        ),
        (
            MeterConfig {
                pburst: 1 << 32,
                ..sound
            },
            Code::Unimplemented,
        ),
    ] {
        let update = p4.packet_meter.configure(0, Some(config)).unwrap();
        assert_eq!(bench.write(update).await, code, "{config:?}");
    }
    for change in [Type::Modify, Type::Unspecified] {
        for query in [p4.packet_meter.query(), p4.cells.query()] {
            let wildcard = Update::new(change, query);
            assert_eq!(bench.write(wildcard).await, Code::Unimplemented);
        }
    }
}

/// An optimised build of bmv2 does not check the index, and can crash.
#[tokio::test]
async fn a_program_cannot_reach_past_the_last_cell() {
    let (mut bench, p4) = Bench::start(EMBEDDED).await;
    let untouched = bench.read(p4.cells.query()).await;
    assert_eq!(bench.ask(Test::Meter, 4, 0).await, (0, 0));
    assert_eq!(bench.read(p4.cells.query()).await, untouched);
}
