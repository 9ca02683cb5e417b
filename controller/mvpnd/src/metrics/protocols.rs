//! The router's own figures. Each function is one errand of the event loop.

use std::time::Instant;

use mvpn_bgp::State;
use mvpn_router::view::Table;
use mvpn_router::{Router, Subject, VrfId};

use super::page::Page;
use super::switch::add_drops;

const TABLES_PER_ERRAND: usize = 16;

/// Free text stays out of the other series, so that editing it does not break their history.
pub(super) fn add_descriptions(page: &mut Page, router: &Router) {
    let config = router.config();
    for vrf in &config.vrfs {
        let rd = vrf.rd.to_string();
        let labels = [
            ("vrf", vrf.name.as_str()),
            ("rd", &rd),
            ("description", &vrf.description),
        ];
        page.add("mvpn_vrf_info", &labels, 1, "Each VRF.");
    }
    for interface in &config.interfaces {
        let labels = [
            ("interface", interface.name.as_str()),
            ("description", &interface.description),
        ];
        page.add("mvpn_interface_info", &labels, 1, "Each interface.");
    }
    for neighbor in config.bgp.iter().flat_map(|bgp| &bgp.neighbors) {
        let address = neighbor.address.to_string();
        let labels = [
            ("neighbor", address.as_str()),
            ("description", &neighbor.description),
        ];
        page.add("mvpn_bgp_neighbor_info", &labels, 1, "Each BGP neighbor.");
    }
}

pub(super) fn add_bgp(page: &mut Page, router: &Router) {
    for status in router.bgp().into_iter().flat_map(|bgp| bgp.neighbors()) {
        let address = status.address.to_string();
        let neighbor = ("neighbor", address.as_str());
        let is_up = u8::from(status.state == State::Established);
        let help = "1 while the session is established.";
        page.add("mvpn_bgp_neighbor_up", &[neighbor], is_up, help);
        let (seconds, help) = (status.since.elapsed().as_secs(), "The time in its state.");
        page.add(
            "mvpn_bgp_neighbor_state_seconds",
            &[neighbor],
            seconds,
            help,
        );
        let (count, help) = (status.malformed_updates, "UPDATEs with any fault.");
        page.add("mvpn_bgp_malformed_updates_total", &[neighbor], count, help);
        let (count, help) = (status.prefixes_stale, "Routes kept while it restarts.");
        page.add("mvpn_bgp_stale_prefixes", &[neighbor], count, help);

        let directions = [
            ("received", status.prefixes_received, status.received),
            ("sent", status.prefixes_sent, status.sent),
        ];
        for (direction, prefixes, messages) in directions {
            let direction = ("direction", direction);
            let help = "Routes of all families that are held from it, or advertised to it.";
            page.add("mvpn_bgp_prefixes", &[neighbor, direction], prefixes, help);
            let kinds = [
                ("open", messages.opens),
                ("update", messages.updates),
                ("notification", messages.notifications),
                ("keepalive", messages.keepalives),
                ("route-refresh", messages.route_refreshes),
            ];
            for (kind, count) in kinds {
                let labels = [neighbor, direction, ("type", kind)];
                page.add("mvpn_bgp_messages_total", &labels, count, "BGP messages.");
            }
        }
    }
}

pub(super) fn add_vpls(page: &mut Page, router: &Router) {
    for instance in router.instances() {
        // Prometheus keeps the label `instance` for what it scrapes.
        let labels = [("vpls", instance.settings().name.as_str())];
        let summary = instance.summary();
        let help = "Learned MAC addresses.";
        page.add("mvpn_vpls_macs", &labels, summary.macs, help);
        let help = "How often a MAC address has moved.";
        page.add(
            "mvpn_vpls_mac_moves_total",
            &labels,
            summary.mac_moves,
            help,
        );
        page.add("mvpn_vpls_flows", &labels, summary.flows, "Snooped flows.");
    }
}

pub(super) fn add_discards(page: &mut Page, router: &Router) {
    for (reason, packets) in router.discards() {
        add_drops(page, "controller", &reason, packets);
    }
}

/// Goes through the tables by id, so that a change of configuration between steps repeats none.
pub(super) struct TableWalk {
    pub(super) page: Page,
    /// The VRFs' own trees, whose counters are the switch's.
    pub(super) mdts: Vec<(String, Subject)>,
    pub(super) is_done: bool,
    last: Option<VrfId>,
}

impl TableWalk {
    pub(super) fn new(page: Page) -> Self {
        Self {
            page,
            mdts: Vec::new(),
            is_done: false,
            last: None,
        }
    }

    pub(super) fn step(mut self, router: &Router) -> Self {
        let last = self.last;
        let mut rest = router.tables().filter(|table| Some(table.id()) > last);
        for table in rest.by_ref().take(TABLES_PER_ERRAND) {
            self.last = Some(table.id());
            add_interfaces(&mut self.page, table);
            add_multicast(&mut self.page, table);
            super::limits::add(&mut self.page, table);
            self.add_mdt(table);
        }
        self.is_done = rest.next().is_none();
        self
    }

    fn add_mdt(&mut self, table: Table<'_>) {
        let Some(mdt) = table.mdt(Instant::now()) else {
            return;
        };
        let (page, vrf) = (&mut self.page, [("vrf", table.name())]);
        let help = "The other PEs that are known on the Default MDT.";
        page.add("mvpn_mdt_peers", &vrf, mdt.peers.len(), help);
        let heard = mdt.peers.iter().filter(|peer| peer.is_neighbor).count();
        let help = "Those of them whose PIM hellos come through the tunnel.";
        page.add("mvpn_mdt_neighbors", &vrf, heard, help);
        self.mdts.push((table.name().to_owned(), mdt.subject));
    }
}

/// Tunnels are left out: an aggregate VPN has one for each PE that BGP tells of.
fn add_interfaces(page: &mut Page, table: Table<'_>) {
    let neighbors = |it: mvpn_pim::view::Interface| it.pim.map_or(0, |pim| pim.neighbors);
    let up = table.pim().interfaces();
    let up = up.filter_map(|it| Some((table.interface(it.id)?, neighbors(it))));
    for (link, neighbors) in up.chain(table.down_interfaces().map(|link| (link, 0))) {
        let labels = [("vrf", table.name()), ("interface", &link.name)];
        let help = "1 while the interface is up.";
        page.add("mvpn_interface_up", &labels, u8::from(link.is_up), help);
        let help = "PIM neighbors on the interface.";
        page.add("mvpn_interface_pim_neighbors", &labels, neighbors, help);
    }
}

fn add_multicast(page: &mut Page, table: Table<'_>) {
    let (usage, counters) = (table.pim().usage(), table.pim().counters());
    let vrf = ("vrf", table.name());
    let help = "PIM neighbors, those across tunnels included.";
    page.add("mvpn_pim_neighbors", &[vrf], usage.neighbors, help);
    let help = "(S,G) and (*,G) routes.";
    page.add("mvpn_mroutes", &[vrf], usage.routes, help);
    let help = "Groups with members, counted on each interface.";
    page.add("mvpn_igmp_groups", &[vrf], usage.igmp_groups, help);
    let directions = [
        ("received", counters.pim_received, counters.igmp_received),
        ("sent", counters.pim_sent, counters.igmp_sent),
    ];
    for (direction, pim, igmp) in directions {
        let labels = [vrf, ("direction", direction)];
        page.add("mvpn_pim_messages_total", &labels, pim, "PIM messages.");
        page.add("mvpn_igmp_messages_total", &labels, igmp, "IGMP messages.");
    }
}
