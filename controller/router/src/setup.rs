//! Builds a router from its configuration.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Instant;

use mvpn_config::Config;

use crate::activity::Activity;
use crate::arp::ArpCache;
use crate::data_mdt::DataMdts;
use crate::policy::control_mtu;
use crate::readings::Readings;
use crate::reconfigure::{Blueprint, Numbering};
use crate::settings::port;
use crate::transport::Transport;
use crate::vpls::Vpls;
use crate::{Limits, Router};

impl Router {
    /// Starts every protocol. `seed` must differ from one start to the next, as PIM's generation
    /// ids come from it.
    ///
    /// Global static routes are not taken from `config`. They reach the router as those of an IGP
    /// do, through [`Self::handle_igp_route`].
    pub fn new(config: &Config, limits: Limits, now: Instant, seed: u64) -> Self {
        let mut router = Self::bare(config, limits, now, seed);
        if let Err(error) = router.numbering.follow(config) {
            tracing::error!(%error, "the switch is too small for the configuration");
        }
        router.start(now);
        router
    }

    /// One that has only its settings.
    pub(crate) fn bare(config: &Config, limits: Limits, now: Instant, seed: u64) -> Self {
        let transport = Transport::new(config);
        let overhead = transport.overhead();
        Self {
            notes: Default::default(),
            relearning: None,
            lineages: Default::default(),
            recalled_labels: Default::default(),
            noted_sources: Default::default(),
            config: Arc::new(config.clone()),
            numbering: Numbering::new(limits),
            limits,
            quotas: Default::default(),
            seed,
            tunnel_mtu: control_mtu(config, overhead),
            activity: Activity::new(config.pim.keepalive_period),
            address: config.router.address,
            tunnel_ttl: config.router.tunnel_ttl,
            interfaces: BTreeMap::new(),
            vrfs: BTreeMap::new(),
            vpns: BTreeMap::new(),
            policies: BTreeMap::new(),
            domains: BTreeMap::new(),
            greeted: BTreeSet::new(),
            // The other half is for Default MDTs, aggregate VPNs and unicast.
            data_mdts: DataMdts::new(&config.data_mdt, limits.tunnels / 2),
            aggregates: Default::default(),
            vpls: Vpls::new(config, seed),
            slow_path: Default::default(),
            readings: Readings::new(now),
            importers: HashMap::new(),
            bgp: None,
            port: port(config, seed),
            transport,
            arp: ArpCache::default(),
            timers: Default::default(),
            touched: Default::default(),
            discards: Default::default(),
            events: None,
            changes: Default::default(),
            transmits: Default::default(),
            for_host: Default::default(),
            for_namespaces: Default::default(),
        }
    }

    /// Builds all that has been numbered.
    pub(crate) fn start(&mut self, now: Instant) {
        let config = Arc::clone(&self.config);
        let blueprint = Blueprint::new(&config, &self.numbering);
        self.rest_numbers(now);
        self.build_up(now, &Blueprint::empty(&config), &blueprint);
        self.request_activity(now);
        if !config.aggregate.shared.vpns.is_empty() {
            self.reconsider_default_trees(now);
        }
    }

    /// Each protocol instance has its own, so one that is made again has new generation ids.
    pub(crate) fn next_seed(&mut self) -> u64 {
        self.seed = self.seed.wrapping_add(1);
        self.seed
    }
}
