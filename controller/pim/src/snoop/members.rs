//! From IGMP to interests. Excluded sources are forwarded all the same and are not stored, so
//! each source record is one (S,G) and each group in EXCLUDE mode one (*,G).

use std::collections::BTreeSet;

use mvpn_wire::igmp::{Message, RecordType};

use super::{Snooper, find};
use crate::address::check_group;
use crate::igmp::{Record, Update};
use crate::timers::IgmpTimer;
use crate::view::{FilterMode, Membership};
use crate::{Address, Discard, InterfaceId, Packet, RouteId};

impl Snooper {
    pub(super) fn receive_igmp(
        &mut self,
        packet: &Packet,
        message: &Message,
    ) -> Result<(), Discard> {
        let igmp = &mut find(&mut self.circuits, packet.interface)?.igmp;
        for record in igmp.read(&mut self.cx, packet.source, message)? {
            let outcome = self.receive_record(packet.interface, record);
            self.cx.counters.tally(outcome);
        }
        Ok(())
    }

    fn receive_record(&mut self, id: InterfaceId, record: Record<'_>) -> Result<(), Discard> {
        check_group(record.group)?;
        let sources = match record.kind {
            RecordType::IsExclude | RecordType::ToExclude => {
                let star = RouteId::star(record.group);
                if self.interests.room() == 0 && !self.interests.contains(star, id) {
                    return Err(Discard::RouteLimit);
                }
                Vec::new()
            }
            RecordType::IsInclude | RecordType::ToInclude | RecordType::Allow => {
                self.admit_sources(id, record)
            }
            RecordType::Block => {
                let listed = record.sources.iter().copied();
                let routes = listed.map(|source| RouteId::new(Some(source), record.group));
                let requested = routes.filter(|&route| self.has_members(route, id));
                requested.filter_map(|route| route.source).collect()
            }
            RecordType::Unknown(_) => return Err(Discard::UnsupportedIgmp),
        };
        let record = Record {
            sources: &sources,
            ..record
        };
        let igmp = &mut find(&mut self.circuits, id)?.igmp;
        if let Some(update) = igmp.receive_record(&mut self.cx, record)? {
            self.apply(id, update);
        }
        Ok(())
    }

    /// The record's sources that the circuit has already, and as many others as fit.
    fn admit_sources(&mut self, id: InterfaceId, record: Record<'_>) -> Vec<Address> {
        let mut room = self.interests.room();
        let mut admitted = Vec::new();
        for &source in record.sources.iter().collect::<BTreeSet<_>>() {
            let route = RouteId::new(Some(source), record.group);
            let is_new = !self.interests.contains(route, id);
            if is_new && room == 0 {
                self.cx.counters.discard(Discard::RouteLimit);
            } else {
                room -= usize::from(is_new);
                admitted.push(source);
            }
        }
        admitted
    }

    pub(super) fn igmp_timer_expires(&mut self, id: InterfaceId, timer: IgmpTimer) {
        let circuit = self.circuits.get_mut(&id);
        if let Some(update) = circuit.and_then(|it| it.igmp.timer_expires(&mut self.cx, timer)) {
            self.apply(id, update);
        }
    }

    fn apply(&mut self, id: InterfaceId, Update { group, sources }: Update) {
        for source in sources.into_iter().map(Some).chain([None]) {
            let route = RouteId::new(source, group);
            let has_members = self.has_members(route, id);
            self.interests
                .update(route, id, |interest| interest.has_members = has_members);
        }
    }

    fn has_members(&self, route: RouteId, id: InterfaceId) -> bool {
        let circuit = self.circuits.get(&id);
        let group = circuit.and_then(|circuit| circuit.igmp.group(route.group));
        group.is_some_and(|group| match route.source {
            Some(source) => group.membership(source) == Some(Membership::Source),
            None => group.mode() == FilterMode::Exclude,
        })
    }
}
