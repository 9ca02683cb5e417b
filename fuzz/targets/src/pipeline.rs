//! Compiled pipelines, as the embedded switch and the driver load them. One that loads must run.

use std::sync::LazyLock;
use std::time::Instant;

use mvpn_config::Target;
use mvpn_driver::{Driver, Program};
use mvpn_p4runtime::Schema;
use mvpn_switch::Device;
use serde_json::{Value, json};

use crate::input::{Parser, dispatch, file, parts, sequence, tagged};

/// The switch's test program has all that the loader knows, and is far smaller than the router's.
const JSON: &[u8] = include_bytes!("../../../bmv2-lab/switch/tests/fixture/fixture.json");
pub(crate) const P4INFO: &[u8] =
    include_bytes!("../../../bmv2-lab/switch/tests/fixture/p4info.bin");
pub(crate) const V1MODEL: &[u8] = include_bytes!("../../../p4/generated/v1model/p4info.bin");
const TOFINO: &[u8] = include_bytes!("../../../p4/generated/tofino1/p4info.bin");
pub(crate) const CPU_PORT: u16 = 510;

const PARSERS: [(u8, Parser); 5] = [
    (b'j', |json| load_and_run(P4INFO, json)),
    (b'e', |edits| load_and_run(P4INFO, &edited(edits))),
    (b'i', |p4info| load_and_run(p4info, &edited(&[]))),
    (b'd', driver),
    (b's', stratum),
];

static DOCUMENT: LazyLock<Value> = LazyLock::new(|| {
    let mut document = serde_json::from_slice(JSON).unwrap();
    strip_sources(&mut document);
    document
});

/// The JSON pointer of every value in the document.
static PLACES: LazyLock<Vec<String>> = LazyLock::new(|| {
    let mut places = Vec::new();
    list_places(&DOCUMENT, String::new(), &mut places);
    places
});

pub(crate) fn run(input: &[u8]) -> bool {
    dispatch(&PARSERS, input)
}

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = vec![
        tagged(b'j', edited(&[])),
        tagged(b'i', P4INFO),
        tagged(b'd', V1MODEL),
        tagged(b'd', TOFINO),
        tagged(b's', device_config()),
    ];
    // Edits that change nothing, for the fuzzer to move and to alter.
    for (index, place) in (0_u16..).zip(PLACES.iter()).step_by(97) {
        let (index, value) = (index.to_be_bytes(), DOCUMENT.pointer(place).unwrap());
        let edits = [
            [&index, value.to_string().as_bytes()].concat(),
            [index; 2].concat(),
        ];
        seeds.push(tagged(b'e', sequence(&edits)));
    }
    seeds
}

/// The test program, loaded.
pub(crate) fn device() -> Device {
    static COMPACT: LazyLock<Vec<u8>> = LazyLock::new(|| edited(&[]));
    Device::load(P4INFO, &COMPACT, CPU_PORT).unwrap()
}

/// The first byte chooses a branch of the test program.
pub(crate) fn frames() -> impl Iterator<Item = [u8; 12]> {
    (0..16).map(|test| [test, 0, 1, 0, 0, 0, 0, 0x20, 0, 0, 0, 41])
}

fn load_and_run(p4info: &[u8], json: &[u8]) -> bool {
    let Ok(mut device) = Device::load(p4info, json, CPU_PORT) else {
        return false;
    };
    for frame in frames() {
        device.receive(Instant::now(), CPU_PORT.into(), &frame);
    }
    for update in crate::p4runtime::updates() {
        _ = device.write(update);
        _ = update.entity.as_ref().map(|query| device.read(query));
    }
    true
}

/// Most mutations of JSON's text end at its syntax, so these are of its values. An edit is the
/// number of a place, and then JSON to put there or else the number of a place to copy from.
fn edited(edits: &[u8]) -> Vec<u8> {
    let place = |index: &[u8; 2]| &PLACES[usize::from(u16::from_be_bytes(*index)) % PLACES.len()];
    let mut document = DOCUMENT.clone();
    for (index, rest) in parts(edits).filter_map(<[u8]>::split_first_chunk).take(8) {
        let copy = || DOCUMENT.pointer(place(rest.first_chunk()?)).cloned();
        let written = serde_json::from_slice(rest).ok().filter(|_| rest != index);
        if let (Some(old), Some(new)) = (document.pointer_mut(place(index)), written.or_else(copy))
        {
            *old = new;
        }
    }
    serde_json::to_vec(&document).unwrap()
}

fn strip_sources(value: &mut Value) {
    match value {
        Value::Object(members) => {
            members.shift_remove("source_info");
            members.values_mut().for_each(strip_sources);
        }
        Value::Array(elements) => elements.iter_mut().for_each(strip_sources),
        _ => {}
    }
}

fn list_places(value: &Value, here: String, places: &mut Vec<String>) {
    for (key, member) in value.as_object().into_iter().flatten() {
        list_places(member, format!("{here}/{key}"), places);
    }
    for (index, element) in value.as_array().into_iter().flatten().enumerate() {
        list_places(element, format!("{here}/{index}"), places);
    }
    places.push(here);
}

/// A P4Info from a file, or from a switch that is asked what it runs.
fn driver(p4info: &[u8]) -> bool {
    static OURS: LazyLock<Schema> = LazyLock::new(|| Schema::decode(V1MODEL).unwrap());
    let Ok(schema) = Schema::decode(p4info) else {
        return false;
    };
    _ = (
        schema.name(),
        schema.differences_from(&OURS).map(|it| it.to_string()),
    );
    let load = |target| Program::new(target, schema.clone(), Vec::new().into());
    let Ok(program) = load(Target::Bmv2).or_else(|_| load(Target::Tofino1)) else {
        return false;
    };
    _ = (program.capacity(), Driver::new(&program).poll_updates());
    true
}

fn stratum(device_config: &[u8]) -> bool {
    file("tofino/p4info.bin", TOFINO);
    let path = file("tofino/device-config.bin", device_config);
    Program::load(Target::Tofino1, path.parent()).is_ok()
}

/// As much of Stratum's `BfPipelineConfig` as the driver reads.
fn device_config() -> Vec<u8> {
    let schema = Schema::decode(TOFINO).unwrap();
    let p4info = schema.p4info();
    let field = |id: u32, name: &str| json!({"id": id, "name": name});
    let action = |id: u32| {
        let mut actions = p4info.actions.iter();
        let action = actions.find(|it| it.preamble.as_ref().unwrap().id == id);
        let data = action
            .unwrap()
            .params
            .iter()
            .map(|it| field(it.id, &it.name));
        json!({"id": id, "data": Value::from_iter(data)})
    };
    let tables = p4info.tables.iter().map(|table| {
        json!({
            "id": table.preamble.as_ref().unwrap().id,
            "size": table.size,
            "key": Value::from_iter(table.match_fields.iter().map(|it| field(it.id, &it.name))),
            "action_specs": Value::from_iter(table.action_refs.iter().map(|it| action(it.id))),
        })
    });
    let bfrt = json!({"tables": Value::from_iter(tables)}).to_string();
    let message = |fields: &[(u32, &[u8])]| {
        let mut out = Vec::new();
        for (tag, bytes) in fields {
            prost::encoding::bytes::encode(*tag, &bytes.to_vec(), &mut out);
        }
        out
    };
    let pipe = message(&[(2, br#"{"target": "tofino"}"#), (3, &[1])]);
    message(&[(1, b"mvpn"), (2, bfrt.as_bytes()), (3, &pipe)])
}
