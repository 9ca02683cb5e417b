//! The published schema, as a validator that others wrote reads it.

use std::io::Write;
use std::process::{Command, Stdio};
use std::{env, fs};

use mvpn_config::schema;
use serde_json::{Value, json};

use crate::saved::SPELLINGS;
use crate::{EXAMPLE, parse};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

/// Reads a schema and documents, and prints the faults of each.
const VALIDATOR: &str = "
import json, sys
from jsonschema import Draft7Validator as V
schema, documents = json.load(sys.stdin)
V.check_schema(schema)
validator = V(schema, format_checker=V.FORMAT_CHECKER)
print(json.dumps([[fault.message for fault in validator.iter_errors(d)] for d in documents]))
";

fn faults_of(texts: &[String]) -> Vec<Vec<String>> {
    let schema: Value = serde_json::from_str(&schema()).unwrap();
    let documents = Vec::from_iter(texts.iter().map(|it| it.parse::<toml::Table>().unwrap()));
    let mut python = Command::new("python3");
    python
        .args(["-c", VALIDATOR])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    let mut python = python.spawn().unwrap();
    let input = json!([schema, documents]).to_string();
    python
        .stdin
        .take()
        .unwrap()
        .write_all(input.as_bytes())
        .unwrap();
    serde_json::from_slice(&python.wait_with_output().unwrap().stdout).unwrap()
}

fn toml_files_in(folder: &str) -> Vec<String> {
    let entries = fs::read_dir(format!("{ROOT}/{folder}")).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    let paths = paths.filter(|path| path.extension().is_some_and(|it| it == "toml"));
    paths
        .map(|path| fs::read_to_string(path).unwrap())
        .collect()
}

#[test]
fn the_published_schema_is_fresh() {
    let path = format!("{ROOT}/docs/config.schema.json");
    if env::var_os("MVPN_BLESS").is_some() {
        fs::write(&path, schema()).unwrap();
    }
    assert!(
        fs::read_to_string(path).unwrap() == schema(),
        "docs/config.schema.json is stale: run this test with MVPN_BLESS=1"
    );
}

#[test]
fn every_key_is_described_and_in_the_manual() {
    let pages = [
        "configuration",
        "bgp",
        "data-mdts",
        "aggregate-trees",
        "vpls",
    ];
    let read = |page| fs::read_to_string(format!("{ROOT}/docs/{page}.md")).unwrap();
    let manual = pages.map(read).concat();
    let code = manual.split('`').skip(1).step_by(2);
    let is_in_key = |c: char| c.is_ascii_alphanumeric() || c == '-';
    let words = Vec::from_iter(code.flat_map(|code| code.split(|c| !is_in_key(c))));

    let schema: Value = serde_json::from_str(&schema()).unwrap();
    let tables = schema["definitions"]
        .as_object()
        .unwrap()
        .values()
        .chain([&schema]);
    for (key, value) in tables
        .filter_map(|it| it["properties"].as_object())
        .flatten()
    {
        assert!(value["description"].is_string(), "{key} has no description");
        assert!(words.contains(&key.as_str()), "{key} is not in the manual");
    }
}

#[test]
#[ignore = "needs Python's jsonschema"]
fn jsonschema_accepts_every_example_scenario_and_spelling() {
    let mut texts = toml_files_in("examples");
    for scenario in toml_files_in("bmv2-lab/scenarios") {
        let scenario: toml::Table = scenario.parse().unwrap();
        let routers = scenario["router"].as_array().unwrap().iter();
        let ours = routers.filter_map(|router| router.get("config")?.as_str());
        texts.extend(ours.map(str::to_owned));
    }
    assert!(texts.len() > 100, "only {} were found", texts.len());
    for (old, spellings) in SPELLINGS {
        texts.extend(spellings.iter().map(|new| EXAMPLE.replacen(old, new, 1)));
    }
    for (text, faults) in texts.iter().zip(faults_of(&texts)) {
        assert!(faults.is_empty(), "{faults:?} in\n{text}");
    }
}

#[test]
#[ignore = "needs Python's jsonschema"]
fn jsonschema_refuses_wrong_keys_types_and_spellings() {
    let slips = [
        ("version = 1", "version = 2"),
        ("device-id", "device_id"),
        ("device-id = 1", "target = 'tofino'"),
        ("port = 1", ""),
        ("port = 1", "port = '1'"),
        ("port = 1", "port = 4294967296"),
        ("port = 1", "port = 1\nmac = '02:00'"),
        ("\"10.255.0.1\"", "'10.255.0'"),
        ("\"10.0.1.1/30\"", "'10.0.1.1'"),
        ("\"65000:101\"", "'target:65000:101'"),
        ("\"65000:100\"", "'65000'"),
        ("asn = 65000", "asn = 1.10"),
        ("asn = 65000", "asn = 'ours'"),
        ("threshold = 500", "threshold = 'always'"),
        ("[bgp]", "[pim]\nhello-interval = '30s'\n[bgp]"),
    ];
    let texts = slips.map(|(old, new)| EXAMPLE.replacen(old, new, 1));
    for ((slip, text), faults) in slips.iter().zip(&texts).zip(faults_of(&texts)) {
        assert!(parse(text).is_err() && !faults.is_empty(), "{slip:?}");
    }
}
