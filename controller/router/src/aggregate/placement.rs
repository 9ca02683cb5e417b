//! Which tree each VPN and each heavy flow goes on: as configured, or by the policy (section 10).

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_config::AggregateTunnel;
use mvpn_plan::Policy;
use mvpn_wire::PGroup;
use mvpn_wire::bgp::{RouteTarget, TreeAttribute, TreeKind};

use super::Alarm;
use super::offers::{Client, Offer};
use crate::Router;

/// The part of the delay for which changes are gathered, so that a VPN's members arrive together.
const GATHERING: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Pool {
    Default,
    Shared,
    Data,
}

impl Pool {
    fn of(client: Client) -> Self {
        match client {
            Client::Vpn(_) => Self::Default,
            Client::Shared(..) => Self::Shared,
            Client::Data(..) => Self::Data,
        }
    }
}

/// A client, as the policy sees it.
pub(super) struct Demand {
    pub(super) client: Client,
    pub(super) leaves: BTreeSet<Ipv4Addr>,
    pub(super) kbps: u64,
    /// The configuration's choice.
    pub(super) group: Option<PGroup>,
}

impl Router {
    pub(crate) fn reconsider_default_trees(&mut self, now: Instant) {
        self.reconsider(now, Pool::Default);
        self.reconsider(now, Pool::Shared);
    }

    pub(super) fn reconsider_all(&mut self, now: Instant) {
        self.reconsider_default_trees(now);
        self.reconsider(now, Pool::Data);
    }

    pub(super) fn reconsider(&mut self, now: Instant, pool: Pool) {
        let at = now + self.config.data_mdt.delay / GATHERING;
        self.hasten_alarm(Alarm::Placement(pool), at);
    }

    pub(super) fn run_policy(&mut self, now: Instant, pool: Pool) {
        if self.is_relearning() {
            return;
        }
        if let Some(until) = self.aggregates.policy_waits_until.filter(|&it| now < it) {
            return self.hasten_alarm(Alarm::Placement(pool), until);
        }
        let settings = &self.config.aggregate;
        let (demands, ranges) = match pool {
            Pool::Default => (self.default_demands(), &settings.pool),
            Pool::Shared => (self.shared_demands(), &settings.shared.pool),
            Pool::Data => (self.data_demands(), &settings.data_pool),
        };
        let offers = self.aggregates.offers.all_latest();
        let present: Vec<_> = offers
            .filter(|it| Pool::of(it.client) == pool)
            .copied()
            .collect();
        let mut places: BTreeMap<_, _> = present.iter().map(|it| (it.client, None)).collect();
        for (demand, group) in self.choose_groups(&demands, ranges, &present) {
            let tree = self.tree_for(pool, group);
            match (demand.client, tree) {
                // There a packet's outer source is the root, so only its label can tell the sender.
                (Client::Shared(target, _), Some(tree)) if tree.kind == TreeKind::PimSsm => {
                    let senders = self.aggregates.directory.members(target).into_keys();
                    places.extend(senders.map(|pe| (Client::Shared(target, Some(pe)), Some(tree))));
                }
                (client, tree) => _ = places.insert(client, tree),
            }
        }

        let mut is_unfinished = false;
        for (client, tree) in places {
            let latest = self.aggregates.offers.latest(client);
            // The egress PEs are changing trees, and must all arrive on this one first.
            let must_wait = latest.is_some_and(|it| match tree {
                Some(_) => it.tree.is_overlapping,
                None => now < it.kept_until,
            });
            is_unfinished |= must_wait || self.place(now, client, tree);
        }
        if is_unfinished {
            self.hasten_alarm(Alarm::Placement(pool), now + self.config.data_mdt.delay * 2);
        }
    }

    fn choose_groups<'a>(
        &self,
        demands: &'a [Demand],
        ranges: &[Ipv4Net],
        present: &[Offer],
    ) -> Vec<(&'a Demand, PGroup)> {
        let knobs = self.config.aggregate.policy;
        let addresses = |range: &Ipv4Net| range.network().to_bits()..=range.broadcast().to_bits();
        let groups = ranges
            .iter()
            .flat_map(addresses)
            .map(|bits| PGroup(bits.into()));
        let groups: Vec<_> = groups.take(knobs.max_trees.into()).collect();
        let numbers: BTreeMap<_, _> = groups.iter().copied().zip(0..).collect();
        let whole_vpn = |client| match client {
            Client::Shared(target, _) => Client::Shared(target, None),
            other => other,
        };
        let present: BTreeMap<_, _> = present
            .iter()
            .map(|it| (whole_vpn(it.client), it.tree.group))
            .collect();

        let (given, open): (Vec<_>, Vec<_>) = demands.iter().partition(|it| it.group.is_some());
        let clients = open.iter().map(|demand| mvpn_plan::Client {
            leaves: demand.leaves.clone(),
            kbps: demand.kbps,
            tree: present
                .get(&demand.client)
                .and_then(|group| numbers.get(group).copied()),
        });
        let policy = Policy {
            min_congruency: knobs.min_congruency,
            max_trees: groups.len(),
            max_unwanted_kbps: knobs.max_unwanted.map(u64::from),
        };
        let chosen = mvpn_plan::assign(&policy, &Vec::from_iter(clients))
            .into_iter()
            .zip(open);
        let chosen = chosen.filter_map(|(number, demand)| Some((demand, *groups.get(number?)?)));
        let given = given
            .into_iter()
            .filter_map(|demand| Some((demand, demand.group?)));
        chosen.chain(given).collect()
    }

    fn tree_for(&self, pool: Pool, group: PGroup) -> Option<TreeAttribute> {
        let (root, ssm_ranges) = (self.address, &self.config.multicast.ssm_ranges);
        let kind = if self.mpls_tree(root, group).is_some() && pool != Pool::Shared {
            TreeKind::Mpls
        } else if ssm_ranges.iter().any(|range| range.contains(&group.0)) {
            TreeKind::PimSsm
        } else if self
            .provider_rp(group)
            .is_some_and(|rp| rp.address == root && !rp.bidir)
        {
            TreeKind::PimSm
        } else {
            tracing::warn!(%group, "cannot root a shared tree: this router's address is not its RP");
            return None;
        };
        Some(TreeAttribute {
            is_shared: pool == Pool::Shared,
            is_overlapping: false,
            kind,
            root,
            group,
        })
    }

    fn default_demands(&self) -> Vec<Demand> {
        let vpns = self.aggregates.vpns.iter();
        let rooted = vpns.filter(|(_, vpn)| {
            vpn.settings.tunnel == AggregateTunnel::SourceTree && vpn.label.is_some()
        });
        let demands = rooted.map(|(&vrf, vpn)| Demand {
            client: Client::Vpn(vpn.target),
            leaves: self.other_members(vpn.target),
            kbps: self.vpn_kbps(vrf),
            group: vpn.settings.group,
        });
        demands.collect()
    }

    fn shared_demands(&self) -> Vec<Demand> {
        let demands = self.config.aggregate.shared.vpns.iter().map(|vpn| Demand {
            client: Client::Shared(vpn.route_target, None),
            leaves: self.other_members(vpn.route_target),
            kbps: vpn.rate.into(),
            group: vpn.group,
        });
        demands.collect()
    }

    pub(super) fn other_members(&self, target: RouteTarget) -> BTreeSet<Ipv4Addr> {
        let members = self.aggregates.directory.members(target).into_keys();
        members.filter(|&pe| pe != self.address).collect()
    }
}
