//! The operator CLI of p4mvpn.

fn main() -> std::process::ExitCode {
    mvpnctl::main()
}
