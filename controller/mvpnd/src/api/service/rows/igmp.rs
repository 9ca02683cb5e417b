//! IGMP's interfaces and memberships.

use std::net::Ipv4Addr;

use mvpn_api::v1;
use mvpn_pim::view::{FilterMode, IgmpGroup};
use mvpn_pim::{IgmpVersion, InterfaceId};
use mvpn_router::VrfId;
use mvpn_router::view::Table;

use super::texts;
use crate::api::service::findings::{Message, Row};
use crate::api::service::walk::{Look, Steps, Within, step};

type GroupKey = Within<(InterfaceId, Ipv4Addr)>;

impl Message for v1::IgmpInterface {}
impl Message for v1::IgmpGroup {}

pub(crate) fn interfaces(
    look: Look<'_>,
    after: Option<VrfId>,
) -> Steps<'_, VrfId, Row<v1::IgmpInterface>> {
    look.each_table(after, move |table| {
        let rows = table.pim().interfaces().filter_map(|interface| {
            let igmp = interface.igmp?;
            Some(v1::IgmpInterface {
                vrf: table.name().to_owned(),
                name: table.interface_name(interface.id),
                address: interface.address.to_string(),
                version: number(igmp.version),
                querier: igmp.querier.to_string(),
                groups: igmp.groups as u64,
            })
        });
        let admitted = rows.filter(|row| look.query.admits_interface([&row.name]));
        admitted.map(Row::plain).collect()
    })
}

pub(crate) fn groups(
    look: Look<'_>,
    after: Option<GroupKey>,
) -> Steps<'_, GroupKey, Row<v1::IgmpGroup>> {
    let Look { query, now, .. } = look;
    look.through_tables(after, move |table, after| {
        table.pim().igmp_groups_after(now, after).map(move |it| {
            let is_admitted = query.admits_group([it.group])
                && query.admits_source(listed_sources(&it))
                && query.admits_interface([table.interface_name(it.interface)]);
            step((it.interface, it.group), is_admitted, || {
                Row::plain(group(table, &it))
            })
        })
    })
}

fn group(table: Table<'_>, group: &IgmpGroup) -> v1::IgmpGroup {
    let timers = group.sources.iter().map(|source| source.expires);
    let longest = timers.chain([group.expires]).flatten().max();
    v1::IgmpGroup {
        vrf: table.name().to_owned(),
        interface: table.interface_name(group.interface),
        group: group.group.to_string(),
        mode: match group.mode {
            FilterMode::Include => "include",
            FilterMode::Exclude => "exclude",
        }
        .to_owned(),
        sources: texts(listed_sources(group)),
        version: number(group.version),
        uptime_seconds: group.uptime.as_secs(),
        expires_seconds: longest.unwrap_or_default().as_secs(),
        last_reporter: group.last_reporter.to_string(),
    }
}

/// RFC 3376 section 6.2.3: an excluded source is one whose timer does not run.
fn listed_sources(group: &IgmpGroup) -> impl Iterator<Item = Ipv4Addr> {
    let is_include = group.mode == FilterMode::Include;
    let listed = group
        .sources
        .iter()
        .filter(move |it| it.expires.is_some() == is_include);
    listed.map(|source| source.address)
}

fn number(version: IgmpVersion) -> u32 {
    match version {
        IgmpVersion::V1 => 1,
        IgmpVersion::V2 => 2,
        IgmpVersion::V3 => 3,
    }
}
