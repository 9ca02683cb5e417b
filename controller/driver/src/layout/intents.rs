//! The entries of each kind of intent.

use mvpn_intent::{Intent, NextHop, RouteAction};

use super::{Layout, interface_id};
use crate::entries::Routed;
use crate::error::PlanError;
use crate::ids::NONE;
use crate::ledger::Object;
use crate::replication::Fanout;

impl Layout {
    pub(super) fn plan(&mut self, intent: &Intent) -> Result<Vec<Object>, PlanError> {
        Ok(match *intent {
            Intent::Interface(id, attachment) => {
                interface_id(id)?;
                let port = self.profile.check_port(attachment.port);
                port.map_err(PlanError::Port)?;
                let objects = self.pipeline.interface(id, attachment)?;
                self.ports.insert(id, attachment.port);
                objects.into()
            }
            Intent::Punts(vrf, rates) => {
                self.claim_fanout(Fanout::new(NONE, NONE).and_controller())?;
                self.pipeline.punts(vrf, rates)?
            }
            Intent::Vpn(vrf, policy) => self.pipeline.vpn(vrf, policy)?,
            Intent::Label {
                label,
                endpoint,
                action,
            } => {
                let switched = self.plan_label(label, action)?;
                self.pipeline.label(endpoint, label, switched)?
            }
            Intent::Neighbor(next_hop @ NextHop { interface, .. }, mac) => {
                let (id, port) = (self.claim_next_hop(next_hop)?, self.port(interface)?);
                vec![self.pipeline.neighbor(id, port, interface, mac)?]
            }
            Intent::Tunnel {
                id,
                carrier,
                ref path,
            } => self.plan_tunnel(id, carrier, path)?.into(),
            Intent::Route(vrf, prefix, action) => {
                let routed = self.plan_route(action)?;
                vec![self.pipeline.route(vrf, prefix, routed)?]
            }
            Intent::Tree {
                id,
                accept,
                ref branches,
                leaf,
                signal,
            } => vec![self.plan_tree(id, accept, branches, leaf, signal)?],
            Intent::Flow {
                id,
                accept,
                ref sites,
                tunnel,
                ref onward,
                signal,
            } => vec![self.plan_flow(id, accept, sites, tunnel, onward, signal)?],
            Intent::Range(id, upstream) => vec![self.plan_range(id, upstream)?],
            Intent::Fanout {
                id,
                label,
                ref replicas,
            } => vec![self.plan_fanout(id, label, replicas)?],
            Intent::Sender { address, is_own } => {
                let id = self.claim_sender(address)?;
                self.pipeline.sender(id, address, is_own)?.into()
            }
            Intent::UpstreamLabel(label, demux) => vec![self.plan_upstream_label(label, demux)?],
            Intent::Overlap(id, taken) => {
                let sender = self.claim_sender(id.sender)?;
                vec![self.pipeline.overlap(id, sender, taken)?]
            }
            Intent::Relay {
                id,
                ref replicas,
                leaf,
            } => vec![self.plan_relay(id, replicas, leaf)?],
            Intent::Rendezvous {
                group,
                address,
                ref branches,
                is_leaf,
            } => {
                vec![self.plan_rendezvous(group, address, branches, is_leaf)?]
            }
            Intent::Circuit(id, circuit) => self.plan_circuit(id, circuit)?,
            Intent::Bridge(instance, ref bridge) => self.plan_bridge(instance, bridge)?,
            Intent::Station {
                instance,
                mac,
                place,
                tunnel,
            } => self.plan_station(instance, mac, place, tunnel)?,
        })
    }

    fn plan_route(&mut self, action: RouteAction) -> Result<Routed, PlanError> {
        Ok(match action {
            RouteAction::Receive => Routed::ToHost,
            RouteAction::Glean => Routed::Glean,
            RouteAction::Discard => Routed::Nowhere,
            RouteAction::Forward(next_hop) => Routed::NextHop(self.claim_next_hop(next_hop)?),
            RouteAction::Encapsulate(tunnel, label) => {
                Routed::Tunnel(self.claim_labelled_tunnel(tunnel)?, label)
            }
        })
    }
}
