//! A soak's steps, written as the phases of a scenario. One seed always gives the same ones.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::Ipv4Addr;

use rand::rngs::SmallRng;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};

/// Its one phase joins every flow at both of the other sites.
const NETWORK: &str = include_str!("network.toml");
/// The line of a PE's configuration before which a VRF may be added.
const SPARE: &str = "# spare";

/// Each VPN, and where its flows go on the default tree and on a data tree of pe1.
const VPNS: [(&str, [&str; 2]); 2] = [
    ("red", ["232.0.0.1", "232.9.1.0/24"]),
    ("blue", ["232.100.1.0/24", "232.101.1.0/24"]),
];
const FIXED_GROUP: &str = "232.1.1.1";
/// Its flows are on a data tree while they have a threshold.
const MOVING_GROUP: &str = "232.1.1.2";
/// For each VPN, the table of pe1's configuration that has that threshold.
const DATA_TABLES: [&str; 2] = ["mdt", "aggregate"];
const THRESHOLDS: [&str; 2] = ["\"never\"", "60"];
const FIRST_IDLE_GROUP: Ipv4Addr = Ipv4Addr::new(232, 2, 0, 0);
/// For each host. Linux lets a socket join 20 groups.
const IDLE_JOINS_PER_STEP: usize = 4;
const IDLE_JOINS_KEPT: usize = 12;

#[derive(Clone, Copy)]
enum Kind {
    JoinOrLeave,
    Move,
    Reconfigure,
    Kill,
    TakeOver,
    Reboot,
    Flap,
    Tamper,
    Spoil,
}

/// Dealt in random order, so that every kind comes soon.
const DECK: [Kind; 12] = {
    use Kind::*;
    [
        JoinOrLeave,
        JoinOrLeave,
        Move,
        Move,
        Reconfigure,
        Reconfigure,
        Kill,
        TakeOver,
        Reboot,
        Flap,
        Tamper,
        Spoil,
    ]
};

/// An index into [`VPNS`], a group, and the number of a site.
type Join = (usize, &'static str, u8);

struct Planner {
    random: SmallRng,
    /// Those of the first phase's joins that have been left. Each flow keeps one member.
    left: BTreeSet<Join>,
    /// For each VPN.
    is_on_data_tree: [bool; 2],
    /// Joins of groups that nobody sends to, each new, which show a leak of state.
    idle: VecDeque<String>,
    idle_groups: u32,
    /// The text of the VRF that each PE has been given.
    spares: BTreeMap<u8, String>,
    step: usize,
}

/// The parts of a phase.
#[derive(Default)]
struct Step {
    name: String,
    keys: String,
    joins: Vec<String>,
    leaves: Vec<String>,
}

/// One that is short enough to type.
pub(super) fn any_seed() -> anyhow::Result<u32> {
    Ok(SmallRng::try_from_os_rng()?.random())
}

/// The network, its first phase and `steps` more.
pub(super) fn scenario(seed: u64, steps: usize) -> String {
    let mut planner = Planner {
        random: SmallRng::seed_from_u64(seed),
        left: BTreeSet::new(),
        is_on_data_tree: [false; 2],
        idle: VecDeque::new(),
        idle_groups: 0,
        spares: BTreeMap::new(),
        step: 0,
    };
    let (mut text, mut deck) = (NETWORK.to_owned(), DECK);
    while planner.step < steps {
        deck.shuffle(&mut planner.random);
        text.extend(deck.map(|kind| planner.phase(kind)));
    }
    text
}

impl Planner {
    fn phase(&mut self, kind: Kind) -> String {
        self.step += 1;
        let mut step = self.deal(kind);
        self.churn(&mut step);
        let sends = VPNS.iter().flat_map(|(vpn, _)| {
            [
                format!("{{ from = '{vpn}1', to = '{FIXED_GROUP}', size = 100 }}"),
                format!("{{ from = '{vpn}1', to = '{MOVING_GROUP}', size = 1400 }}"),
            ]
        });
        let lists = [Vec::from_iter(sends), step.joins, step.leaves, self.trees()];
        let [send, join, leave, trees] = lists.map(|list| list.join(", "));
        format!(
            "\n[[phase]]\nname = '{}, {}'\nrate = 25\npackets = 15\n\
             send = [{send}]\njoin = [{join}]\nleave = [{leave}]\nexpect.link = [{trees}]\n{}\n",
            self.step, step.name, step.keys
        )
    }

    /// Every step ends with each flow on its tree. One that was still on its way there would miss
    /// packets at a router that the next step restarts.
    fn trees(&self) -> Vec<String> {
        let expectation = |((vpn, trees), is_on_data_tree): (&(_, [_; 2]), bool)| {
            format!(
                "{{ port = 'pe1:1', from = '{vpn}1', to = '{MOVING_GROUP}', destination = '{}' }}",
                trees[usize::from(is_on_data_tree)]
            )
        };
        let vpns = VPNS.iter().zip(self.is_on_data_tree);
        vpns.map(expectation).collect()
    }

    /// pe3's controller is never killed.
    fn deal(&mut self, kind: Kind) -> Step {
        let any_router = self.pick(["pe1", "pe2", "pe3", "p"]);
        let (name, keys) = match kind {
            Kind::JoinOrLeave => return self.join_or_leave(),
            Kind::Move => self.move_flow(),
            Kind::Reconfigure => self.reconfigure(),
            Kind::Kill | Kind::TakeOver => {
                let (verb, router) = match kind {
                    Kind::Kill => ("restart", self.pick(["pe2", "p"])),
                    _ => ("takeover", "pe1"),
                };
                let keys = format!("hitless = true\nkill.router = '{router}'");
                (format!("{verb} at {router}"), keys)
            }
            Kind::Reboot => {
                let keys = format!("reboot.router = '{any_router}'");
                (format!("reboot at {any_router}"), keys)
            }
            Kind::Flap => {
                let port = self.pick(["pe1:1", "pe2:1", "pe3:1", "pe1:2", "pe2:2", "pe3:2"]);
                let seconds = self.pick([0.05, 0.5, 2.0]);
                let keys = format!("flap = {{ port = '{port}', seconds = {seconds:.2} }}");
                (format!("flap of {port}"), keys)
            }
            Kind::Tamper => {
                let table = match any_router {
                    "p" => self.pick(["provider_sg", "unicast_route"]),
                    _ => self.pick(["provider_sg", "customer_sg", "unicast_route", "tunnel"]),
                };
                let keys = format!("tamper = {{ router = '{any_router}', table = '{table}' }}");
                (format!("tampering at {any_router}"), keys)
            }
            Kind::Spoil => {
                let router = self.pick(["pe2", "pe3"]);
                let keys = format!("spoil = {{ router = '{router}', seconds = 1.5 }}");
                let name = format!("write faults at {router}");
                return Step {
                    name,
                    keys,
                    ..self.join_or_leave()
                };
            }
        };
        Step {
            name,
            keys,
            ..Step::default()
        }
    }

    fn join_or_leave(&mut self) -> Step {
        let (vpn, group) = (self.pick([0, 1]), self.pick([FIXED_GROUP, MOVING_GROUP]));
        let mut step = Step::default();
        let absent = [2, 3].map(|site| (vpn, group, site));
        match absent.into_iter().find(|join| self.left.remove(join)) {
            Some((_, _, site)) => {
                step.name = format!("{}{site} joins {group}", VPNS[vpn].0);
                step.joins.push(membership(vpn, group, site));
            }
            None => {
                let site = self.pick([2, 3]);
                self.left.insert((vpn, group, site));
                step.name = format!("{}{site} leaves {group}", VPNS[vpn].0);
                step.leaves.push(membership(vpn, group, site));
            }
        }
        step
    }

    fn move_flow(&mut self) -> (String, String) {
        let index = self.pick([0, 1]);
        self.is_on_data_tree[index] ^= true;
        let tree = usize::from(self.is_on_data_tree[index]);
        let [old, new] = [1 - tree, tree].map(|tree| {
            let (table, threshold) = (DATA_TABLES[index], THRESHOLDS[tree]);
            format!(
                "{table}.data.flow = [{{ groups = \"{MOVING_GROUP}/32\", threshold = {threshold}"
            )
        });
        let keys = format!(
            "hitless = true\nreconfigure = [{{ router = 'pe1', replace = {old:?}, with = {new:?} }}]"
        );
        let (vpn, kind) = (VPNS[index].0, ["default", "data"][tree]);
        (format!("a flow of {vpn} moves to a {kind} tree"), keys)
    }

    /// A PE gains a VRF under a new name, or loses it.
    fn reconfigure(&mut self) -> (String, String) {
        let (pe, step) = (self.pick([1, 2, 3]), self.step);
        let (verb, old, new) = match self.spares.remove(&pe) {
            Some(vrf) => ("loses", vrf, String::new()),
            None => {
                let vrf = format!(
                    "[[vrf]]\nname = 'spare{step}'\nrd = '65000:90{pe}'\nimport = ['65000:900']\n\
                     export = ['65000:900']\n{}\n",
                    self.pick(["mdt.default-group = '232.0.0.9'", "aggregate = {}"])
                );
                self.spares.insert(pe, vrf.clone());
                ("gains", String::new(), vrf)
            }
        };
        let keys = format!(
            "hitless = true\n{}\nreconfigure = [{{ router = 'pe{pe}', replace = {:?}, with = {:?} }}]",
            self.pick(["", "apply = {}"]),
            old + SPARE,
            new + SPARE,
        );
        (format!("pe{pe} {verb} a VRF"), keys)
    }

    fn churn(&mut self, step: &mut Step) {
        let hosts = [(0, 2), (0, 3), (1, 2), (1, 3)];
        for (vpn, site) in hosts.repeat(IDLE_JOINS_PER_STEP) {
            self.idle_groups += 1;
            let group = Ipv4Addr::from_bits(FIRST_IDLE_GROUP.to_bits() + self.idle_groups);
            let join = membership(vpn, &group.to_string(), site);
            step.joins.push(join.clone());
            self.idle.push_back(join);
        }
        let old = (self.idle.len()).saturating_sub(hosts.len() * IDLE_JOINS_KEPT);
        step.leaves.extend(self.idle.drain(..old));
    }

    fn pick<T: Copy, const N: usize>(&mut self, choices: [T; N]) -> T {
        choices[self.random.random_range(0..N)]
    }
}

fn membership(vpn: usize, group: &str, site: u8) -> String {
    let vpn = VPNS[vpn].0;
    format!("{{ host = '{vpn}{site}', source = '{vpn}1', group = '{group}' }}")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scenario::Source;

    #[test]
    fn a_plan_is_a_valid_scenario_and_a_longer_one_begins_with_a_shorter_of_its_seed() {
        let plan = scenario(1, 120);
        assert!(plan.starts_with(&scenario(1, 24)));
        assert!(!plan.starts_with(&scenario(2, 24)));
        let parsed = Source::new("soak", plan).parse().unwrap();
        assert_eq!(parsed.phases.len(), 121);
    }
}
