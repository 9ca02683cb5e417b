//! The entries of VPLS instances: circuits, flooding and stations.

use mvpn_intent::{Circuit, InterfaceId, VrfId};
use mvpn_p4runtime::{Match, ValueError};
use mvpn_wire::MacAddr;

use super::Bits;
use crate::ledger::Object;
use crate::pipeline::Pipeline;

/// One for each kind of frame.
pub(crate) const FLOODINGS_PER_INSTANCE: usize = 3;
/// The outer DSCP of every frame, whatever it holds.
const BEST_EFFORT: u8 = 0;

/// Where a frame goes, by id.
#[derive(Clone, Copy)]
pub(crate) struct Outlets {
    pub(crate) site_set: u16,
    pub(crate) tunnel: u16,
}

impl Pipeline {
    pub(crate) fn circuit(&self, id: InterfaceId, at: Circuit) -> Result<[Object; 2], ValueError> {
        let [.., from_vlan_circuit] = &self.ingress_interface.actions;
        let [from_circuit] = &self.port_circuit.actions;
        let names = arguments![id, at.instance];
        let ingress = match at.vlan {
            Some(vlan) => {
                let stage = &self.ingress_interface;
                stage.entry(exact![at.port, vlan], from_vlan_circuit, names)
            }
            None => self
                .port_circuit
                .entry(exact![at.port], from_circuit, names),
        };

        let stage = &self.egress_interface;
        let [.., to_circuit] = &stage.actions;
        let vlan = at.vlan.unwrap_or(0);
        let egress = stage.entry(exact![id], to_circuit, arguments![at.instance, vlan]);
        Ok([ingress?, egress?])
    }

    /// `unjoined` is `None` without snooping.
    pub(crate) fn flooding(
        &self,
        instance: VrfId,
        unknown: Outlets,
        broadcast: Outlets,
        unjoined: Option<Outlets>,
    ) -> Result<[Object; FLOODINGS_PER_INSTANCE + 1], ValueError> {
        let stage = &self.flooding;
        let [flood, flood_and_snoop, follow_flows] = &stage.actions;
        let entry = |kind: u128, action, Outlets { site_set, tunnel }| {
            stage.entry(exact![instance, kind], action, arguments![site_set, tunnel])
        };
        let (for_broadcast, for_groups) = match unjoined {
            Some(_) => (flood_and_snoop, follow_flows),
            None => (flood, flood),
        };
        let [unicast_kind, broadcast_kind, group_kind] = self.frame_kinds;
        let [_, pipe] = &self.dscp_model.actions;
        Ok([
            entry(unicast_kind, flood, unknown)?,
            entry(broadcast_kind, for_broadcast, broadcast)?,
            entry(group_kind, for_groups, unjoined.unwrap_or(broadcast))?,
            self.dscp_model
                .entry(exact![instance], pipe, arguments![BEST_EFFORT])?,
        ])
    }

    /// `place` is the id of a circuit or a sender. Neither key holds it, so a move only modifies.
    pub(crate) fn station(
        &self,
        instance: VrfId,
        mac: MacAddr,
        place: u16,
        Outlets { site_set, tunnel }: Outlets,
    ) -> Result<[Object; 2], ValueError> {
        let (source, destination) = (&self.source_mac, &self.destination_mac);
        let ([learnt_at], [towards_station]) = (&source.actions, &destination.actions);
        let key = exact![instance, mac];
        Ok([
            source.entry(key, learnt_at, arguments![place])?,
            destination.entry(key, towards_station, arguments![site_set, tunnel])?,
        ])
    }
}
