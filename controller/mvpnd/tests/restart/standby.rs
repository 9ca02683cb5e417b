//! A second daemon for the same router.

use super::run;

/// `stand_by [OPTION...]` starts one that answers on `spare`, with its process id in `$standby`.
const STANDBY: &str = r#"
    stand_by() { "$MVPND" --config pe.toml --standby --socket spare "$@" 2>> log & standby=$!; }
    spare() { mvpnctl --socket spare "$@"; }
    get() { bash -c "exec 3<> /dev/tcp/127.0.0.1/$1; printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3; cat <&3"; }
"#;

#[test]
#[ignore = "needs ip"]
fn iproute_a_standby_waits_takes_over_and_keeps_the_role() {
    run(&(STANDBY.to_owned()
        + r#"
        echo 'metrics = "127.0.0.1:9464"' >> pe.toml
        begin pe.toml
        stand_by --metrics 127.0.0.1:9465
        await spare log-level
        not spare health > health
        grep "^switch *down" health
        start_switch
        await is primary
        await is standby spare
        spare health
        spare --json show system | grep '"role": "standby"'
        not spare show vrf 2> printed
        grep "this mvpnd is a standby" printed
        not spare config apply pe.toml
        get 9465 | grep '^mvpn_role{role="standby"} 1'

        # It needs the last commit, though the file is being edited.
        sed 's/core0/up0/' pe.toml > changed.toml
        ctl config apply changed.toml
        links > before
        echo nonsense >> pe.toml
        crash
        await is primary spare
        has_logged 1 "took over with the last commit in place of the file: pe.toml:"
        spare show interfaces | grep up0
        get 9464 | grep '^mvpn_role{role="primary"} 1'
        ss -Hltnp sport = 179 | grep "pid=$standby,"

        cp changed.toml pe.toml
        begin pe.toml
        await is standby
        kill $router; wait $router
        is primary spare
        links | cmp - before
        has_logged 1 "loaded the pipeline"
    "#));
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_primary_that_hangs_is_deposed_and_ended() {
    run(&(STANDBY.to_owned()
        + r#"
        start_switch
        begin pe.toml
        await grep -q "up to date" log
        kill -STOP $router
        stand_by --election-id 10
        await is primary spare
        has_logged 1 "killed a deposed mvpnd that did not let go process=$router"
        not wait $router
        has_logged 1 "loaded the pipeline"
    "#));
}

#[test]
#[ignore = "needs gobgpd"]
fn gobgp_hears_no_goodbye_from_a_deposed_primary_which_then_stands_by() {
    run(&(STANDBY.to_owned()
        + r#"
        start_with_peer '' 'transport.config.passive-mode = true'
        router=$!
        await is_established
        neighbor() { gobgp --target unix://$PWD/api neighbor 10.255.0.1 | grep -q "$1"; }
        await neighbor ESTABLISHED
        links > before
        stand_by --election-id 10
        await is primary spare
        await is standby
        await has_logged 1 "adopted the switch"
        await neighbor "BGP state = IDLE"
        neighbor "Notifications: *0 *0"
        links | cmp - before

        kill -9 $standby
        await is primary
        kill $router; wait $router
        not ip link show core0
    "#));
}
