//! PIM's interfaces, neighbours and elections, and the RPs.

use std::net::Ipv4Addr;

use mvpn_api::v1;
use mvpn_pim::view as pim;
use mvpn_router::VrfId;
use mvpn_rp::view::{BsrState, GroupMapping, Origin};

use super::{seconds, text, texts};
use crate::api::service::findings::{Message, Row};
use crate::api::service::walk::{Look, Steps, step};

impl Message for v1::PimInterface {}
impl Message for v1::PimNeighbor {}
impl Message for v1::PimConnection {}
impl Message for v1::Rp {}
impl Message for v1::Bsr {}
impl Message for v1::DesignatedForwarder {}

pub(crate) fn interfaces(
    look: Look<'_>,
    after: Option<VrfId>,
) -> Steps<'_, VrfId, Row<v1::PimInterface>> {
    look.each_table(after, move |table| {
        let rows = table.pim().interfaces().filter_map(|interface| {
            let pim = interface.pim?;
            Some(v1::PimInterface {
                vrf: table.name().to_owned(),
                name: table.interface_name(interface.id),
                address: interface.address.to_string(),
                neighbors: pim.neighbors as u64,
                designated_router: pim.dr.to_string(),
                dr_priority: pim.dr_priority,
                generation_id: pim.generation_id,
            })
        });
        let admitted = rows.filter(|row| look.query.admits_interface([&row.name]));
        admitted.map(Row::plain).collect()
    })
}

pub(crate) fn neighbors(
    look: Look<'_>,
    after: Option<VrfId>,
) -> Steps<'_, VrfId, Row<v1::PimNeighbor>> {
    let Look { query, now, .. } = look;
    look.each_table(after, move |table| {
        let row = |neighbor: pim::Neighbor| v1::PimNeighbor {
            vrf: table.name().to_owned(),
            interface: table.interface_name(neighbor.interface),
            address: neighbor.address.to_string(),
            uptime_seconds: neighbor.uptime.as_secs(),
            expires_seconds: seconds(neighbor.expires),
            dr_priority: neighbor.dr_priority,
            designated_router: neighbor.is_dr,
            generation_id: neighbor.generation_id,
            secondary_addresses: texts(neighbor.secondary_addresses),
        };
        let neighbors = table.pim().neighbors(now);
        let rows = neighbors
            .filter(|it| query.admits_neighbor([it.address]))
            .map(row);
        let admitted = rows.filter(|row| query.admits_interface([&row.interface]));
        admitted.map(Row::plain).collect()
    })
}

pub(crate) fn connections(
    look: Look<'_>,
    after: Option<Ipv4Addr>,
) -> Steps<'_, Ipv4Addr, Row<v1::PimConnection>> {
    Box::new(look.router.pim_connections_after(after).map(move |it| {
        step(
            it.neighbor,
            look.query.admits_neighbor([it.neighbor]),
            || {
                Row::plain(v1::PimConnection {
                    neighbor: it.neighbor.to_string(),
                    up: it.is_up,
                    vpns: it.vpns as u64,
                })
            },
        )
    }))
}

pub(crate) fn rps(look: Look<'_>, after: Option<VrfId>) -> Steps<'_, VrfId, Row<v1::Rp>> {
    look.each_table(after, move |table| {
        let bsr = table.rps().bsr(look.now).elected;
        let row = |mapping: GroupMapping| v1::Rp {
            vrf: table.name().to_owned(),
            groups: mapping.range.to_string(),
            address: text(mapping.rp).unwrap_or_else(|| "none".to_owned()),
            bidir: mapping.bidir,
            origin: match mapping.origin {
                Origin::Static => "static",
                Origin::AutoRp => "auto-rp",
                Origin::Bsr => "bsr",
            }
            .to_owned(),
            priority: mapping.priority.map(u32::from),
            expires_seconds: seconds(mapping.expires),
            bsr: text(
                bsr.filter(|_| mapping.origin == Origin::Bsr)
                    .map(|it| it.address),
            ),
        };
        let mappings = table.rps().group_mappings(look.now).into_iter();
        let admitted = mappings.filter(|it| look.query.admits_group([it.range]));
        admitted.map(row).map(Row::plain).collect()
    })
}

pub(crate) fn bsrs(look: Look<'_>, after: Option<VrfId>) -> Steps<'_, VrfId, Row<v1::Bsr>> {
    look.each_table(after, move |table| {
        let bsr = table.rps().bsr(look.now);
        vec![Row::plain(v1::Bsr {
            vrf: table.name().to_owned(),
            state: match bsr.state {
                BsrState::AcceptAny => "accept-any",
                BsrState::AcceptPreferred => "accept-preferred",
                BsrState::Candidate => "candidate",
                BsrState::Pending => "pending",
                BsrState::Elected => "elected",
            }
            .to_owned(),
            address: text(bsr.elected.map(|it| it.address)),
            priority: bsr.elected.map(|it| it.priority.into()),
            hash_mask_length: bsr.elected.map(|it| it.hash_mask_len.into()),
            timer_seconds: seconds(bsr.timer),
        })]
    })
}

pub(crate) fn designated_forwarders(
    look: Look<'_>,
    after: Option<VrfId>,
) -> Steps<'_, VrfId, Row<v1::DesignatedForwarder>> {
    look.each_table(after, move |table| {
        let rows = table
            .pim()
            .designated_forwarders()
            .map(|it| v1::DesignatedForwarder {
                vrf: table.name().to_owned(),
                interface: table.interface_name(it.interface),
                rp: it.rpa.to_string(),
                address: text(it.df),
                is_local: it.is_df,
            });
        let admitted = rows.filter(|row| look.query.admits_interface([&row.interface]));
        admitted.map(Row::plain).collect()
    })
}
