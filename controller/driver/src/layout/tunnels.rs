//! The tunnels that start here, and the labels that lead into them.

use mvpn_intent::{Carrier, LabelAction, Tunnel, TunnelPath};

use super::{Claim, Layout};
use crate::entries::{Exit, Switched};
use crate::error::PlanError;
use crate::ledger::Object;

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
        let exit = match (tunnel, carrier, path) {
            (Tunnel::Tree(_), Carrier::Multicast(..), TunnelPath::Branches(branches)) => {
                Exit::CoreSet(self.plan_branches(id, branches)?)
            }
            (
                Tunnel::Endpoint(_),
                Carrier::Gre(..) | Carrier::Mpls(_),
                TunnelPath::NextHop(hop),
            ) => Exit::NextHop(self.claim_next_hop(*hop)?),
            _ => return Err(PlanError::MixedTunnel),
        };
        let headers = self.carriers.hold((tunnel, carrier))?;
        self.claims.push(Claim::Carrier(headers));
        Ok([
            self.pipeline.tunnel_exit(id, exit, headers)?,
            self.pipeline.tunnel_headers(headers, carrier)?,
        ])
    }

    pub(super) fn plan_label(&mut self, action: LabelAction) -> Result<Switched, PlanError> {
        Ok(match action {
            LabelAction::Route(vrf) => Switched::IntoVrf(vrf),
            LabelAction::Swap(tunnel, label) => {
                Switched::Swap(self.claim_labelled_tunnel(tunnel)?, label)
            }
            LabelAction::Pop(tunnel) => Switched::Pop(self.claim_labelled_tunnel(tunnel)?),
        })
    }

    pub(super) fn claim_labelled_tunnel(&mut self, tunnel: Tunnel) -> Result<u16, PlanError> {
        match tunnel {
            Tunnel::Endpoint(_) => self.claim_tunnel(tunnel),
            Tunnel::Tree(_) => Err(PlanError::WrongTunnel),
        }
    }

    /// In any other tunnel, the start of a customer's packet would be taken for a label.
    pub(super) fn claim_tree_tunnel(&mut self, tunnel: Tunnel) -> Result<u16, PlanError> {
        match tunnel {
            Tunnel::Tree(_) => self.claim_tunnel(tunnel),
            Tunnel::Endpoint(_) => Err(PlanError::WrongTunnel),
        }
    }

    fn claim_tunnel(&mut self, tunnel: Tunnel) -> Result<u16, PlanError> {
        let id = self.tunnels.hold(tunnel)?;
        self.claims.push(Claim::Tunnel(id));
        Ok(id)
    }
}
