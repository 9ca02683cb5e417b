//! `/metrics`, `/health` and `mvpnctl health`.

use super::run;

#[test]
#[ignore = "needs ip and the Python environment"]
fn iproute_python_prometheus_reads_the_metrics_of_many_vrfs() {
    run(r#"
        configure 'metrics = "10.255.0.1:9464"'
        for n in $(seq 40); do
            configure '[[vrf]]' "name = 'v$n'" "rd = '1:$n'" \
                'description = "Zürich \"a\\b\"\n} 1\u001b"'
        done
        configure '[[bgp.neighbor]]' 'address = "10.255.0.77"' 'families = ["vpls", "mvpn"]' \
            '[[vpls]]' 'name = "green"' 'rd = "2:1"' 'route-target = "2:1"' 've-id = 1'
        sed -i 's/^mtu = 1528/mtu = 1550/' pe.toml
        start_switch
        start pe.toml core0
        await is_connected
        python scraper.py $switch "$SOURCES/docs/monitoring.md"
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_health_follows_the_switch_and_the_links() {
    run(r#"
        sed -i '/^\[\[bgp.neighbor\]\]/,/^$/d' pe.toml
        exits 3 ctl health
        start pe.toml core0
        await ctl log-level
        exits 4 ctl health
        grep "^Health: down" printed
        start_switch
        await ctl health

        ip link set core0 down
        await not ctl health
        exits 4 ctl health
        grep "^interfaces *degraded .* up; not core0$" printed
        exits 4 ctl --json health
        grep '^  "status": "degraded"' printed
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_an_address_that_the_router_will_not_have_stops_the_start() {
    run(r#"
        configure 'metrics = "10.255.0.99:9464"'
        exits 1 "$MVPND" --config pe.toml
        grep "cannot serve the metrics at 10.255.0.99:9464" printed
        test ! -e socket
    "#);
}
