//! P4Runtime from both sides: requests and frames into the embedded switch, and a switch's answers
//! into the driver.

use std::cell::RefCell;
use std::sync::LazyLock;
use std::time::Instant;

use mvpn_driver::Driver;
use mvpn_p4runtime::MatchKind::{Exact, Lpm, Ternary};
use mvpn_p4runtime::{
    Entity, Match, MeterConfig, MeterUnit, MulticastGroup, PacketIn, PacketOut, Record, Replica,
    Schema, Table, Update,
};
use mvpn_switch::{Device, Output};
use prost::Message;

use crate::checksums::mend_frame;
use crate::input::{Parser, dispatch, parts, sequence, tagged};
use crate::live::{Live, PROGRAM, RECORDING, programmed_switch};
use crate::pipeline::{self, CPU_PORT, P4INFO};

const PARSERS: [(u8, Parser); 4] = [
    (b'r', requests),
    (b'f', frame),
    (b'a', answers),
    (b'i', packet_in),
];

thread_local! {
    /// Loading it for each input would take too long. Frames change only its counters and meters.
    static PE: RefCell<(Live, Device)> = RefCell::new(programmed_switch());
}

pub(crate) fn run(input: &[u8]) -> bool {
    dispatch(&PARSERS, input)
}

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for update in updates() {
        let query = update.entity.as_ref().unwrap().encode_to_vec();
        let mut requests = vec![tagged(b'u', update.encode_to_vec()), tagged(b'q', query)];
        requests.extend(
            pipeline::frames()
                .step_by(3)
                .map(|frame| tagged(b'f', frame)),
        );
        requests.push(tagged(b'q', Table::query_all().encode_to_vec()));
        requests.push(tagged(b'o', PacketOut::default().encode_to_vec()));
        seeds.push(tagged(b'r', sequence(&requests)));
    }

    PE.with_borrow_mut(|(live, device)| {
        for (port, frame) in &RECORDING.frames {
            let outputs = device.receive(Instant::now(), *port, frame);
            if let Some(Output::PacketIn(packet)) = outputs.first() {
                seeds.push(tagged(b'i', packet.encode_to_vec()));
            }
            if !outputs.is_empty() {
                seeds.push(tagged(b'f', tagged(*port as u8, frame)));
            }
        }
        let queries = [live.driver.contents_queries(), live.driver.drop_queries()].concat();
        for found in queries.iter().map(|query| device.read(query).unwrap()) {
            let some = Vec::from_iter(found.iter().take(3).map(Message::encode_to_vec));
            seeds.extend((!some.is_empty()).then(|| tagged(b'a', sequence(&some))));
        }
    });
    seeds.sort();
    seeds.dedup();
    seeds
}

/// One of each kind, for the switch's test program.
pub(crate) fn updates() -> &'static [Update] {
    static UPDATES: LazyLock<Vec<Update>> = LazyLock::new(|| {
        let updates = Schema::decode(P4INFO).unwrap().resolve(|names| {
            let prefix = Match::Lpm {
                value: 0,
                prefix_len: 8,
            };
            let masked = Match::Ternary { value: 1, mask: 3 };
            let by_value = names.table("by_value", &[("a", Exact, 13), ("b", Exact, 32)]);
            let by_prefix = names.table("by_prefix", &[("a", Exact, 13), ("b", Lpm, 32)]);
            let by_mask = names.table("In.by_mask", &[("a", Ternary, 13), ("b", Ternary, 32)]);
            let answer = names.action(&by_value, "answer", &[("result", 128)]);
            let answer = answer.call(&[7]).unwrap();
            let meter = names.meter("packet_meter", MeterUnit::Packets);
            let replicas = [1, 2].map(|port| Replica { port, instance: 1 }).into();
            vec![
                by_value
                    .key(&[Match::Exact(0), Match::Exact(1)])
                    .unwrap()
                    .insert(&answer),
                by_prefix
                    .key(&[Match::Exact(0), prefix])
                    .unwrap()
                    .insert(&answer),
                by_mask
                    .key_with_priority(&[masked, masked], 1)
                    .unwrap()
                    .insert(&answer),
                by_value.default_key().modify(&answer),
                meter
                    .configure(0, Some(MeterConfig::policer(1, 1)))
                    .unwrap(),
                MulticastGroup { id: 1, replicas }.insert(),
            ]
        });
        updates.unwrap()
    });
    &UPDATES
}

/// Accepted if an update is.
fn requests(input: &[u8]) -> bool {
    let (mut device, now) = (pipeline::device(), Instant::now());
    let mut has_written = false;
    for request in parts(input) {
        match request {
            [b'u', bytes @ ..] => {
                has_written |= Update::decode(bytes).is_ok_and(|it| device.write(&it).is_ok());
            }
            [b'q', bytes @ ..] => _ = Entity::decode(bytes).map(|it| device.read(&it).is_ok()),
            [b'o', bytes @ ..] => {
                _ = PacketOut::decode(bytes).map(|it| device.packet_out(now, &it))
            }
            [b'f', frame @ ..] => _ = device.receive(now, CPU_PORT.into(), frame),
            _ => {}
        }
    }
    has_written
}

/// A port and a frame, for the router's own P4 program. The driver must understand any punt.
fn frame(input: &[u8]) -> bool {
    let [port, frame @ ..] = input else {
        return false;
    };
    let mut frame = frame.to_vec();
    mend_frame(&mut frame);
    PE.with_borrow_mut(|(live, device)| {
        let outputs = device.receive(Instant::now(), (*port).into(), &frame);
        for output in &outputs {
            if let Output::PacketIn(packet) = output {
                assert!(live.driver.punt(packet.clone()).is_some(), "{packet:?}");
            }
        }
        !outputs.is_empty()
    })
}

/// What a switch claims to hold. The driver wants none of it, and must come to an end of deleting.
fn answers(input: &[u8]) -> bool {
    let entities = parts(input).filter_map(|bytes| Entity::decode(bytes).ok());
    let records = Vec::from_iter(entities.map(Record::from));
    let (mut driver, count) = (Driver::new(&PROGRAM), records.len());
    driver.count_drops(&records);
    driver.handle_contents(records);
    while let Some(updates) = driver.poll_updates() {
        driver.handle_outcomes(vec![Ok(()); updates.len()]).unwrap();
    }
    count > 0
}

fn packet_in(bytes: &[u8]) -> bool {
    let punt = |packet| PE.with_borrow(|(live, _)| live.driver.punt(packet));
    PacketIn::decode(bytes).ok().and_then(punt).is_some()
}
