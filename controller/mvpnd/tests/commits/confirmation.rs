//! Commits that must be confirmed.

use super::run;

#[test]
#[ignore = "needs ip"]
fn iproute_only_a_confirmed_commit_reaches_the_file() {
    run(r#"
        begin
        says 1 "no commit awaits confirmation" confirm
        with "$red"
        apply --confirm 600
        has_red
        cmp pe.toml base.toml
        says 0 "running, [0-9]* s to confirm" history
        says 1 "commit 2 awaits confirmation" apply base.toml
        says 0 "^note: it cannot be applied for now" check base.toml
        kill -HUP $router
        await grep -q "kept the running configuration: commit 2 awaits" log
        says 1 "not commit 1" confirm --commit 1

        says 0 "commit 2 is confirmed" confirm
        cmp pe.toml new.toml
        says 0 "will be rolled back in 600 s" rollback --confirm 600
        not has_red
        says 0 "commit 4 is running, as commit 2 did" rollback
        has_red
        says 0 "^1 *3 .* rolled-back" history
        cmp pe.toml new.toml
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_the_timer_needs_no_file_to_go_back() {
    run(r#"
        echo open-sesame > key
        printf '%s\n' '[[bgp.neighbor]]' 'address = "192.0.2.2"' 'password-file = "key"' >> pe.toml
        cp pe.toml first.toml
        begin
        rm key
        with "$red"
        apply --confirm 1
        await runs first.toml
        not has_red
        says 0 "^0 *3 .* timeout, to 1 " history
        says 1 "commit 2 was rolled back" confirm
        cmp pe.toml first.toml
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_rollback_that_linux_refuses_is_tried_again() {
    run(r#"
        ip netns add red
        with "$red" 'namespace = "red"'
        cp new.toml pe.toml
        begin
        ip netns delete red
        touch /run/netns/red
        says 0 "is running" apply base.toml --confirm 1
        await grep -q "cannot roll back yet: .*not a network namespace" log
        says 0 "running, 0 s to confirm" history
        rm /run/netns/red
        await runs new.toml
        ip -n red link show red0
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_restart_rolls_back_even_a_file_that_was_edited_in_place() {
    run(r#"
        begin
        with "$red"
        cp new.toml pe.toml
        says 0 "pe.toml has the earlier configuration again" apply --confirm 600
        has_red
        kill -9 $router; wait $router || true
        restart
        not has_red
        says 0 "^1 *2 .* apply *rolled-back" history
        # A cold start spares the wait for the end of relearning.
        kill $router; wait $router
        restart
        says 0 "is running" rollback
        cmp pe.toml new.toml
    "#);
}
