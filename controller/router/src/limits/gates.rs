//! Where what a VRF wants of the switch meets its share. Each gate returns what may go on.

use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_intent::{FlowId, InterfaceId, NextHop, RangeId, RouteAction, Subject, TreeId, VrfId};
use mvpn_pim::{Admission, Forwarding, Incoming, Range, RouteId};

use super::Share;
use super::outputs::OutputSet;
use crate::Router;
use crate::aggregate::Leg;
use crate::interface::MULTICAST_TUNNEL;
use crate::rib::Best;

impl Router {
    /// A flow that has an entry keeps it. If its new outputs find no room, it keeps its old ones.
    pub(crate) fn admit_flow(
        &mut self,
        id: FlowId,
        wanted: Option<Forwarding>,
    ) -> Option<Forwarding> {
        let (vrf, subject) = (id.vrf, Subject::Flow(id));
        let Some(mut forwarding) = wanted else {
            self.quotas.outputs.release(id, &mut self.quotas.shares);
            self.quotas.shares.stop_waiting(subject);
            return None;
        };
        if !self.quotas.outputs.admit(id, &mut self.quotas.shares) {
            self.wait(Share::of_flow(id), vrf, subject);
            return None;
        }
        let outputs = self.output_set(id, &forwarding);
        match self
            .quotas
            .outputs
            .assign(id, outputs, &mut self.quotas.shares)
        {
            Ok(()) => self.quotas.shares.stop_waiting(subject),
            Err(share) => {
                self.wait(share, vrf, subject);
                let counted = self.output_set(id, &forwarding).interfaces;
                let old = self.quotas.outputs.of(id).iter().copied();
                let outgoing = &mut forwarding.outgoing;
                outgoing.retain(|it| counted.binary_search(it).is_err());
                outgoing.extend(old.filter(|&it| self.may_send(id, it)));
                outgoing.sort_unstable();
                outgoing.dedup();
            }
        }
        Some(forwarding)
    }

    pub(crate) fn admit_range(
        &mut self,
        id: RangeId,
        range: Range,
        wanted: Option<Admission>,
    ) -> Option<Admission> {
        let subject = Subject::Range(id);
        self.quotas.ranges.remove(&id);
        match wanted {
            None => self.quotas.shares.release(subject),
            Some(_)
                if id.vrf == VrfId::GLOBAL || self.admit(Share::BidirRanges, id.vrf, subject) =>
            {
                return wanted;
            }
            Some(admission) => _ = self.quotas.ranges.insert(id, (range, admission)),
        }
        None
    }

    /// The provider's routes and the configured ones count, but never wait.
    pub(crate) fn admit_route(
        &mut self,
        vrf: VrfId,
        prefix: Ipv4Net,
        wanted: Option<RouteAction>,
    ) -> Option<RouteAction> {
        let (share, subject) = (Share::UnicastRoutes, Subject::Route(vrf, prefix));
        let best = self.vrfs.get(&vrf).and_then(|table| table.rib.get(prefix));
        if wanted.is_none() {
            self.quotas.shares.release(subject);
        } else if vrf == VrfId::GLOBAL || matches!(best, Some(Best::Configured(_))) {
            self.quotas.shares.stop_waiting(subject);
            self.quotas.shares.hold(share, vrf, subject);
        }
        wanted.filter(|_| self.admit(share, vrf, subject))
    }

    /// `leaf` is the VRF that now wants a Data MDT, in place of any that did.
    pub(crate) fn admit_tree(&mut self, tree: TreeId, leaf: Option<VrfId>) -> Option<VrfId> {
        self.quotas.shares.release(Subject::Tree(tree));
        leaf.filter(|&vrf| self.admit(Share::ProviderTrees, vrf, Subject::Tree(tree)))
    }

    /// Starts looking for a host, if there is room for it. One that is refused does not wait, as
    /// its next packet asks again.
    pub(crate) fn resolve_host(&mut self, now: Instant, host: NextHop) -> bool {
        let is_admitted = self.arp.knows(host) || self.admit_host(host);
        if is_admitted {
            self.arp.resolve(now, host);
        }
        is_admitted
    }

    /// Counts a neighbour as a host, if its interface and its table have room for one.
    pub(crate) fn admit_host(&mut self, host: NextHop) -> bool {
        let Some(link) = self.interfaces.get(&host.interface) else {
            return false;
        };
        let (vrf, subject) = (link.attachment.vrf, Subject::Neighbor(host));
        let others = self.arp.population(host.interface) - usize::from(self.arp.knows(host));
        let shares = &mut self.quotas.shares;
        let is_admitted =
            others < link.allowance.arp_hosts && shares.admits(Share::ArpHosts, vrf, subject);
        if is_admitted {
            shares.hold(Share::ArpHosts, vrf, subject);
        }
        is_admitted
    }

    /// Lets in one thing that has waited, and says whether there was any with room.
    pub(crate) fn settle_shares(&mut self) -> bool {
        let Some(subject) = self.quotas.shares.next_with_room() else {
            return false;
        };
        match subject {
            Subject::Flow(FlowId { vrf, source, group }) => {
                self.reprogram_flow(vrf, RouteId { source, group });
            }
            Subject::Range(id) => {
                if let Some((range, admission)) = self.quotas.ranges.remove(&id) {
                    self.program_range(id.vrf, range, Some(admission));
                }
            }
            Subject::Route(vrf, prefix) => self.program_route(vrf, prefix),
            Subject::Tree(tree) => {
                self.data_mdts.cache.repeat_leaf(tree);
                self.touched.insert(VrfId::GLOBAL);
            }
            _ => {}
        }
        true
    }

    fn admit(&mut self, share: Share, vrf: VrfId, subject: Subject) -> bool {
        let shares = &mut self.quotas.shares;
        if !shares.admits(share, vrf, subject) {
            self.wait(share, vrf, subject);
            return false;
        }
        if shares.awaited_by(subject) == Some(share) {
            shares.stop_waiting(subject);
        }
        shares.hold(share, vrf, subject);
        true
    }

    fn wait(&mut self, share: Share, vrf: VrfId, subject: Subject) {
        if self.quotas.shares.wait(share, vrf, subject) {
            let (vrf, limit) = (self.vpn_name(vrf).unwrap_or_default(), share.name());
            tracing::warn!(vrf, limit, "a VRF has used up its share of the switch");
        }
    }

    /// A tree costs the same whichever PEs have joined, so then they are left out.
    fn output_set(&self, id: FlowId, forwarding: &Forwarding) -> OutputSet {
        let is_site = |it: &InterfaceId| self.interfaces.contains_key(it);
        let is_pe = |it: &InterfaceId| *it != MULTICAST_TUNNEL && !is_site(it);
        let copies_to_pes = || {
            let legs = self.legs_for(id.vrf, RouteId::new(id.source, id.group), forwarding);
            !matches!(forwarding.incoming, Incoming::Interface(it) if is_site(&it))
                || legs.iter().any(|leg| matches!(leg, Leg::Pe(_)))
        };
        let has_pes = forwarding.outgoing.iter().any(is_pe) && copies_to_pes();
        let mut interfaces = forwarding.outgoing.clone();
        interfaces.retain(|it| is_site(it) || (has_pes && is_pe(it)));
        interfaces.sort_unstable();
        OutputSet {
            vrf: id.vrf,
            interfaces,
            has_pes,
        }
    }

    /// Whether a former output is still the VRF's, with no boundary for the group.
    fn may_send(&self, flow: FlowId, output: InterfaceId) -> bool {
        match self.interfaces.get(&output) {
            Some(link) => {
                let mut boundary = link.protocols.boundary.iter();
                link.attachment.vrf == flow.vrf && !boundary.any(|it| it.contains(&flow.group))
            }
            None => (self.aggregates.pes.address_of(output))
                .is_some_and(|pe| self.member(flow.vrf, pe).is_some()),
        }
    }
}
