//! Received PIM messages: the checks on them, and the events that they are for the machines.

use mvpn_wire::pim::{self, ALL_PIM_ROUTERS, GroupSet, Hello, JoinPrune, Source, SourceKind};

use super::Instance;
use crate::address::from_wire;
use crate::neighbors::Change;
use crate::packing::Action;
use crate::rpf::Peer;
use crate::{Address, Discard, InterfaceId, Mrib, Packet, SourceGroup};

/// One usable entry of a Join/Prune message.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub(super) action: Action,
    pub(super) kind: SourceKind,
    /// In a (*,G) entry the source is the RP.
    pub(super) sg: SourceGroup,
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
        let check_link_local = || {
            pim.link.check_sender(packet.source)?;
            let is_to_all = packet.destination == ALL_PIM_ROUTERS;
            is_to_all.then_some(()).ok_or(Discard::WrongDestination)
        };
        match message {
            pim::Message::Hello(hello) => {
                check_link_local()?;
                self.receive_hello(packet.interface, packet.source, hello, mrib)
            }
            pim::Message::JoinPrune(join_prune) => {
                check_link_local()?;
                pim.neighbors
                    .get(packet.source)
                    .ok_or(Discard::NotNeighbor)?;
                let is_for_us = join_prune.upstream_neighbor == pim.link.address;
                let entries = self.usable_entries(join_prune)?;
                if is_for_us {
                    self.receive_entries(packet.interface, &entries, join_prune.holdtime, mrib);
                } else {
                    let target = Peer {
                        interface: packet.interface,
                        address: from_wire(join_prune.upstream_neighbor)?,
                    };
                    self.see_entries(target, &entries, join_prune.holdtime);
                }
                Ok(())
            }
            pim::Message::Other { .. } => Err(Discard::UnsupportedPim),
        }
    }

    fn usable_entries(&mut self, message: &JoinPrune) -> Result<Vec<Entry>, Discard> {
        let mut entries = Vec::new();
        for set in &message.groups {
            let joins = set.joins.iter().map(|source| (Action::Join, source));
            let prunes = set.prunes.iter().map(|source| (Action::Prune, source));
            for (action, source) in joins.chain(prunes) {
                // Section 4.9.1: a source with a shorter mask spoils the whole message.
                if !source.is_host() {
                    return Err(Discard::InvalidSource);
                }
                let entry = source_group(set, source).map(|sg| Entry {
                    action,
                    kind: source.kind,
                    sg,
                });
                entries.extend(self.cx.counters.tally(entry));
            }
        }
        Ok(entries)
    }

    fn receive_hello(
        &mut self,
        id: InterfaceId,
        sender: Address,
        hello: &Hello,
        mrib: &dyn Mrib,
    ) -> Result<(), Discard> {
        let pim = self.interfaces.pim_mut(id).ok_or(Discard::NotEnabled)?;
        let change = pim.neighbors.hear(&mut self.cx, sender, hello)?;
        if change.started {
            pim.trigger_hello(&mut self.cx);
            // Before next hops are resolved: routes that only now find the sender join at once.
            self.genid_changes(Peer {
                interface: id,
                address: sender,
            });
        }
        self.neighbors_changed(id, change, mrib);
        Ok(())
    }

    pub(super) fn neighbor_expires(&mut self, id: InterfaceId, address: Address, mrib: &dyn Mrib) {
        if let Some(pim) = self.interfaces.pim_mut(id) {
            let change = pim
                .neighbors
                .remove(&mut self.cx, address, "holdtime expired");
            self.neighbors_changed(id, change, mrib);
        }
    }

    fn neighbors_changed(&mut self, id: InterfaceId, change: Change, mrib: &dyn Mrib) {
        for address in change.remapped {
            self.resolve_next_hops(id, address..=address);
        }
        if change.renegotiate
            && let Some(pim) = self.interfaces.pim_mut(id)
        {
            let old_dr = pim.negotiated.dr;
            pim.renegotiate();
            let new_dr = pim.negotiated.dr;
            if new_dr != old_dr && [old_dr, new_dr].contains(&pim.link.address) {
                self.i_am_dr_changes(id, mrib);
            }
        }
    }
}

fn source_group(set: &GroupSet, source: &Source) -> Result<SourceGroup, Discard> {
    let group = from_wire(set.group)?;
    if !set.is_group_specific() {
        return Err(Discard::InvalidGroup);
    }
    if set.bidirectional {
        return Err(Discard::SharedTree);
    }
    SourceGroup::new(from_wire(source.address)?, group).checked()
}
