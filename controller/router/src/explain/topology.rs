//! The network as far as one router sees it.

use std::time::Instant;

use mvpn_bgp::State;

use crate::view::{Instance, Table};
use crate::{Router, VrfId};

/// Something that the router is attached to, or speaks with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Adjacency {
    /// `subnet`, `pim`, `bgp`, `mdt`, `aggregate` or `pseudowire`.
    pub kind: &'static str,
    /// A subnet, or the other router's address.
    pub peer: String,
    /// The interface, AS, group or route target that it is had by.
    pub via: String,
    /// Whether it works.
    pub is_up: bool,
    /// The operator's note.
    pub description: String,
}

impl Adjacency {
    fn new(kind: &'static str, peer: impl ToString, via: impl ToString, is_up: bool) -> Self {
        Self {
            kind,
            peer: peer.to_string(),
            via: via.to_string(),
            is_up,
            description: String::new(),
        }
    }
}

impl Router {
    /// Those of the VRF or VPLS instance that has this name, if one has.
    pub fn adjacencies(&self, now: Instant, name: &str) -> Option<Vec<Adjacency>> {
        match self.tables().find(|table| table.name() == name) {
            Some(table) => Some(self.adjacencies_of(now, table)),
            None => {
                let instance = self.instances().find(|it| it.settings().name == name)?;
                Some(pseudowires(now, instance))
            }
        }
    }

    fn adjacencies_of(&self, now: Instant, table: Table<'_>) -> Vec<Adjacency> {
        let links = self
            .interfaces()
            .filter(|it| it.attachment.vrf == table.id());
        let subnets = links.map(|link| Adjacency {
            description: link.description.clone(),
            ..Adjacency::new("subnet", link.address.trunc(), &link.name, link.is_up)
        });
        let neighbors = table.pim().neighbors(now).filter_map(|neighbor| {
            let link = table.interface(neighbor.interface)?;
            Some(Adjacency::new("pim", neighbor.address, &link.name, true))
        });
        let mut all: Vec<_> = subnets.chain(neighbors).collect();
        if table.id() == VrfId::GLOBAL {
            all.extend(self.bgp_sessions());
        }
        if let Some(mdt) = table.mdt(now) {
            let peers = mdt.peers.iter();
            all.extend(
                peers.map(|pe| Adjacency::new("mdt", pe.address, mdt.group, pe.is_neighbor)),
            );
        }
        if let Some(vpn) = table.aggregate(now) {
            all.extend(vpn.members.iter().map(|pe| {
                Adjacency::new(
                    "aggregate",
                    pe.address,
                    vpn.route_target,
                    pe.interface.is_some(),
                )
            }));
        }
        all
    }

    fn bgp_sessions(&self) -> impl Iterator<Item = Adjacency> {
        let sessions = self.bgp.iter().flat_map(|speaker| speaker.neighbors());
        sessions.map(|session| {
            let mut settings = self.config.bgp.iter().flat_map(|bgp| &bgp.neighbors);
            let settings = settings.find(|it| it.address == session.address);
            let is_up = session.state == State::Established;
            Adjacency {
                description: settings
                    .map(|it| it.description.clone())
                    .unwrap_or_default(),
                ..Adjacency::new("bgp", session.address, session.asn, is_up)
            }
        })
    }
}

fn pseudowires(now: Instant, instance: Instance<'_>) -> Vec<Adjacency> {
    let target = instance.settings().route_target;
    let wires = instance.pseudowires(now).into_iter();
    let wires = wires.map(|wire| Adjacency::new("pseudowire", wire.pe, target, wire.state == "up"));
    wires.collect()
}
