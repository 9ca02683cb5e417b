//! Every name of the P4 program that the driver uses, checked against P4Info at start-up.

use mvpn_intent::PuntReason;
use mvpn_p4runtime::MatchKind::{Exact, Lpm};
use mvpn_p4runtime::{
    ANY_WIDTH, Action, Counter, DirectCounter, Meter, MeterUnit, PacketHeader, Resolver, Schema,
    SchemaError, Table,
};

/// A target may narrow an id. [`Pipeline::last_id`] tells how far.
const ID: u32 = ANY_WIDTH;
const ADDRESS: u32 = 32;
const MAC: u32 = 48;
const VLAN: u32 = 12;
const LABEL: u32 = 20;
const DSCP: u32 = 6;
const LENGTH: u32 = 16;
const PROTOCOL: u32 = 16;
const REASON: u32 = 8;
const KIND: u32 = 8;
const FLAG: u32 = 1;
const PORT: u32 = ANY_WIDTH;

/// The order of writing. An object names only objects of earlier tiers, so it is written after
/// them and deleted before them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Tier {
    /// Replication groups and meters.
    Resources,
    /// What a packet meets last: the choice of group, next hops, rewrites.
    Outputs,
    /// Tunnels, what restricts the packets that enter and leave them, and the way to the
    /// controller.
    Paths,
    /// Routes of all kinds.
    Routes,
    /// What lets packets in.
    Inputs,
}

/// A table with its place in the order of writing, and the actions that the driver gives it.
#[derive(Clone, Debug)]
pub(crate) struct Stage<const ACTIONS: usize> {
    pub(crate) table: Table,
    pub(crate) tier: Tier,
    pub(crate) actions: [Action; ACTIONS],
}

impl<const ACTIONS: usize> Stage<ACTIONS> {
    pub(crate) fn size(&self) -> usize {
        self.table.size()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Pipeline {
    pub(crate) ingress_interface: Stage<3>,
    pub(crate) port_circuit: Stage<1>,
    pub(crate) router_mac: Stage<1>,
    pub(crate) provider_range: Stage<2>,
    pub(crate) provider_sg: Stage<3>,
    pub(crate) provider_star_g: Stage<5>,
    pub(crate) switched_relay: Stage<1>,
    pub(crate) tunnelled_relay: Stage<1>,
    pub(crate) rendezvous: Stage<1>,
    pub(crate) upstream_label: Stage<4>,
    pub(crate) sender_address: Stage<1>,
    pub(crate) sender: Stage<2>,
    pub(crate) overlap: Stage<2>,
    pub(crate) tree_encapsulation: Stage<1>,
    pub(crate) label: Stage<5>,
    pub(crate) tunnel_mtu: Stage<1>,
    pub(crate) customer_range: Stage<2>,
    pub(crate) customer_sg: Stage<3>,
    pub(crate) customer_star_g: Stage<4>,
    pub(crate) unicast_route: Stage<5>,
    pub(crate) flooding: Stage<3>,
    pub(crate) source_mac: Stage<1>,
    pub(crate) destination_mac: Stage<1>,
    pub(crate) tunnel: Stage<3>,
    pub(crate) punt_policer: Stage<1>,
    pub(crate) rpf_policer: Stage<1>,
    pub(crate) oversize_policer: Stage<1>,
    pub(crate) learn_policer: Stage<1>,
    pub(crate) next_hop: Stage<1>,
    pub(crate) replication: Stage<1>,
    pub(crate) replica: Stage<6>,
    pub(crate) dscp_model: Stage<2>,
    pub(crate) encapsulation: Stage<9>,
    pub(crate) egress_interface: Stage<3>,
    /// Every table above.
    pub(crate) tables: Vec<(Table, Tier)>,
    /// Every action above.
    pub(crate) actions: Vec<Action>,
    /// Of trees, flows, tunnels and stations, each with the id of its table.
    pub(crate) traffic_counters: [(u32, DirectCounter); 6],
    pub(crate) drop_counters: [Counter; 2],
    /// The names of the counters' cells.
    pub(crate) drop_reasons: Vec<(String, u128)>,
    pub(crate) punt_meter: Meter,
    /// The reasons that `punt_policer` polices, with their codes.
    pub(crate) punt_reasons: [(PuntReason, u128); 9],
    /// Those that have tables of their own.
    pub(crate) late_reasons: [(PuntReason, u128); 2],
    /// The codes of unicast, broadcast and a group's frames.
    pub(crate) frame_kinds: [u128; 3],
    pub(crate) packet_in: PacketHeader,
    pub(crate) packet_out: PacketHeader,
}

impl Pipeline {
    pub(crate) fn new(schema: &Schema) -> Result<Self, SchemaError> {
        schema.resolve(|names| Self::resolve(names, drop_reasons(schema)))
    }

    /// The highest id that fits every field and parameter that has one of these names.
    pub(crate) fn last_id(&self, names: &[&str]) -> u16 {
        let keys = self.tables.iter().flat_map(|(table, _)| table.widths());
        let params = self.actions.iter().flat_map(Action::widths);
        let metadata = self.packet_in.widths().chain(self.packet_out.widths());
        let fields = keys.chain(params).chain(metadata);
        let named = fields.filter(|(name, _)| names.contains(name));
        let narrowest = named.map(|(_, width)| width).fold(u16::BITS, u32::min);
        !u16::MAX.unbounded_shl(narrowest)
    }

    #[rustfmt::skip]
    fn resolve(names: &mut Resolver<'_>, drop_reasons: Vec<(String, u128)>) -> Self {
        let mut stages = Stages { names, tables: Vec::new(), actions: Vec::new() };
        let outer = [("source", ADDRESS), ("destination", ADDRESS), ("ttl", 8), ("label", LABEL)];
        let tree = [("rpf", ID), ("core_set", ID), ("vrf", ID), ("signal", REASON)];
        let flow = [("rpf", ID), ("site_set", ID), ("tunnel", ID), ("signal", REASON)];
        let aggregate = [("rpf", ID), ("core_set", ID), ("space", ID), ("signal", REASON)];
        let from_core = [("site_set", ID), ("signal", REASON)];
        let relay = [("core_set", ID), ("space", ID)];
        let demux = [("vrf", ID), ("sender", ID)];
        let site = [("interface", ID), ("vrf", ID)];
        let outlets = [("site_set", ID), ("tunnel", ID)];
        let station = [("vrf", Exact, ID), ("mac", Exact, MAC)];
        let copy = [("interface", ID), ("mac", MAC), ("carrier", ID), ("label", LABEL),
                    ("peer", ID)];
        let register = [("source", ADDRESS), ("destination", ADDRESS), ("ttl", 8),
                        ("protocol", PROTOCOL), ("rp", ADDRESS)];

        let ingress_interface = stages.add("ingress_interface", Tier::Inputs,
            &[("port", Exact, PORT), ("vlan", Exact, VLAN)],
            [("from_core", &site[..1]), ("from_site", &site), ("from_vlan_circuit", &site)]);
        let port_circuit = stages.add("port_circuit", Tier::Inputs,
            &[("port", Exact, PORT)],
            [("from_circuit", &site)]);
        let router_mac = stages.add("router_mac", Tier::Inputs,
            &[("port", Exact, PORT), ("vlan", Exact, VLAN), ("mac", Exact, MAC)],
            [("to_router", &[])]);
        let provider_range = stages.add("provider_range", Tier::Routes,
            &[("interface", Exact, ID), ("groups", Lpm, ADDRESS)],
            [("admit_to_core", &[("core_set", ID)]), ("exclude_from_core", &[])]);
        let provider_sg = stages.add("provider_sg", Tier::Routes,
            &[("source", Exact, ADDRESS), ("group", Exact, ADDRESS)],
            [("on_source_tree", &tree), ("on_source_aggregate", &aggregate),
             ("ignore_source_tree", &[])]);
        let provider_star_g = stages.add("provider_star_g", Tier::Routes,
            &[("group", Exact, ADDRESS)],
            [("on_shared_tree", &tree), ("on_bidirectional_tree", &tree[1..]),
             ("on_shared_aggregate", &aggregate), ("on_bidirectional_aggregate", &aggregate[1..]),
             ("ignore_shared_tree", &[])]);
        let switched_relay = stages.add("switched_relay", Tier::Routes,
            &[("interface", Exact, ID), ("label", Exact, LABEL)],
            [("relay_to", &relay)]);
        let tunnelled_relay = stages.add("tunnelled_relay", Tier::Routes,
            &[("endpoint", Exact, ADDRESS), ("label", Exact, LABEL)],
            [("relay_to", &relay)]);
        let rendezvous = stages.add("rendezvous", Tier::Routes,
            &[("address", Exact, ADDRESS), ("group", Exact, ADDRESS)],
            [("relay_to", &relay)]);
        let upstream_label = stages.add("upstream_label", Tier::Routes,
            &[("space", Exact, ID), ("label", Exact, LABEL)],
            [("on_default_tree", &demux[..1]), ("on_data_tree", &demux[..1]),
             ("on_default_tree_from", &demux), ("on_data_tree_from", &demux)]);
        let sender_address = stages.add("sender_address", Tier::Paths,
            &[("source", Exact, ADDRESS)],
            [("sent_by", &[("sender", ID)])]);
        let sender = stages.add("sender", Tier::Paths,
            &[("sender", Exact, ID)],
            [("other_pe", &[]), ("this_pe", &[])]);
        let overlap = stages.add("overlap", Tier::Paths,
            &[("vrf", Exact, ID), ("sender", Exact, ID), ("source", Exact, ADDRESS),
              ("group", Exact, ADDRESS)],
            [("take_default_tree", &[]), ("take_data_tree", &[])]);
        let tree_encapsulation = stages.add("tree_encapsulation", Tier::Paths,
            &[("vrf", Exact, ID)],
            [("expect_ip_in_ip", &[])]);
        let label = stages.add("label", Tier::Routes,
            &[("endpoint", Exact, ADDRESS), ("label", Exact, LABEL)],
            [("into_vrf", &[("vrf", ID)]), ("into_multicast_vpn", &[("vrf", ID)]),
             ("into_instance", &demux), ("swap", &[("tunnel", ID), ("label", LABEL)]),
             ("pop", &[("tunnel", ID)])]);
        let tunnel_mtu = stages.add("tunnel_mtu", Tier::Paths,
            &[("vrf", Exact, ID)],
            [("limit_length", &[("multicast", LENGTH), ("unicast", LENGTH)])]);
        let customer_range = stages.add("customer_range", Tier::Routes,
            &[("vrf", Exact, ID), ("interface", Exact, ID), ("groups", Lpm, ADDRESS)],
            [("admit", &[("site_set", ID), ("tunnel", ID)]), ("exclude", &[])]);
        let customer_sg = stages.add("customer_sg", Tier::Routes,
            &[("vrf", Exact, ID), ("source", Exact, ADDRESS), ("group", Exact, ADDRESS)],
            [("on_source_route", &flow), ("on_source_from_core", &from_core),
             ("ignore_source_route", &[])]);
        let customer_star_g = stages.add("customer_star_g", Tier::Routes,
            &[("vrf", Exact, ID), ("group", Exact, ADDRESS)],
            [("on_shared_route", &flow), ("on_bidirectional_route", &flow[1..]),
             ("on_shared_from_core", &from_core), ("ignore_shared_route", &[])]);
        let unicast_route = stages.add("unicast_route", Tier::Routes,
            &[("vrf", Exact, ID), ("destination", Lpm, ADDRESS)],
            [("via_next_hop", &[("next_hop", ID)]),
             ("via_tunnel", &[("tunnel", ID), ("label", LABEL)]),
             ("to_host", &[]), ("glean", &[]), ("no_route", &[])]);
        let flooding = stages.add("flooding", Tier::Routes,
            &[("vrf", Exact, ID), ("kind", Exact, KIND)],
            [("flood", &outlets), ("flood_and_snoop", &outlets), ("follow_flows", &outlets)]);
        let source_mac = stages.add("source_mac", Tier::Routes,
            &station,
            [("learnt_at", &[("place", ID)])]);
        let destination_mac = stages.add("destination_mac", Tier::Routes,
            &station,
            [("towards_station", &outlets)]);
        let tunnel = stages.add("tunnel", Tier::Paths,
            &[("tunnel", Exact, ID)],
            [("down_tree", &[("core_set", ID), ("carrier", ID)]),
             ("fan_out", &[("core_set", ID), ("label", LABEL)]),
             ("towards_endpoint", &[("next_hop", ID), ("carrier", ID)])]);
        let punt_policer = stages.add("punt_policer", Tier::Paths,
            &[("vrf", Exact, ID), ("reason", Exact, REASON)],
            [("police", &[("policer", ID)])]);
        let rpf_policer = stages.add("rpf_policer", Tier::Paths,
            &[("vrf", Exact, ID)],
            [("signal_customer_rpf", &[("policer", ID)])]);
        let oversize_policer = stages.add("oversize_policer", Tier::Paths,
            &[("vrf", Exact, ID)],
            [("punt_oversize", &[("policer", ID)])]);
        let learn_policer = stages.add("learn_policer", Tier::Paths,
            &[("vrf", Exact, ID)],
            [("punt_to_learn", &[("policer", ID)])]);
        let next_hop = stages.add("next_hop", Tier::Outputs,
            &[("next_hop", Exact, ID)],
            [("to_neighbor", &[("port", PORT), ("interface", ID), ("mac", MAC)])]);
        let replication = stages.add("replication", Tier::Outputs,
            &[("core_set", Exact, ID), ("site_set", Exact, ID), ("to_controller", Exact, FLAG)],
            [("replicate", &[("group", ID)])]);
        let replica = stages.add("replica", Tier::Outputs,
            &[("replica", Exact, ID)],
            [("copy", &copy[..3]), ("copy_under_label", &copy[..4]),
             ("copy_with_control_word", &copy[..4]), ("copy_into_mdt", &copy[..3]),
             ("copy_in_transit", &copy[..3]), ("copy_onward", &copy)]);
        let dscp_model = stages.add("dscp_model", Tier::Paths,
            &[("vrf", Exact, ID)],
            [("uniform", &[]), ("pipe", &[("dscp", DSCP)])]);
        let encapsulation = stages.add("encapsulation", Tier::Outputs,
            &[("carrier", Exact, ID)],
            [("ip_in_gre", &outer[..3]), ("ip_in_ip", &outer[..3]),
             ("mpls_in_gre", &outer[..3]), ("under_label_in_gre", &outer),
             ("bare_mpls", &[]), ("under_one_label", &[("label", LABEL)]),
             ("under_two_labels", &[("upper", LABEL), ("lower", LABEL)]),
             ("in_aggregate", &register[..4]), ("in_register", &register)]);
        let egress_interface = stages.add("egress_interface", Tier::Outputs,
            &[("interface", Exact, ID)],
            [("untagged", &[("vrf", ID), ("mac", MAC)]),
             ("tagged", &[("vrf", ID), ("mac", MAC), ("vlan", VLAN)]),
             ("to_circuit", &[("vrf", ID), ("vlan", VLAN)])]);

        let Stages { names, tables, actions } = stages;
        let punt_reasons = [
            (PuntReason::Arp, "ARP"), (PuntReason::Igmp, "IGMP"), (PuntReason::Pim, "PIM"),
            (PuntReason::Host, "HOST"), (PuntReason::Glean, "GLEAN"), (PuntReason::Tunnel, "TUNNEL"),
            (PuntReason::Signal, "SIGNAL"), (PuntReason::Register, "REGISTER"),
            (PuntReason::Unopened, "UNOPENED"),
        ];
        let counted = [
            &provider_sg.table, &provider_star_g.table, &customer_sg.table, &customer_star_g.table,
            &tunnel.table, &source_mac.table,
        ];
        Self {
            traffic_counters: counted.map(|table| (table.id(), names.direct_counter(table))),
            drop_counters: ["ingress_drops", "egress_drops"].map(|name| names.counter(name)),
            punt_meter: names.meter("punt_meter", MeterUnit::Packets),
            punt_reasons: punt_reasons
                .map(|(reason, name)| (reason, names.enum_member("PuntReason", name))),
            late_reasons: [(PuntReason::Oversize, "OVERSIZE"), (PuntReason::Learn, "LEARN")]
                .map(|(reason, name)| (reason, names.enum_member("PuntReason", name))),
            frame_kinds: ["UNICAST", "BROADCAST", "GROUP"]
                .map(|name| names.enum_member("FrameKind", name)),
            packet_in: names
                .packet_header("packet_in", &[("interface", ID), ("vrf", ID), ("reason", REASON)]),
            packet_out: names.packet_header("packet_out",
                &[("tunnel", ID), ("vrf", ID), ("sender", ID), ("routed", FLAG),
                  ("decapsulated", FLAG), ("port", PORT)]),
            ingress_interface, router_mac, provider_range, provider_sg, provider_star_g,
            switched_relay, tunnelled_relay, rendezvous, upstream_label, sender_address, sender,
            overlap, tree_encapsulation, label, tunnel_mtu, customer_range, customer_sg,
            customer_star_g, unicast_route, tunnel, punt_policer, rpf_policer, oversize_policer,
            next_hop, replication, replica, dscp_model, encapsulation, egress_interface,
            port_circuit, flooding, source_mac, destination_mac, learn_policer,
            tables, actions, drop_reasons,
        }
    }
}

struct Stages<'a, 'p4info> {
    names: &'a mut Resolver<'p4info>,
    tables: Vec<(Table, Tier)>,
    actions: Vec<Action>,
}

impl Stages<'_, '_> {
    fn add<const ACTIONS: usize>(
        &mut self,
        name: &str,
        tier: Tier,
        fields: &[(&str, mvpn_p4runtime::MatchKind, u32)],
        actions: [(&str, &[(&str, u32)]); ACTIONS],
    ) -> Stage<ACTIONS> {
        let table = self.names.table(name, fields);
        let actions = actions.map(|(name, params)| self.names.action(&table, name, params));
        self.tables.push((table.clone(), tier));
        self.actions.extend_from_slice(&actions);
        Stage {
            table,
            tier,
            actions,
        }
    }
}

/// Whatever the program declares, so that a new reason needs no change here.
fn drop_reasons(schema: &Schema) -> Vec<(String, u128)> {
    let types = schema.p4info().type_info.iter();
    let members = types
        .filter_map(|types| types.serializable_enums.get("DropReason"))
        .flat_map(|declared| &declared.members);
    members
        .filter_map(|member| {
            let value = mvpn_p4runtime::bytestring::decode(&member.value)?;
            Some((member.name.to_lowercase(), value))
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Program;

    /// The audit relies on it.
    #[test]
    fn no_default_action_can_be_changed() {
        let program = Program::v1model().unwrap();
        for table in &program.schema.p4info().tables {
            assert_ne!(table.const_default_action_id, 0, "{:?}", table.preamble);
        }
    }

    #[test]
    fn another_program_is_refused_with_every_name_that_differs() {
        let mut p4info = Program::v1model().unwrap().schema.p4info().clone();
        let alias = |table: &mvpn_p4runtime::proto::config::Table| {
            table.preamble.as_ref().unwrap().alias.clone()
        };
        p4info.tables.retain(|table| alias(table) != "label");
        let flows = p4info.tables.iter_mut().find(|t| alias(t) == "customer_sg");
        flows.unwrap().match_fields[1].bitwidth = 12;

        let error = Pipeline::new(&p4info.into()).unwrap_err().to_string();
        assert!(error.contains("table label is missing"), "{error}");
        assert!(error.contains("customer_sg: source has 12 bits"), "{error}");
    }
}
