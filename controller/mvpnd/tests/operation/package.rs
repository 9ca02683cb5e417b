//! The Debian package, made of the programs under test.

use super::run;

#[test]
#[ignore = "needs ip, dpkg-dev and systemd-analyze"]
fn iproute_dpkg_the_package_is_whole_and_runs_the_lab() {
    run(r#"
        export DPKG_DEB_COMPRESSOR_TYPE=none MVPN_LOG=warn
        package=$("$SOURCES/packaging/build-deb.sh" "$(dirname "$MVPND")" .)
        dpkg-deb --field "$package" Depends | grep "^libc6 (>= "
        dpkg-deb --raw-extract "$package" root
        not grep @[A-Z] root/DEBIAN/control
        test ! -e root/etc

        for program in mvpnd mvpnctl mvpn-lab mvpn-switch; do
            zcat root/usr/share/man/man1/$program.1.gz | grep "^.SH OPTIONS"
            bash -c ". root/usr/share/bash-completion/completions/$program; complete -p $program"
        done
        zcat root/usr/share/man/man1/mvpn-switch.1.gz | grep 'cpu\\-port'
        root/usr/bin/mvpnd --check --config root/usr/share/doc/p4mvpn/examples/pe.toml

        # A misspelt key is only a warning, so nothing at all may be printed.
        for unit in mvpnd.service mvpnd-standby.service; do
            sed "s|=/usr/bin/|=$PWD/root/usr/bin/|" root/lib/systemd/system/$unit > $unit
        done
        grep "^ExecStart=.* --standby" mvpnd-standby.service
        mkdir mvpnd.service.d
        cp root/usr/share/doc/p4mvpn/examples/namespaces.conf mvpnd.service.d
        test -z "$(systemd-analyze verify --man=no ./mvpnd*.service 2>&1 | grep 'mvpnd[.-]')"

        mkdir empty; cd empty
        env -i PATH="$PWD/../root/usr/bin" mvpn-lab run default-mdt
    "#);
}

/// `with FILE...` sets `$allowed` to the capabilities of these parts of the unit.
const CAPABILITIES: &str = r#"
    cp "$SOURCES"/packaging/mvpnd.service "$SOURCES"/packaging/namespaces.conf .
    with() {
        allowed=$(sed -n 's/^AmbientCapabilities=//p' "$@" | xargs | tr 'A-Z ' 'a-z,' | sed 's/cap_/+/g')
    }
    confined() { exec setpriv --no-new-privs --inh-caps=-all --bounding-set=-all,$allowed "$@"; }
"#;

#[test]
#[ignore = "needs ip"]
fn iproute_the_units_capabilities_are_enough_and_each_is_needed() {
    run(&(CAPABILITIES.to_owned()
        + r#"
        for each in $(with mvpnd.service; echo $allowed | tr ',+' '  '); do
            (with mvpnd.service; allowed=$allowed,-$each; confined "$MVPND" --config pe.toml) 2> log && false
            grep "not permitted\|denied" log
        done

        with mvpnd.service
        start_switch
        confined "$MVPND" --config pe.toml & router=$!
        await is_connected
        sed 's/core0/up0/' pe.toml > changed.toml
        ctl config apply changed.toml
        grep up0 pe.toml
        await has_route up0
        kill $router; wait $router

        ip netns add blue
        (confined "$MVPND" --config site.toml) 2> log && false
        grep "not permitted" log
        with mvpnd.service namespaces.conf
        confined "$MVPND" --config site.toml &
        await ip -n blue link show mvpn-vpn
    "#));
}

#[test]
#[ignore = "needs ip and the Python environment"]
fn iproute_python_systemd_is_told_once_the_router_answers() {
    run(r#"
        python3 -c 'if True:
            import os, socket, subprocess
            systemd = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
            systemd.bind("notify")
            os.environ["NOTIFY_SOCKET"] = os.path.abspath("notify")
            subprocess.Popen([os.environ["MVPND"], "--config", "pe.toml"])
            assert systemd.recv(100) == b"READY=1"'
        ip link show core0
        ctl log-level
    "#);
}
