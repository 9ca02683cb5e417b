//! Routers' requests under the Tofino profiles, judged by the Tofino compiler's P4Info.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use mvpn_config::Target;
use mvpn_driver::{Driver, Program};
use mvpn_intent::{
    Arrival, Bridge, Carrier, Change, Circuit, Demux, Intent, InterfaceId, LabelAction, Outer,
    OverlapId, RelayId, Replica, Transmit, TreeId, TreeRole, Tunnel, UpstreamLabel, VrfId,
};
use mvpn_p4runtime::proto::config::match_field::{Match, MatchType};
use mvpn_p4runtime::proto::config::{P4Info, Table, action_ref::Scope};
use mvpn_p4runtime::proto::v1::field_match::FieldMatchType;
use mvpn_p4runtime::proto::v1::{entity::Entity, update::Type};
use mvpn_p4runtime::{MulticastGroup, PacketOut, Schema, Update};
use mvpn_wire::{Label, MacAddr, PGroup};

use super::default_mdt::{GROUP, with_receivers};
use rand::SeedableRng;
use rand::rngs::SmallRng;

use crate::generate::{self, Core, Mode};
use crate::network::Network;
use crate::node::{Node, Request};
use crate::validator::{Validator, Verdict};

const TOFINO1: &[u8] = include_bytes!("../../../../../p4/generated/tofino1/p4info.bin");
const TOFINO2: &[u8] = include_bytes!("../../../../../p4/generated/tofino2/p4info.bin");

/// With receivers joined and hosts resolved, and after one receiver has left.
fn scenario() -> Network {
    let mut network = with_receivers(1);
    let address = network.hosts["red3"].address();
    for (sender, receiver) in [("red1", "red3"), ("blue1", "blue3")] {
        network.send(sender, address);
        network.run_for(0.001);
        assert_eq!(network.send(sender, address), [receiver]);
    }
    network.leave("red2", "red1", GROUP);
    network.run_for(6.0);
    assert_eq!(network.send("red1", GROUP), ["red3"]);
    network
}

/// All that a router would have sent to a switch, and a validator that has seen none of it.
#[derive(Clone)]
struct Transcript {
    updates: Vec<Update>,
    packets: Vec<PacketOut>,
    validator: Validator,
}

impl Transcript {
    fn of(node: &Node, target: Target, p4info: &[u8]) -> Self {
        let (transcript, driver) = Self::with_more(node, target, p4info, Vec::new());
        assert_eq!(driver.totals(), node.switch.driver.totals());
        transcript
    }

    /// As if the router had gone on to ask for `more`.
    fn with_more(node: &Node, target: Target, p4info: &[u8], more: Vec<Request>) -> (Self, Driver) {
        let schema = Schema::decode(p4info).unwrap();
        let ports = node.config.interfaces.iter().map(|link| link.port);
        let validator = Validator::new(schema.p4info().clone(), ports);
        let program = Program::new(target, schema, Vec::new().into()).unwrap();
        assert_eq!(program.faults_in(&node.config), [""; 0]);

        let mut driver = Driver::new(&program);
        let (mut updates, mut packets) = (Vec::new(), Vec::new());
        for request in node.history.iter().cloned().chain(more) {
            match request {
                Request::Round(changes) => changes.into_iter().for_each(|it| driver.submit(it)),
                Request::Packet(packet) => packets.push(driver.packet_out(packet).unwrap()),
            }
            while let Some(batch) = driver.poll_updates() {
                driver.handle_outcomes(vec![Ok(()); batch.len()]).unwrap();
                updates.extend(batch);
            }
        }
        assert!(!driver.has_refusals());
        (
            Self {
                updates,
                packets,
                validator,
            },
            driver,
        )
    }

    fn validate(&mut self) -> Verdict {
        let judge = &mut self.validator;
        self.updates.iter().try_for_each(|it| judge.write(it))?;
        self.packets.iter().try_for_each(|it| judge.packet_out(it))
    }

    fn p4info(&mut self) -> &mut P4Info {
        &mut self.validator.p4info
    }

    fn table(&mut self, alias: &str) -> &mut Table {
        let mut tables = self.p4info().tables.iter_mut();
        tables
            .find(|table| table.preamble.as_ref().unwrap().alias == alias)
            .unwrap()
    }

    fn first_key_bytes(&mut self) -> &mut Vec<u8> {
        let bytes = self.updates.iter_mut().find_map(|update| {
            let Entity::TableEntry(entry) = update.entity.as_mut()?.entity.as_mut()? else {
                return None;
            };
            match entry.r#match[0].field_match_type.as_mut()? {
                FieldMatchType::Exact(exact) => Some(&mut exact.value),
                _ => None,
            }
        });
        bytes.unwrap()
    }

    fn add_group(&mut self, id: u32, port: u32, instance: u32) {
        let replicas = [mvpn_p4runtime::Replica { port, instance }].into();
        self.updates.push(MulticastGroup { id, replicas }.insert());
    }
}

/// For the tables that source trees leave empty.
fn with_bidirectional_trees() -> Network {
    let text = generate::scenario(
        &mut SmallRng::seed_from_u64(0),
        Mode::Bidir,
        Some(Core::Mdts(Mode::Bidir)),
    );
    let mut network = Network::start(&text, 0);
    network.run_igp();
    network.subscribe("red0", (None, Mode::Bidir.group(1)), true);
    network.run_for(60.0);
    network
}

/// For the tables of the VRFs' policies.
fn with_policies() -> Network {
    let mut network = Network::start(include_str!("../../../../scenarios/ip-in-ip.toml"), 0);
    network.run_for(1.0);
    network
}

/// For the tables of labelled multicast, with the widest values. Interface 1 faces the core.
fn labelled_multicast() -> Vec<Request> {
    let (pe, label, vrf) = (
        Ipv4Addr::new(203, 0, 113, 1),
        Label::from_bits(0xf_ffff),
        VrfId(1),
    );
    let (interface, group) = (InterfaceId(1), PGroup(GROUP));
    let space = TreeId { root: None, group };
    let outer = Outer {
        source: pe,
        destination: GROUP,
        ttl: 255,
    };
    let replicas = [
        Carrier::Aggregate(outer, 0x8848),
        Carrier::Register(outer, 0x8848, pe),
    ]
    .map(|carrier| Replica {
        interface,
        mac: Some(MacAddr::BROADCAST),
        carrier,
        label: None,
        control_word: false,
    });
    let relay = |id| Intent::Relay {
        id,
        replicas: replicas.into(),
        leaf: Some(space),
    };
    let (sender, tree) = (Some(pe), TreeRole::Data);
    let intents = [
        Intent::Sender {
            address: pe,
            is_own: false,
        },
        Intent::UpstreamLabel(UpstreamLabel { space, label }, Demux { vrf, sender, tree }),
        Intent::Overlap(
            OverlapId {
                vrf,
                sender: pe,
                source: pe,
                group: GROUP,
            },
            tree,
        ),
        Intent::Fanout {
            id: 1,
            label: Some(label),
            replicas: replicas.into(),
        },
        relay(RelayId::Switched(interface, label)),
        relay(RelayId::Tunnelled(pe, label)),
        Intent::Rendezvous {
            group,
            address: pe,
            branches: vec![interface],
            is_leaf: true,
        },
    ];
    let packet = Vec::new();
    vec![
        Request::Round(intents.map(Change::Set).into()),
        Request::Packet(Transmit::Decapsulated {
            vrf,
            sender,
            packet,
        }),
    ]
}

/// For the tables of VPLS, with the widest values. Port 1 is one that the validator knows.
fn bridging() -> Request {
    let (pe, instance) = (Ipv4Addr::new(203, 0, 113, 1), VrfId(1023));
    let (label, tunnel) = (Label::from_bits(0xf_ffff), Some(Tunnel::Fanout(2)));
    let (vlan, whole_port) = (InterfaceId(4095), InterfaceId(4096));
    let circuit = |id, vlan| {
        Intent::Circuit(
            id,
            Circuit {
                port: 1,
                vlan,
                instance,
            },
        )
    };
    let pseudowire = Replica {
        interface: InterfaceId(1),
        mac: Some(MacAddr::BROADCAST),
        carrier: Carrier::Mpls([Some(label); 2]),
        label: Some(label),
        control_word: true,
    };
    let bridge = Bridge {
        circuits: vec![vlan, whole_port],
        unknown: tunnel,
        broadcast: tunnel,
        unjoined: Some((vec![vlan], None)),
    };
    let intents = [
        circuit(vlan, Some(4094)),
        circuit(whole_port, None),
        Intent::Punts(instance, mvpn_intent::PuntRates::VRF),
        Intent::Label {
            label,
            endpoint: pe,
            action: LabelAction::Bridge(instance, pe),
        },
        Intent::Fanout {
            id: 2,
            label: None,
            replicas: vec![pseudowire],
        },
        Intent::Bridge(instance, bridge),
        Intent::Station {
            instance,
            mac: MacAddr([0xfe; 6]),
            place: Arrival::Pe(pe),
            tunnel,
        },
    ];
    Request::Round(intents.map(Change::Set).into())
}

#[test]
fn every_request_of_the_scenario_is_valid_on_both_chips() {
    let networks = [scenario(), with_bidirectional_trees(), with_policies()];
    for (target, p4info) in [(Target::Tofino1, TOFINO1), (Target::Tofino2, TOFINO2)] {
        let (mut tables, mut changes) = (BTreeSet::new(), BTreeSet::new());
        for (name, node) in networks.iter().flat_map(|network| &network.nodes) {
            let mut transcript = Transcript::of(node, target, p4info);
            assert_eq!(transcript.validate(), Ok(()), "{name} on {target}");
            assert!(!transcript.packets.is_empty());

            // As much is left as in the switch that carried the scenario's packets.
            let Validator {
                entries, groups, ..
            } = transcript.validator;
            let held = entries.values().map(BTreeSet::len).sum::<usize>() + groups.len();
            assert_eq!(held, node.switch.contents().len(), "{name} on {target}");
            tables.extend(entries.into_keys());
            changes.extend(transcript.updates.iter().map(Update::r#type));
        }
        let pe = &networks[0].nodes["pe1"];
        let mut more = labelled_multicast();
        more.push(bridging());
        let (mut transcript, _) = Transcript::with_more(pe, target, p4info, more);
        assert_eq!(transcript.validate(), Ok(()), "labels on {target}");
        tables.extend(transcript.validator.entries.into_keys());

        // One query is for the groups, and each of the others for a table that the driver writes.
        let queries = pe.switch.driver.contents_queries();
        assert_eq!(tables.len(), queries.len() - 1, "{tables:?}");
        assert_eq!(changes, [Type::Insert, Type::Modify, Type::Delete].into());
    }
}

#[test]
fn the_validator_refuses_requests_that_were_encoded_for_bmv2() {
    let network = scenario();
    let v1model = include_bytes!("../../../../../p4/generated/v1model/p4info.bin");
    let mut transcript = Transcript::of(&network.nodes["pe1"], Target::Bmv2, v1model);
    *transcript.p4info() = Schema::decode(TOFINO1).unwrap().p4info().clone();
    // The first group holds bmv2's CPU port.
    assert_eq!(transcript.validate(), Err("unknown port"));
}

#[test]
fn the_validator_finds_each_kind_of_fault() {
    type Damage = fn(&mut Transcript);
    const LPM: Match = Match::MatchType(MatchType::Lpm as i32);
    #[rustfmt::skip]
    let cases: &[(&str, Damage)] = &[
        ("table id", |it| it.table("tunnel").preamble.as_mut().unwrap().id += 1),
        ("const table", |it| it.table("tunnel").is_const_table = true),
        ("table size", |it| it.table("unicast_route").size = 3),
        ("field id", |it| it.table("customer_sg").match_fields[2].id = 9),
        ("match kind", |it| it.table("customer_sg").match_fields[1].r#match = Some(LPM)),
        ("width", |it| it.table("provider_sg").match_fields[1].bitwidth = 31),
        ("canonical bytes", |it| it.first_key_bytes().insert(0, 0)),
        ("action id", |it| it.table("next_hop").action_refs.clear()),
        ("action scope", |it| it.table("next_hop").action_refs[0].set_scope(Scope::DefaultOnly)),
        ("parameter count", |it| it.p4info().actions.iter_mut().for_each(|a| a.params.clear())),
        ("meter index", |it| it.p4info().meters[0].size = 8),
        ("group id", |it| it.add_group(0x1_0000, 1, 1)),
        ("replica id", |it| it.add_group(999, 1, 0x1_0000)),
        ("unknown port", |it| it.add_group(999, 99, 1)),
        ("already exists", |it| it.updates.extend_from_within(..)),
        ("metadata count", |it| _ = it.packets[0].metadata.pop()),
        ("metadata id", |it| it.packets[0].metadata[0].metadata_id = 9),
        ("frame length", |it| it.packets[0].payload.truncate(42)),
    ];
    let sound = Transcript::of(&scenario().nodes["pe1"], Target::Tofino1, TOFINO1);
    for &(rule, damage) in cases {
        let mut transcript = sound.clone();
        damage(&mut transcript);
        assert_eq!(transcript.validate(), Err(rule));
    }
}
