//! Trees, flows and ranges, each with every group that its packets can come to need.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::slice;

use mvpn_intent::{
    Accept, Arrival, FlowId, InterfaceId, Leaf, RangeId, Replica, Signal, TreeId, Tunnel, Upstream,
    VrfId,
};

use super::replicas::Purpose;
use super::{Claim, Layout, interface_id};
use crate::entries::{Ending, Rpf};
use crate::error::PlanError;
use crate::ids::{NONE, NOWHERE};
use crate::ledger::Object;
use crate::replication::{Fanout, Junction, Member, Side};
use crate::spaces::Party;

type Copies = BTreeSet<mvpn_p4runtime::Replica>;

impl Layout {
    pub(super) fn plan_tree(
        &mut self,
        id: TreeId,
        accept: Accept,
        branches: &[InterfaceId],
        leaf: Option<Leaf>,
        signal: Signal,
    ) -> Result<Object, PlanError> {
        let rpf = match accept {
            Accept::Nothing => {
                return self
                    .pipeline
                    .tree(id, Rpf::Nothing, NONE, Ending::Nobody, signal);
            }
            Accept::From(Arrival::Tunnel | Arrival::Pe(_)) => return Err(PlanError::GlobalTunnel),
            Accept::From(Arrival::Interface(interface)) => Rpf::Only(interface_id(interface)?),
            Accept::Bidirectional => Rpf::Bidirectional,
            Accept::Anywhere => return Err(PlanError::GlobalBridge),
        };
        let core = self.claim_core_set(branches)?;
        let ending = self.claim_leaf(core, leaf, signal != Signal::None)?;
        self.pipeline.tree(id, rpf, core, ending, signal)
    }

    /// The groups for a tree's packets that the controller or a VRF wants too.
    pub(super) fn claim_leaf(
        &mut self,
        core: u16,
        leaf: Option<Leaf>,
        signals: bool,
    ) -> Result<Ending, PlanError> {
        // Any leaf punts what it cannot open, and what fails a customer's RPF check.
        if signals || leaf.is_some() {
            self.claim_fanout(Fanout::new(core, NONE).and_controller())?;
        }
        let member = Member::new(Side::Core, core, signals);
        Ok(match leaf {
            None => Ending::Nobody,
            Some(Leaf::Vrf(vrf)) => {
                self.claim_member(Junction::Leaving(vrf), member)?;
                Ending::Vrf(vrf)
            }
            Some(Leaf::Labels(space)) => {
                Ending::Labels(self.claim_space(space, Party::Tree(member))?)
            }
        })
    }

    pub(super) fn plan_flow(
        &mut self,
        id: FlowId,
        accept: Accept,
        sites: &[InterfaceId],
        tunnel: Option<Tunnel>,
        onward: &[(Ipv4Addr, Replica)],
        signal: Signal,
    ) -> Result<Object, PlanError> {
        let (rpf, from_tunnel, from_site) = match accept {
            Accept::Nothing => return self.pipeline.flow(id, Rpf::Nothing, NONE, NONE, signal),
            Accept::From(Arrival::Tunnel) => (Rpf::Core, true, false),
            Accept::From(Arrival::Pe(pe)) => (Rpf::Only(self.claim_sender(pe)?), true, false),
            Accept::From(Arrival::Interface(it)) => (Rpf::Only(interface_id(it)?), false, true),
            Accept::Bidirectional => (Rpf::Bidirectional, true, true),
            // Frames meet no RPF check, and a routed packet that strayed here would fail this one.
            Accept::Anywhere => {
                let out = self.claim_outlets(id.vrf, sites, tunnel)?;
                let (pipeline, rpf) = (&self.pipeline, Rpf::Only(NOWHERE));
                return pipeline.flow(id, rpf, out.site_set, out.tunnel, Signal::None);
            }
        };
        let mut copies = self.copies_by(sites)?;
        for &(peer, replica) in onward.iter().filter(|_| from_tunnel) {
            copies.insert(self.claim_replica(Purpose::Onward(peer), replica)?);
        }
        let site = self.claim_set(copies)?;
        let member = Member::new(Side::Site, site, signal != Signal::None);
        if from_tunnel {
            self.claim_way_from_tunnel(id.vrf, member)?;
        }
        let tunnel = if from_site {
            self.claim_way_from_site(member, tunnel)?
        } else {
            NONE
        };
        self.pipeline.flow(id, rpf, site, tunnel, signal)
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

        let site = self.claim_set(self.copies_by(interfaces)?)?;
        let member = Member::new(Side::Site, site, false);
        let arrival = match id.arrival {
            Arrival::Interface(interface) => interface_id(interface)?,
            Arrival::Tunnel => NONE,
            Arrival::Pe(pe) => self.claim_sender(pe)?,
        };
        let tunnel = if matches!(id.arrival, Arrival::Interface(_)) {
            self.claim_way_from_site(member, tunnel)?
        } else {
            self.claim_way_from_tunnel(id.vrf, member)?;
            NONE
        };
        let (pipeline, upstream) = (&self.pipeline, upstream.map(|_| (site, tunnel)));
        Ok(pipeline.flow_range(id.vrf, arrival, id.groups, upstream)?)
    }

    /// The groups for packets out of a tree, and for those that the controller took out of one.
    pub(super) fn claim_way_from_tunnel(
        &mut self,
        vrf: VrfId,
        sites: Member,
    ) -> Result<(), PlanError> {
        self.claim_fanout(sites.alone())?;
        self.claim_member(Junction::Leaving(vrf), sites)
    }

    /// The groups for packets from a site. Returns the id of the tunnel that they enter, if any.
    pub(super) fn claim_way_from_site(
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
        let tunnel = self.claim_multicast_tunnel(tunnel)?;
        self.claim_member(Junction::Entering(tunnel), sites)?;
        Ok(tunnel)
    }

    pub(super) fn claim_core_set(&mut self, branches: &[InterfaceId]) -> Result<u16, PlanError> {
        self.claim_core_copies(self.copies_by(branches)?)
    }

    /// As [`Self::claim_core_set`], for copies that have headers of their own.
    pub(super) fn claim_replica_set(
        &mut self,
        purpose: Purpose,
        replicas: &[Replica],
    ) -> Result<u16, PlanError> {
        let claim = |&replica: &Replica| self.claim_replica(purpose, replica);
        let copies = replicas.iter().map(claim).collect::<Result<_, _>>()?;
        self.claim_core_copies(copies)
    }

    /// With the group for packets that no customer route adds copies to.
    fn claim_core_copies(&mut self, copies: Copies) -> Result<u16, PlanError> {
        let core = self.claim_set(copies)?;
        self.claim_fanout(Fanout::new(core, NONE))?;
        Ok(core)
    }

    /// Egress finds a copy's interface by its replica id.
    pub(super) fn copies_by(&self, interfaces: &[InterfaceId]) -> Result<Copies, PlanError> {
        let copy = |&interface: &InterfaceId| {
            let (port, instance) = (self.port(interface)?, interface.0.into());
            Ok(mvpn_p4runtime::Replica { port, instance })
        };
        interfaces.iter().map(copy).collect()
    }

    pub(super) fn claim_set(&mut self, copies: Copies) -> Result<u16, PlanError> {
        let id = self.replication.hold_set(copies)?;
        self.claims.push(Claim::Set(id));
        Ok(id)
    }

    pub(super) fn claim_fanout(&mut self, fanout: Fanout) -> Result<(), PlanError> {
        self.replication
            .hold_fanout(fanout, &self.pipeline, &mut self.ledger)?;
        self.claims.push(Claim::Fanout(fanout));
        Ok(())
    }

    pub(super) fn claim_member(
        &mut self,
        junction: Junction,
        member: Member,
    ) -> Result<(), PlanError> {
        self.replication
            .join(junction, member, &self.pipeline, &mut self.ledger)?;
        self.claims.push(Claim::Member(junction, member));
        Ok(())
    }
}
