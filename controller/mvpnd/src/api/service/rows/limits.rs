//! Each table's and interface's limits.

use mvpn_api::v1;
use mvpn_router::view::Table;
use mvpn_router::{Subject, VrfId};

use crate::api::service::findings::{Message, Row};
use crate::api::service::walk::{Look, Steps};

impl Message for v1::Limit {}

pub(crate) fn limits(look: Look<'_>, after: Option<VrfId>) -> Steps<'_, VrfId, Row<v1::Limit>> {
    look.each_table(after, move |table| {
        let rows = table.limits().into_iter().map(|limit| v1::Limit {
            vrf: table.name().to_owned(),
            interface: limit.interface.map(|id| table.interface_name(id)),
            name: limit.name.to_owned(),
            used: limit.used as u64,
            limit: limit.limit as u64,
            guaranteed: limit.sharing.map(|it| it.guaranteed as u64),
            room: limit.sharing.map(|it| it.room as u64),
            waiting: limit.sharing.map(|it| it.waiting as u64),
        });
        let admitted = rows.filter(|row| look.query.admits_interface(&row.interface));
        admitted.map(Row::plain).collect()
    })
}

/// Why the switch has not been asked for `subject` as the router wants it, if it has not.
pub(super) fn lack_of_room(table: Table<'_>, subject: Subject) -> Option<String> {
    let limit = table.awaited_limit(subject)?;
    Some(format!("the VRF has no room in {limit}"))
}
