//! Who holds what of the switch, and who waits for room.

use std::collections::{BTreeMap, BTreeSet};

use mvpn_collections::HashMap;
use mvpn_config::{Config, VrfLimits};
use mvpn_intent::{FlowId, Limits, Subject, VrfId};
use serde::{Deserialize, Serialize};

use super::allowance::count;
use super::pool::Pool;

/// An output set takes more groups at a PE that is also a transit hop, so this leaves more room.
const USUAL_OUTPUT_SETS: usize = 1024;

/// Something of the switch's that the VRFs share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Share {
    SourceFlows,
    SharedFlows,
    BidirRanges,
    UnicastRoutes,
    ArpHosts,
    OutputSets,
    Tunnels,
    ProviderTrees,
}

impl Share {
    pub(crate) const ALL: [Self; 8] = [
        Self::SourceFlows,
        Self::SharedFlows,
        Self::BidirRanges,
        Self::UnicastRoutes,
        Self::ArpHosts,
        Self::OutputSets,
        Self::Tunnels,
        Self::ProviderTrees,
    ];

    pub(super) fn of_flow(flow: FlowId) -> Self {
        flow.source.map_or(Self::SharedFlows, |_| Self::SourceFlows)
    }

    /// Its key in the configuration.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::SourceFlows => "source-flows",
            Self::SharedFlows => "shared-flows",
            Self::BidirRanges => "bidir-ranges",
            Self::UnicastRoutes => "unicast-routes",
            Self::ArpHosts => "arp-hosts",
            Self::OutputSets => "output-sets",
            Self::Tunnels => "tunnels",
            Self::ProviderTrees => "provider-trees",
        }
    }

    /// How much of the switch is for all VRFs together.
    fn capacity(self, switch: Limits, config: &Config) -> usize {
        let snooping = config.vpls.iter().filter_map(|instance| instance.snooping);
        let after_snooping =
            |size: usize| snooping.fold(size, |left, it| left.saturating_sub(it.limit as usize));
        match self {
            Self::SourceFlows => after_snooping(switch.source_flows),
            Self::SharedFlows => after_snooping(switch.shared_flows),
            Self::BidirRanges => switch.ranges,
            // The provider's routes count too, but never wait. The rest is for them to grow into.
            Self::UnicastRoutes => switch.routes - switch.routes / 8,
            // The rest is for gateways.
            Self::ArpHosts => switch.next_hops - switch.next_hops / 4,
            // Each has a group with the controller's copy, and one without.
            Self::OutputSets => switch.groups / 2,
            // The other half is for the Data MDTs that start here.
            Self::Tunnels => switch.tunnels / 2,
            // The rest is for Default MDTs, aggregate trees and transit.
            Self::ProviderTrees => switch.trees / 4,
        }
    }

    /// Unless it is configured, one VRF leaves the others at least a fifth.
    fn limit(self, given: &VrfLimits, capacity: usize) -> usize {
        let most = capacity * 4 / 5;
        let (given, usual) = match self {
            Self::SourceFlows => (given.source_flows, most),
            Self::SharedFlows => (given.shared_flows, most),
            Self::BidirRanges => (given.bidir_ranges, most),
            Self::UnicastRoutes => (given.unicast_routes, most),
            Self::ArpHosts => (given.arp_hosts, most),
            Self::OutputSets => (given.output_sets, most.min(USUAL_OUTPUT_SETS)),
            Self::Tunnels => (given.tunnels, most),
            Self::ProviderTrees => (given.provider_trees, most),
        };
        count(given).unwrap_or(usual)
    }
}

type Claim = (Share, VrfId);

#[derive(Debug, Default)]
pub(crate) struct Shares {
    pub(super) pools: [Pool; Share::ALL.len()],
    /// The holdings that have changed since they were noted.
    pub(super) unnoted: BTreeSet<Claim>,
    /// But for flows, which are known by their outputs.
    held: HashMap<Subject, Claim>,
    awaited: HashMap<Subject, Claim>,
    /// The same by claim. No queue is empty.
    queues: BTreeMap<Claim, BTreeSet<Subject>>,
    /// The pools that may have room for one that waits.
    pub(super) unsettled: BTreeSet<Share>,
}

impl Shares {
    pub(super) fn configure(
        &mut self,
        switch: Limits,
        config: &Config,
        vrfs: &[(VrfId, VrfLimits)],
    ) {
        for share in Share::ALL {
            let capacity = share.capacity(switch, config);
            let limits = (vrfs.iter()).map(|(id, given)| (*id, share.limit(given, capacity)));
            let has_provider = matches!(share, Share::UnicastRoutes | Share::ArpHosts);
            let provider = has_provider.then_some((VrfId::GLOBAL, capacity));
            self.pools[share as usize].configure(capacity, &Vec::from_iter(limits.chain(provider)));
        }
        self.unsettled.extend(Share::ALL);
    }

    pub(crate) fn pool(&self, share: Share) -> &Pool {
        &self.pools[share as usize]
    }

    pub(super) fn has_room(&self, share: Share, vrf: VrfId) -> bool {
        self.pool(share).room(vrf) > 0
    }

    /// Whether the subject holds its place, or could.
    pub(super) fn admits(&self, share: Share, vrf: VrfId, subject: Subject) -> bool {
        self.held.contains_key(&subject) || self.has_room(share, vrf)
    }

    /// Gives the subject a place if it has none, whether or not there is room.
    pub(super) fn hold(&mut self, share: Share, vrf: VrfId, subject: Subject) {
        if self.held.insert(subject, (share, vrf)).is_none() {
            self.take(share, vrf);
        }
    }

    pub(crate) fn release(&mut self, subject: Subject) {
        self.stop_waiting(subject);
        if let Some((share, vrf)) = self.held.remove(&subject) {
            self.give_back(share, vrf);
        }
    }

    pub(super) fn take(&mut self, share: Share, vrf: VrfId) {
        self.pools[share as usize].take(vrf);
        self.unnoted.insert((share, vrf));
    }

    pub(super) fn give_back(&mut self, share: Share, vrf: VrfId) {
        self.pools[share as usize].give_back(vrf);
        self.unnoted.insert((share, vrf));
        self.unsettled.insert(share);
    }

    /// Returns whether nothing of the VRF waited for this share before.
    pub(super) fn wait(&mut self, share: Share, vrf: VrfId, subject: Subject) -> bool {
        let is_first = !self.queues.contains_key(&(share, vrf));
        self.stop_waiting(subject);
        self.awaited.insert(subject, (share, vrf));
        self.queues.entry((share, vrf)).or_default().insert(subject);
        is_first
    }

    pub(super) fn stop_waiting(&mut self, subject: Subject) {
        if let Some(claim) = self.awaited.remove(&subject)
            && let Some(queue) = self.queues.get_mut(&claim)
            && queue.remove(&subject)
            && queue.is_empty()
        {
            self.queues.remove(&claim);
        }
    }

    pub(crate) fn awaited_by(&self, subject: Subject) -> Option<Share> {
        self.awaited.get(&subject).map(|&(share, _)| share)
    }

    pub(crate) fn waiting(&self, share: Share, vrf: VrfId) -> usize {
        self.queues.get(&(share, vrf)).map_or(0, BTreeSet::len)
    }

    /// Ends the wait of one for which there is room now, in the VRF that holds the least. This
    /// costs a look at each VRF that waits, however much it waits for.
    pub(super) fn next_with_room(&mut self) -> Option<Subject> {
        loop {
            let &share = self.unsettled.first()?;
            let pool = self.pool(share);
            let queues = self
                .queues
                .range((share, VrfId::GLOBAL)..=(share, VrfId(u16::MAX)));
            let with_room = queues.filter(|&(&(_, vrf), _)| pool.room(vrf) > 0);
            let neediest = with_room.min_by_key(|&(&(_, vrf), _)| pool.account(vrf).used);
            if let Some(&subject) = neediest.and_then(|(_, queue)| queue.first()) {
                self.stop_waiting(subject);
                return Some(subject);
            }
            self.unsettled.remove(&share);
        }
    }
}
