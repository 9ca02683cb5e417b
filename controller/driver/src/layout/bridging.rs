//! VPLS instances: their circuits, where they flood, and their stations.

use mvpn_intent::{Arrival, Bridge, Circuit, InterfaceId, Tunnel, VrfId};
use mvpn_wire::MacAddr;

use super::{Layout, interface_id};
use crate::entries::Outlets;
use crate::error::PlanError;
use crate::ledger::Object;
use crate::replication::{Member, Side};

impl Layout {
    pub(super) fn plan_circuit(
        &mut self,
        id: InterfaceId,
        circuit: Circuit,
    ) -> Result<Vec<Object>, PlanError> {
        interface_id(id)?;
        check_instance(circuit.instance)?;
        let port = self.profile.check_port(circuit.port);
        port.map_err(PlanError::Port)?;
        if circuit.vlan == Some(0) {
            return Err(PlanError::CircuitVlan);
        }
        let objects = self.pipeline.circuit(id, circuit)?;
        self.ports.insert(id, circuit.port);
        Ok(objects.into())
    }

    pub(super) fn plan_bridge(
        &mut self,
        instance: VrfId,
        bridge: &Bridge,
    ) -> Result<Vec<Object>, PlanError> {
        let unknown = self.claim_outlets(instance, &bridge.circuits, bridge.unknown)?;
        let broadcast = self.claim_outlets(instance, &bridge.circuits, bridge.broadcast)?;
        let unjoined = match &bridge.unjoined {
            Some((circuits, tunnel)) => Some(self.claim_outlets(instance, circuits, *tunnel)?),
            None => None,
        };
        let pipeline = &self.pipeline;
        Ok(pipeline
            .flooding(instance, unknown, broadcast, unjoined)?
            .into())
    }

    pub(super) fn plan_station(
        &mut self,
        instance: VrfId,
        mac: MacAddr,
        place: Arrival,
        tunnel: Option<Tunnel>,
    ) -> Result<Vec<Object>, PlanError> {
        let is_group = mac.0[0] & 1 == 1;
        let (place, outlets) = match place {
            Arrival::Interface(circuit) if !is_group => {
                (circuit.0, self.claim_outlets(instance, &[circuit], None)?)
            }
            Arrival::Pe(pe) if !is_group => (
                self.claim_sender(pe)?,
                self.claim_outlets(instance, &[], tunnel)?,
            ),
            _ => return Err(PlanError::Station),
        };
        Ok(self.pipeline.station(instance, mac, place, outlets)?.into())
    }

    /// With the groups for frames from circuits and from PEs. Any of them may go up to be learnt.
    pub(super) fn claim_outlets(
        &mut self,
        instance: VrfId,
        circuits: &[InterfaceId],
        tunnel: Option<Tunnel>,
    ) -> Result<Outlets, PlanError> {
        check_instance(instance)?;
        let site_set = self.claim_set(self.copies_by(circuits)?)?;
        let member = Member::new(Side::Site, site_set, true);
        self.claim_way_from_tunnel(instance, member)?;
        let tunnel = self.claim_way_from_site(member, tunnel)?;
        Ok(Outlets { site_set, tunnel })
    }
}

pub(super) fn check_instance(instance: VrfId) -> Result<(), PlanError> {
    match instance {
        VrfId::GLOBAL => Err(PlanError::GlobalBridge),
        _ => Ok(()),
    }
}
