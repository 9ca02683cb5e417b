//! A software switch that runs p4c's bmv2 JSON and serves P4Runtime.

fn main() {}
