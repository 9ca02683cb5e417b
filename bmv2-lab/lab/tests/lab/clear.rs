//! `mvpnctl clear`, as `monitor` and `show` see it on a running network.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};

use crate::harness::{Bench, eventually, on_both_switches};
use crate::show::{holds, shows};

on_both_switches!(what_is_cleared_is_seen_to_go_and_to_return);

fn what_is_cleared_is_seen_to_go_and_to_return(switch: &str) {
    let bench = Bench::new();
    bench.expect(0, &format!("up default-mdt --switch {switch}"));
    let mut monitor = bench.command("exec pe1 -- mvpnctl --json monitor");
    let mut monitor = monitor.stdout(Stdio::piped()).spawn().unwrap();
    let (lines, (sender, events)) = (
        BufReader::new(monitor.stdout.take().unwrap()).lines(),
        mpsc::channel(),
    );
    thread::spawn(move || {
        lines
            .map_while(Result::ok)
            .try_for_each(|it| sender.send(it))
    });
    let await_event = |wanted: Value| loop {
        let line = events.recv_timeout(Duration::from_secs(30));
        let line = line.unwrap_or_else(|_| panic!("no event is {wanted}"));
        if holds(&serde_json::from_str(&line).unwrap(), &wanted) {
            return;
        }
    };
    let clear = |what: &str, count: u64| {
        let printed = bench.expect(0, &format!("exec pe1 -- mvpnctl --json clear {what}"));
        assert_eq!(
            serde_json::from_str::<Value>(&printed).unwrap()["count"],
            count
        );
    };
    await_event(json!({"kind": "monitor", "state": "started"}));

    let receive = "exec red2 -- mvpn-lab receive 192.168.1.10 232.1.1.1";
    let mut receiver = bench
        .command(receive)
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    let joined = json!({"kind": "mroute", "state": "updated", "vrf": "red",
        "group": "232.1.1.1", "detail": "incoming red0, outgoing mdt/red"});
    await_event(joined.clone());
    let has_counted = |packets: u64| {
        let route = json!({"installed": true, "traffic": {"packets": packets}});
        eventually(|| shows(&bench, "pe1", "mroute --vrf red", &route));
    };
    let send = |count| format!("exec red1 -- mvpn-lab send 232.1.1.1 --rate 100 --count {count}");
    has_counted(0);
    bench.expect(0, &send(5));
    has_counted(5);
    clear("counters --vrf blue", 0);
    has_counted(5);
    clear("counters --vrf red", 1);
    bench.expect(0, &send(2));
    has_counted(2);

    // The entry that replaces a cleared one owes it nothing.
    clear("mroute --vrf red --group 232.1.1.1", 1);
    await_event(json!({"kind": "mroute", "state": "removed", "vrf": "red"}));
    await_event(joined);
    has_counted(0);
    bench.expect(0, &send(3));
    has_counted(3);

    eventually(|| {
        shows(
            &bench,
            "pe3",
            "drops",
            &json!({"reason": "no_customer_route", "packets": 10}),
        )
    });
    bench.expect(0, "exec pe3 -- mvpnctl clear counters");
    assert!(!shows(
        &bench,
        "pe3",
        "drops",
        &json!({"reason": "no_customer_route"})
    ));
    assert!(shows(
        &bench,
        "pe3",
        "bgp neighbors",
        &json!({"received": {"opens": 0}})
    ));

    let mut source = bench
        .command(&send(100_000))
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    eventually(|| {
        let routes = bench.expect(0, "exec pe1 -- mvpnctl --json show mroute --vrf red --rate");
        let traffic = &serde_json::from_str::<Value>(&routes).unwrap()[0]["traffic"];
        let rates = ["packets_per_second", "bits_per_second"].map(|it| traffic[it].as_u64());
        let [packets, bits] = rates.map(Option::unwrap_or_default);
        // However fast the source is, these are the sizes of its frames.
        packets > 0 && (100..1600).contains(&(bits / 8 / packets))
    });

    clear("pim neighbors --vrf blue --neighbor 10.255.0.2", 1);
    await_event(json!({"kind": "pim-neighbor", "state": "down", "detail": "cleared"}));
    await_event(json!({"kind": "pim-neighbor", "state": "up", "interface": "mdt/blue"}));
    bench.expect(1, "exec pe1 -- mvpnctl clear bgp neighbor 10.255.0.9");
    clear("bgp neighbors all --soft", 2);
    clear("bgp neighbor 10.255.0.3", 1);
    await_event(json!({"kind": "bgp-neighbor", "state": "idle", "neighbor": "10.255.0.3"}));
    await_event(json!({"kind": "route", "state": "removed", "prefix": "192.168.3.0/24"}));
    await_event(json!({"kind": "bgp-neighbor", "state": "established"}));

    bench.expect(0, "down");
    for process in [&mut monitor, &mut receiver, &mut source] {
        process.wait().unwrap();
    }
}
