//! The multicast VPN router daemon: sockets, clocks and tasks around [`mvpn_router::Router`].

fn main() -> std::process::ExitCode {
    mvpnd::main()
}
