//! Every benchmark runs to its end at a small size. How fast is not judged.

use serde_json::Value;

use crate::harness::{Bench, on_both_switches};

fn measure(arguments: &str) -> Vec<Value> {
    let bench = Bench::new();
    let output = bench.expect(
        0,
        &format!("bench --json --runs 1 --save saved {arguments}"),
    );
    assert_eq!(bench.processes(), []);
    let objects = output.lines().map(|line| {
        let object: Value = serde_json::from_str(line).unwrap();
        let saved = bench.path(&format!("saved/{}.json", object["name"].as_str().unwrap()));
        let saved: Value = serde_json::from_slice(&std::fs::read(saved).unwrap()).unwrap();
        assert_eq!(saved, object);
        assert!(object["unit"].is_string() && object["switch"].is_string());
        object
    });
    objects.collect()
}

#[track_caller]
fn has_a_ratio(object: &Value) {
    let [ours, baseline, ratio] =
        ["ours", "baseline", "ratio"].map(|it| object[it].as_f64().unwrap());
    assert!(
        baseline > 0.0 && (ratio - ours / baseline).abs() <= ratio / 100.0,
        "{object}"
    );
}

fn joins_and_routes(switch: &str) {
    let objects = measure(&format!(
        "join-burst reroute join-latency --scale 0.01 --switch {switch}"
    ));
    assert_eq!(objects.len(), 3);
    objects.iter().for_each(has_a_ratio);
    assert_eq!(objects[0]["details"]["flows"], 1000);
}

fn carrier(switch: &str) {
    let [rosen, aggregate] = &measure(&format!(
        "carrier-rosen carrier-aggregate --scale 0.002 --hold 1s --switch {switch}"
    ))[..] else {
        panic!("not two results");
    };
    assert_eq!(rosen["details"]["trees_in_switch"], 200);
    assert_eq!(rosen["details"]["neighbors_lost"], 0);
    let entries = ["ours", "baseline"].map(|it| aggregate[it].as_f64());
    assert_eq!(entries, [Some(100.0), Some(200.0)]);
    assert_eq!(aggregate["details"]["hellos"], 0);
}

on_both_switches!(joins_and_routes, carrier);

#[test]
#[ignore = "needs simple_switch_grpc"]
fn bmv2_and_the_embedded_switch_have_a_lossless_rate() {
    has_a_ratio(&measure("switch-rate --scale 0.1")[0]);
}

#[test]
#[ignore = "needs FRR and user-mode-linux"]
fn frr_takes_the_same_joins_in_the_guest() {
    let objects = measure("join-cpu route-memory --scale 0.05 --switch embedded");
    assert_eq!(objects.len(), 2);
    objects.iter().for_each(has_a_ratio);
}

#[test]
fn a_name_or_a_size_that_makes_no_sense_is_refused() {
    let bench = Bench::new();
    assert!(bench.refusal("bench join-bust").contains("join-burst"));
    assert!(bench.refusal("bench --scale 2").contains("from 0.001 to 1"));
}
