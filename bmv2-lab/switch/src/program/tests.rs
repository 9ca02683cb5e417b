//! The loader, on damaged copies of the test program.

use std::time::Instant;

use serde_json::{Value, json};

use super::Program;
use crate::datapath::Pass;
use crate::state::{GroupLimits, State};

const FIXTURE: &str = include_str!("../../tests/fixture/fixture.json");

fn fixture() -> Value {
    serde_json::from_str(FIXTURE).unwrap()
}

fn refusal(text: &str) -> String {
    format!("{:#}", Program::load(text.as_bytes()).unwrap_err())
}

fn refusal_with(pointer: &str, value: Value) -> String {
    let mut json = fixture();
    *json.pointer_mut(pointer).unwrap() = value;
    refusal(&json.to_string())
}

#[test]
fn what_lies_outside_the_subset_is_refused_by_name() {
    for (ours, other) in [
        ("mark_to_drop", "recirculate"),
        ("csum16", "crc32"),
        ("lpm", "range"),
        ("simple", "indirect_ws"),
        ("extract", "extract_VL"),
        ("regular", "stack"),
        ("usat_cast", "two_comp_mod"),
    ] {
        let message = refusal(&FIXTURE.replace(&format!("\"{ours}\""), &format!("\"{other}\"")));
        assert!(
            message.ends_with(&format!("`{other}` is not supported")),
            "{message}"
        );
    }
    let clock = json!({"type": "field", "value": ["standard_metadata", "enq_timestamp"]});
    for (pointer, value, name) in [
        ("/learn_lists", json!([{"name": "flows"}]), "flows"),
        (
            "/register_arrays",
            json!([{"name": "wide", "size": 1, "bitwidth": 129}]),
            "wide",
        ),
        ("/meter_arrays/0/is_direct", json!(true), "In.packet_meter"),
        (
            "/header_types/0/fields/0",
            json!(["options", "*"]),
            "options",
        ),
        (
            "/header_types/0/fields/0",
            json!(["delta", 8, true]),
            "delta",
        ),
        (
            "/header_types/0/fields/0",
            json!(["digest", 129, false]),
            "digest",
        ),
        (
            "/pipelines/0/conditionals/0/expression",
            clock,
            "enq_timestamp",
        ),
    ] {
        let message = refusal_with(pointer, value);
        assert!(
            message.ends_with(&format!("`{name}` is not supported")),
            "{message}"
        );
    }
}

#[test]
fn loops_are_refused() {
    let jump = json!([{"op": "_jump", "parameters": [{"type": "hexstr", "value": "0x0"}]}]);
    let condition = fixture()["pipelines"][0]["conditionals"][0]["name"].clone();
    for (pointer, value) in [
        (
            "/parsers/0/parse_states/1/transitions/0/next_state",
            json!("start"),
        ),
        ("/pipelines/0/conditionals/0/true_next", condition),
        ("/actions/0/primitives", jump),
    ] {
        assert!(refusal_with(pointer, value).ends_with("loops are not supported"));
    }
}

#[test]
fn sizes_and_depths_are_bounded() {
    assert!(refusal_with("/counter_arrays/1/size", json!(u64::MAX)).contains("cells"));
    assert!(refusal_with("/pipelines/0/tables/0/max_size", json!(u64::MAX)).contains("entries"));
    let deep = format!("\"expression\":{}", "{\"value\":".repeat(100_000));
    assert!(refusal(&FIXTURE.replacen("\"expression\":", &deep, 1)).contains("recursion limit"));
}

/// The JSON pointer of every value in the document.
fn pointers(value: &Value, here: String, all: &mut Vec<String>) {
    for (key, member) in value.as_object().into_iter().flatten() {
        pointers(member, format!("{here}/{key}"), all);
    }
    for (index, element) in value.as_array().into_iter().flatten().enumerate() {
        pointers(element, format!("{here}/{index}"), all);
    }
    all.push(here);
}

/// Values of the same type are the ones that get past the JSON parser.
fn damaged(value: &Value) -> Value {
    match value {
        Value::Null => json!("start"),
        Value::Bool(flag) => json!(!flag),
        Value::Number(number) if number.as_u64() == Some(0) => json!(100),
        Value::Number(_) => json!(0),
        Value::String(text) if text.starts_with("0x") => json!(format!("{:#x}", u128::MAX)),
        Value::String(_) => json!("é"),
        Value::Array(elements) => elements.iter().skip(1).cloned().collect(),
        Value::Object(_) => Value::Null,
    }
}

#[test]
fn a_damaged_program_is_refused_or_runs_without_a_panic() {
    let mut json = fixture();
    let mut all = Vec::new();
    pointers(&json, String::new(), &mut all);
    let mut loaded = 0;
    for pointer in &all {
        let value = json.pointer_mut(pointer).unwrap();
        let original = std::mem::replace(value, damaged(value));
        if let Ok(program) = Program::load(json.to_string().as_bytes()) {
            loaded += 1;
            run_every_branch(&program);
        }
        *json.pointer_mut(pointer).unwrap() = original;
    }
    assert!(
        (1..all.len()).contains(&loaded),
        "{loaded} of {} loaded",
        all.len()
    );
}

fn run_every_branch(program: &Program) {
    let mut state = State::new(
        program,
        GroupLimits {
            groups: 0,
            nodes: 0,
        },
    );
    for test in 0..16 {
        let pass = Pass {
            program,
            drop_port: 511,
            frame: &[test, 0, 1, 0, 0, 0, 0, 0x20, 0, 0, 0, 41],
            now: Instant::now(),
        };
        pass.run(&mut state, 510, |_, _| {});
    }
}
