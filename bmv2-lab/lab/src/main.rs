//! Networks of p4mvpn routers in network namespaces.

fn main() {}
