//! The rates of VPNs and flows, and which flows are worth an Aggregate Data Tree (section 6.5.2).

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_config::{DataTrees, Threshold};
use mvpn_intent::{FlowId, Subject, Tunnel, VrfId};
use mvpn_pim::{RouteId, SourceGroup};
use mvpn_wire::bgp::RouteTarget;

use super::offers::Client;
use super::placement::{Demand, Pool};
use super::{Alarm, Scope, space_of};
use crate::Router;
use crate::gauge::{Gauge, exceeds};

/// Of one VRF. Other heavy flows stay where they are.
const MAX_HEAVY_SCOPES: usize = 1024;

/// What one VRF sends to other PEs.
#[derive(Debug, Default)]
pub(super) struct Traffic {
    /// The flows that may move, by the binding that they would have.
    flows: BTreeMap<Scope, BTreeMap<SourceGroup, Gauge>>,
    /// Those above a threshold.
    heavy: BTreeMap<Scope, BTreeSet<SourceGroup>>,
    /// Those whose data tree the switch has refused.
    pub(super) held_back: BTreeSet<RouteId>,
    /// The highest recent kbit/s outside data trees, so that bursts do not move the VPN to and fro.
    peak: Option<(u64, Instant)>,
}

impl Traffic {
    /// Returns whether that is a change.
    fn set_heavy(&mut self, scope: Scope, sg: SourceGroup, is_heavy: bool) -> bool {
        let has_room = self.heavy.len() < MAX_HEAVY_SCOPES || self.heavy.contains_key(&scope);
        let flows = self.heavy.entry(scope).or_default();
        let has_changed = match is_heavy && has_room {
            true => flows.insert(sg),
            false => flows.remove(&sg),
        };
        if flows.is_empty() {
            self.heavy.remove(&scope);
        }
        has_changed
    }
}

/// The binding that a flow would have, and its threshold, unless it never moves.
pub(super) fn rule_for(settings: &DataTrees, sg: SourceGroup) -> Option<(Scope, Threshold)> {
    match settings.rule_of(sg.source, sg.group) {
        Some(rule) if rule.threshold == Threshold::Never => None,
        Some(rule) if rule.together => Some((Scope::of(rule.sources, rule.groups), rule.threshold)),
        Some(rule) => Some((Scope::Flow(sg), rule.threshold)),
        None => (settings.threshold.min(settings.wasted_threshold) != Threshold::Never)
            .then_some((Scope::Flow(sg), settings.threshold)),
    }
}

impl Router {
    /// Follows a change in a VRF's multicast route.
    pub(super) fn review_traffic(
        &mut self,
        now: Instant,
        vrf: VrfId,
        route: RouteId,
        is_sent: bool,
    ) {
        let (Some(vpn), Some(sg)) = (self.aggregates.vpns.get_mut(&vrf), route.source_group())
        else {
            return;
        };
        let Some((scope, _)) = rule_for(&vpn.settings.data, sg) else {
            return;
        };
        let traffic = &mut vpn.traffic;
        let is_bound = traffic.heavy.contains_key(&scope);
        let flows = traffic.flows.entry(scope).or_default();
        if is_sent {
            flows.entry(sg).or_default();
            // It was heavy before the restart, until its rate says otherwise.
            let offer = self
                .aggregates
                .offers
                .latest(Client::Data(vpn.target, scope));
            if self.relearning.is_some() && offer.is_some() {
                traffic.set_heavy(scope, sg, true);
            }
        } else {
            flows.remove(&sg);
            if flows.is_empty() {
                traffic.flows.remove(&scope);
            }
            traffic.set_heavy(scope, sg, false);
        }
        if is_bound {
            self.reconsider(now, Pool::Data);
        }
    }

    /// Asks for the counts of the heavy flows, and of the tunnels that the others are in.
    pub(super) fn request_aggregate_rates(&mut self, now: Instant) {
        let (all, timers) = (&mut self.aggregates, &self.config.data_mdt);
        let is_rationed = self.config.aggregate.policy.max_unwanted.is_some();
        let mut subjects = Vec::new();
        for (&vrf, vpn) in &mut all.vpns {
            if vpn.settings.data.is_enabled() || vpn.settings.rate.is_none() {
                let fanouts = all.fanouts.of_vrf(vrf);
                subjects.extend(fanouts.map(|(id, _)| Subject::Tunnel(Tunnel::Fanout(id))));
            }
            let heavy = vpn.traffic.heavy.values().flatten();
            subjects.extend(heavy.map(|sg| {
                Subject::Flow(FlowId {
                    vrf,
                    source: Some(sg.source),
                    group: sg.group,
                })
            }));

            let by_default = all
                .fanouts
                .of_vrf(vrf)
                .filter(|(_, it)| !it.has_data_tree(&all.offers));
            let kbps = by_default
                .map(|(_, it)| it.gauge.kbps())
                .fold(0, u64::saturating_add);
            let peak = &mut vpn.traffic.peak;
            if peak.is_none_or(|(highest, at)| kbps >= highest || now >= at + timers.holddown) {
                *peak = Some((kbps, now));
            }
        }
        let next = (!all.vpns.is_empty()).then(|| now + timers.rate_interval);
        self.set_alarm(Alarm::Rates, next);
        self.request_readings(now, subjects);
        if is_rationed {
            self.reconsider(now, Pool::Default);
            self.reconsider(now, Pool::Data);
        }
    }

    pub(crate) fn measure_aggregate_rate(&mut self, now: Instant, subject: Subject, bytes: u64) {
        match subject {
            Subject::Tunnel(Tunnel::Fanout(id)) => _ = self.read_fanout(now, id, bytes),
            Subject::Flow(FlowId {
                vrf,
                source: Some(source),
                group,
            }) => {
                _ = self.read_flow(now, vrf, SourceGroup::new(source, group), bytes);
            }
            _ => {}
        }
    }

    /// Its flows are read only if all of them together pass a threshold.
    fn read_fanout(&mut self, now: Instant, id: u32, bytes: u64) -> Option<()> {
        let fanout = self.aggregates.fanouts.get_mut(id)?;
        let rate = fanout
            .gauge
            .read(now, bytes, self.config.data_mdt.rate_interval / 2)?;
        let vrf = fanout.vrf;
        let most_wasted = rate.saturating_mul(self.audience(vrf) as u64);
        let settings = &self.aggregates.vpns.get(&vrf)?.settings.data;
        if exceeds(rate, settings.lowest_threshold())
            || exceeds(most_wasted, settings.wasted_threshold)
        {
            let flows = self
                .aggregates
                .fanouts
                .flows_in(id)
                .filter(|flow| flow.source.is_some());
            self.request_readings(now, flows.map(Subject::Flow).collect());
        }
        Some(())
    }

    fn read_flow(&mut self, now: Instant, vrf: VrfId, sg: SourceGroup, bytes: u64) -> Option<()> {
        self.aggregates.vpns.get(&vrf)?;
        let uninterested = self
            .audience(vrf)
            .saturating_sub(self.leaves_of(vrf, sg).len());
        let (vpn, timers) = (self.aggregates.vpns.get_mut(&vrf)?, &self.config.data_mdt);
        let (scope, threshold) = rule_for(&vpn.settings.data, sg)?;
        let gauge = vpn.traffic.flows.get_mut(&scope)?.get_mut(&sg)?;
        let rate = gauge.read(now, bytes, timers.rate_interval / 2)?;
        let wasted = rate.saturating_mul(uninterested as u64);
        let is_heavy =
            exceeds(rate, threshold) || exceeds(wasted, vpn.settings.data.wasted_threshold);

        let offer = self
            .aggregates
            .offers
            .latest(Client::Data(vpn.target, scope));
        let is_held = !is_heavy && offer.is_some_and(|offer| now < offer.starts + timers.holddown);
        if !is_held && vpn.traffic.set_heavy(scope, sg, is_heavy) {
            self.reconsider(now, Pool::Data);
        }
        Some(())
    }

    pub(super) fn data_demands(&self) -> Vec<Demand> {
        let mut demands = Vec::new();
        for (&vrf, vpn) in &self.aggregates.vpns {
            for scope in vpn.traffic.heavy.keys() {
                let flows = || vpn.traffic.flows.get(scope).into_iter().flatten();
                demands.push(Demand {
                    client: Client::Data(vpn.target, *scope),
                    leaves: flows()
                        .flat_map(|(&sg, _)| self.leaves_of(vrf, sg))
                        .collect(),
                    kbps: flows()
                        .map(|(_, gauge)| gauge.kbps())
                        .fold(0, u64::saturating_add),
                    group: None,
                });
            }
        }
        demands
    }

    pub(super) fn program_data_flows(&mut self, target: RouteTarget, scope: Scope) {
        let Some(&vrf) = self.aggregates.vrfs.get(&target) else {
            return;
        };
        let flows = self
            .aggregates
            .vpns
            .get(&vrf)
            .and_then(|vpn| vpn.traffic.flows.get(&scope));
        for sg in Vec::from_iter(flows.into_iter().flat_map(BTreeMap::keys).copied()) {
            self.reprogram_flow(vrf, sg.into());
        }
    }

    /// What the policy reckons that a VRF sends on its default tree.
    pub(crate) fn vpn_kbps(&self, vrf: VrfId) -> u64 {
        self.aggregates.vpns.get(&vrf).map_or(0, |vpn| {
            let measured = vpn.traffic.peak.map_or(0, |(kbps, _)| kbps);
            vpn.settings.rate.map_or(measured, u64::from)
        })
    }

    fn leaves_of(&self, vrf: VrfId, sg: SourceGroup) -> Vec<Ipv4Addr> {
        let Some(table) = self.vrfs.get(&vrf) else {
            return self.snooped_leaves(vrf, sg.into());
        };
        let outgoing = table
            .pim
            .forwarding(sg)
            .into_iter()
            .flat_map(|it| it.outgoing);
        outgoing
            .filter_map(|interface| self.aggregates.pes.address_of(interface))
            .collect()
    }

    /// How many PEs get whatever the VRF sends on its default tree.
    fn audience(&mut self, vrf: VrfId) -> usize {
        let tree = self
            .aggregates
            .vpns
            .get(&vrf)
            .and_then(|vpn| vpn.default_tree);
        let Some(space) = tree.map(|(tree, _)| space_of(tree)) else {
            return 0;
        };
        if let Some(&known) = self.aggregates.audiences.get(&space) {
            return known;
        }
        let vpns = self.aggregates.directory.vpns_on(space).into_iter();
        let pes = BTreeSet::from_iter(vpns.flat_map(|target| self.other_members(target)));
        self.aggregates.audiences.insert(space, pes.len());
        pes.len()
    }
}
