//! The interfaces and the configured routes that a change adds, alters or removes.

use std::time::Instant;

use mvpn_config::{self as config, Config};
use mvpn_pim::{InterfaceConfig, PimConfig, RouteId};
use mvpn_wire::MacAddr;
use mvpn_wire::frame::{Arp, ether_type};

use super::Blueprint;
use crate::limits::LinkAllowance;
use crate::settings::{igmp, pim_timers};
use crate::{Attachment, Change, Intent, Interface, InterfaceId, Router, Subject, VrfId};

impl Router {
    pub(super) fn take_down_interfaces(&mut self, now: Instant, old: &Blueprint, new: &Blueprint) {
        for &(vrf, prefix, route) in old.routes.difference(&new.routes) {
            self.edit_route(now, vrf, prefix, |routes| {
                _ = routes.configured.remove(&route)
            });
        }
        for (&id, &(vrf, _)) in &old.interfaces {
            if !new.interfaces.contains_key(&id) {
                self.remove_interface(now, id, vrf);
            }
        }
    }

    fn remove_interface(&mut self, now: Instant, id: InterfaceId, vrf: VrfId) {
        self.forget_kernel_routes(now, vrf, |route| route.interface() == Some(id));
        // Its prunes, its last hello and the end of its neighbours all need it.
        self.handle_link(now, id, false);
        let marked = self.vrfs.get(&vrf).map(|table| table.rib.through(id));
        for prefix in marked.unwrap_or_default() {
            self.edit_route(now, vrf, prefix, |routes| routes.set_link(id, true));
        }
        self.interfaces.remove(&id);
        (self.vrfs.entry(vrf)).and_modify(|table| table.interfaces.retain(|&it| it != id));
        self.changes
            .push_back(Change::Remove(Subject::Interface(id)));
    }

    pub(super) fn build_up_interfaces(&mut self, now: Instant, old: &Blueprint, new: &Blueprint) {
        for (&id, &(vrf, given)) in &new.interfaces {
            let interface = self.interface_of(id, vrf, given, new.config);
            let remaps = old.multicast(vrf) != new.multicast(vrf);
            match self.interfaces.remove(&id) {
                Some(former) => self.alter_interface(now, &former, interface, remaps),
                None => self.add_interface(now, interface),
            }
        }
        for &(vrf, prefix, route) in new.routes.difference(&old.routes) {
            let link = route.interface().and_then(|id| self.interfaces.get(&id));
            let state = link.map(|link| (link.id, link.is_up));
            self.edit_route(now, vrf, prefix, |routes| {
                routes.configured.insert(route);
                state
                    .into_iter()
                    .for_each(|(id, is_up)| routes.set_link(id, is_up));
            });
        }
    }

    fn add_interface(&mut self, now: Instant, interface: Interface) {
        let (id, attachment) = (interface.id, interface.attachment);
        self.changes
            .push_back(Change::Set(Intent::Interface(id, attachment)));
        self.interfaces.insert(id, interface);
        (self.vrfs.entry(attachment.vrf)).and_modify(|table| table.interfaces.push(id));
        self.start_pim(now, id);
        self.review_membership(attachment.vrf);
    }

    fn alter_interface(&mut self, now: Instant, old: &Interface, mut new: Interface, remaps: bool) {
        let (id, attachment, address) = (new.id, new.attachment, new.address.addr());
        new.is_up = old.is_up;
        if attachment != old.attachment {
            self.changes
                .push_back(Change::Set(Intent::Interface(id, attachment)));
            // RFC 5227 section 2.3. The neighbours would go on sending to the old address.
            let announcement = Arp::request(attachment.mac, address, address).encode();
            let frame = new.transmit(MacAddr::BROADCAST, ether_type::ARP, &announcement);
            self.transmits.push_back(frame);
        }
        let protocols = new.protocols.clone();
        self.interfaces.insert(id, new);
        if remaps || protocols != old.protocols {
            self.with_pim(attachment.vrf, |pim, routes| {
                pim.update_interface(now, id, protocols, routes)
            });
        }
    }

    fn interface_of(
        &self,
        id: InterfaceId,
        vrf: VrfId,
        given: &config::Interface,
        config: &Config,
    ) -> Interface {
        let allowance = LinkAllowance::new(given, config);
        let static_joins = given.static_joins.iter();
        let protocols = InterfaceConfig {
            name: given.name.clone(),
            static_joins: static_joins
                .map(|join| RouteId::new(join.source, join.group))
                .collect(),
            boundary: given.boundary.clone(),
            peer: None,
            limits: allowance.pim,
            address: given.address.addr(),
            subnet: Some(given.address.trunc()),
            mtu: given.mtu,
            pim: given.pim.then(|| PimConfig {
                dr_priority: given.dr_priority,
                ..pim_timers(&config.pim)
            }),
            igmp: given.igmp().then(|| igmp(given, &config.igmp)),
        };
        Interface {
            id,
            name: given.name.clone(),
            description: given.description.clone(),
            attachment: Attachment {
                port: given.port,
                vlan: given.vlan,
                mac: given.mac_on(&config.router),
                vrf,
            },
            address: given.address,
            mtu: given.mtu,
            has_twin: self.vpns.get(&vrf).is_none_or(|vpn| vpn.has_namespace),
            is_up: true,
            is_bsr_border: given.bsr_border,
            allowance,
            protocols,
        }
    }
}
