//! Received PIM messages: the checks on them, and the events that they are for the machines.

use mvpn_wire::pim::{self, ALL_PIM_ROUTERS, GroupSet, Hello, JoinPrune, Source, SourceKind};

use super::{Instance, is_succession};
use crate::address::{from_wire, is_unicast};
use crate::attributes::Attributes;
use crate::counters::count_for_log;
use crate::interface::PimInterface;
use crate::neighbors::Change;
use crate::packing::Action;
use crate::rpf::Peer;
use crate::{Address, Discard, InterfaceId, Mrib, Packet, RouteId, SourceGroup, Unicast};

/// One usable entry of a Join/Prune message.
#[derive(Debug)]
pub(super) struct Entry {
    pub(super) action: Action,
    pub(super) kind: SourceKind,
    /// In a (*,G) entry the source is the RP.
    sg: SourceGroup,
    pub(super) attributes: Attributes,
}

impl Entry {
    pub(super) fn root(&self) -> Address {
        self.sg.source
    }

    pub(super) fn route(&self) -> RouteId {
        match self.kind {
            SourceKind::StarGroup => RouteId::star(self.sg.group),
            SourceKind::SourceGroup | SourceKind::SourceGroupRpt => self.sg.into(),
        }
    }
}

impl Instance {
    pub(super) fn receive_pim(
        &mut self,
        packet: &Packet,
        message: &pim::Message,
        mrib: &dyn Mrib,
    ) -> Result<(), Discard> {
        let pim = self
            .interfaces
            .pim(packet.interface)
            .ok_or(Discard::NotEnabled)?;
        pim.link.check_sender(packet.source)?;
        if packet.destination != ALL_PIM_ROUTERS {
            return Err(Discard::WrongDestination);
        }
        let sender = Peer {
            interface: packet.interface,
            address: packet.source,
        };
        let neighbor = pim
            .neighbors
            .get(packet.source)
            .map(|_| sender)
            .ok_or(Discard::NotNeighbor);
        let is_for_us = |message: &JoinPrune| message.upstream_neighbor == pim.link.address;
        let is_for_lans = match message {
            pim::Message::Hello(_) | pim::Message::Assert(_) => true,
            pim::Message::JoinPrune(message) => !is_for_us(message),
            _ => false,
        };
        if is_for_lans && pim.is_peer() {
            return neighbor.and(Err(Discard::PointToPoint));
        }
        match message {
            pim::Message::Hello(hello) => self.receive_hello(sender, hello),
            pim::Message::JoinPrune(message) => {
                self.receive_join_prune(neighbor?, message, is_for_us(message), mrib)
            }
            pim::Message::Assert(message) => self.receive_assert(neighbor?, message, mrib),
            pim::Message::DfElection(message) => self.receive_election(neighbor?, *message),
            _ => Err(Discard::UnsupportedPim),
        }
    }

    pub(super) fn receive_unicast(
        &mut self,
        packet: &Unicast,
        mrib: &dyn Mrib,
    ) -> Result<(), Discard> {
        if !is_unicast(packet.source) {
            return Err(Discard::InvalidSender);
        }
        if !is_unicast(packet.destination) {
            return Err(Discard::WrongDestination);
        }
        match &packet.message {
            pim::Message::Register(register) => self.receive_register(packet, register, mrib),
            pim::Message::RegisterStop(stop) => self.receive_register_stop(packet.source, stop),
            _ => Err(Discard::UnsupportedPim),
        }
    }

    fn receive_join_prune(
        &mut self,
        sender: Peer,
        message: &JoinPrune,
        is_for_us: bool,
        mrib: &dyn Mrib,
    ) -> Result<(), Discard> {
        let interface = sender.interface;
        let holdtime = self.accepted_holdtime(interface, message.holdtime)?;
        let mut entries = Vec::new();
        for set in &message.groups {
            let joins = set.joins.iter().map(|source| (Action::Join, source));
            let prunes = set.prunes.iter().map(|source| (Action::Prune, source));
            for (action, source) in joins.chain(prunes) {
                // Section 4.9.1: a source with a shorter mask spoils the whole message.
                if !source.is_host() {
                    return Err(Discard::InvalidSource);
                }
                let entry = self.usable_entry(interface, set, action, source, mrib);
                entries.extend(self.tally_entry(interface, entry));
            }
        }
        if is_for_us {
            self.receive_entries(sender, &entries, holdtime, mrib);
        } else {
            let address = from_wire(message.upstream_neighbor)?;
            self.see_entries(Peer { interface, address }, &entries, holdtime, mrib);
        }
        Ok(())
    }

    fn usable_entry(
        &self,
        i: InterfaceId,
        set: &GroupSet,
        action: Action,
        source: &Source,
        mrib: &dyn Mrib,
    ) -> Result<Entry, Discard> {
        let group = from_wire(set.group)?;
        if !set.is_group_specific() {
            return Err(Discard::InvalidGroup);
        }
        let sg = SourceGroup::new(from_wire(source.address)?, group).checked()?;
        let kind = source.kind;
        // A peer may take back what it said under any RP or mode, as that might never expire.
        let takes_back = (kind == SourceKind::SourceGroupRpt) == (action == Action::Join);
        let rp = match takes_back && self.interfaces.is_peer(i) {
            true => None,
            false => self.rp(group, mrib),
        };
        let is_star = kind == SourceKind::StarGroup;
        if self.interfaces.is_boundary(i, group) {
            Err(Discard::Boundary)
        } else if !is_star && (set.bidirectional || rp.is_some_and(|rp| rp.bidir)) {
            Err(Discard::SourceInBidirRange)
        } else if is_star
            && rp.is_some_and(|rp| rp.address != sg.source && (rp.bidir || action == Action::Join))
        {
            // Section 4.5.1, and for prunes RFC 5015 section 3.4.1. With no RP yet a join is kept,
            // to be passed on when one is known.
            Err(Discard::WrongRp)
        } else {
            let attributes = if self.cx.config.join_attributes && action == Action::Join {
                Attributes::from_wire(&source.attributes)?
            } else {
                Attributes::default()
            };
            Ok(Entry {
                action,
                kind,
                sg,
                attributes,
            })
        }
    }

    fn receive_hello(&mut self, sender: Peer, hello: &Hello) -> Result<(), Discard> {
        let former = self.generation_of(sender.interface, sender.address);
        let pim = self
            .interfaces
            .pim_mut(sender.interface)
            .ok_or(Discard::NotEnabled)?;
        let limit = pim.link.limits.neighbors;
        let change = pim
            .neighbors
            .hear(&mut self.cx, sender.address, hello, limit)?;
        if change.started {
            pim.trigger_hello(&mut self.cx);
            let lacks_bidir = !hello.bidir_capable && !self.bidir.rpas.is_empty();
            if lacks_bidir && count_for_log(&mut self.cx.counters.neighbors_without_bidir) {
                tracing::warn!(interface = %pim.link.name, neighbor = %sender.address, "PIM neighbor lacks Bidir");
            }
            // A second forwarder would only double what its switch still sends.
            let goes_on = pim.link.subnet.is_none() && is_succession(former, hello.generation_id);
            self.genid_changes(sender);
            if !goes_on {
                self.forget_assert_winner(sender);
            }
            self.repeat_elections(sender.interface);
        }
        self.neighbor_changes(sender, change);
        Ok(())
    }

    pub(super) fn neighbor_expires(&mut self, interface: InterfaceId, address: Address) {
        self.remove_neighbor(interface, address, "holdtime expired");
    }

    pub(super) fn remove_neighbor(
        &mut self,
        interface: InterfaceId,
        address: Address,
        reason: &'static str,
    ) {
        if let Some(pim) = self.interfaces.pim_mut(interface) {
            let change = pim.neighbors.remove(&mut self.cx, address, reason);
            self.neighbor_changes(Peer { interface, address }, change);
        }
    }

    fn neighbor_changes(&mut self, neighbor: Peer, change: Change) {
        let i = neighbor.interface;
        for address in change.remapped {
            let next_hop = Peer {
                address,
                ..neighbor
            };
            self.resolve_next_hops(next_hop..=next_hop);
        }
        let Some(pim) = self.interfaces.pim_mut(i).filter(|_| change.renegotiate) else {
            return;
        };
        let role = |pim: &PimInterface| (pim.i_am_dr(), pim.negotiated.join_attributes);
        let old = role(pim);
        pim.renegotiate();
        let (new, is_gone) = (role(pim), pim.neighbors.get(neighbor.address).is_none());
        if is_gone {
            self.forget_assert_winner(neighbor);
            self.elections_lose(neighbor);
        }
        if new != old {
            self.unsettled.extend(self.routes_on(i));
            for target in self.rpf.targets_via(Peer::all_on(i)) {
                self.unsettled.extend(self.rpf.routes_of(target));
            }
        }
    }
}
