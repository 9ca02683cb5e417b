//! Trees, flows and ranges, each with every group that its packets can come to need.

use std::collections::BTreeSet;
use std::slice;

use mvpn_intent::{
    Accept, Arrival, FlowId, InterfaceId, RangeId, Signal, TreeId, Tunnel, Upstream, VrfId,
};
use mvpn_p4runtime::Replica;

use super::{Claim, Layout};
use crate::error::PlanError;
use crate::ids::NONE;
use crate::ledger::Object;
use crate::replication::{Fanout, Junction, Member, Side};

impl Layout {
    pub(super) fn plan_tree(
        &mut self,
        id: TreeId,
        accept: Accept,
        branches: &[InterfaceId],
        leaf: Option<VrfId>,
        signal: Signal,
    ) -> Result<Object, PlanError> {
        match accept {
            Accept::Nothing => return self.pipeline.tree(id, accept, NONE, None, signal),
            Accept::From(Arrival::Tunnel) => return Err(PlanError::GlobalTunnel),
            _ => {}
        }
        let core = self.claim_core_set(branches)?;
        let signals = signal != Signal::None;
        // Any leaf punts the PIM messages inside the tunnel, and what fails a customer's RPF check.
        if signals || leaf.is_some() {
            self.claim_fanout(Fanout::new(core, NONE).and_controller())?;
        }
        if let Some(vrf) = leaf {
            let member = Member::new(Side::Core, core, signals);
            self.claim_member(Junction::Leaving(vrf), member)?;
        }
        self.pipeline.tree(id, accept, core, leaf, signal)
    }

    /// Returns the tunnel's core set.
    pub(super) fn plan_branches(
        &mut self,
        tunnel: u16,
        branches: &[InterfaceId],
    ) -> Result<u16, PlanError> {
        let core = self.claim_core_set(branches)?;
        let member = Member::new(Side::Core, core, false);
        self.claim_member(Junction::Entering(tunnel), member)?;
        Ok(core)
    }

    pub(super) fn plan_flow(
        &mut self,
        id: FlowId,
        accept: Accept,
        sites: &[InterfaceId],
        tunnel: Option<Tunnel>,
        signal: Signal,
    ) -> Result<Object, PlanError> {
        let (from_tunnel, from_site) = match accept {
            Accept::Nothing => return self.pipeline.flow(id, accept, NONE, NONE, signal),
            Accept::From(Arrival::Tunnel) => (true, false),
            Accept::From(Arrival::Interface(_)) => (false, true),
            Accept::Bidirectional => (true, true),
        };
        let site = self.claim_set(sites)?;
        let member = Member::new(Side::Site, site, signal != Signal::None);
        if from_tunnel {
            self.claim_way_from_tunnel(id.vrf, member)?;
        }
        let tunnel = if from_site {
            self.claim_way_from_site(member, tunnel)?
        } else {
            NONE
        };
        self.pipeline.flow(id, accept, site, tunnel, signal)
    }

    pub(super) fn plan_range(
        &mut self,
        id: RangeId,
        upstream: Option<Upstream>,
    ) -> Result<Object, PlanError> {
        let (interfaces, tunnel) = match &upstream {
            Some(Upstream::Interface(interface)) => (slice::from_ref(interface), None),
            Some(Upstream::Tunnel(tunnel)) => (&[][..], Some(*tunnel)),
            Some(Upstream::None) | None => (&[][..], None),
        };
        if id.vrf == VrfId::GLOBAL {
            let (Arrival::Interface(interface), None) = (id.arrival, tunnel) else {
                return Err(PlanError::GlobalTunnel);
            };
            let core = self.claim_core_set(interfaces)?;
            let upstream = upstream.map(|_| core);
            return Ok(self.pipeline.tree_range(interface, id.groups, upstream)?);
        }

        let site = self.claim_set(interfaces)?;
        let member = Member::new(Side::Site, site, false);
        let tunnel = match id.arrival {
            Arrival::Interface(_) => self.claim_way_from_site(member, tunnel)?,
            Arrival::Tunnel => {
                self.claim_way_from_tunnel(id.vrf, member)?;
                NONE
            }
        };
        let (pipeline, upstream) = (&self.pipeline, upstream.map(|_| (site, tunnel)));
        Ok(pipeline.flow_range(id.vrf, id.arrival, id.groups, upstream)?)
    }

    /// The groups for packets out of a tree, and for those that the controller took out of one.
    fn claim_way_from_tunnel(&mut self, vrf: VrfId, sites: Member) -> Result<(), PlanError> {
        self.claim_fanout(sites.alone())?;
        self.claim_member(Junction::Leaving(vrf), sites)
    }

    /// The groups for packets from a site. Returns the id of the tunnel that they enter, if any.
    fn claim_way_from_site(
        &mut self,
        sites: Member,
        tunnel: Option<Tunnel>,
    ) -> Result<u16, PlanError> {
        // A packet that is too long for its tunnel goes to the sites and the controller instead.
        self.claim_fanout(sites.alone())?;
        if sites.signals || tunnel.is_some() {
            self.claim_fanout(sites.alone().and_controller())?;
        }
        let Some(tunnel) = tunnel else {
            return Ok(NONE);
        };
        let tunnel = self.claim_tree_tunnel(tunnel)?;
        self.claim_member(Junction::Entering(tunnel), sites)?;
        Ok(tunnel)
    }

    /// With the group for packets that no customer route adds copies to.
    fn claim_core_set(&mut self, branches: &[InterfaceId]) -> Result<u16, PlanError> {
        let core = self.claim_set(branches)?;
        self.claim_fanout(Fanout::new(core, NONE))?;
        Ok(core)
    }

    /// Egress finds a copy's interface by its replica id.
    fn claim_set(&mut self, interfaces: &[InterfaceId]) -> Result<u16, PlanError> {
        let replica = |&interface: &InterfaceId| {
            let (port, instance) = (self.port(interface)?, interface.0.into());
            Ok(Replica { port, instance })
        };
        let replicas: Result<BTreeSet<_>, PlanError> = interfaces.iter().map(replica).collect();
        let id = self.replication.hold_set(replicas?)?;
        self.claims.push(Claim::Set(id));
        Ok(id)
    }

    pub(super) fn claim_fanout(&mut self, fanout: Fanout) -> Result<(), PlanError> {
        self.replication
            .hold_fanout(fanout, &self.pipeline, &mut self.ledger)?;
        self.claims.push(Claim::Fanout(fanout));
        Ok(())
    }

    fn claim_member(&mut self, junction: Junction, member: Member) -> Result<(), PlanError> {
        self.replication
            .join(junction, member, &self.pipeline, &mut self.ledger)?;
        self.claims.push(Claim::Member(junction, member));
        Ok(())
    }
}
