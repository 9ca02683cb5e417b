//! Seeded networks under joins, leaves, lost messages and link failures, with the RFCs' timers.
//!
//! `MVPN_SEEDS=N` tries N networks of each kind.

use std::net::Ipv4Addr;

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::generate::{Core, Mode, scenario};
use crate::network::Network;

/// Longer than a lost prune or Assert can matter.
const SETTLING_SECONDS: f64 = 440.0;

struct Trial {
    network: Network,
    random: SmallRng,
    mode: Mode,
    /// Of one packet on one segment.
    most_copies: usize,
    hosts: Vec<String>,
    /// Each sender, with its group.
    streams: Vec<(String, Ipv4Addr)>,
}

impl Trial {
    fn new(seed: u64, mode: Mode, core: Option<Core>) -> Self {
        let mut random = SmallRng::seed_from_u64(seed);
        let mut network = Network::start(&scenario(&mut random, mode, core), seed);
        network.run_igp();
        let hosts: Vec<String> = network.hosts.keys().cloned().collect();
        let senders = hosts.choose_multiple(&mut random, 3).cloned();
        let streams = senders
            .zip([1, 1, 2].map(|number| mode.group(number)))
            .collect();
        // A segment may carry it towards an RP and back, and a copy for each PE that has joined.
        let most_copies = match core {
            None | Some(Core::Mdts(_)) => 2,
            Some(_) => 2 + network.nodes.len(),
        };
        Self {
            most_copies,
            network,
            random,
            mode,
            hosts,
            streams,
        }
    }

    /// Lets time pass while every source sends now and then.
    fn run_for(&mut self, seconds: f64, step: f64) {
        for _ in 0..(seconds / step).ceil() as usize {
            self.network.run_for(step);
            for (sender, group) in &self.streams {
                let vpn = self.network.hosts[sender].spec.vpn.clone();
                let reached = self.network.send(sender, *group);
                assert!(
                    reached.iter().all(|host| host.starts_with(&vpn)),
                    "leak to {reached:?}"
                );
            }
        }
    }

    fn disturb(&mut self) {
        self.network.loss = 0.2;
        for _ in 0..12 {
            let host = self.hosts.choose(&mut self.random).unwrap();
            let (sender, group) = self.streams.choose(&mut self.random).unwrap();
            let source = (self.mode == Mode::Ssm).then(|| self.network.hosts[sender].address());
            match self.random.random_range(0..11) {
                0..6 => self.network.subscribe(host, (source, *group), true),
                6..8 => self.network.subscribe(host, (source, *group), false),
                10 => self.restart_a_controller(),
                _ => {
                    // One at a time, which leaves the network connected.
                    let segments = &self.network.segments;
                    match segments.iter().position(|segment| !segment.is_up) {
                        Some(failed) => self.network.set_segment(failed, true),
                        None => {
                            let chosen = self.random.random_range(0..segments.len());
                            self.network.set_segment(chosen, false);
                        }
                    }
                }
            }
            let pause = self.random.random_range(0.1..4.0);
            self.run_for(pause, pause);
        }
        self.network.loss = 0.0;
    }

    fn restart_a_controller(&mut self) {
        let name = format!("r{}", self.random.random_range(0..self.network.nodes.len()));
        self.network.kill(&name);
        self.run_for(1.0, 1.0);
        self.network.revive(&name);
        for index in 0..self.network.segments.len() {
            self.network
                .set_segment(index, self.network.segments[index].is_up);
        }
    }

    /// Returns how many copies it has checked.
    fn check_delivery(&mut self, context: &str) -> usize {
        let mut copies = 0;
        for (sender, group) in &self.streams {
            let expected = self.network.members(sender, *group);
            assert_eq!(
                self.network.send(sender, *group),
                expected,
                "{context}: {sender} to {group}"
            );
            assert!(
                self.network
                    .segments
                    .iter()
                    .all(|segment| segment.copies <= self.most_copies),
                "{context}: {sender}'s packet loops"
            );
            copies += expected.len();
        }
        copies
    }

    fn flows_on_data_trees(&self) -> usize {
        let (now, nodes) = (self.network.now, self.network.nodes.values());
        let mdts = nodes
            .clone()
            .flat_map(|node| node.router.tables())
            .flat_map(|table| table.data_mdts(now));
        let bindings = nodes.flat_map(|node| node.router.aggregate_bindings(now));
        let bindings = bindings.filter(|it| it.flows.is_some() && it.state == "active");
        mdts.filter(|mdt| mdt.state == "sending").count() + bindings.count()
    }

    fn check_that_nothing_is_left(&mut self, has_mdts: bool, context: &str) {
        for host in &self.hosts {
            for channel in self.network.hosts[host].channels.clone() {
                self.network.subscribe(host, channel, false);
            }
        }
        self.network.run_for(2.0 * SETTLING_SECONDS);
        assert_eq!(self.flows_on_data_trees(), 0, "{context}");
        for (name, node) in &self.network.nodes {
            // The MDTs themselves stay, in the global table.
            for table in node.router.tables().skip(has_mdts.into()) {
                let left: Vec<_> = table.pim().routes(self.network.now).collect();
                assert_eq!(left, [], "{context}: {name}");
                assert_eq!(table.data_mdts(self.network.now), [], "{context}: {name}");
                assert_eq!(table.pim().usage().igmp_groups, 0, "{context}: {name}");
            }
        }
    }
}

fn try_networks(mode: Mode, core: Option<Core>) {
    let usual = if core.is_some() { 2 } else { 6 };
    let seeds = std::env::var("MVPN_SEEDS").map_or(usual, |count| count.parse().unwrap());
    let (mut copies, mut moved) = (0, 0);
    for seed in 0..seeds {
        let mut trial = Trial::new(seed, mode, core);
        for round in 0..3 {
            trial.disturb();
            trial.run_for(SETTLING_SECONDS, 20.0);
            copies += trial.check_delivery(&format!("seed {seed}, round {round}"));
            moved += trial.flows_on_data_trees();
        }
        trial.check_that_nothing_is_left(core.is_some(), &format!("seed {seed}"));
    }
    assert!(
        copies as u64 >= 3 * seeds,
        "only {copies} copies were checked"
    );
    let has_data_trees = matches!(core, Some(Core::Mdts(_) | Core::SourceTrees));
    assert_eq!(moved > 0, has_data_trees && mode != Mode::Bidir);
}

macro_rules! networks {
    ($($name:ident: $mode:ident over $core:expr,)*) => {$(
        #[test]
        fn $name() {
            try_networks(Mode::$mode, $core);
        }
    )*};
}

networks! {
    ssm: Ssm over None,
    sparse: Sparse over None,
    sparse_without_switchover: SparseWithoutSwitchover over None,
    bidir: Bidir over None,
    ssm_over_sparse_mdts: Ssm over Some(Core::Mdts(Mode::Sparse)),
    ssm_over_bidir_mdts: Ssm over Some(Core::Mdts(Mode::Bidir)),
    sparse_over_ssm_mdts: Sparse over Some(Core::Mdts(Mode::Ssm)),
    sparse_over_shared_mdts: Sparse over Some(Core::Mdts(Mode::SparseWithoutSwitchover)),
    bidir_over_ssm_mdts: Bidir over Some(Core::Mdts(Mode::Ssm)),
    ssm_over_shared_sparse_trees: Ssm over Some(Core::SharedTrees(Mode::Sparse)),
    sparse_over_source_trees: Sparse over Some(Core::SourceTrees),
    unswitched_over_shared_ssm_trees: SparseWithoutSwitchover over Some(Core::SharedTrees(Mode::Ssm)),
    sparse_over_replication: Sparse over Some(Core::Replication),
    bidir_over_source_trees: Bidir over Some(Core::SourceTrees),
    bidir_over_replication: Bidir over Some(Core::Replication),
    bidir_over_bidir_mdts: Bidir over Some(Core::Mdts(Mode::Bidir)),
}
