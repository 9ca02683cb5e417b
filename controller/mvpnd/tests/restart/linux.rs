//! Adopting what the last run has left in Linux.

use super::run;

#[test]
#[ignore = "needs ip"]
fn iproute_linux_is_adopted_without_a_flap_and_swept_after_relearning() {
    run(r#"
        printf '%s\n' '[igmp]' 'query-response-interval = 0.1' '[data-mdt]' 'delay = 0.1' \
            '[pim]' 'triggered-hello-delay = 0' 'override-interval = 0.1' >> site.toml
        start_with_site
        await is primary
        ip -n blue route add 10.7.0.0/16 via 192.168.1.2
        ip route add 10.8.0.0/16 via 10.0.1.2 metric 20
        everything() { for where in "" "-n blue"; do links $where; ip $where route; done; }
        everything > before
        ip -4 monitor address route > heard &
        ip -n blue -4 monitor address route >> heard &
        crash
        ip -n blue route add 10.9.0.0/16 dev mvpn-vpn proto 77 metric 4194304000

        # Without its switch the router cannot begin to relearn.
        kill -STOP $switch
        begin site.toml
        shows "route --vrf blue" "10.7.0.0/16 *kernel *192.168.1.2"
        shows route "10.8.0.0/16 *kernel *10.0.1.2"
        ctl health | grep "^role *degraded *primary, relearning"
        blue_has 10.9.0.0/16
        kill -CONT $switch
        await grep -q "Deleted 10.9.0.0/16" heard
        ctl --json show system | grep '"relearning": false'
        test "$(grep -c Deleted heard)" = 1
        everything | cmp - before
        has_logged 0 "loaded the pipeline"

        kill $router; wait $router
        test ! -e /run/netns/blue
        test -z "$(ip -oneline address show to 10.0.0.0/8)"
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_what_changed_between_two_runs_is_followed() {
    run(r#"
        start_with_site
        ip -n ce link set eth0 down
        await shows interfaces "blue0 *down"
        core=$(links | grep core0)
        crash
        ip -n ce link set eth0 up
        sed -i -e 's|10.255.0.0/24|10.255.0.0/25|' -e 's/^mtu = 1528/mtu = 1600/' site.toml
        printf '%s\n' '[[interface]]' 'name = "a0"' 'port = 3' 'address = "10.0.3.1/30"' >> site.toml
        begin site.toml
        links | grep -F "$core"
        ip link show core0 | grep "mtu 1600"
        ip address show a0 | grep 10.0.3.1/30
        test "$(ip route show root 10.255.0.0/24 | cut -d ' ' -f 1)" = 10.255.0.0/25
        has_carrier() { ip -n blue link show blue0 | grep -q LOWER_UP; }
        await has_carrier

        # Another VPN gets the namespace, with a link of the same name and address.
        ip -n blue route add 10.7.0.0/16 via 192.168.1.2
        crash
        sed -i 's/^\(name\|vrf\) = "blue"/\1 = "green"/' site.toml
        begin site.toml
        not blue_has 10.7.0.0/16
        not shows route 10.7.0.0/16

        crash
        sed -i -e '/^namespace/d' -e 's/"10.255.0.1"/"10.255.0.9"/' site.toml
        begin site.toml
        test ! -e /run/netns/blue
        test -z "$(ip address show dev lo to 10.255.0.1)"
        ip route | grep "^10.255.0.0/25 .*src 10.255.0.9"
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_start_that_fails_leaves_all_for_the_next() {
    run(r#"
        begin site.toml
        { links; links -n blue; } > before
        crash
        cp site.toml good.toml
        ip link add name taken type veth peer name other
        printf '%s\n' '[[interface]]' 'name = "taken"' 'port = 3' 'address = "10.0.3.1/30"' >> site.toml
        not "$MVPND" --config site.toml 2> printed
        grep "already has a link named taken" printed
        ip link delete taken
        mv good.toml site.toml
        begin site.toml
        { links; links -n blue; } | cmp - before
        kill $router; wait $router
        test ! -e /run/netns/blue
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_the_operators_address_and_namespace_are_not_adopted() {
    run(r#"
        ip address add 10.255.0.1/32 dev lo
        ip netns add blue
        begin site.toml
        crash
        begin site.toml
        kill $router; wait $router
        ip address show dev lo | grep 10.255.0.1/32
        not ip -n blue link show blue0
        test -e /run/netns/blue
    "#);
}
