//! The daemon's file, the history's, and disks that do not take them.

use super::run;

#[test]
#[ignore = "needs ip"]
fn iproute_an_edit_that_was_never_applied_is_kept() {
    run(r#"
        mv pe.toml real.toml
        chmod 640 real.toml
        ln -s real.toml pe.toml
        begin
        echo "half a thought" >> pe.toml
        cp pe.toml edit.toml
        says 0 "^+half a thought" diff
        with "$red"
        says 0 'never applied; `config show --commit 2` has it' apply new.toml
        mvpnctl config show --commit 2 --raw | cmp - edit.toml
        cmp real.toml new.toml
        test "$(stat -c %a real.toml) $(readlink pe.toml)" = "640 real.toml"
        says 0 "^- *2 .* unapplied-edit" history
        says 1 "commit 2:15: " rollback --commit 2

        apply --confirm 600
        echo "another" >> pe.toml
        says 0 "config show --commit 5" confirm
        says 0 "^another" show --commit 5
        cmp real.toml new.toml
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_file_that_cannot_be_replaced_undoes_the_change() {
    run(r#"
        begin
        with "$red" '[[interface]]' 'name = "core1"' 'port = 3' 'address = "10.0.2.1/30"'
        # Only the very last step fails on a mount point.
        mount --bind pe.toml pe.toml
        says 1 "cannot replace pe.toml: .*; the change was undone" apply new.toml
        not has_red
        not ip link show core1
        runs base.toml
        test ! -e .pe.toml.draft

        apply --confirm 600
        says 1 "cannot replace pe.toml" confirm
        umount pe.toml
        says 0 "is confirmed" confirm
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_on_a_full_disk_nothing_changes_and_nothing_is_lost() {
    run(r#"
        mkdir disk
        mount -t tmpfs -o size=64k disk disk
        mv pe.toml disk
        ln -s disk/pe.toml pe.toml
        begin --state disk/state
        not dd if=/dev/zero of=disk/filler bs=4k
        with "$red"
        says 1 "cannot replace pe.toml: No space" apply new.toml
        says 1 "cannot replace pe.toml: No space" apply new.toml --confirm 600
        echo '# an edit' >> pe.toml
        says 1 "never applied, and would be lost: .*No space" apply new.toml
        not has_red

        # What is in the file already needs no room.
        says 0 "the history cannot be stored" apply
        says 0 "running, not stored" history
        test "$(ls -A disk/state/history | xargs)" = "1.json 1.toml"
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_the_router_runs_without_a_state_directory() {
    run(r#"
        touch pe.toml.state
        begin
        await grep -q "cannot use the state directory" log
        with "$red"
        apply
        says 0 "is running" rollback
        not has_red
        cp new.toml pe.toml
        says 1 "the edit of pe.toml would be lost" apply --confirm 600
        cmp pe.toml new.toml
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_file_from_windows_is_stored_as_it_came_and_compared_as_text() {
    run(r#"
        begin
        with "$red" 'description = "Zürich"'
        mv new.toml clean.toml
        sed 's/$/\r/' clean.toml | iconv -f UTF-8 -t UTF-16 > new.toml
        apply
        has_red
        cmp pe.toml new.toml
        runs clean.toml
        mvpnctl config diff clean.toml --exit-code
        iconv -f UTF-8 -t LATIN1 clean.toml > old.toml
        for action in diff apply; do says 1 "old.toml:23: this line is not UTF-8" $action old.toml; done

        with "$red" "$(printf 'description = "\342\200\256evil"')"
        says 0 '^+description = "\\u{202e}evil"' diff new.toml
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_password_is_shown_only_on_request() {
    run(r#"
        begin --log-level trace
        with '[[bgp.neighbor]]' 'address = "192.0.2.2"' 'password = "open-sesame"'
        mvpnctl config diff new.toml > seen
        apply
        for command in show "show --json" "diff --rollback 1" "history --json"; do
            mvpnctl config $command >> seen
        done
        grep "^+password = <hidden>" seen
        not grep sesame seen log
        runs new.toml
        test "$(stat -c %a pe.toml.state pe.toml.state/history/2.toml | xargs)" = "700 600"
        mvpnctl config show > hidden.toml
        says 1 "hidden.toml:17: " apply hidden.toml
    "#);
}
