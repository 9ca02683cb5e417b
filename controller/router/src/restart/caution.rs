//! What a router must not say while it knows only part of what its switch does.

use std::net::IpAddr;
use std::time::Instant;

use mvpn_intent::VrfId;
use mvpn_pim::{Message, Packet, SourceGroup};
use mvpn_wire::pim::{self, SourceKind};

use crate::Router;

impl Router {
    pub(crate) fn withhold_while_relearning(&self, vrf: VrfId, packets: &mut Vec<Packet>) {
        if !self.is_relearning() {
            return;
        }
        packets.retain_mut(|packet| match &mut packet.message {
            // Without its route to the RP it would give way, and a second DF would make a loop.
            Message::Pim(pim::Message::DfElection(_)) => !self.is_deferring(),
            Message::Pim(pim::Message::JoinPrune(message)) => {
                // A receiver that has yet to answer may still want the source by the shared tree.
                for set in &mut message.groups {
                    set.prunes.retain(|it| {
                        it.kind != SourceKind::SourceGroupRpt
                            || self.was_on_source_tree(vrf, it.address, set.group)
                    });
                }
                message
                    .groups
                    .retain(|set| !set.joins.is_empty() || !set.prunes.is_empty());
                !message.groups.is_empty()
            }
            _ => true,
        });
    }

    /// With the prunes that were withheld.
    pub(super) fn repeat_shared_tree_joins(&mut self, now: Instant) {
        for id in Vec::from_iter(self.vrfs.keys().copied()) {
            self.with_pim(id, |pim, _| pim.repeat_shared_tree_joins(now));
        }
    }

    fn was_on_source_tree(&self, vrf: VrfId, source: IpAddr, group: IpAddr) -> bool {
        let (IpAddr::V4(source), IpAddr::V4(group)) = (source, group) else {
            return false;
        };
        self.noted_sources
            .get(&(vrf, SourceGroup::new(source, group)))
            == Some(&true)
    }
}
