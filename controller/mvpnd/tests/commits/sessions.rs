//! How BGP's sockets follow a commit.

use super::run;

/// `peer N KEY` starts a router at 192.0.2.N that connects to ours, and `neighbor N LINE` is our
/// table for it. They reach each other by links of Linux's own.
const PEERS: &str = r#"
    peer() {
        ip netns add far$1
        ip -n far$1 link set lo up
        ip link add side$1 up type veth peer name side netns far$1
        ip -n far$1 link set side up
        ip route add 192.0.2.$1 dev side$1
        ip -n far$1 route add 10.255.0.1 dev side
        printf '%s\n' 'version = 1' "router.address = '192.0.2.$1'" "management.socket = 'far$1'" \
            'bgp = { asn = 65000, connect-retry = 0.2, neighbor = [' \
            "{ address = '10.255.0.1', password = '$2' }] }" > far$1.toml
        ip netns exec far$1 mvpn-switch --no-p4 --device-id 1 -- --cpu-port 510 &
        ip netns exec far$1 "$MVPND" --config far$1.toml &
    }
    neighbor() { printf '%s\n' '[[bgp.neighbor]]' "address = '192.0.2.$1'" 'passive = true' "$2"; }
    is_up() { shows "bgp neighbors" "192.0.2.$1 .*established"; }
    connection() { ss -Htn state established dst 192.0.2.$1 | grep -o "192.0.2.$1:[0-9]*"; }
"#;

#[test]
#[ignore = "needs ip"]
fn iproute_a_new_key_resets_its_own_session_and_no_other() {
    run(&format!(
        r#"{PEERS}
        peer 2 steady
        peer 3 first
        begin
        echo first > key
        with "$(neighbor 2 'password = "steady"')" "$(neighbor 3 'password-file = "key"')"
        apply
        await is_up 2
        await is_up 3
        steady=$(connection 2)

        # Only the key's file changes.
        echo second > key
        says 0 "commit 3 is running" apply
        not is_up 3
        await has_counted TCPMD5Failure
        not is_up 3
        sed -i s/first/second/ far3.toml
        mvpnctl --socket far3 config apply
        await is_up 3

        with "$(neighbor 2 'password = "steady"')"
        apply
        await not connection 3
        is_up 2
        test "$(connection 2)" = $steady
    "#
    ));
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_killed_peers_routes_show_as_stale_until_graceful_restart_is_turned_off() {
    run(&format!(
        r#"{PEERS}
        peer 2 key
        far=$!
        begin
        with "$(neighbor 2 'password = "key"')"
        apply
        await is_up 2
        printf '%s\n' '[[vrf]]' 'name = "red"' 'rd = "65000:2"' \
            'mdt.default-group = "232.0.0.1"' >> far2.toml
        mvpnctl --socket far2 config apply
        await shows "bgp routes" "^[> ]* mdt .*65000:2"
        shows "bgp neighbors --detail" "graceful.restart.*ready"

        kill -9 $far
        await shows "bgp neighbors" "192.0.2.2 .*active (restarting, 1 stale)"
        shows "bgp routes" "S  *mdt .*65000:2"

        with "$(neighbor 2 'password = "key"')" 'graceful-restart = false'
        apply
        not shows "bgp routes" 65000:2
    "#
    ));
}

#[test]
#[ignore = "needs ip"]
fn iproute_the_port_of_bgp_is_held_only_while_there_is_bgp() {
    run(r#"
        sed '/^.bgp.$/,$d' base.toml > pe.toml
        cp pe.toml core.toml
        begin
        listens() { ss -Hltn sport = 179 | grep -q .; }
        not listens
        mvpn-switch --no-p4 -- --grpc-server-addr 127.0.0.1:179 &
        rival=$!
        await listens
        for action in check apply; do says 1 "cannot listen for BGP" $action base.toml; done
        kill $rival; wait $rival || true

        says 0 "is running" apply base.toml
        listens
        says 0 "is running" apply core.toml
        not listens
    "#);
}
