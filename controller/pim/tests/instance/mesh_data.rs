//! The hosts of a [`Mesh`], and switches that do as [`Forwarding`] says.

use std::collections::VecDeque;

use mvpn_pim::*;
use mvpn_wire::frame::{Ipv4, protocol};
use mvpn_wire::igmp::RecordType;

use crate::mesh::*;
use crate::messages::report;

/// More than the longest way, which is by an RP at a CE. Routers that disagree can make loops.
const MAX_HOPS: u8 = 8;

/// A packet on its way out of a router.
struct Departure {
    from: Place,
    outgoing: Vec<InterfaceId>,
    /// It reaches every PE if it is for any.
    takes_tree: bool,
    hops: u8,
}

impl Mesh {
    pub(crate) fn report(&mut self, place: Place, id: RouteId, is_wanted: bool) {
        let kind = match (id.source, is_wanted) {
            (Some(_), true) => RecordType::Allow,
            (Some(_), false) => RecordType::Block,
            (None, true) => RecordType::IsExclude,
            (None, false) => RecordType::ToInclude,
        };
        let packet = Packet {
            interface: HOSTS,
            source: place.host(),
            destination: id.group,
            message: report(kind, id.group, id.source.as_slice()),
        };
        self.at(place, |pim, now, routes| {
            pim.handle_packet(now, &packet, routes)
        });
    }

    /// Sends one packet from a host, and lists the other LANs that get it, once for each copy.
    pub(crate) fn send(&mut self, source: Place, group: Address) -> Vec<Place> {
        let sg = SourceGroup::new(source.host(), group);
        let mut departures = VecDeque::from([self.switch(source, HOSTS, sg, 0)]);
        let mut copies = Vec::new();
        loop {
            self.deliver();
            for (&from, node) in &mut self.nodes {
                departures.extend(node.pim.poll_decapsulated().map(|opened| Departure {
                    from,
                    outgoing: opened.outgoing,
                    takes_tree: self.has_trees,
                    hops: 1,
                }));
            }
            let Some(mut departure) = departures.pop_front() else {
                break;
            };
            let Departure { from, hops, .. } = departure;
            if departure.takes_tree && departure.outgoing.iter().any(|&i| peer_of(i).is_some()) {
                let others = (0..SITES).filter(|&site| from != Place::Pe(site));
                departure.outgoing.retain(|&i| peer_of(i).is_none());
                departure.outgoing.extend(others.map(to_pe));
            }
            for interface in departure.outgoing.into_iter().filter(|_| hops < MAX_HOPS) {
                match from.across(interface) {
                    Some((to, iif)) => departures.push_back(self.switch(to, iif, sg, hops + 1)),
                    None => copies.push(from),
                }
            }
        }
        copies.sort();
        copies
    }

    fn switch(&mut self, place: Place, iif: InterfaceId, sg: SourceGroup, hops: u8) -> Departure {
        let node = &self.nodes[&place];
        let own = node.pim.forwarding(sg);
        let is_counted = own.is_some() && node.pim.active_sources().any(|active| active == sg);
        // The RP's (*,G) is left out of the switch, so that new sources are signalled.
        let star = node.pim.forwarding(RouteId::star(sg.group));
        let entry = own.or(star.filter(|star| star.incoming != Incoming::Nothing));
        let is_bidir =
            sg.group.octets()[0] == 239 && node.routes.rp(sg.group).is_some_and(|rp| rp.bidir);
        let is_from_site = peer_of(iif).is_none();
        let (mut outgoing, is_signalled) = match (entry, node.admissions.get(&iif)) {
            (entry, Some(&Admission::Admit { upstream })) if is_bidir => (
                entry.map_or(Vec::from_iter(upstream), |entry| entry.outgoing),
                false,
            ),
            (Some(entry), _) if entry.incoming == Incoming::Interface(iif) => {
                (entry.outgoing, entry.signal != Signal::None)
            }
            (Some(entry), _) => {
                let is_wrong = is_from_site && entry.incoming != Incoming::Nothing;
                (Vec::new(), is_wrong || entry.signal != Signal::None)
            }
            (None, _) => (Vec::new(), is_from_site),
        };
        outgoing.retain(|&i| i != iif);
        self.at(place, |pim, now, routes| {
            if is_signalled {
                let packet = Ipv4 {
                    ttl: 64,
                    ..Ipv4::new(sg.source, sg.group, protocol::UDP, b"data")
                };
                pim.handle_data(now, iif, sg, &packet.encode(), routes);
            }
            if is_counted {
                pim.handle_activity(now, sg);
            }
        });
        Departure {
            from: place,
            outgoing,
            takes_tree: self.has_trees && is_from_site && !is_bidir,
            hops,
        }
    }
}
