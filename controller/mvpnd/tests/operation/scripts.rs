//! What scripts rely on in `mvpnctl`: its exit status, and that half an answer never passes for one.

use super::run;

#[test]
#[ignore = "needs ip"]
fn iproute_each_failure_has_its_exit_status_and_is_json_if_asked() {
    run(r#"
        is_json_error() { grep -q "^{\"error\":\".*$1" printed; }
        exits 3 ctl --json show mroute; is_json_error "cannot reach mvpnd"
        exits 2 ctl --json show mroute --group 232.1.1; is_json_error "not an IPv4 address"
        exits 2 ctl show drops --vrf red
        exits 2 ctl clear bgp neighbors
        start pe.toml core0
        await ctl show version
        exits 1 ctl --json show mroute --vrf green; is_json_error "no VRF is named"
        exits 1 ctl monitor --vrf green
        exits 1 ctl show drops; grep -q "cannot read the switch's counters" printed
        exits 1 ctl clear counters
        exits 1 sh -c 'mvpnctl --socket socket show vrf > /dev/full'
        exits 0 ctl show route --vrf red; grep -q "no: waiting for the switch" printed

        kinds=$(ctl monitor --help | sed -n 's/.*possible values: \(.*\)]/\1/p')
        ctl monitor $(echo $kinds | tr -d ,) --count 1 > first & first=$!
        ctl monitor switch > all & all=$!
        await grep -q started first; await grep -q started all
        start_switch
        wait $first; test $(wc -l < first) = 2
        await grep -q "switch  *up" all
        kill $router
        exits 3 wait $all
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_list_that_is_cut_off_fails_and_its_json_is_left_open() {
    run(r#"
        start_switch
        start pe.toml core0
        awk 'BEGIN { for (i = 0; i < 20000; i++)
            printf "route add blackhole 100.0.%d.%d\n", i / 250, i % 250 }' | ip -batch -
        await shows "route 100.0.79.249" "/32"
        { ctl show route; echo $? > status; } | head -1; test $(cat status) = 0

        mkfifo pipe
        ctl --json show route > pipe & reader=$!
        exec 3< pipe
        read bracket <&3
        # The reader has stopped, and the router goes on.
        ctl show version
        kill -9 $router; wait $router || true
        cat <&3 > rest
        exits 3 wait $reader
        grep -q prefix rest; not grep -q "^]" rest
    "#);
}
