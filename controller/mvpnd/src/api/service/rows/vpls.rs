//! VPLS instances, and what each has learned.

use std::time::Instant;

use mvpn_api::v1;
use mvpn_config::Propagation;
use mvpn_pim::RouteId;
use mvpn_router::view::{Instance, Pseudowire};
use mvpn_router::{Subject, VrfId};
use mvpn_wire::{Label, MacAddr};

use super::{link_name, source_name, text};
use crate::api::service::baseline::counters;
use crate::api::service::findings::{Findings, Message, Row, in_switch};
use crate::api::service::walk::{Look, Steps, Within, step};

in_switch!(v1::VplsCircuit);
in_switch!(v1::VplsMac, traffic);
in_switch!(v1::VplsFlow, traffic);
impl Message for v1::VplsPseudowire {}

impl Message for v1::VplsInstance {
    fn complete(&mut self, subjects: &[Subject], findings: &Findings<'_>) {
        self.reason = findings.fault(subjects);
        self.installed = self.reason.is_none();
    }

    fn counters(&mut self) -> Vec<(String, &mut u64)> {
        counters!(
            format!("vpls {}", self.instance),
            self,
            mac_moves,
            macs_refused
        )
    }
}

pub(crate) fn instances(
    look: Look<'_>,
    after: Option<VrfId>,
) -> Steps<'_, VrfId, Row<v1::VplsInstance>> {
    look.each_instance(after, move |it| vec![instance(it, look.now)])
}

fn instance(instance: Instance<'_>, now: Instant) -> Row<v1::VplsInstance> {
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
        snooping: text(propagation),
        flows: summary.flows as u64,
        joins_refused: summary.joins_refused,
        tunnel: summary.tunnel.to_owned(),
        root: text(summary.tree.map(|(root, ..)| root)),
        p_group: text(summary.tree.map(|(_, group, _)| group)),
        upstream_label: summary.tree.map(|(.., label)| label.value()),
        description: settings.description.clone(),
        ..Default::default()
    };
    Row::new([summary.subject], row)
}

pub(crate) fn circuits(
    look: Look<'_>,
    after: Option<VrfId>,
) -> Steps<'_, VrfId, Row<v1::VplsCircuit>> {
    look.each_instance(after, |instance| {
        let rows = instance.circuits().into_iter().map(|circuit| {
            let row = v1::VplsCircuit {
                instance: instance.settings().name.clone(),
                name: circuit.settings.name.clone(),
                port: circuit.settings.port,
                vlan: circuit.settings.vlan.map(u32::from),
                router_port: circuit.is_router_port,
                description: circuit.settings.description.clone(),
                ..Default::default()
            };
            Row::new([circuit.subject], row)
        });
        rows.collect()
    })
}

pub(crate) fn pseudowires(
    look: Look<'_>,
    after: Option<VrfId>,
) -> Steps<'_, VrfId, Row<v1::VplsPseudowire>> {
    look.each_instance(after, move |instance| {
        let row = |wire: Pseudowire| v1::VplsPseudowire {
            instance: instance.settings().name.clone(),
            pe: wire.pe.to_string(),
            ve_id: wire.ve_id.into(),
            state: wire.state.to_owned(),
            in_label: wire.in_label.map(Label::value),
            out_label: wire.out_label.map(Label::value),
            control_word: wire.control_word,
            interface: wire.interface.and_then(|id| link_name(look.router, id)),
            state_seconds: wire.uptime.as_secs(),
        };
        let wires = instance.pseudowires(look.now).into_iter();
        let admitted = wires.filter(|wire| look.query.admits_neighbor([wire.pe]));
        admitted.map(row).map(Row::plain).collect()
    })
}

pub(crate) fn macs(
    look: Look<'_>,
    after: Option<Within<MacAddr>>,
) -> Steps<'_, Within<MacAddr>, Row<v1::VplsMac>> {
    look.through_instances(after, move |instance, after| {
        instance
            .stations_after(look.now, after)
            .map(move |station| {
                let row = v1::VplsMac {
                    instance: instance.settings().name.clone(),
                    mac: station.mac.to_string(),
                    place: station.place,
                    idle_seconds: station.idle.as_secs(),
                    ..Default::default()
                };
                (station.mac, vec![Row::new([station.subject], row)])
            })
    })
}

pub(crate) fn flows(
    look: Look<'_>,
    after: Option<Within<RouteId>>,
) -> Steps<'_, Within<RouteId>, Row<v1::VplsFlow>> {
    look.through_instances(after, move |instance, after| {
        instance.flows_after(after).map(move |flow| {
            step(flow.route, look.query.admits_route(flow.route), || {
                let row = v1::VplsFlow {
                    instance: instance.settings().name.clone(),
                    source: source_name(flow.route),
                    group: flow.route.group.to_string(),
                    outgoing: flow.outgoing,
                    tunnels: flow.tunnel,
                    ..Default::default()
                };
                Row::new([flow.subject], row)
            })
        })
    })
}
