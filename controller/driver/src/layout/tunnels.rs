//! The tunnels that start here, and the labels that lead into them.

use mvpn_intent::{Carrier, LabelAction, Replica, Subject, Tunnel, TunnelPath, VrfId};
use mvpn_wire::{Framing, Label};

use super::bridging::check_instance;
use super::replicas::{Purpose, takes_label};
use super::{Claim, Layout};
use crate::entries::{Exit, Switched};
use crate::error::PlanError;
use crate::ids::NONE;
use crate::ledger::Object;
use crate::replication::{Junction, Member, Side};

impl Layout {
    /// New headers get a new id, so that one write changes both them and the way out. A label
    /// that reached the wrong neighbour even for a moment could mean another VPN there.
    pub(super) fn plan_tunnel(
        &mut self,
        tunnel: Tunnel,
        carrier: Carrier,
        path: &TunnelPath,
    ) -> Result<[Object; 2], PlanError> {
        let id = self.claim_tunnel(tunnel)?;
        let headers = self.claim_carrier(Some(tunnel), carrier)?;
        let exit = match (tunnel, carrier, path) {
            (Tunnel::Tree(_), Carrier::Multicast(..), TunnelPath::Branches(branches)) => {
                let core_set = self.claim_core_set(branches)?;
                self.claim_entrance(id, core_set)?;
                Exit::Tree {
                    core_set,
                    carrier: headers,
                }
            }
            (
                Tunnel::Endpoint(_),
                Carrier::Gre(..) | Carrier::Mpls(_),
                TunnelPath::NextHop(hop),
            ) => Exit::Endpoint {
                next_hop: self.claim_next_hop(*hop)?,
                carrier: headers,
            },
            _ => return Err(PlanError::MixedTunnel),
        };
        Ok([
            self.pipeline.tunnel_exit(id, exit)?,
            self.pipeline.tunnel_headers(headers, carrier)?,
        ])
    }

    /// One write changes both the label and the replicas.
    pub(super) fn plan_fanout(
        &mut self,
        number: u32,
        label: Option<Label>,
        replicas: &[Replica],
    ) -> Result<Object, PlanError> {
        let lacks_label = |it: &Replica| takes_label(it.carrier) && it.label.or(label).is_none();
        if replicas.iter().any(lacks_label) {
            return Err(PlanError::ReplicaLabel);
        }
        let id = self.claim_tunnel(Tunnel::Fanout(number))?;
        let core_set = self.claim_replica_set(Purpose::Fanout, replicas)?;
        self.claim_entrance(id, core_set)?;
        Ok(self
            .pipeline
            .tunnel_exit(id, Exit::Fanout { core_set, label })?)
    }

    /// Gives the id of `old` to `new`, unless that has one which the switch or a flow knows.
    pub(crate) fn hand_over(&mut self, old: Tunnel, new: Tunnel) -> bool {
        let subject = Subject::Tunnel(new);
        let is_unknown = self.intent_in_switch(subject).is_none()
            && self.tunnels.holders_of(&new) <= usize::from(self.has(subject));
        is_unknown && self.tunnels.rename(&old, new)
    }

    fn claim_entrance(&mut self, tunnel: u16, core_set: u16) -> Result<(), PlanError> {
        let member = Member::new(Side::Core, core_set, false);
        self.claim_member(Junction::Entering(tunnel), member)
    }

    pub(super) fn plan_label(
        &mut self,
        label: Label,
        action: LabelAction,
    ) -> Result<Switched, PlanError> {
        let is_for_ip = label.framing() == Framing::Ip;
        Ok(match action {
            LabelAction::Route(_) | LabelAction::Multicast(_) if !is_for_ip => {
                return Err(PlanError::Framing);
            }
            LabelAction::Bridge(..) if is_for_ip => return Err(PlanError::Framing),
            // Its frames need no groups but those that the instance has for its circuits' frames.
            LabelAction::Bridge(instance, pe) => {
                check_instance(instance)?;
                Switched::IntoInstance(instance, self.claim_sender(pe)?)
            }
            LabelAction::Route(vrf) => Switched::IntoVrf(vrf),
            LabelAction::Multicast(VrfId::GLOBAL) => return Err(PlanError::GlobalLabel),
            // To the VRF's flows, it is a tree that goes no further.
            LabelAction::Multicast(vrf) => {
                let member = Member::new(Side::Core, NONE, false);
                self.claim_member(Junction::Leaving(vrf), member)?;
                Switched::IntoMulticastVpn(vrf)
            }
            LabelAction::Swap(tunnel, label) => {
                Switched::Swap(self.claim_labelled_tunnel(tunnel)?, label)
            }
            LabelAction::Pop(tunnel) => Switched::Pop(self.claim_labelled_tunnel(tunnel)?),
        })
    }

    pub(super) fn claim_labelled_tunnel(&mut self, tunnel: Tunnel) -> Result<u16, PlanError> {
        match tunnel {
            Tunnel::Endpoint(_) => self.claim_tunnel(tunnel),
            Tunnel::Tree(_) | Tunnel::Fanout(_) => Err(PlanError::WrongTunnel),
        }
    }

    /// In any other tunnel, the start of a customer's packet would be taken for a label.
    pub(super) fn claim_multicast_tunnel(&mut self, tunnel: Tunnel) -> Result<u16, PlanError> {
        match tunnel {
            Tunnel::Tree(_) | Tunnel::Fanout(_) => self.claim_tunnel(tunnel),
            Tunnel::Endpoint(_) => Err(PlanError::WrongTunnel),
        }
    }

    /// `owner` is `None` for the carrier of replicas.
    pub(super) fn claim_carrier(
        &mut self,
        owner: Option<Tunnel>,
        carrier: Carrier,
    ) -> Result<u16, PlanError> {
        let id = self.carriers.hold((owner, carrier))?;
        self.claims.push(Claim::Carrier(id));
        Ok(id)
    }

    fn claim_tunnel(&mut self, tunnel: Tunnel) -> Result<u16, PlanError> {
        let id = self.tunnels.hold(tunnel)?;
        self.claims.push(Claim::Tunnel(id));
        Ok(id)
    }
}
