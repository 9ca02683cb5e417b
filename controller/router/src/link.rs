//! Links that fail and come back.

use std::time::Instant;

use mvpn_pim::InterfaceId;

use crate::{Event, EventKind, Router};

impl Router {
    /// An interface has gone down, or come up. Each is up until this says otherwise.
    ///
    /// The routes through a link that is down are kept but not used, so they return with it.
    pub fn handle_link(&mut self, now: Instant, interface: InterfaceId, is_up: bool) {
        let link = self.interfaces.get_mut(&interface);
        let Some(link) = link.filter(|link| link.is_up != is_up) else {
            return;
        };
        link.is_up = is_up;
        tracing::info!(interface = %link.name, is_up, "link changed");
        let id = link.attachment.vrf;
        self.note_in(id, |table| Event {
            interface: Some(table.interface_name(interface)),
            ..Event::new(EventKind::Interface, if is_up { "up" } else { "down" })
        });

        // PIM starts first and stops last, so that RPF never names an interface that it lacks.
        if is_up {
            self.start_pim(now, interface);
        }
        let affected = self.vrfs.get(&id).map(|vrf| vrf.rib.through(interface));
        for prefix in affected.unwrap_or_default() {
            self.edit_route(now, id, prefix, |routes| routes.set_link(interface, is_up));
        }
        if !is_up {
            self.with_pim(id, |pim, _| pim.remove_interface(now, interface));
            self.arp.forget(interface);
        }
        self.review_membership(id);
        self.settle(now);
    }

    /// Starts PIM and IGMP on an interface, with its configured settings.
    pub(crate) fn start_pim(&mut self, now: Instant, interface: InterfaceId) {
        if let Some(link) = self.interfaces.get(&interface) {
            let (vrf, protocols) = (link.attachment.vrf, link.protocols.clone());
            self.with_pim(vrf, |pim, routes| {
                pim.add_interface(now, interface, protocols, routes)
            });
        }
    }
}
