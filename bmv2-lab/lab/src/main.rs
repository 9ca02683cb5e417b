//! Networks of p4mvpn routers in network namespaces.

fn main() -> std::process::ExitCode {
    mvpn_lab::main()
}
