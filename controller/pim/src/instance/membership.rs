//! From IGMP's records and static joins to the routes' local receivers (RFC 7761 section 4.1.5).

use std::collections::BTreeSet;

use mvpn_wire::igmp;

use super::Instance;
use crate::igmp::Update;
use crate::interface::Interface;
use crate::route::Receivers;
use crate::timers::IgmpTimer;
use crate::view::{FilterMode, Membership};
use crate::{Discard, InterfaceId, Mrib, Packet, RouteId};

impl Interface {
    /// What the hosts here want of a route, whichever router is to serve them.
    fn receivers(&self, id: RouteId, is_bidir: bool) -> Option<Receivers> {
        // A membership may be older than the boundary.
        self.link.check_boundary(id.group).ok()?;
        if self.static_joins.contains(&id) {
            return Some(Receivers::Include);
        }
        let group = self.igmp_group(id.group);
        let is_exclude_mode = group.is_some_and(|group| group.mode() == FilterMode::Exclude);
        let Some(source) = id.source else {
            // Bidir has no source trees, so the whole group is the only way to get a source.
            let has_static_source = self
                .static_joins
                .range(RouteId::sources_of(id.group))
                .next()
                .is_some();
            let wants_a_source = group.is_some() || has_static_source;
            return (is_exclude_mode || (is_bidir && wants_a_source)).then_some(Receivers::Include);
        };
        match group?.membership(source) {
            Some(Membership::Source) => Some(Receivers::Include),
            Some(Membership::AnySource) => None,
            None => (is_exclude_mode && !self.static_joins.contains(&RouteId::star(id.group)))
                .then_some(Receivers::Exclude),
        }
    }
}

impl Instance {
    pub(super) fn receive_igmp(
        &mut self,
        packet: &Packet,
        message: &igmp::Message,
        mrib: &dyn Mrib,
    ) -> Result<(), Discard> {
        let interface = self.interfaces.get_mut(packet.interface);
        let igmp = interface
            .and_then(|interface| interface.igmp.as_mut())
            .ok_or(Discard::NotEnabled)?;
        for update in igmp.receive(&mut self.cx, packet.source, message)? {
            self.apply(packet.interface, update, mrib);
        }
        Ok(())
    }

    pub(super) fn igmp_timer_expires(&mut self, i: InterfaceId, timer: IgmpTimer, mrib: &dyn Mrib) {
        let igmp = self
            .interfaces
            .get_mut(i)
            .and_then(|interface| interface.igmp.as_mut());
        if let Some(update) = igmp.and_then(|igmp| igmp.timer_expires(&mut self.cx, timer)) {
            self.apply(i, update, mrib);
        }
    }

    /// Applies the static joins, and each group again, as its mode may have changed.
    pub(super) fn apply_all_members(&mut self, i: InterfaceId, mrib: &dyn Mrib) {
        let Some(interface) = self.interfaces.get(i) else {
            return;
        };
        let reported = interface
            .igmp
            .iter()
            .flat_map(|igmp| igmp.groups())
            .map(|(group, _)| RouteId::star(group));
        let configured = interface
            .static_joins
            .iter()
            .flat_map(|&id| [RouteId::star(id.group), id]);
        for id in reported.chain(configured).collect::<BTreeSet<_>>() {
            self.update_receivers(id, i, mrib);
        }
    }

    pub(super) fn apply(
        &mut self,
        i: InterfaceId,
        Update { group, sources }: Update,
        mrib: &dyn Mrib,
    ) {
        for source in sources.into_iter().map(Some).chain([None]) {
            self.update_receivers(RouteId::new(source, group), i, mrib);
        }
    }

    pub(super) fn update_receivers(&mut self, id: RouteId, i: InterfaceId, mrib: &dyn Mrib) {
        let is_bidir = id.source.is_none() && self.is_bidir(id.group, mrib);
        let receivers = self
            .interfaces
            .get(i)
            .and_then(|interface| interface.receivers(id, is_bidir));
        if receivers
            == self
                .routes
                .get(&id)
                .and_then(|route| route.link(i).receivers)
        {
            return;
        }
        // If the table is full, the hosts' next report tries again.
        let outcome = self
            .admit_request(id, i)
            .and_then(|()| self.ensure_route(id, mrib));
        if self.cx.counters.tally(outcome).is_some() {
            self.change_route(id, |route| {
                route.update(i, |link| link.receivers = receivers)
            });
            self.count_request(id, i);
        }
    }
}
