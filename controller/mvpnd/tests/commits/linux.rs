//! How Linux follows a commit.

use super::run;

#[test]
#[ignore = "needs ip"]
fn iproute_twins_and_routes_follow_and_the_others_are_not_touched() {
    run(r#"
        begin
        index=$(ip -oneline link show core0 | cut -d: -f1)
        ip route add 10.8.0.0/16 via 10.0.1.2 proto ospf
        ip -oneline -4 monitor link route address > heard & monitor=$!
        is_heard() { ip route replace blackhole $1; ip route delete $1; grep -q $1 heard; }
        await is_heard 10.99.1.0/24
        core1() {
            with '[[interface]]' 'name = "core1"' "$@" \
                '[[route]]' 'prefix = "10.7.0.0/16"' "via = '$gateway'"
            apply
            ip route | grep "^10.7.0.0/16 via $gateway "
            await shows route "10.7.0.0/16 .* $gateway "
        }
        gateway=10.0.2.2; core1 'port = 2' 'address = "10.0.2.1/24"'
        second=$(ip -oneline link show core1 | cut -d: -f1)
        gateway=10.0.3.2; core1 'port = 2' 'address = "10.0.3.1/24"' 'mtu = 1400' \
            'mac = "02:00:00:00:00:07"'
        ip -oneline link show core1 | grep "^$second: .*mtu 1400 .*02:00:00:00:00:07"
        test "$(ip -oneline -4 address show core1 | grep -o 'inet [^ ]*')" = "inet 10.0.3.1/24"

        # On another port it is another interface, and its route must lead there.
        with '[[interface]]' 'name = "core1"' 'port = 3' 'address = "10.0.3.1/24"' \
            '[[route]]' 'prefix = "10.7.0.0/16"' 'via = "10.0.3.2"'
        apply
        await shows route "10.7.0.0/16 .* 10.0.3.2 .*core1"
        gateway=10.0.1.2; core1 'port = 3' 'address = "10.0.3.1/24"'

        says 0 "is running" apply base.toml
        not ip link show core1
        not ip route get 10.7.0.1
        await not shows route 10.7.0.0/16
        await is_heard 10.99.2.0/24
        not grep "Deleted.*\(10.255.0.0\|10.8.0.0\|10.0.1.1\)" heard
        ip -oneline link show core0 | grep "^$index: "
        shows route "10.8.0.0/16 .* 10.0.1.2 "
        not grep "link changed.*core0" log
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_what_linux_would_refuse_is_found_first_or_is_undone() {
    run(r#"
        begin
        core1=$(printf '%s\n' '[[interface]]' 'name = "core1"' 'port = 3' 'address = "10.0.2.1/30"')
        with "$red" 'namespace = "red"' "$core1" '[[route]]' 'prefix = "10.7.0.0/16"' 'via = "10.0.2.2"'
        ip link add core1 type veth peer name other
        says 1 "interface core1: Linux already has a link named core1" check new.toml
        ip link delete core1
        ip route add blackhole 10.7.0.0/16
        says 1 "route 10.7.0.0/16: Linux already has one" check new.toml
        ip route delete 10.7.0.0/16
        says 0 ok check new.toml
        test ! -e /run/netns/red

        # This one is not foreseen, and comes when all else is done.
        ip netns add red
        ip -n red link add mvpn-vpn type veth peer name other
        says 1 "a link named mvpn-vpn; .*the change was undone" apply new.toml
        not has_red
        not ip link show core1
        not ip -n red link show red0
        not ip route get 10.7.0.1
        has_route core0
        cmp pe.toml base.toml
        runs base.toml

        ip -n red link delete mvpn-vpn
        apply
        ip -n red link show red0
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_vrf_gains_changes_and_loses_its_namespace() {
    run(r#"
        static=$(printf '%s\n' '[[route]]' 'vrf = "red"' 'prefix = "172.16.0.0/16"' 'via = "192.168.1.2"')
        with "$red" "$static"
        cp new.toml pe.toml
        begin
        await grep -q "the switch is up to date" log
        descriptors() { ls /proc/$router/fd | wc -l; }
        is_back_to() { test $(descriptors) -le $1; }
        before=$(descriptors)
        is_offered() { ip -n $1 route | grep -q "172.16.0.0/16 via 192.168.1.2 dev red0 proto 77"; }

        with "$red" 'namespace = "one"' "$static"
        apply
        await is_offered one
        ip -n one route add 10.7.0.0/16 via 192.168.1.2
        await shows route "red .*10.7.0.0/16"

        # Linux drops a link's routes with its address.
        sed -i s,192.168.1.1/24,192.168.1.9/24, new.toml
        apply
        ip -n one address show red0 | grep 192.168.1.9/24
        await is_offered one
        ip -n one route add 10.6.0.0/16 via 192.168.1.2
        await shows route "red .*10.6.0.0/16"

        sed -i 's/"one"/"two"/' new.toml
        apply
        await is_offered two
        test ! -e /run/netns/one
        not shows route 10.6.0.0/16

        # It passes to another VRF, with whatever runs in it.
        inode=$(stat -c %i /run/netns/two)
        sed -i 's/"red"/"blue"/' new.toml
        apply
        await is_offered two
        test "$(stat -c %i /run/netns/two)" = $inode

        with "$red" "$static"
        apply
        test ! -e /run/netns/two
        await shows interfaces "red0 *up"
        await is_back_to $before
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_carrier_is_followed_from_and_until_its_commit() {
    run(r#"
        begin
        ip link add port up type veth peer name cable
        with "$red"
        cp new.toml free.toml
        sed -i 's/^port = [12]$/&\ncarrier = "port"/' new.toml
        both() { await shows interfaces "core0 *$1"; await shows interfaces "red0 *$1"; }
        apply
        both down
        ip link show core0 | grep NO-CARRIER
        ip link set cable up
        both up
        ip link set cable down
        both down
        says 0 "is running" apply free.toml
        both up

        # A route through a link that is down waits for it.
        ip link set core0 down
        with '[[route]]' 'prefix = "10.7.0.0/16"' 'via = "10.0.1.2"'
        apply
        ip link set core0 up
        await ip route get 10.7.0.1
    "#);
}
