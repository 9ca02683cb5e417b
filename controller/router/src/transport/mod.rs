//! How labelled packets reach BGP's next hops.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_config::Config;

use crate::{NextHop, Router};

#[derive(Debug)]
pub(crate) struct Transport {
    /// BGP's next hops, each with the neighbour that its tunnel leaves by.
    pub(crate) endpoints: BTreeMap<Ipv4Addr, Option<NextHop>>,
}

impl Transport {
    pub(crate) fn new(_config: &Config) -> Self {
        Self {
            endpoints: BTreeMap::new(),
        }
    }
}

impl Router {
    pub(crate) fn start_transport(&mut self, _now: Instant, _config: &Config) {}
}
