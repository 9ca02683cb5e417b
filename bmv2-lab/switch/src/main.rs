//! The `mvpn-switch` program.

fn main() -> std::process::ExitCode {
    mvpn_switch::main()
}
