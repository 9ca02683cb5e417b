//! VPLS instances: their pseudowires, addresses and snooped state.

use std::net::Ipv4Addr;
use std::ops::Bound::{Excluded, Unbounded};
use std::time::{Duration, Instant};

use mvpn_config as config;
use mvpn_intent::{Arrival, FlowId};
use mvpn_pim::{InterfaceId, RouteId};
use mvpn_wire::{Label, MacAddr, PGroup};

use super::aggregate::{INGRESS_REPLICATION, describe_legs, kind_name};
use crate::vpls::{Bridge, Outputs};
use crate::{Router, Subject, VrfId};

/// One VPLS instance.
#[derive(Clone, Copy, Debug)]
pub struct Instance<'a> {
    router: &'a Router,
    id: VrfId,
    bridge: &'a Bridge,
}

/// An instance in figures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InstanceSummary {
    /// What the switch holds for it.
    pub subject: Subject,
    /// What its multicast takes: `ingress-replication`, or the kind of a tree.
    pub tunnel: &'static str,
    /// That tree's root and group, and the upstream label.
    pub tree: Option<(Ipv4Addr, PGroup, Label)>,
    /// The addresses that it knows.
    pub macs: usize,
    /// How often one has moved.
    pub mac_moves: u64,
    /// How often one was not learned, for the limit.
    pub macs_refused: u64,
    /// The snooped flows in the switch.
    pub flows: usize,
    /// How many memberships were refused or are waiting, for the limit.
    pub joins_refused: u64,
}

/// An attachment circuit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CircuitState<'a> {
    /// What the switch holds for it.
    pub subject: Subject,
    /// Its name, port and VLAN.
    pub settings: &'a config::Circuit,
    /// Whether a multicast router is known to be there.
    pub is_router_port: bool,
}

/// The way to and from another PE of an instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pseudowire {
    /// That PE.
    pub pe: Ipv4Addr,
    /// Its VE ID.
    pub ve_id: u16,
    /// `up`, `no-label`, `no-route`, `mtu-mismatch`, `unsupported` or `same-ve-id`.
    pub state: &'static str,
    /// The label that it sends with.
    pub in_label: Option<Label>,
    /// The label that we send with.
    pub out_label: Option<Label>,
    /// Whether it wants a control word.
    pub control_word: bool,
    /// The core interface towards it.
    pub interface: Option<InterfaceId>,
    /// Since its state last changed.
    pub uptime: Duration,
}

/// A learned MAC address.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Station {
    /// What the switch holds for it.
    pub subject: Subject,
    /// The address.
    pub mac: MacAddr,
    /// A circuit's name, or a PE as `pe/ADDRESS`.
    pub place: String,
    /// Since it was last known to have sent.
    pub idle: Duration,
}

/// Where a snooped (S,G) or (*,G) goes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SnoopedFlow {
    /// What the switch holds for it.
    pub subject: Subject,
    /// The source and group.
    pub route: RouteId,
    /// The circuits, and then the PEs, that get it.
    pub outgoing: Vec<String>,
    /// How it reaches those PEs, in words.
    pub tunnel: Vec<String>,
}

impl Router {
    /// Its VPLS instances, in the order of the configuration.
    pub fn instances(&self) -> impl Iterator<Item = Instance<'_>> {
        let instance = |(&id, bridge)| Instance {
            router: self,
            id,
            bridge,
        };
        self.vpls.bridges.iter().map(instance)
    }
}

impl<'a> Instance<'a> {
    /// Its number, which aggregate bindings name as their VRF.
    pub fn id(&self) -> VrfId {
        self.id
    }

    /// Its name and all else that is configured.
    pub fn settings(&self) -> &'a config::Vpls {
        &self.bridge.settings
    }

    /// Its figures.
    pub fn summary(&self) -> InstanceSummary {
        let vpn = self.router.aggregates.vpns.get(&self.id);
        let (tree, stations) = (vpn.and_then(|vpn| vpn.default_tree), &self.bridge.stations);
        let snooping = self.bridge.snooping.as_ref();
        InstanceSummary {
            subject: Subject::Bridge(self.id),
            tunnel: tree.map_or(INGRESS_REPLICATION, |(tree, _)| kind_name(tree)),
            tree: tree.map(|(tree, label)| (tree.root, tree.group, label)),
            macs: stations.len(),
            mac_moves: stations.moves,
            macs_refused: stations.refused,
            flows: snooping.map_or(0, |it| it.flows.len()),
            joins_refused: snooping.map_or(0, |it| it.refusals()),
        }
    }

    /// Its circuits.
    pub fn circuits(&self) -> Vec<CircuitState<'a>> {
        let snooping = self.bridge.snooping.as_ref();
        let routers = snooping
            .map(|it| it.snooper.router_ports())
            .unwrap_or_default();
        let circuits = self
            .bridge
            .circuits
            .iter()
            .map(|(id, settings)| CircuitState {
                subject: Subject::Interface(*id),
                settings,
                is_router_port: settings.router_port || routers.contains(id),
            });
        circuits.collect()
    }

    /// One for each other PE, by address.
    pub fn pseudowires(&self, now: Instant) -> Vec<Pseudowire> {
        let wires = self.bridge.pseudowires.iter().map(|(&pe, wire)| {
            let neighbor = self.router.transport.endpoints.neighbor(pe);
            Pseudowire {
                pe,
                ve_id: wire.ve_id,
                state: wire.fault.unwrap_or(neighbor.map_or("no-route", |_| "up")),
                in_label: wire.in_label,
                out_label: wire.out_label,
                control_word: wire.control_word,
                interface: neighbor.map(|it| it.interface),
                uptime: now - wire.since,
            }
        });
        wires.collect()
    }

    /// Its MAC addresses, in order.
    pub fn stations(&self, now: Instant) -> Vec<Station> {
        self.stations_after(now, None).collect()
    }

    /// The same, from after an address on.
    pub fn stations_after(
        self,
        now: Instant,
        after: Option<MacAddr>,
    ) -> impl Iterator<Item = Station> + use<'a> {
        self.bridge
            .stations
            .after(after)
            .map(move |(mac, station)| Station {
                subject: Subject::Station(self.id, mac),
                mac,
                place: self.name_of(station.place),
                idle: now - station.last_seen,
            })
    }

    /// Its snooped flows, by group and source.
    pub fn flows(&self) -> Vec<SnoopedFlow> {
        self.flows_after(None).collect()
    }

    /// The same, from after a flow on.
    pub fn flows_after(
        self,
        after: Option<RouteId>,
    ) -> impl Iterator<Item = SnoopedFlow> + use<'a> {
        let range = (after.map_or(Unbounded, Excluded), Unbounded);
        let routes = self
            .bridge
            .snooping
            .iter()
            .flat_map(move |it| it.flows.range(range));
        routes.map(move |&route| {
            let RouteId { source, group } = route;
            let Outputs { circuits, pes } = self.bridge.outputs(Some(route));
            let places = circuits
                .into_iter()
                .map(Arrival::Interface)
                .chain(pes.into_iter().map(Arrival::Pe));
            SnoopedFlow {
                subject: Subject::Flow(FlowId {
                    vrf: self.id,
                    source,
                    group,
                }),
                route,
                outgoing: places.map(|place| self.name_of(place)).collect(),
                tunnel: describe_legs(self.router.aggregates.fanouts.legs_of(self.id, route)),
            }
        })
    }

    fn name_of(&self, place: Arrival) -> String {
        match place {
            Arrival::Interface(id) => self
                .bridge
                .circuits
                .get(&id)
                .map(|it| it.name.clone())
                .unwrap_or_default(),
            Arrival::Pe(pe) => format!("pe/{pe}"),
            Arrival::Tunnel => String::new(),
        }
    }
}
