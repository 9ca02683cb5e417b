//! What an instance's circuits and the other PEs want, and so where each flow goes.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::from_fn;
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_bgp::Nlri;
use mvpn_config::{self as config, Propagation};
use mvpn_pim::Discard::{IgmpGroupLimit, IgmpSourceLimit, RouteLimit};
use mvpn_pim::{IgmpVersion, InterfaceId, RouteId, SnoopConfig, Snooped, Snooper};

use super::Bridge;
use crate::receive::Discard;
use crate::settings::igmp_timers;

/// Of one instance. Each takes an entry in the switch.
const MAX_ROUTER_ADDRESSES: usize = 256;

/// What another PE asks for. Until it is [`Selective`](Self::Selective) it gets everything, so one
/// that does not snoop, or whose word is lost, is not starved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Want {
    Selective,
    /// By prefixes, which are taken to cover all.
    Range,
    Route(RouteId),
}

/// How a want was told: by which route, or else by PIM.
pub(super) type Witness = Option<Nlri>;

#[derive(Debug)]
pub(crate) struct Snooping {
    pub(crate) snooper: Snooper,
    pub(super) propagation: Propagation,
    limit: usize,
    /// Each with the customer's router that the join was for.
    remote: BTreeMap<(Want, Ipv4Addr, Witness), Option<Ipv4Addr>>,
    remote_sizes: BTreeMap<Ipv4Addr, usize>,
    remote_refusals: u64,
    /// What the other PEs have been told, in the same form.
    pub(super) advertised: BTreeMap<Want, Option<Ipv4Addr>>,
    /// The circuits of the customer's PIM routers. One that has moved has two for a while.
    pub(super) routers: BTreeMap<Ipv4Addr, Vec<InterfaceId>>,
    /// The circuits that get everything.
    pub(super) greedy: Vec<InterfaceId>,
    /// The routers that the switch sends Join/Prunes to.
    pub(super) upstreams: BTreeSet<Ipv4Addr>,
    pub(crate) flows: BTreeSet<RouteId>,
    /// Wanted, but over the limit.
    waiting: BTreeSet<RouteId>,
    pub(super) unsettled: BTreeSet<RouteId>,
}

pub(crate) struct Outputs {
    pub(crate) circuits: Vec<InterfaceId>,
    pub(crate) pes: Vec<Ipv4Addr>,
}

impl Snooping {
    pub(super) fn new(
        now: Instant,
        given: config::Snooping,
        timers: &config::Igmp,
        seed: u64,
    ) -> Self {
        let (igmp, limit) = (igmp_timers(IgmpVersion::V3, timers), given.limit as usize);
        Self {
            greedy: Vec::new(),
            snooper: Snooper::new(now, SnoopConfig { igmp, limit }, seed),
            propagation: given.propagation,
            limit,
            remote: BTreeMap::new(),
            remote_sizes: BTreeMap::new(),
            remote_refusals: 0,
            advertised: BTreeMap::new(),
            routers: BTreeMap::new(),
            upstreams: BTreeSet::new(),
            flows: BTreeSet::new(),
            waiting: BTreeSet::new(),
            unsettled: BTreeSet::new(),
        }
    }

    pub(super) fn set_limit(&mut self, limit: u32) {
        self.limit = limit as usize;
        self.snooper.set_limit(self.limit);
    }

    pub(crate) fn refusals(&self) -> u64 {
        let discards = &self.snooper.counters().discards;
        let local = [RouteLimit, IgmpGroupLimit, IgmpSourceLimit]
            .into_iter()
            .filter_map(|reason| discards.get(&reason));
        local.sum::<u64>() + self.remote_refusals + self.waiting.len() as u64
    }

    /// Returns whether the routers have changed.
    pub(super) fn follow_snooper(&mut self) -> bool {
        let mut has_new_routers = false;
        for change in Vec::from_iter(from_fn(|| self.snooper.poll_change())) {
            match change {
                Snooped::Route(route) => self.unsettle(route),
                Snooped::Routers => has_new_routers = true,
            }
        }
        if has_new_routers {
            self.routers.clear();
            for (address, circuit) in self.snooper.neighbors().take(MAX_ROUTER_ADDRESSES) {
                self.routers.entry(address).or_default().push(circuit);
            }
            self.greedy = self.snooper.greedy_ports();
        }
        has_new_routers
    }

    /// With a (*,G) go all of its sources.
    pub(super) fn unsettle(&mut self, route: RouteId) {
        self.unsettled.insert(route);
        if route.source.is_none() {
            let sources = self
                .flows
                .range(route..)
                .take_while(|it| it.group == route.group);
            self.unsettled.extend(sources);
        }
    }

    pub(super) fn unsettle_all(&mut self) {
        self.unsettled
            .extend(self.flows.iter().chain(&self.waiting));
    }

    /// Records a PE's word, or with `None` takes it back. Returns whether all flows depend on it.
    pub(super) fn hear(
        &mut self,
        key @ (want, pe, _): (Want, Ipv4Addr, Witness),
        upstream: Option<Option<Ipv4Addr>>,
    ) -> Result<bool, Discard> {
        let was_known = self.remote.remove(&key).is_some();
        let mut size = self.remote_sizes.remove(&pe).unwrap_or(0) - usize::from(was_known);
        // One more, for its being selective. If that is refused, it only gets too much.
        let accepted = upstream.filter(|_| size <= self.limit);
        if let Some(upstream) = accepted {
            self.remote.insert(key, upstream);
            size += 1;
        }
        self.remote_sizes.extend((size > 0).then_some((pe, size)));
        if accepted != upstream {
            self.remote_refusals += 1;
            return Err(Discard::SnoopingLimit);
        }
        if let Want::Route(route) = want {
            self.unsettle(route);
        }
        Ok(!matches!(want, Want::Route(_)))
    }

    pub(super) fn heard_by_pim(&self, pe: Ipv4Addr) -> Vec<Want> {
        let keys = self
            .remote
            .keys()
            .filter(|key| (key.1, key.2) == (pe, None));
        keys.map(|key| key.0).collect()
    }

    /// Decides whether a route has an entry in the switch.
    pub(super) fn admit(&mut self, route: RouteId) -> bool {
        let is_wanted = self.snooper.wanted(route).is_some()
            || self.asking(Want::Route(route)).next().is_some();
        self.waiting.remove(&route);
        if !is_wanted {
            self.flows.remove(&route);
        } else if self.flows.len() < self.limit {
            self.flows.insert(route);
        } else if !self.flows.contains(&route) {
            self.waiting.insert(route);
        }
        // Whenever there is room, as the last one called may no longer have been wanted.
        if self.flows.len() < self.limit {
            self.unsettled.extend(self.waiting.pop_first());
        }
        self.flows.contains(&route)
    }

    /// Whether the other PEs should send it here, and for which router.
    pub(super) fn own_want(&self, route: RouteId) -> Option<Option<Ipv4Addr>> {
        let is_upstream_here = self.upstream_circuits(route).next().is_some();
        let joined = self.snooper.wanted(route).map(|wanted| wanted.upstream);
        joined.or(is_upstream_here.then_some(None))
    }

    fn asking(&self, want: Want) -> impl Iterator<Item = (Ipv4Addr, Option<Ipv4Addr>)> {
        let from = self.remote.range((want, Ipv4Addr::UNSPECIFIED, None)..);
        from.take_while(move |(key, _)| key.0 == want)
            .map(|(key, &upstream)| (key.1, upstream))
    }

    /// Two routers that both forward a flow must see each other's packets, to Assert (RFC 8220).
    fn upstream_circuits(&self, route: RouteId) -> impl Iterator<Item = InterfaceId> {
        let local = self
            .snooper
            .wanted(route)
            .and_then(|wanted| wanted.upstream);
        let remote = self
            .asking(Want::Route(route))
            .filter_map(|(_, upstream)| upstream);
        remote
            .chain(local)
            .filter_map(|router| self.routers.get(&router))
            .flatten()
            .copied()
    }
}

impl Bridge {
    /// Where a flow goes or, without one, IP multicast that nobody has joined.
    pub(crate) fn outputs(&self, route: Option<RouteId>) -> Outputs {
        let Some(snooping) = &self.snooping else {
            return Outputs {
                circuits: self.circuits.keys().copied().collect(),
                pes: self.pes().collect(),
            };
        };
        let asking = |want| snooping.asking(want).map(|(pe, _)| pe);
        let mut circuits = BTreeSet::from_iter(snooping.greedy.iter().copied());
        let mut joined = BTreeSet::from_iter(asking(Want::Range));
        for route in route
            .into_iter()
            .flat_map(|it| [it, RouteId::star(it.group)])
        {
            circuits.extend(
                snooping
                    .snooper
                    .wanted(route)
                    .into_iter()
                    .flat_map(|it| it.circuits),
            );
            circuits.extend(snooping.upstream_circuits(route));
            joined.extend(asking(Want::Route(route)));
        }
        let selective = BTreeSet::from_iter(asking(Want::Selective));
        let pes = self
            .pes()
            .filter(|pe| joined.contains(pe) || !selective.contains(pe));
        Outputs {
            circuits: circuits.into_iter().collect(),
            pes: pes.collect(),
        }
    }
}
