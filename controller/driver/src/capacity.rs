//! How much a pipeline holds, from the sizes of its tables and the widths of its ids.

use mvpn_config::Config;
use mvpn_intent::Limits;

use crate::Program;
use crate::entries::{ENTRIES_PER_LABEL, FLOODINGS_PER_INSTANCE, POLICERS_PER_VRF};
use crate::pipeline::Pipeline;
use crate::profile::{Profile, Server};

/// The flows that steer a snooping instance's reports and Join/Prunes, beside those of its limit:
/// an (S,G) for each PIM neighbour, and two (*,G).
const STEERING_SOURCE_FLOWS: usize = 256;
const STEERING_SHARED_FLOWS: usize = 2;

/// The most of each thing that a switch can hold. Ids of each kind run from 1 to that number,
/// but for those of replicas.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Capacity {
    /// VRFs and VPLS instances, beside the provider's own table.
    pub vrfs: u16,
    /// Interfaces of all tables, and circuits.
    pub interfaces: u16,
    /// Gateways and connected hosts.
    pub next_hops: u16,
    /// Tunnels that start here, of all kinds.
    pub tunnels: u16,
    /// Distinct sets of outgoing interfaces.
    pub interface_sets: u16,
    /// Replication groups.
    pub groups: u16,
    /// Distinct copies that have headers of their own.
    pub replicas: u16,
    /// Aggregate trees of which the router is a leaf.
    pub label_spaces: u16,
    /// Unicast routes of all tables.
    pub routes: usize,
    /// The router's own labels.
    pub labels: usize,
    /// MAC addresses of all instances.
    pub stations: usize,
    /// The (S,G) flows of all VRFs and instances.
    pub source_flows: usize,
    /// Their (*,G) flows.
    pub shared_flows: usize,
    /// The VRFs' ranges of bidirectional groups.
    pub ranges: usize,
    /// The provider's (S,G) trees.
    pub trees: usize,
}

impl Capacity {
    pub(crate) fn new(pipeline: &Pipeline, profile: &Profile) -> Self {
        let limit = |fields: &[&str], sizes: &[usize]| {
            let sizes = sizes.iter().filter_map(|&size| size.try_into().ok());
            sizes.fold(pipeline.last_id(fields), u16::min)
        };
        let nameable = usize::from(pipeline.last_id(&["policer"])) + 1;
        let policers = pipeline.punt_meter.size().min(nameable);
        let policed_tables = usize::min(
            policers / usize::from(POLICERS_PER_VRF),
            pipeline.punt_policer.size() / pipeline.punt_reasons.len(),
        );
        let policed_tables = policed_tables
            .min(pipeline.rpf_policer.size())
            .min(pipeline.oversize_policer.size())
            .min(pipeline.learn_policer.size());
        let labels = pipeline.label.size() / ENTRIES_PER_LABEL;
        let vrfs = [
            policed_tables.saturating_sub(1),
            labels,
            pipeline.tree_encapsulation.size(),
            pipeline.tunnel_mtu.size(),
            pipeline.dscp_model.size(),
            pipeline.flooding.size() / FLOODINGS_PER_INSTANCE,
        ];
        let interfaces = [
            pipeline.ingress_interface.size(),
            pipeline.router_mac.size(),
            pipeline.egress_interface.size(),
        ];
        let tunnels = [pipeline.tunnel.size(), pipeline.encapsulation.size()];
        let groups = [pipeline.replication.size(), profile.last_group_id.into()];
        Self {
            vrfs: limit(&["vrf"], &vrfs),
            interfaces: limit(&["interface", "rpf", "place"], &interfaces),
            next_hops: limit(&["next_hop"], &[pipeline.next_hop.size()]),
            tunnels: limit(&["tunnel", "carrier"], &tunnels),
            interface_sets: limit(&["core_set", "site_set"], &[]),
            groups: limit(&["group"], &groups),
            replicas: limit(&["replica"], &[pipeline.replica.size()]),
            label_spaces: limit(&["space"], &[]),
            routes: pipeline.unicast_route.size(),
            labels,
            stations: usize::min(pipeline.source_mac.size(), pipeline.destination_mac.size()),
            source_flows: pipeline.customer_sg.size(),
            shared_flows: pipeline.customer_star_g.size(),
            ranges: pipeline.customer_range.size(),
            trees: pipeline.provider_sg.size(),
        }
    }
}

impl From<Capacity> for Limits {
    fn from(capacity: Capacity) -> Self {
        Self {
            vrfs: capacity.vrfs,
            interfaces: capacity.interfaces,
            next_hops: capacity.next_hops.into(),
            tunnels: capacity.tunnels.into(),
            labels: capacity.labels,
            source_flows: capacity.source_flows,
            shared_flows: capacity.shared_flows,
            ranges: capacity.ranges,
            trees: capacity.trees,
            routes: capacity.routes,
            groups: capacity.groups.into(),
        }
    }
}

impl Program {
    /// Everything in `config` that a switch with this program cannot do.
    pub fn faults_in(&self, config: &Config) -> Vec<String> {
        let target = config.switch.target;
        let mut faults = Vec::new();
        if self.profile.server != Server::Bmv2 && config.switch.device_id == 0 {
            faults.push(format!("on {target}, device-id must not be 0"));
        }
        let (interfaces, circuits) = (config.interfaces.iter(), config.circuits.iter());
        let interfaces = interfaces.map(|it| ("interface", &it.name, it.port));
        let circuits = circuits.map(|it| ("circuit", &it.name, it.port));
        for (what, name, port) in interfaces.chain(circuits) {
            if let Err(fault) = self.profile.check_port(port) {
                faults.push(format!("{what} {name}: on {target}, {fault}"));
            }
        }

        let room = self.capacity();
        let mdts = config.vrfs.iter().filter(|vrf| vrf.mdt.is_some()).count();
        // The router's address, and each interface's subnet and address.
        let routes = 1 + 2 * config.interfaces.len() + config.routes.len();
        let (tables, links) = if config.vpls.is_empty() {
            ("VRFs", "interfaces")
        } else {
            ("VRFs and VPLS instances", "interfaces and circuits")
        };
        let mac_limits = config.vpls.iter().map(|vpls| vpls.mac_limit as usize);
        let stations = mac_limits.fold(0, usize::saturating_add);
        let flows = |steering: usize| {
            let snooping = config.vpls.iter().filter_map(|vpls| vpls.snooping);
            let each = snooping.map(|it| steering.saturating_add(it.limit as usize));
            each.fold(0, usize::saturating_add)
        };
        let needs = [
            (
                tables,
                config.vrfs.len() + config.vpls.len(),
                room.vrfs.into(),
            ),
            (
                links,
                config.interfaces.len() + config.circuits.len(),
                room.interfaces.into(),
            ),
            ("MAC addresses in all mac-limits", stations, room.stations),
            (
                "(S,G) flows in all snooping limits",
                flows(STEERING_SOURCE_FLOWS),
                self.pipeline.customer_sg.size(),
            ),
            (
                "(*,G) flows in all snooping limits",
                flows(STEERING_SHARED_FLOWS),
                self.pipeline.customer_star_g.size(),
            ),
            ("Default MDTs", mdts, room.tunnels.into()),
            ("static, connected and local routes", routes, room.routes),
        ];
        for (what, needed, room) in needs {
            if needed > room {
                faults.push(format!(
                    "there are {needed} {what}; the {target} pipeline holds {room}"
                ));
            }
        }
        faults
    }
}
