//! The operator CLI of p4mvpn.

fn main() {}
