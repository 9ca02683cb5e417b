//! `mvpnctl config` against a running daemon.

mod confirmation;
mod files;
mod linux;
mod sessions;

/// `begin` starts a switch, and a router on `pe.toml`, which is `base.toml` unless it was changed.
/// `with LINE...` writes `new.toml`: the base and these lines, and `red` is lines for a VRF.
/// `says CODE PATTERN ARGUMENT...` runs `mvpnctl config`, and leaves what it printed in `printed`.
const PRELUDE: &str = r#"
    printf '%s\n' 'version = 1' 'router.address = "10.255.0.1"' 'management.socket = "socket"' \
        '[[interface]]' 'name = "core0"' 'port = 1' 'address = "10.0.1.1/30"' 'mtu = 1528' \
        '[[route]]' 'prefix = "10.255.0.0/24"' 'via = "10.0.1.2"' \
        '[bgp]' 'asn = 65000' 'connect-retry = 0.2' > base.toml
    cp base.toml pe.toml
    export MVPN_SOCKET=socket
    ip link set lo up
    with() { { cat base.toml; printf '%s\n' "$@"; } > new.toml; }
    red=$(printf '%s\n' '[[interface]]' 'name = "red0"' 'port = 2' 'vrf = "red"' \
        'address = "192.168.1.1/24"' '[[vrf]]' 'name = "red"' 'rd = "65000:1"')
    says() {
        wanted=$1 pattern=$2; shift 2
        code=0; mvpnctl config "$@" > printed 2>&1 || code=$?
        cat printed >&2
        test $code = $wanted
        grep -q -e "$pattern" printed
    }
    answers() { mvpnctl config history > /dev/null 2>&1; }
    restart() { "$MVPND" --config pe.toml "$@" 2>> log & router=$!; await answers; }
    begin() { mvpn-switch --no-p4 --device-id 1 -- --cpu-port 510 & restart "$@"; }
    apply() { says 0 "is running" apply new.toml "$@"; }
    runs() { mvpnctl config show --raw | cmp -s - "$1"; }
    has_red() { shows interfaces red0; }
    touch log
    trap 'cat log >&2' EXIT
"#;

fn run(script: &str) {
    super::run(&format!("{PRELUDE}{script}"));
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_change_is_checked_compared_applied_and_rolled_back() {
    run(r#"
        begin
        with "$red"
        says 0 "^new.toml: ok$" check new.toml
        says 4 '^+name = "red0"' diff new.toml --exit-code
        says 0 "^--- running (commit 1)" diff new.toml
        not has_red

        apply --comment "$(printf 'a \033[2J ticket')"
        has_red
        cmp pe.toml new.toml
        mvpnctl config diff --exit-code
        says 0 "commit 2 is running already" apply - < new.toml
        says 0 '^0 *2 .*Z *root *apply *running *a \\u{1b}\[2J ticket' history
        says 0 '^-name = "red0"' diff --rollback 1
        says 0 '"cause": "start"' history --json

        says 1 "goes back 1 from what runs, not 2" rollback 2
        says 1 "commit 9 is not in the history" rollback --commit 9
        says 0 "commit 3 is running, as commit 1 did" rollback
        not has_red
        cmp pe.toml base.toml

        kill $router; wait $router
        says 3 "cannot reach" history
        restart
        says 0 "commit 4 is running, as commit 2 did" rollback --commit 2
        has_red
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_file_is_checked_without_a_router_and_refused_whole_by_one() {
    run(r#"
        with "$red" 'rdd = 1'
        says 1 "new.toml:23: unknown key" check new.toml
        says 0 "ok (no router was asked)" check base.toml
        says 3 "cannot reach" check
        begin
        refused() { for action in check apply; do says 1 "$1" $action new.toml; done; }
        refused "new.toml:23: unknown key"
        with "$red"
        sed -i 's/port = 2/port = 510/' new.toml
        refused "port 510 is reserved"
        with "$red" '[[bgp.neighbor]]' 'address = "192.0.2.2"' 'password-file = "key"'
        refused "cannot read key"
        with "$red"
        sed -i s/10.255.0.1/10.255.0.9/ new.toml
        refused "new.toml: router.address has changed, which takes a restart"
        says 0 '"asked_router": false' check new.toml --offline --json
        says 1 '^{"error":' apply new.toml --json
        says 1 "cannot read absent.toml" apply absent.toml
        says 2 "invalid value" apply new.toml --confirm 0

        with
        for n in $(seq 500); do
            printf '[[route]]\nprefix = "10.9.0.0/16"\nvia = "10.7.7.7"\n' >> new.toml
        done
        refused "^and [0-9]* more"

        not has_red
        cmp pe.toml base.toml
        test "$(mvpnctl config history | wc -l)" = 2
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_commits_that_come_together_take_turns() {
    run(r#"
        begin
        applying=
        for n in 2 3 4 5 6; do
            with '[[interface]]' "name = 'core$n'" "port = $n" "address = '10.0.$n.1/30'"
            mv new.toml $n.toml
            mvpnctl config apply $n.toml & applying="$applying $!"
        done
        for job in $applying; do wait $job; done
        says 0 "^0 *6 " history
        runs pe.toml
        ip -oneline link | grep -o "core[2-6]@" > made
        test "$(wc -l < made)" = 1
        grep "$(tr -d @ < made)" pe.toml
    "#);
}
