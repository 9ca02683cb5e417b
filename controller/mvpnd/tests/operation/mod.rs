//! The daemon as an operator meets it: its log, its metrics, its API's guards and its package.

mod access;
mod log;
mod metrics;
mod package;
mod scripts;

/// `configure LINE...` adds to the `[management]` table, which ends the file.
/// `make_certificates` runs the commands of the manual.
/// `exits CODE COMMAND...` leaves what the command printed in `printed`.
const PRELUDE: &str = r#"
    ip link set lo up
    ctl() { mvpnctl --socket socket "$@"; }
    configure() { printf '%s\n' "$@" >> pe.toml; }
    start_switch() { mvpn-switch --no-p4 --device-id 1 -- --cpu-port 510 & switch=$!; }
    is_connected() { ctl health | grep -q "^switch *ok"; }
    exits() {
        wanted=$1; shift
        code=0; "$@" > printed 2>&1 || code=$?
        cat printed >&2
        test $code = $wanted
    }
    make_certificates() {
        sed -n '/^openssl /,/^```/p' "$SOURCES/docs/operation.md" | grep -v '^```' |
            sed 's/192.0.2.1/127.0.0.1/' | sh -e
    }
    serve_tcp() {
        make_certificates
        configure '[management.tcp]' 'address = "127.0.0.1:57400"' \
            'ca = "ca.pem"' 'certificate = "pe1.pem"' 'key = "pe1.key"'
    }
    as() {
        who=$1; shift
        mvpnctl --address 127.0.0.1:57400 --ca ca.pem --certificate $who.pem --key $who.key "$@"
    }
    python() { script=$1; shift; python3 "$SOURCES/controller/mvpnd/tests/operation/$script" "$@"; }
"#;

fn run(script: &str) {
    let sources = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
    super::run(&format!("SOURCES='{sources}'\n{PRELUDE}{script}"));
}
