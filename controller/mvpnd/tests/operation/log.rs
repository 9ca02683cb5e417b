//! The log of a running router.

use super::run;

#[test]
#[ignore = "needs ip"]
fn iproute_the_log_level_changes_while_the_router_runs() {
    run(r#"
        sed -i 's/^asn = 65000$/&\nconnect-retry = 0.2/' pe.toml
        exits 2 "$MVPND" --config pe.toml --log-level verbose
        start_switch
        MVPN_LOG=warn,switch=info "$MVPND" --config pe.toml 2> log & router=$!
        await grep "INFO switch: the switch is up to date" log
        not grep "DEBUG\|started" log

        exits 1 ctl log-level bpg=debug
        grep "is not a topic" printed
        test "$(ctl log-level bgp=debug)" = info,bgp=debug
        await grep "DEBUG bgp: " log
        ctl --json log-level | grep '"initial": "warn,switch=info"'
        test "$(ctl log-level --reset)" = warn,switch=info

        ctl log-level info
        kill $router; wait $router
        grep "INFO daemon: stopping" log
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_failure_to_start_is_logged_in_the_form_that_was_asked() {
    run(r#"
        printf '%s\n' 'version = 1' '"\u001b[2J" = 1' > pe.toml
        exits 1 "$MVPND" --config pe.toml
        grep '^pe.toml:2: unknown key' printed
        not grep "$(printf '\033')" printed
        exits 1 "$MVPND" --config pe.toml --log-format json
        grep '^{"time":"[^"]*Z","level":"error","topic":"daemon","message":"pe.toml:2: ' printed

        : > journal
        export JOURNAL_STREAM=$(stat -c %d:%i journal) MVPN_LOG_FORMAT=json
        (set +x; not "$MVPND" --config pe.toml 2>> journal)
        grep '^<3>{' journal
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_log_that_nobody_reads_stops_neither_the_router_nor_its_end() {
    run(r#"
        mkfifo log
        exec 3<> log
        dd if=/dev/zero of=log oflag=nonblock 2> /dev/null || true
        start_switch
        "$MVPND" --config pe.toml --log-level trace 2>&3 & router=$!
        await is_connected
        kill $router; wait $router
    "#);
}

#[test]
#[ignore = "needs ip and openssl"]
fn iproute_openssl_no_level_shows_a_password_or_a_key() {
    run(r#"
        serve_tcp
        echo sesame-in-a-file > password
        configure '[[bgp.neighbor]]' 'address = "10.255.0.8"' 'password = "sesame-at-start"' \
            '[[bgp.neighbor]]' 'address = "10.255.0.9"' 'password-file = "password"'
        start_switch
        "$MVPND" --config pe.toml --log-level trace 2> log & router=$!
        await is_connected
        sed 's/sesame-at-start/sesame-changed/' pe.toml > changed.toml
        as alice config apply changed.toml
        ctl config rollback 1
        for spoilt in 's/"sesame-at-start"/sesame-bare/' 's/"sesame-at-start"/["sesame-listed"]/' \
            's/^password = /pasword = /' 's/sesame-at-start"/sesame-unended/'; do
            sed "$spoilt" pe.toml > spoilt.toml
            exits 1 as alice config apply spoilt.toml
        done
        cp spoilt.toml pe.toml
        exits 1 ctl config apply
        sed -i '2s/^./!/' pe1.key
        exits 3 as alice health
        await grep "refused a management client" log
        kill $router; wait $router

        grep "DEBUG bgp" log
        not grep -i "sesame\|115, 101, 115, 97\|736573616d65" log
        grep -v -e ----- pe1.key | cut -c 2-40 | grep '.\{20\}' > key-lines
        not grep -F -f key-lines log
    "#);
}
