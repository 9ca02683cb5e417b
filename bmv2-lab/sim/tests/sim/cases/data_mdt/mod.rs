//! Data MDTs, with the draft's own timers.

mod announcements;
mod fallback;
mod moves;
mod pools;
mod rivals;

use std::net::Ipv4Addr;

use mvpn_router::view::DataMdt;

use crate::network::Network;
use crate::scenario::DEFAULT_MDT;

const GROUP: Ipv4Addr = Ipv4Addr::new(232, 1, 1, 1);
const POOL: &str = "pool = ['232.9.0.0/30']";
/// Packets a second, on either side of the default threshold.
const FAST: u32 = 5;
const SLOW: u32 = 1;
/// Three rate intervals, and MDT_DATA_DELAY.
const TIME_TO_MOVE: u32 = 35;

/// `scenario`, with these keys in red's `mdt.data` at every PE.
fn with_data(scenario: &str, data: &str) -> String {
    let group = r#"default-group = "232.0.0.1""#;
    assert!(scenario.contains(group));
    scenario.replace(group, &format!("{group}, data = {{ {data} }}"))
}

fn start(scenario: &str) -> Network {
    let mut network = Network::start(scenario, 1);
    network.run_for(40.0);
    network
}

/// `default-mdt`, in which red2 has joined red1's stream.
fn joined(data: &str) -> Network {
    let mut network = start(&with_data(DEFAULT_MDT, data));
    network.join("red2", "red1", GROUP);
    network.run_for(0.1);
    network
}

/// Has red1 send to each group at its rate. Every packet must reach each member once.
fn stream(network: &mut Network, rates: &[(Ipv4Addr, u32)], seconds: u32) {
    for second in 0..seconds {
        for &(group, rate) in rates {
            for _ in 0..rate {
                let members = network.members("red1", group);
                assert_eq!(
                    network.send("red1", group),
                    members,
                    "{group}, second {second}"
                );
            }
        }
        network.run_for(1.0);
    }
}

fn data_mdts(network: &Network, pe: &str, vrf: &str) -> Vec<DataMdt> {
    network.nodes[pe].table(vrf).data_mdts(network.now)
}

/// Of red's Data MDTs at a PE.
fn states(network: &Network, pe: &str) -> Vec<&'static str> {
    data_mdts(network, pe, "red")
        .iter()
        .map(|mdt| mdt.state)
        .collect()
}

/// Whether the core brings red1's stream to pe3.
fn reaches_pe3(network: &mut Network, group: Ipv4Addr) -> bool {
    network.send("red1", group);
    network.segments[2].copies > 0
}
