//! Aggregate trees and ingress replication, with the default timers.

mod bad_routes;
mod changes;
mod clearing;
mod data_trees;
mod default_trees;
mod members;
mod migration;
mod mpls_trees;
mod packets;
mod restarts;
mod shared_trees;

use std::fmt::Write;
use std::net::Ipv4Addr;

use mvpn_router::view::AggregateVpn;

use super::name_of;
use crate::network::Network;

const GROUP: Ipv4Addr = Ipv4Addr::new(232, 1, 1, 1);
const VPNS: [&str; 3] = ["red", "blue", "green"];
const PES: usize = 4;
const POOLS: &str =
    "aggregate.pool = ['232.100.0.0/28']\naggregate.data-pool = ['232.101.0.0/28']\n";
const REPLICATION: &str = "aggregate.tunnel = 'ingress-replication'";
/// Long enough for BGP, the policy and a binding's delay.
const START: f64 = 60.0;

/// `pe1` to `pe4` around `p`, which reflects their routes. Segment `n - 1` leads to PE `n`, whose
/// host in a VPN is `red{n}`, at 192.168.n.10.
#[derive(Clone)]
struct Star {
    /// Keys of each router: `p`, then the PEs.
    routers: [String; PES + 1],
    /// Keys of each VPN's VRF at each PE that has one, from `pe1` on.
    vrfs: [[Option<String>; PES]; 3],
}

impl Star {
    /// Each VPN in turn is at these PEs, with these keys.
    fn new(keys: &str, members: &[&[usize]]) -> Self {
        let vrf = |vpn: usize, pe| members.get(vpn)?.contains(&pe).then(|| keys.to_owned());
        Self {
            routers: std::array::from_fn(|_| POOLS.to_owned()),
            vrfs: std::array::from_fn(|vpn| std::array::from_fn(|at| vrf(vpn, at + 1))),
        }
    }

    fn everywhere(mut self, keys: &str) -> Self {
        self.routers
            .iter_mut()
            .for_each(|it| writeln!(it, "{keys}").unwrap());
        self
    }

    fn at(mut self, router: usize, keys: &str) -> Self {
        writeln!(self.routers[router], "{keys}").unwrap();
        self
    }

    fn set(&mut self, vpn: usize, pe: usize, keys: &str) {
        self.vrfs[vpn][pe - 1] = Some(keys.to_owned());
    }

    fn text(&self, router: usize) -> String {
        let mut text = format!(
            "version = 1\nrouter.address = '{}'\n{}",
            loopback(router),
            self.routers[router]
        );
        let mut tables = "[bgp]\nasn = 65000\n".to_owned();
        for pe in (1..=PES).filter(|&pe| router == 0 || router == pe) {
            let (peer, host) = if router == 0 { (pe, 1) } else { (0, 2) };
            let link = format!("name = 'core{pe}'\nport = {pe}\naddress = '10.0.{pe}.{host}/24'");
            let session = format!(
                "families = ['vpnv4', 'mdt', 'mvpn']\nreflector-client = {}",
                router == 0
            );
            writeln!(tables, "[[interface]]\n{link}").unwrap();
            writeln!(
                tables,
                "[[bgp.neighbor]]\naddress = '{}'\n{session}",
                loopback(peer)
            )
            .unwrap();
        }
        for (vpn, keys) in self.vrfs_at(router) {
            let (name, target) = (VPNS[vpn], format!("['1:{}']", vpn + 1));
            let bgp = format!(
                "rd = '{}:{router}'\nimport = {target}\nexport = {target}",
                vpn + 1
            );
            let site = format!("port = {}\naddress = '192.168.{router}.1/24'", 100 + vpn);
            writeln!(tables, "[[vrf]]\nname = '{name}'\n{bgp}\n{keys}").unwrap();
            writeln!(
                tables,
                "[[interface]]\nname = '{name}'\nvrf = '{name}'\n{site}"
            )
            .unwrap();
        }
        text.push_str(&tables);
        text
    }

    fn vrfs_at(&self, router: usize) -> impl Iterator<Item = (usize, &String)> {
        (0..VPNS.len())
            .filter_map(move |vpn| Some((vpn, self.vrfs[vpn][router.checked_sub(1)?].as_ref()?)))
    }

    fn start(&self) -> Network {
        let mut text = String::new();
        for router in 0..=PES {
            let name = name_of(router);
            writeln!(
                text,
                "[[router]]\nname = '{name}'\nconfig = \"\"\"\n{}\"\"\"",
                self.text(router)
            )
            .unwrap();
            if router > 0 {
                writeln!(text, "[[link]]\nends = ['p:{router}', '{name}:{router}']").unwrap();
            }
            for (vpn, _) in self.vrfs_at(router) {
                let place = format!(
                    "port = '{name}:{}'\naddress = '192.168.{router}.10/24'",
                    100 + vpn
                );
                writeln!(
                    text,
                    "[[host]]\nname = '{0}{router}'\nvpn = '{0}'\n{place}",
                    VPNS[vpn]
                )
                .unwrap();
            }
        }
        let mut network = Network::start(&text, 1);
        network.run_igp();
        network.run_for(START);
        network
    }

    /// Gives a running router what this now says of it.
    fn apply(&self, network: &mut Network, router: usize) -> Result<(), String> {
        network.reconfigure(&name_of(router), &self.text(router))
    }
}

fn loopback(router: usize) -> Ipv4Addr {
    Ipv4Addr::new(10, 255, 0, if router == 0 { 100 } else { router as u8 })
}

fn vpn(network: &Network, pe: &str, vrf: &str) -> AggregateVpn {
    network.nodes[pe].table(vrf).aggregate(network.now).unwrap()
}

/// Sends `rate` packets a second of each stream. Every one must reach each member once.
fn stream(network: &mut Network, streams: &[(&str, Ipv4Addr)], rate: u32, seconds: u32) {
    for tick in 0..rate * seconds {
        for &(sender, group) in streams {
            let members = network.members(sender, group);
            assert!(!members.is_empty());
            assert_eq!(
                network.send(sender, group),
                members,
                "{sender} to {group}, packet {tick}"
            );
        }
        network.run_for(1.0 / f64::from(rate));
    }
}

/// How many copies of one packet each PE's link carries.
fn copies(network: &mut Network, sender: &str, group: Ipv4Addr) -> [usize; PES] {
    network.send(sender, group);
    std::array::from_fn(|at| network.segments[at].copies)
}

/// The provider's multicast routes in the core router.
fn core_routes(network: &Network) -> Vec<mvpn_pim::RouteId> {
    let routes = network.nodes["p"].table("global").pim().routes(network.now);
    routes.map(|route| route.id).collect()
}

/// Of a router's bindings to data trees.
fn data_states(network: &Network, router: &str) -> Vec<&'static str> {
    let bindings = network.nodes[router].router.aggregate_bindings(network.now);
    bindings
        .filter(|it| it.flows.is_some())
        .map(|it| it.state)
        .collect()
}
