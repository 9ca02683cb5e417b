//! Labelled multicast as it arrives: label spaces, their labels, relays and senders.

use std::net::Ipv4Addr;

use mvpn_intent::{Demux, InterfaceId, Leaf, RelayId, Replica, TreeId, UpstreamLabel, VrfId};
use mvpn_wire::PGroup;

use super::replicas::Purpose;
use super::{Claim, Layout};
use crate::entries::Ending;
use crate::error::PlanError;
use crate::ids::NONE;
use crate::ledger::Object;
use crate::replication::{Junction, Member};
use crate::spaces::Party;

impl Layout {
    pub(super) fn plan_upstream_label(
        &mut self,
        UpstreamLabel { space, label }: UpstreamLabel,
        Demux { vrf, sender, tree }: Demux,
    ) -> Result<Object, PlanError> {
        if vrf == VrfId::GLOBAL {
            return Err(PlanError::GlobalLabel);
        }
        let space = self.claim_space(space, Party::Vrf(vrf))?;
        let sender = sender.map(|it| self.claim_sender(it)).transpose()?;
        Ok(self
            .pipeline
            .upstream_label(space, label, vrf, sender, tree)?)
    }

    pub(super) fn plan_relay(
        &mut self,
        id: RelayId,
        replicas: &[Replica],
        leaf: Option<TreeId>,
    ) -> Result<Object, PlanError> {
        let core = self.claim_replica_set(Purpose::Relay, replicas)?;
        let space = self.claim_relays_leaf(core, leaf)?;
        Ok(self.pipeline.relay(id, core, space)?)
    }

    pub(super) fn plan_rendezvous(
        &mut self,
        group: PGroup,
        address: Ipv4Addr,
        branches: &[InterfaceId],
        is_leaf: bool,
    ) -> Result<Object, PlanError> {
        let core = self.claim_core_set(branches)?;
        let leaf = is_leaf.then_some(TreeId { root: None, group });
        let space = self.claim_relays_leaf(core, leaf)?;
        Ok(self.pipeline.rendezvous(address, group, core, space)?)
    }

    /// Returns the id of the label space, if there is one.
    fn claim_relays_leaf(&mut self, core: u16, leaf: Option<TreeId>) -> Result<u16, PlanError> {
        Ok(
            match self.claim_leaf(core, leaf.map(Leaf::Labels), false)? {
                Ending::Labels(space) => space,
                Ending::Nobody | Ending::Vrf(_) => NONE,
            },
        )
    }

    pub(super) fn claim_sender(&mut self, address: Ipv4Addr) -> Result<u16, PlanError> {
        let id = self.senders.hold(address)?;
        self.claims.push(Claim::Sender(id));
        Ok(id)
    }

    /// With the groups for each party of the space's other side. Returns the space's id.
    pub(super) fn claim_space(&mut self, tree: TreeId, party: Party) -> Result<u16, PlanError> {
        let space = self.space_ids.hold(tree)?;
        self.claims.push(Claim::Space(space));

        let meetings = self.spaces.meetings(space, party);
        for (joined, &(junction, member)) in meetings.iter().enumerate() {
            let (pipeline, ledger) = (&self.pipeline, &mut self.ledger);
            if let Err(error) = self.replication.join(junction, member, pipeline, ledger) {
                // A party has all its meetings or none. No entry has named these yet.
                self.end_meetings(meetings.into_iter().take(joined));
                return Err(error);
            }
        }
        self.spaces.enter(space, party);
        self.claims.push(Claim::Party(space, party));
        Ok(space)
    }

    pub(super) fn end_meetings(&mut self, meetings: impl IntoIterator<Item = (Junction, Member)>) {
        for (junction, member) in meetings {
            self.replication
                .leave(junction, member, &self.pipeline, &mut self.ledger);
        }
    }
}
