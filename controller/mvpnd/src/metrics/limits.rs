//! What each table and interface holds, against what it may.

use mvpn_router::view::Table;

use super::page::Page;

pub(super) fn add(page: &mut Page, table: Table<'_>) {
    for limit in table.limits() {
        let (vrf, name) = (("vrf", table.name()), ("name", limit.name));
        let (used, most) = ("What counts against the limit.", "The limit.");
        if let Some(link) = limit.interface.and_then(|id| table.interface(id)) {
            let labels = [vrf, ("interface", &link.name), name];
            page.add("mvpn_interface_limit_used", &labels, limit.used, used);
            page.add("mvpn_interface_limit", &labels, limit.limit, most);
            continue;
        }
        let labels = [vrf, name];
        page.add("mvpn_vrf_limit_used", &labels, limit.used, used);
        page.add("mvpn_vrf_limit", &labels, limit.limit, most);
        if let Some(sharing) = limit.sharing {
            let help = "How much more of the switch it could take now.";
            page.add("mvpn_vrf_limit_room", &labels, sharing.room, help);
            let help = "Entries that it has no room for.";
            page.add("mvpn_vrf_limit_waiting", &labels, sharing.waiting, help);
        }
    }
}
