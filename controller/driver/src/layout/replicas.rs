//! Copies that have headers of their own. Equal ones share an id and an entry, so equal lists of
//! them share a set and its groups.

use std::net::Ipv4Addr;

use mvpn_intent::{Carrier, Replica};
use mvpn_wire::MacAddr;
use serde::{Deserialize, Serialize};

use super::{Claim, Layout};
use crate::entries::Rewrite;
use crate::error::PlanError;
use crate::ledger::{Key, Object};

/// What a replica is a copy of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) enum Purpose {
    /// A packet that enters a tunnel.
    Fanout,
    Relay,
    /// A packet from one PE, for this other.
    Onward(Ipv4Addr),
}

/// An entry that belongs to no one intent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Shared {
    Replica(Purpose, Replica),
    Carrier(Carrier),
}

/// It is discarded with its last holder, as an intent would be. So its id is free only a step
/// later, when its entry and the groups that named it have left the switch.
#[derive(Debug)]
pub(super) struct Holding {
    id: u16,
    holders: usize,
    pub(super) key: Key,
    pub(super) claims: Vec<Claim>,
}

impl Layout {
    /// Returns it as a group names it.
    pub(super) fn claim_replica(
        &mut self,
        purpose: Purpose,
        replica: Replica,
    ) -> Result<mvpn_p4runtime::Replica, PlanError> {
        let port = self.port(replica.interface)?;
        let id = self.share(Shared::Replica(purpose, replica), |layout| {
            let mac = mac_of(replica)?;
            let rewrite = layout.plan_rewrite(purpose, replica)?;
            let carrier = layout.claim_shared_carrier(replica.carrier)?;
            let id = layout.replicas.hold((purpose, replica))?;
            layout.claims.push(Claim::Replica(id));
            let pipeline = &layout.pipeline;
            Ok((
                id,
                pipeline.replica(id, replica.interface, mac, carrier, rewrite)?,
            ))
        })?;
        let instance = id.into();
        Ok(mvpn_p4runtime::Replica { port, instance })
    }

    fn plan_rewrite(&mut self, purpose: Purpose, replica: Replica) -> Result<Rewrite, PlanError> {
        Ok(
            match (purpose, takes_label(replica.carrier), replica.label) {
                (Purpose::Fanout, true, None) => Rewrite::TunnelsLabel,
                (Purpose::Fanout, true, Some(label)) if replica.control_word => {
                    Rewrite::OwnLabelAndControlWord(label)
                }
                (Purpose::Fanout, true, Some(label)) => Rewrite::OwnLabel(label),
                (Purpose::Fanout, false, None) => Rewrite::NoLabel,
                (Purpose::Relay, true, None) => Rewrite::InTransit,
                (Purpose::Onward(peer), true, Some(label)) => {
                    Rewrite::Onward(label, self.claim_sender(peer)?)
                }
                _ => return Err(PlanError::ReplicaLabel),
            },
        )
    }

    fn claim_shared_carrier(&mut self, carrier: Carrier) -> Result<u16, PlanError> {
        self.share(Shared::Carrier(carrier), |layout| {
            let id = layout.claim_carrier(None, carrier)?;
            Ok((id, layout.pipeline.tunnel_headers(id, carrier)?))
        })
    }

    /// `plan` runs for the first holder only, and gives the id and the entry.
    fn share(
        &mut self,
        shared: Shared,
        plan: impl FnOnce(&mut Self) -> Result<(u16, Object), PlanError>,
    ) -> Result<u16, PlanError> {
        let id = if let Some(holding) = self.shared.get_mut(&shared) {
            holding.holders += 1;
            holding.id
        } else {
            let first_claim = self.claims.len();
            let (id, object) = plan(self)?;
            let holding = Holding {
                id,
                holders: 1,
                key: object.0.clone(),
                claims: self.claims.split_off(first_claim),
            };
            self.ledger.set(object);
            self.shared.insert(shared, holding);
            id
        };
        self.claims.push(Claim::Shared(shared));
        Ok(id)
    }

    pub(super) fn release_shared(&mut self, shared: Shared) {
        if let Some(Holding {
            holders: holders @ 2..,
            ..
        }) = self.shared.get_mut(&shared)
        {
            *holders -= 1;
        } else if let Some(last) = self.shared.remove(&shared) {
            self.discard([&last.key].into_iter(), &last.claims);
        }
    }
}

/// Without a label beneath such a carrier, the start of a customer's packet would be taken for one.
pub(super) fn takes_label(carrier: Carrier) -> bool {
    !matches!(carrier, Carrier::Multicast(..))
}

fn mac_of(replica: Replica) -> Result<MacAddr, PlanError> {
    match (replica.mac, replica.carrier) {
        (Some(mac), _) => Ok(mac),
        (
            None,
            Carrier::Multicast(outer, _) | Carrier::Gre(outer, _) | Carrier::Aggregate(outer, _),
        ) if outer.destination.is_multicast() => Ok(MacAddr::of_group(outer.destination)),
        _ => Err(PlanError::ReplicaMac),
    }
}
