//! The router itself, its tables and their interfaces.

use std::collections::HashMap;
use std::time::Duration;

use mvpn_api::v1;
use mvpn_pim::InterfaceId;
use mvpn_router::view::Table;
use mvpn_router::{Router, VrfId};
use mvpn_wire::Label;

use super::{text, texts};
use crate::api::service::baseline::counters;
use crate::api::service::findings::{Message, Row, in_switch};
use crate::api::service::walk::{Look, Steps};
use crate::role::Role;

in_switch!(v1::Vrf);
impl Message for v1::Interface {}

impl Message for v1::ProtocolCounters {
    fn counters(&mut self) -> Vec<(String, &mut u64)> {
        let owner = format!("table {}", self.vrf);
        counters!(
            owner,
            self,
            pim_received,
            pim_sent,
            igmp_received,
            igmp_sent,
            data_received,
            discarded
        )
    }
}

pub(crate) fn system(router: &Router, uptime: Duration) -> v1::System {
    v1::System {
        uptime_seconds: uptime.as_secs(),
        relearning: router.is_relearning(),
        ..Role::Primary.system(router.config())
    }
}

pub(crate) fn vrfs(look: Look<'_>, after: Option<VrfId>) -> Steps<'_, VrfId, Row<v1::Vrf>> {
    let given = look.router.config().vrfs.iter();
    let given: HashMap<_, _> = given.map(|vrf| (vrf.name.as_str(), vrf)).collect();
    look.each_table(after, move |table| {
        let (given, usage) = (given.get(table.name()), table.pim().usage());
        let up = table
            .pim()
            .interfaces()
            .filter_map(|it| table.interface(it.id));
        let row = v1::Vrf {
            name: table.name().to_owned(),
            rd: text(given.map(|vrf| vrf.rd)),
            import_targets: texts(given.iter().flat_map(|vrf| &vrf.import)),
            export_targets: texts(given.iter().flat_map(|vrf| &vrf.export)),
            label: table.vpn_label().map(Label::value),
            default_group: text(given.and_then(|vrf| Some(vrf.mdt.as_ref()?.default_group))),
            aggregate: given.is_some_and(|vrf| vrf.aggregate.is_some()),
            interfaces: texts(up.chain(table.down_interfaces()).map(|link| &link.name)),
            prefixes: table.prefix_count() as u64,
            mroutes: usage.routes as u64,
            pim_neighbors: usage.neighbors as u64,
            description: text(given.map(|vrf| &vrf.description)).unwrap_or_default(),
            ..Default::default()
        };
        vec![Row::new(table.own_subjects(), row)]
    })
}

pub(crate) fn interfaces(
    look: Look<'_>,
    after: Option<VrfId>,
) -> Steps<'_, VrfId, Row<v1::Interface>> {
    look.each_table(after, move |table| {
        let up = table.pim().interfaces().map(|interface| {
            let mut row = describe(table, interface.id);
            if row.address.is_empty() {
                row.address = format!("{}/32", interface.address);
            }
            row.designated_router = text(interface.pim.map(|pim| pim.dr));
            row.querier = text(interface.igmp.map(|igmp| igmp.querier));
            row.up = true;
            row
        });
        let all = up.chain(table.down_interfaces().map(|link| describe(table, link.id)));
        let admitted = all.filter(|row| look.query.admits_interface([&row.name]));
        admitted.map(Row::plain).collect()
    })
}

fn describe(table: Table<'_>, id: InterfaceId) -> v1::Interface {
    let link = table.interface(id);
    let attachment = link.map(|link| link.attachment);
    v1::Interface {
        vrf: table.name().to_owned(),
        name: table.interface_name(id),
        address: text(link.map(|link| link.address)).unwrap_or_default(),
        port: attachment.map(|at| at.port),
        vlan: attachment.and_then(|at| at.vlan).map(u32::from),
        mac: text(attachment.map(|at| at.mac)),
        mtu: link.map(|link| link.mtu.into()),
        description: text(link.map(|link| &link.description)).unwrap_or_default(),
        ..Default::default()
    }
}

pub(crate) fn counters(
    look: Look<'_>,
    after: Option<VrfId>,
) -> Steps<'_, VrfId, Row<v1::ProtocolCounters>> {
    look.each_table(after, |table| {
        let counters = table.pim().counters();
        vec![Row::plain(v1::ProtocolCounters {
            vrf: table.name().to_owned(),
            pim_received: counters.pim_received,
            pim_sent: counters.pim_sent,
            igmp_received: counters.igmp_received,
            igmp_sent: counters.igmp_sent,
            data_received: counters.data_received,
            discarded: counters.discards.values().sum(),
        })]
    })
}
