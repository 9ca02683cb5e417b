//! What `mvpnd` does to Linux, in a network namespace of its own and with no switch.

#![allow(clippy::unwrap_used)]

use std::process::Command;

const EXAMPLE: &str = include_str!("../../../examples/pe.toml");

/// `start FILE` returns once the router has its static route, with its process id in `$router`.
const PRELUDE: &str = r#"
    set -eux
    has_route() { ip route | grep -q "^10.255.0.0/24 via 10.0.1.2 dev $1"; }
    await() { until "$@"; do sleep 0.02; done; }
    start() { "$MVPND" --config "$1" & router=$!; await has_route "$2"; }
"#;

fn run(script: &str) {
    let directory = tempfile::tempdir().unwrap();
    let config = format!("{EXAMPLE}\n[management]\nsocket = \"socket\"\n");
    std::fs::write(
        directory.path().join("renamed.toml"),
        config.replace("core0", "up0"),
    )
    .unwrap();
    std::fs::write(directory.path().join("pe.toml"), config).unwrap();
    let output = Command::new("timeout")
        .args("--signal=KILL 60 unshare --map-root-user --net --pid --kill-child sh -c".split(' '))
        .arg(format!("{PRELUDE}{script}"))
        .env("MVPND", env!("CARGO_BIN_EXE_mvpnd"))
        .current_dir(&directory)
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
}

#[test]
#[ignore = "needs ip"]
fn iproute_an_orderly_stop_leaves_nothing() {
    run(r#"
        start pe.toml core0
        kill $router; wait $router
        test "$(ip -oneline link | wc -l)" = "$(unshare --net ip -oneline link | wc -l)"
        test -z "$(ip -oneline address show to 10.0.0.0/8)"
        test ! -e socket
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_what_a_crash_left_is_replaced_under_any_name() {
    run(r#"
        start pe.toml core0
        kill -9 $router; wait $router || true
        start renamed.toml up0
        test -z "$(ip -oneline link | grep core0)"
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_the_operators_own_links_and_addresses_are_left_alone() {
    run(r#"
        ip address add 10.255.0.1/32 dev lo
        ip link add name core0 type veth peer name other
        "$MVPND" --config pe.toml 2>&1 | grep "already has a link named core0"
        start renamed.toml up0
        kill $router; wait $router
        ip link show core0
        ip address show dev lo | grep 10.255.0.1/32
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_static_routes_return_with_their_link() {
    run(r#"
        start pe.toml core0
        await test -S socket
        ip link set core0 down
        test -z "$(ip route)"
        ip link set core0 up
        await has_route core0
    "#);
}
