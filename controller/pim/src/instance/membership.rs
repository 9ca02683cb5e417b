//! From IGMP's records to PIM's outgoing interfaces (RFC 7761 section 4.1.5).

use mvpn_wire::igmp;

use super::{Instance, Interfaces};
use crate::igmp::{Group, Update};
use crate::route::{Membership, Route};
use crate::timers::IgmpTimer;
use crate::{Address, Discard, InterfaceId, Mrib, Packet, SourceGroup};

impl Interfaces {
    pub(super) fn group(&self, id: InterfaceId, group: Address) -> Option<&Group> {
        self.0.get(&id)?.igmp.as_ref()?.group(group)
    }

    /// What the hosts on an interface want of an (S,G), if serving them is up to us.
    fn membership(&self, id: InterfaceId, sg: SourceGroup) -> Option<Membership> {
        self.0.get(&id).filter(|interface| interface.i_am_dr())?;
        self.group(id, sg.group)?.membership(sg.source)
    }
}

impl Instance {
    pub(super) fn receive_igmp(
        &mut self,
        packet: &Packet,
        message: &igmp::Message,
        mrib: &dyn Mrib,
    ) -> Result<(), Discard> {
        let interface = self.interfaces.0.get_mut(&packet.interface);
        let igmp = interface
            .and_then(|interface| interface.igmp.as_mut())
            .ok_or(Discard::NotEnabled)?;
        for update in igmp.receive(&mut self.cx, packet.source, message)? {
            self.apply(packet.interface, update, mrib);
        }
        Ok(())
    }

    pub(super) fn igmp_timer_expires(
        &mut self,
        id: InterfaceId,
        timer: IgmpTimer,
        mrib: &dyn Mrib,
    ) {
        let interface = self.interfaces.0.get_mut(&id);
        let igmp = interface.and_then(|interface| interface.igmp.as_mut());
        if let Some(update) = igmp.and_then(|igmp| igmp.timer_expires(&mut self.cx, timer)) {
            self.apply(id, update, mrib);
        }
    }

    pub(super) fn i_am_dr_changes(&mut self, id: InterfaceId, mrib: &dyn Mrib) {
        let igmp = self
            .interfaces
            .0
            .get(&id)
            .and_then(|interface| interface.igmp.as_ref());
        let groups = igmp.into_iter().flat_map(|igmp| igmp.groups());
        let everything = |(group, state): (Address, &Group)| Update {
            group,
            sources: state.sources().map(|(source, _)| source).collect(),
            unlisted_sources: true,
        };
        for update in groups.map(everything).collect::<Vec<_>>() {
            self.apply(id, update, mrib);
        }
    }

    /// Gives a new route the interfaces whose hosts already want it.
    pub(super) fn inherit_members(&self, sg: SourceGroup, route: &mut Route) {
        for &(_, id) in self
            .members
            .range((sg.group, InterfaceId::MIN)..=(sg.group, InterfaceId::MAX))
        {
            route.update(id, |outgoing| {
                outgoing.membership = self.interfaces.membership(id, sg)
            });
        }
    }

    fn apply(&mut self, id: InterfaceId, update: Update, mrib: &dyn Mrib) {
        let Update {
            group,
            mut sources,
            unlisted_sources,
        } = update;
        if self.interfaces.group(id, group).is_some() {
            self.members.insert((group, id));
        } else {
            self.members.remove(&(group, id));
        }
        if unlisted_sources {
            sources.extend(
                self.routes
                    .range(SourceGroup::all_of(group))
                    .map(|(sg, _)| sg.source),
            );
        }
        for source in sources {
            let sg = SourceGroup::new(source, group);
            let membership = self.interfaces.membership(id, sg);
            if membership == Some(Membership::Source) {
                // If the table is full, the hosts' next report tries again.
                let outcome = self.ensure_route(sg, mrib);
                self.cx.counters.tally(outcome);
            }
            self.update_outgoing(sg, id, |outgoing| outgoing.membership = membership);
        }
    }
}
