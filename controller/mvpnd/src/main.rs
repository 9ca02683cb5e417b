//! The multicast VPN router daemon.

fn main() {}
