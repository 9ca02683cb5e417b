//! What `mvpnd` does to Linux, in namespaces of its own.

#![allow(clippy::unwrap_used)]

mod commits;
mod operation;
mod restart;

use std::process::Command;

const EXAMPLE: &str = include_str!("../../../examples/pe.toml");

/// `start FILE` returns once the router has its static route, with its process id in `$router`.
/// `start_with_site` adds a switch, and the customer's router 192.168.1.2 on blue0 in namespace `ce`.
/// `start_with_peer OURS THEIRS` adds a switch, and a GoBGP in namespace `peer`, on a link of its
/// own. The arguments are more keys for each end's neighbour.
const PRELUDE: &str = r#"
    set -eux
    has_route() { ip route | grep -q "^10.255.0.0/24 via 10.0.1.2 dev $1"; }
    await() { until "$@"; do sleep 0.02; done; }
    start() { "$MVPND" --config "$1" & router=$!; await has_route "$2"; }
    mount -t tmpfs run /run
    PATH=$(dirname "$MVPND"):$PATH
    shows() { mvpnctl --socket socket show $1 | grep -q "$2"; }
    blue_has() { ip -n blue route | grep -q "$1"; }
    not() { ! "$@"; }
    start_with_site() {
        ip link set lo up
        ip netns add ce
        ip link add port2 up type veth peer name eth0 netns ce
        ip -n ce address add 192.168.1.2/24 dev eth0
        ip -n ce link set eth0 up
        mvpn-switch --no-p4 --device-id 1 -i 2@port2 -- --cpu-port 510 & switch=$!
        start site.toml core0
        await blue_has "172.16.0.0/16 via 192.168.1.2 dev blue0 proto 77"
    }
    start_with_peer() {
        ip link set lo up
        ip netns add peer
        ip link add side up type veth peer name eth0 netns peer
        ip address add 192.0.2.1/24 dev side
        ip -n peer address add 192.0.2.2/24 dev eth0
        ip -n peer link set eth0 up
        ip -n peer route add 10.255.0.1 via 192.0.2.1
        printf '%s\n' 'global.config = { as = 65000, router-id = "192.0.2.2" }' \
            '[[neighbors]]' 'timers.config.connect-retry = 1' \
            'config.neighbor-address = "10.255.0.1"' 'config.peer-as = 65000' "$2" \
            '[[neighbors.afi-safis]]' 'config.afi-safi-name = "ipv4-labelled-unicast"' > gobgp.toml
        ip netns exec peer gobgpd --pprof-disable --api-hosts unix://$PWD/api -f gobgp.toml >&2 &
        sed -i 's/^asn = 65000$/&\nconnect-retry = 0.2/' pe.toml
        printf '%s\n' '[[bgp.neighbor]]' 'address = "192.0.2.2"' \
            'families = ["labeled-unicast"]' "$1" >> pe.toml
        mvpn-switch --no-p4 --device-id 1 -- --cpu-port 510 &
        MVPN_LOG=trace "$MVPND" --config pe.toml 2> log &
    }
    is_established() { shows "bgp neighbors" "192.0.2.2.*established"; }
    has_counted() { nstat -asz TcpExt$1 | grep -q "$1 *[1-9]"; }
"#;

fn run(script: &str) {
    let directory = tempfile::tempdir().unwrap();
    let config = format!("{EXAMPLE}\n[management]\nsocket = \"socket\"\n");
    std::fs::write(
        directory.path().join("renamed.toml"),
        config.replace("core0", "up0"),
    )
    .unwrap();
    let with_site = config
        .replace("name = \"blue\"", "name = \"blue\"\nnamespace = \"blue\"")
        .replace("vlan = 20", "carrier = \"port2\"")
        .replace("vlan = 10", "vlan = 10\ncarrier = \"port2\"");
    std::fs::write(directory.path().join("site.toml"), with_site).unwrap();
    std::fs::write(directory.path().join("pe.toml"), config).unwrap();
    let output = Command::new("timeout")
        .args("--signal=KILL 60 unshare --map-root-user --net --pid --mount-proc".split(' '))
        .args(["--kill-child", "sh", "-c"])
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
fn iproute_a_listener_that_missed_the_addresses_hears_them_again() {
    run(r#"
        start pe.toml core0
        ip -oneline -4 monitor address > heard &
        await grep -q "core0 .*inet 10.0.1.1/30" heard
        await grep -q "lo .*inet 10.255.0.1/32" heard
        not grep -q Deleted heard
        has_route core0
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

#[test]
#[ignore = "needs ip"]
fn iproute_a_static_route_returns_though_a_worse_one_took_its_place() {
    run(r#"
        start pe.toml core0
        await test -S socket
        ip route add blackhole 10.255.0.0/24 metric 20
        ip route delete 10.255.0.0/24 via 10.0.1.2
        await has_route core0
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_only_a_namespace_that_was_made_is_removed() {
    run(r#"
        start site.toml core0
        await ip -n blue link show mvpn-vpn
        ip -n blue address show blue0 | grep 192.168.1.1/24
        not ip link show blue0
        kill $router; wait $router
        test ! -e /run/netns/blue

        ip netns add blue
        before=$(ip -n blue -oneline link | wc -l)
        start site.toml core0
        await ip -n blue link show mvpn-vpn
        kill $router; wait $router
        test "$(ip -n blue -oneline link | wc -l)" = "$before"
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_namespace_that_is_shared_or_is_none_is_refused() {
    run(r#"
        refused() { "$MVPND" --config "$1" 2>&1 | grep "$2"; }
        sed 's/^name = "red"$/&\nnamespace = "red"/' site.toml > shared.toml
        mkdir /run/netns
        ln -s red /run/netns/blue
        refused shared.toml "is also that of VRF red"
        test ! -e /run/netns/red
        rm /run/netns/blue
        touch /run/netns/blue
        refused site.toml "not a network namespace"
        mount --bind /proc/self/ns/net /run/netns/blue
        refused site.toml "the one that mvpnd runs in"
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_ports_carrier_takes_its_interfaces_and_their_routes_down() {
    run(r#"
        start_with_site
        ip -n blue route add 10.7.0.0/16 via 192.168.1.2
        await shows "bgp routes" 10.7.0.0/16

        ip -n ce link set eth0 down
        await shows interfaces "red0 *down"
        await shows interfaces "blue0 *down"
        ip -n blue link show blue0 | grep NO-CARRIER
        not shows "bgp routes" "10.7.0.0\|172.16.0.0\|192.168.1.0"

        ip -n ce link set eth0 up
        await shows interfaces "red0 *up"
        await shows "bgp routes" 10.7.0.0/16
        await blue_has 172.16.0.0/16

        ip -n blue link set blue0 down
        await shows interfaces "blue0 *down"
        ip -n blue link set blue0 up
        await blue_has 172.16.0.0/16
        shows route "172.16.0.0/16 *static"

        ip link delete port2
        await shows interfaces "red0 *down"
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_site_is_answered_by_its_vrfs_kernel() {
    run(r#"
        start_with_site
        # A veth leaves TCP and UDP checksums unfinished, so only ARP is asked of the kernel.
        has_reply() { ip -n ce neighbour | grep -q "^192.168.1.1 .*REACHABLE"; }
        # The router's own requests leave a STALE entry, which would put the question off.
        is_answered() {
            has_reply && return
            ip -n ce neighbour flush dev eth0
            ip netns exec ce bash -c "echo > /dev/udp/192.168.1.1/9"
            false
        }
        await is_answered
        ip -n blue neighbour | grep "^192.168.1.2 .*lladdr"
    "#);
}

/// These are the forms in which zebra installs routes.
#[test]
#[ignore = "needs ip"]
fn iproute_next_hop_objects_and_equal_cost_paths_are_followed() {
    run(r#"
        start_with_site
        via() { await shows route "10.7.0.0/16 *kernel *$1 "; }
        for n in 2 3 4; do ip -n blue nexthop add id $n via 192.168.1.$n dev blue0; done
        ip -n blue nexthop add id 10 group 4/3
        ip -n blue route add 10.7.0.0/16 nhid 10 proto ospf metric 20
        via 192.168.1.3
        ip -n blue nexthop replace id 10 group 4/2/3
        via 192.168.1.2
        ip -n blue nexthop delete id 2
        via 192.168.1.3

        ip -n ce address add 10.9.9.9/32 dev eth0
        ip -n blue nexthop add id 11 via 10.9.9.9 dev blue0 onlink
        ip -n blue route replace 10.7.0.0/16 nhid 11 proto ospf metric 20
        via 10.9.9.9
        ip -n blue nexthop delete id 11
        await not shows route 10.7.0.0/16
    "#);
}

#[test]
#[ignore = "needs frr"]
fn frr_ospf_runs_between_a_vrf_and_its_customer_and_outlasts_a_crash() {
    run(r#"
        start_with_site
        # FRR wants its user in this group, and root is the only user here.
        printf 'root:x:0:\nfrrvty:x:0:root\n' > group
        mount --bind group /etc/group
        mount -t tmpfs tmp /var/tmp
        frr() {
            mkdir $1
            : > $1/zebra.conf
            printf '%s\n' "interface $2" "ip ospf area 0" "ip ospf network point-to-point" \
                "ip ospf hello-interval 1" "ip ospf dead-interval 40" \
                "router ospf" "redistribute kernel" > $1/ospfd.conf
            for daemon in zebra ospfd; do
                ip netns exec $1 /usr/lib/frr/$daemon -u root -g root -P 0 --vty_socket $PWD/$1 \
                    -z $PWD/$1/api -i $PWD/$1/$daemon.pid -f $PWD/$1/$daemon.conf &
                await test -S $1/api
            done
        }
        ip -n ce route add blackhole 10.7.0.0/16
        frr ce eth0
        frr blue blue0
        await shows "bgp routes" "65000:201.*10.7.0.0/16"
        shows route "10.7.0.0/16 *kernel *192.168.1.2"
        adjacency() {
            vtysh --vty_socket $PWD/blue -c "show ip ospf neighbor detail" | grep "Full.* changes"
            ip -n blue -oneline link show blue0
        }
        adjacency > before
        kill -9 $router; wait $router || true
        start site.toml core0
        await shows route "10.7.0.0/16 *kernel *192.168.1.2"
        ip -n ce route delete blackhole 10.7.0.0/16
        await not shows route 10.7.0.0/16
        adjacency | cmp - before
        await not shows "bgp routes" 10.7.0.0/16
        # A route of ours is less preferred than one of OSPF's.
        vtysh --vty_socket $PWD/blue -c "show ip route" | grep "172.16.0.0/16 \[250/0\]"
    "#);
}

#[test]
#[ignore = "needs gobgpd"]
fn gobgp_takes_our_signed_connection() {
    run(r#"
        start_with_peer 'password = "open-sesame"' 'config.auth-password = "open-sesame"
            transport.config.passive-mode = true'
        await is_established
        mvpnctl --socket socket --json show bgp neighbors >> log
        not grep sesame log
    "#);
}

#[test]
#[ignore = "needs gobgpd"]
fn gobgp_connects_with_the_key_of_a_file_and_nobody_without() {
    run(r#"
        printf 'open sesame\r\n' > key
        start_with_peer 'password-file = "key"
            passive = true' 'config.auth-password = "open sesame"
            ttl-security.config = { enabled = true, ttl-min = 255 }'
        await is_established
        not has_counted TCPMD5NotFound
        ip netns exec peer bash -c ': > /dev/tcp/10.255.0.1/179' &
        await has_counted TCPMD5NotFound
    "#);
}

#[test]
#[ignore = "needs gobgpd"]
fn gobgp_with_another_key_is_not_heard() {
    run(r#"
        start_with_peer 'password = "open-sesame"' 'config.auth-password = "open-barley"'
        await has_counted TCPMD5Failure
        await shows "bgp neighbors" 192.0.2.2
        not is_established
    "#);
}

#[test]
#[ignore = "needs gobgpd"]
fn gobgp_without_a_key_is_not_heard() {
    run(r#"
        start_with_peer 'password = "open-sesame"' ''
        await has_counted TCPMD5NotFound
        await shows "bgp neighbors" 192.0.2.2
        not is_established
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_password_file_that_is_of_no_use_stops_the_check_and_the_start() {
    run(r#"
        printf '[[bgp.neighbor]]\naddress = "192.0.2.2"\npassword-file = "key"\n' >> pe.toml
        refused() {
            for check in --check ""; do
                not "$MVPND" --config pe.toml $check 2> log
                grep "^pe.toml: neighbor 192.0.2.2: $1" log
            done
        }
        refused "cannot read key"
        echo > key
        refused "key must hold a password of 1 to 80 bytes"
        printf '%081d\n' 0 > key
        refused "key must hold"
        printf 'open\nsesame\n' > key
        refused "key must hold .* on one line"
        printf 's\351same\n' > key
        refused "key: line 1: this line is not UTF-8"
        printf '%080d\r\n\r\n' 0 | iconv -t UTF-16 > key
        "$MVPND" --config pe.toml --check
        printf '%080d\n' 0 > key
        "$MVPND" --config pe.toml --check
    "#);
}

#[test]
#[ignore = "needs gobgpd"]
fn gobgp_labeled_routes_reach_the_kernel() {
    run(r#"
        echo 1 > /proc/sys/net/ipv4/conf/all/rp_filter
        echo 0 > /proc/sys/net/ipv4/conf/default/rp_filter
        start_with_peer '' 'transport.config.passive-mode = true'
        await is_established
        grep 2 /proc/sys/net/ipv4/conf/core0/rp_filter
        ip link show mvpn-vpn | grep "mtu 1468"
        rib() { gobgp --target unix://$PWD/api global rib -a ipv4-mpls $1 10.254.0.1/32 500 $2; }
        has_it() { ip route get 10.254.0.1 | grep "dev mvpn-vpn src 10.255.0.1"; }
        rib add "nexthop 10.255.0.7"
        await has_it
        shows route "10.254.0.1/32 *bgp *10.255.0.7"
        rib del ""
        await not has_it
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_sighup_applies_a_good_file_and_no_other() {
    run(r#"
        sed -i 's/^address = "10.255.0.2"$/&\nfamilies = ["vpnv4", "mvpn"]/' pe.toml
        cp pe.toml first.toml
        start pe.toml core0 2> log
        reload() { : > log; kill -HUP $router; await grep -aq "$1" log; }
        is_member() { shows "bgp routes" "mvpn *0:0 *10.255.0.1 *0.0.0.0"; }
        aggregate() {
            sed 's/^name = "red"$/&\naggregate.tunnel = "ingress-replication"/' first.toml > pe.toml
        }
        ip link set lo up
        mvpn-switch --no-p4 --device-id 1 -- --cpu-port 510 &

        rm pe.toml
        reload "kept the running configuration: cannot read pe.toml"
        sed 's/^asn = 65000$/asn = 0\nhold-time = 1/' first.toml > pe.toml
        reload "kept the running configuration: pe.toml:.*reserved; pe.toml:.*hold-time"
        aggregate
        sed -i 's/^device-id = 1/device-id = 2/' pe.toml
        reload "kept the running configuration"
        not is_member
        test -z "$(ss -Hltn sport = 8471)"

        aggregate
        reload "reloaded the configuration"
        await is_member
        cp first.toml pe.toml
        reload "reloaded the configuration"
        await not is_member
        kill $router; wait $router
    "#);
}

/// The routers reach each other by a link of Linux's own, so their switches need no ports.
#[test]
#[ignore = "needs ip"]
fn iproute_two_routers_find_each_other_by_bgp_and_keep_one_pim_connection() {
    run(r#"
        sed -i -e 's/^asn = 65000$/&\nconnect-retry = 0.2\nmvpn-safi = 250\ntree-attribute = 240/' \
            -e 's/^address = "10.255.0.2"$/&\nfamilies = ["mvpn"]/' \
            -e 's/^name = "red"$/&\naggregate.group = "232.100.0.1"/' pe.toml
        printf '[aggregate]\nrefresh-reduction = true\n' >> pe.toml
        sed -e 's/10.255.0.1"/10.255.0.2"/;t' -e 's/10.255.0.2"/10.255.0.1"/' \
            -e 's/"socket"/"far"/' pe.toml > far.toml
        ip netns add far
        ip link set lo up
        ip -n far link set lo up
        ip link add side up type veth peer name side netns far
        ip -n far link set side up
        ip route add 10.255.0.2 dev side
        ip -n far route add 10.255.0.1 dev side
        mvpn-switch --no-p4 --device-id 1 -- --cpu-port 510 &
        ip netns exec far mvpn-switch --no-p4 --device-id 1 -- --cpu-port 510 &
        start_far() { ip netns exec far "$MVPND" --config far.toml & far=$!; }
        has_logged() { test "$(grep -c "PIM connection $1.*peer=10.255.0.2" log)" = $2; }
        "$MVPND" --config pe.toml 2> log &
        start_far

        await shows "bgp routes" "mvpn *0:0 *10.255.0.2 *0.0.0.0.*pim-ssm (10.255.0.2, 232.100.0.1)"
        await has_logged established 1
        ss -Htn state established '( sport = 8471 or dport = 8471 )' > connections
        test "$(wc -l < connections)" = 1
        grep "10.255.0.1:[0-9]* *10.255.0.2:8471" connections
        kill $far; wait $far
        await has_logged closed 1
        start_far
        await has_logged established 2
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_circuit_is_bridged_and_shown_but_is_not_in_linux() {
    run(r#"
        ip link set lo up
        ip netns add ce
        ip link add port3 up type veth peer name eth0 address 02:00:00:00:03:01 netns ce
        ip -n ce address add 192.168.3.1/24 dev eth0
        ip -n ce link set eth0 up
        printf '%s\n' '[[bgp.neighbor]]' 'address = "10.255.0.77"' 'families = ["vpls", "mvpn"]' \
            '[[vpls]]' 'name = "green"' 'rd = "65000:301"' 'route-target = "65000:300"' \
            've-id = 1' 'snooping = {}' \
            '[[vpls]]' 'name = "grey"' 'rd = "65000:401"' 'route-target = "65000:400"' 've-id = 1' \
            '[[circuit]]' 'name = "green0"' 'vpls = "green"' 'port = 3' \
            '[[circuit]]' 'name = "grey0"' 'vpls = "grey"' 'port = 4' 'vlan = 40' >> pe.toml
        sed -i 's/^mtu = 1528/mtu = 1550/' pe.toml
        mvpn-switch --no-p4 --device-id 1 -i 3@port3 -- --cpu-port 510 &
        start pe.toml core0
        await shows "vpls circuits" "green *green0 *3 *all *no *yes"
        test -z "$(ip -oneline link | grep green)"

        ip -n ce address add 239.3.3.3/32 dev eth0 autojoin
        await shows "vpls mac" "green *02:00:00:00:03:01 *green0 .* yes"
        await shows "vpls snooping" "green *(\*, 239.3.3.3) *green0 .* yes"
        shows "vpls --json --instance green" '"macs": 1,'
        shows "vpls --instance grey" "grey *65000:400 .* 0/1024 .* ingress-replication *yes"
        shows "bgp routes" "vpls *65000:301 *ve 1 offset"
        for topic in "" circuits pseudowires mac snooping; do
            mvpnctl --socket socket show vpls $topic --instance grey > shown
            not grep green shown
        done
        mvpnctl --socket socket show vpls mac --instance red 2>&1 | grep "no VPLS instance is named"
        mvpnctl --socket socket show aggregate bindings --vrf green
        mvpnctl --socket socket show mroute --vrf green 2>&1 | grep "no VRF is named"
    "#);
}
