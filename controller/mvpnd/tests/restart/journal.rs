//! The journal's file: when it is not used, and when it cannot be written.

use super::run;

/// The file is never written again: every later release must read it.
#[test]
#[ignore = "needs ip"]
fn iproute_a_journal_of_format_1_is_read_whole() {
    run(r#"
        echo 00000000-0000-4000-8000-000000000001 > boot_id
        mount --bind boot_id /proc/sys/kernel/random/boot_id
        begin site.toml
        { links; links -n blue; } > before
        crash
        cp "$TESTS/journal-1" site.toml.state/journal
        sed -i 's|10.255.0.0/24|10.255.0.0/25|' site.toml
        begin site.toml
        ctl --json show system | grep '"relearning": true'
        has_logged 0 "starting cold"
        { links; links -n blue; } | cmp - before
        not has_route core0
        kill $router; wait $router
        test ! -e /run/netns/blue
        test -z "$(ip -oneline address show to 10.0.0.0/8)"
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_journal_that_is_damaged_foreign_or_old_gives_a_cold_start() {
    run(r#"
        journal=pe.toml.state/journal starts=0
        starts_cold() {
            starts=$((starts + 1))
            begin pe.toml
            await has_logged $starts "up to date"
            has_logged $starts "loaded the pipeline"
            ctl --json show system | grep '"relearning": false'
            has_route core0
        }
        start_switch
        starts_cold
        test "$(stat -c %a $journal)" = 600

        crash
        sed -i 's/10.0.1.2/10.0.1.3/' $journal
        starts_cold
        has_logged 1 "cannot use the journal; starting cold.*its checksum is wrong"

        crash
        sed -i '1s/ 1 / 2 /' $journal
        starts_cold
        has_logged 1 "its format is version 2; this release reads version 1"

        crash
        "$MVPND" --config pe.toml --check-restart
        sed -e 1d -e 's/"program":"./"program":"x/' $journal > lines
        printf 'p4mvpn-state 1 %012d %.64s\n' $(wc -c < lines) "$(sha256sum lines)" > $journal
        cat lines >> $journal
        not "$MVPND" --config pe.toml --check-restart 2> printed
        grep "no switch that runs this pipeline" printed

        echo another > boot_id
        mount --bind boot_id /proc/sys/kernel/random/boot_id
        starts_cold
        has_logged 1 "from before the machine restarted"

        kill $router; wait $router
        starts_cold
        has_logged 3 "starting cold"
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_journal_that_falls_behind_is_removed_and_written_again_later() {
    run(r#"
        mkdir disk
        mount -t tmpfs -o size=256k disk disk
        start_switch
        begin pe.toml --state disk
        await grep -q "up to date" log
        not cat /dev/zero > disk/filler

        cp pe.toml more.toml
        for n in $(seq 250); do
            printf '%s\n' '[[route]]' "prefix = '10.7.$n.0/24'" 'via = "10.0.1.2"' >> more.toml
        done
        ctl config apply more.toml
        await has_logged 1 "cannot write the journal.*No space left"
        test ! -e disk/journal
        ctl health | grep "^journal *degraded .*No space left"
        not ctl restart 2> printed
        grep "would interrupt forwarding" printed

        rm disk/filler
        await has_logged 1 "the journal is written again"
        ctl restart
        await has_logged 1 "adopted the switch"
        has_logged 1 "loaded the pipeline"
    "#);
}
