//! VPLS instances as API messages. What only the switch knows is left unset.

use std::time::Instant;

use mvpn_api::v1;
use mvpn_config::Propagation;
use mvpn_router::view::{CircuitState, Instance, Pseudowire, SnoopedFlow, Station};
use mvpn_router::{Router, Subject};
use mvpn_wire::Label;

pub(super) fn instances(
    _: &Router,
    instance: Instance<'_>,
    now: Instant,
) -> Vec<(Subject, v1::VplsInstance)> {
    let (settings, summary) = (instance.settings(), instance.summary());
    let pseudowires = instance.pseudowires(now);
    let propagation = settings.snooping.map(|it| match it.propagation {
        Propagation::Bgp => "bgp",
        Propagation::Pim => "pim",
    });
    let row = v1::VplsInstance {
        instance: settings.name.clone(),
        rd: settings.rd.to_string(),
        route_target: settings.route_target.to_string(),
        ve_id: settings.ve_id.into(),
        mtu: settings.mtu.into(),
        control_word: settings.control_word,
        circuits: instance.circuits().len() as u64,
        pseudowires: pseudowires.len() as u64,
        pseudowires_up: pseudowires.iter().filter(|it| it.state == "up").count() as u64,
        macs: summary.macs as u64,
        mac_limit: settings.mac_limit.into(),
        mac_moves: summary.mac_moves,
        macs_refused: summary.macs_refused,
        snooping: propagation.map(str::to_owned),
        flows: summary.flows as u64,
        joins_refused: summary.joins_refused,
        tunnel: summary.tunnel.to_owned(),
        root: summary.tree.map(|(root, ..)| root.to_string()),
        p_group: summary.tree.map(|(_, group, _)| group.to_string()),
        upstream_label: summary.tree.map(|(.., label)| label.value()),
        description: settings.description.clone(),
        ..Default::default()
    };
    vec![(summary.subject, row)]
}

pub(super) fn circuits(
    _: &Router,
    instance: Instance<'_>,
    _: Instant,
) -> Vec<(Subject, v1::VplsCircuit)> {
    let row = |circuit: CircuitState<'_>| v1::VplsCircuit {
        instance: instance.settings().name.clone(),
        name: circuit.settings.name.clone(),
        port: circuit.settings.port,
        vlan: circuit.settings.vlan.map(u32::from),
        router_port: circuit.is_router_port,
        description: circuit.settings.description.clone(),
        ..Default::default()
    };
    let circuits = instance.circuits().into_iter();
    circuits.map(|it| (it.subject, row(it))).collect()
}

pub(super) fn pseudowires(
    router: &Router,
    instance: Instance<'_>,
    now: Instant,
) -> Vec<v1::VplsPseudowire> {
    let link = |id| router.interfaces().find(|link| link.id == id);
    let row = |wire: Pseudowire| v1::VplsPseudowire {
        instance: instance.settings().name.clone(),
        pe: wire.pe.to_string(),
        ve_id: wire.ve_id.into(),
        state: wire.state.to_owned(),
        in_label: wire.in_label.map(Label::value),
        out_label: wire.out_label.map(Label::value),
        control_word: wire.control_word,
        interface: wire.interface.and_then(link).map(|it| it.name.clone()),
        state_seconds: wire.uptime.as_secs(),
    };
    instance.pseudowires(now).into_iter().map(row).collect()
}

pub(super) fn macs(
    _: &Router,
    instance: Instance<'_>,
    now: Instant,
) -> Vec<(Subject, v1::VplsMac)> {
    let row = |station: Station| v1::VplsMac {
        instance: instance.settings().name.clone(),
        mac: station.mac.to_string(),
        place: station.place,
        idle_seconds: station.idle.as_secs(),
        ..Default::default()
    };
    let stations = instance.stations(now).into_iter();
    stations.map(|it| (it.subject, row(it))).collect()
}

pub(super) fn flows(
    _: &Router,
    instance: Instance<'_>,
    _: Instant,
) -> Vec<(Subject, v1::VplsFlow)> {
    let row = |flow: SnoopedFlow| v1::VplsFlow {
        instance: instance.settings().name.clone(),
        source: (flow.route.source).map_or("*".to_owned(), |source| source.to_string()),
        group: flow.route.group.to_string(),
        outgoing: flow.outgoing,
        tunnels: flow.tunnel,
        ..Default::default()
    };
    let flows = instance.flows().into_iter();
    flows.map(|it| (it.subject, row(it))).collect()
}
