//! Who may use the management API.

use super::run;

#[test]
#[ignore = "needs ip"]
fn iproute_the_socket_is_for_its_owner_and_group_under_any_umask() {
    run(r#"
        sed -i 's|^socket = .*|socket = "made/socket"|' pe.toml
        umask 0
        start pe.toml core0
        test "$(stat -c %a made made/socket | xargs)" = "755 660"
        exits 1 "$MVPND" --config pe.toml
        grep "another mvpnd is running there" printed
        mvpnctl --socket made/socket log-level
        test -z "$(ss -Hltn | grep -v ':179 ')"
        kill $router; wait $router

        echo precious > made/socket
        exits 1 "$MVPND" --config pe.toml
        grep "a file that is not a socket is there" printed
        grep precious made/socket
    "#);
}

#[test]
#[ignore = "needs ip and openssl"]
fn iproute_openssl_tcp_takes_only_clients_of_the_authority_of_the_moment() {
    run(r#"
        serve_tcp
        mkdir other; (cd other; make_certificates)
        start pe.toml core0 2> log
        await ctl log-level
        as alice show interfaces | grep core0

        exits 3 as other/alice log-level debug
        await grep "refused a management client peer=127.0.0.1:.*invalid peer certificate" log
        exits 3 as pe1 log-level debug
        exits 3 as alice --server-name pe2.example.net log-level debug
        grep "not valid for name" printed
        exits 2 mvpnctl --address 127.0.0.1:57400 log-level debug
        exits 1 as nobody log-level debug
        grep "nobody.pem cannot be read" printed
        test "$(ctl log-level)" = info

        cp ca.pem first-ca.pem
        printf '\357\273\277' | cat - other/ca.pem | sed 's/$/\r/' > ca.pem
        export MVPN_CA=first-ca.pem MVPN_CERTIFICATE=other/alice.pem MVPN_KEY=other/alice.key
        mvpnctl log-level --address 127.0.0.1:57400
        exits 3 mvpnctl log-level --address 127.0.0.1:57400 --certificate alice.pem --key alice.key
        rm ca.pem
        exits 3 mvpnctl log-level --address 127.0.0.1:57400
        await grep "refused a management client.*ca.pem cannot be read" log
    "#);
}

#[test]
#[ignore = "needs ip and openssl"]
fn iproute_openssl_tcp_without_all_of_tls_is_refused() {
    run(r#"
        serve_tcp
        refused() { sed "$1" pe.toml > bad.toml; exits 1 "$MVPND" --config bad.toml --check; grep "$2" printed; }
        refused '/^ca = /d' 'missing key `ca`'
        refused 's/pe1.key/alice.key/' 'bad.toml: .management.tcp.: alice.key is not the key of pe1.pem'
        refused 's/"ca.pem"/"ca.key"/' 'ca.key holds no PEM certificate'
        refused 's/"pe1.key"/"-----BEGIN sesame"/' 'key must be a path'
        not grep sesame printed
        refused 's/:57400/:0/' 'needs a port other than 0'
    "#);
}

#[test]
#[ignore = "needs ip, openssl and the Python environment"]
fn iproute_openssl_python_grpcio_finds_the_api_by_reflection_and_meets_its_guards() {
    run(r#"
        serve_tcp
        start pe.toml core0 2> log
        await ctl log-level
        python grpc_client.py
        await grep "refused a management client.*no certificates" log
        await grep "too many management clients" log
        await ctl log-level
    "#);
}

#[test]
#[ignore = "needs ip"]
fn iproute_a_request_beyond_the_limit_is_refused_with_that_limit() {
    run(r#"
        start pe.toml core0
        long=$(printf '%070000d' 0)
        for command in "log-level $long" "show mroute --vrf $long" "explain $long 10.0.0.1 232.1.1.1"; do
            exits 1 ctl $command
            grep "too large.* 65536 bytes" printed
        done
        test "$(ctl log-level)" = info
    "#);
}
