//! One run of the daemon handing over to the next: by a crash, a restart or a takeover.

mod journal;
mod linux;
mod standby;

/// `begin FILE [OPTION...]` returns once the router answers, and adds its log to `log`.
/// `crash` kills it. `is ROLE [SOCKET]` holds once that process has the role and a healthy switch.
/// `has_logged COUNT PATTERN` counts lines of the log.
const PRELUDE: &str = r#"
    ip link set lo up
    ctl() { mvpnctl --socket socket "$@"; }
    start_switch() { mvpn-switch --no-p4 --device-id 1 -- --cpu-port 510 & switch=$!; }
    begin() { "$MVPND" --config "$@" 2>> log & router=$!; await ctl log-level; }
    crash() { kill -9 $router; wait $router || true; }
    is() {
        mvpnctl --socket ${2:-socket} health > health || true
        grep -q "^role *[a-z]* *$1" health && grep -q "^switch *ok" health
    }
    has_logged() { test "$(grep -c "$2" log)" = $1; }
    links() { ip "$@" -oneline link | cut -d ' ' -f 1,2; }
    touch log
    trap 'cat log >&2' EXIT
"#;

fn run(script: &str) {
    let tests = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/restart");
    super::run(&format!("TESTS='{tests}'\n{PRELUDE}{script}"));
}

#[test]
#[ignore = "needs ip"]
fn iproute_restart_runs_the_installed_program_unless_that_would_do_harm() {
    run(r#"
        real=$MVPND MVPND=$PWD/mvpnd
        ln -s "$real" mvpnd
        start_switch
        begin pe.toml
        await grep -q "up to date" log
        links > before

        cp pe.toml good.toml
        echo nonsense >> pe.toml
        not ctl restart 2> printed
        grep "^pe.toml:[0-9]*: " printed
        sed 's/"10.255.0.1"/"10.255.0.9"/' good.toml > pe.toml
        not ctl restart 2> printed
        grep "would interrupt forwarding: .* that of the router 10.255.0.1" printed
        cp good.toml pe.toml
        rm mvpnd
        not ctl restart 2> printed
        grep "cannot run $MVPND" printed
        has_logged 1 "daemon: started"

        printf '#!/bin/sh\necho $$ > upgraded\nexec "%s" "$@"\n' "$real" > mvpnd
        chmod +x mvpnd
        ctl restart | grep "has started, as primary"
        test "$(cat upgraded)" = $router
        await has_logged 1 "adopted the switch"

        kill -USR2 $router; wait $router
        test ! -e socket
        begin pe.toml
        await has_logged 2 "adopted the switch"
        has_logged 1 "loaded the pipeline"
        links | cmp - before

        sed 's/"10.255.0.1"/"10.255.0.9"/' good.toml > pe.toml
        ctl restart --force
        await has_logged 2 "loaded the pipeline"
    "#);
}
