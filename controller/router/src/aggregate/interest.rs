//! Which data trees an egress PE needs (section 6.5.7).

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_intent::VrfId;
use mvpn_pim::{Incoming, RouteId, SourceGroup};

use super::{BindingKey, Scope, Work};
use crate::Router;

/// For each binding that is wanted, the routes that want it.
#[derive(Debug, Default)]
pub(super) struct Interest(BTreeMap<BindingKey, BTreeSet<RouteId>>);

impl Interest {
    pub(super) fn is_wanted(&self, key: &BindingKey) -> bool {
        self.0.contains_key(key)
    }

    /// Returns whether [`Self::is_wanted`] has changed.
    fn set(&mut self, key: BindingKey, route: RouteId, wants: bool) -> bool {
        let routes = self.0.entry(key).or_default();
        let was_wanted = !routes.is_empty();
        match wants {
            true => routes.insert(route),
            false => routes.remove(&route),
        };
        if routes.is_empty() {
            self.0.remove(&key);
        }
        was_wanted != self.is_wanted(&key)
    }
}

impl Router {
    /// A data tree's binding has come, changed or gone. Its label is unsettled already.
    pub(super) fn follow_data_binding(&mut self, now: Instant, key: BindingKey) {
        self.aggregates.interest.0.remove(&key);
        let vrf = self.aggregates.vrfs.get(&key.target).copied();
        let Some(vrf) = vrf.filter(|_| key.root != self.address) else {
            return;
        };
        let binding = self.aggregates.directory.get(&key);
        let routes = match (key.scope, binding, self.vrfs.get(&vrf)) {
            (Scope::Flow(sg), Some(_), _) => vec![sg.into()],
            (_, Some(_), Some(table)) => table.pim.routes(now).map(|route| route.id).collect(),
            (Scope::Prefixes { groups, .. }, Some(_), None) => {
                let snooping = self
                    .vpls
                    .bridges
                    .get(&vrf)
                    .and_then(|it| it.snooping.as_ref());
                let flows = snooping.into_iter().flat_map(|it| &it.flows).copied();
                flows.chain([any_of(groups)]).collect()
            }
            _ => Vec::new(),
        };
        for route in routes {
            self.weigh_interest(vrf, key, route);
        }
        self.follow_overlap(now, vrf, key, binding.map(|it| it.tree.is_overlapping));
    }

    pub(super) fn review_interest(&mut self, vrf: VrfId, route: RouteId) {
        let Some(target) = self.aggregates.vpns.get(&vrf).map(|vpn| vpn.target) else {
            return;
        };
        let keys_from = |scope| {
            self.aggregates
                .directory
                .bindings_from(target, scope)
                .map(|(&key, _)| key)
        };
        let lowest = Ipv4Net::default();
        let by_prefix = keys_from(Scope::Prefixes {
            sources: lowest,
            groups: lowest,
        })
        .take_while(|key| matches!(key.scope, Scope::Prefixes { .. }))
        .map(|key| (key, route));
        let flow = |any| Scope::Flow(SourceGroup::new(route.source.unwrap_or(any), route.group));
        let singly = keys_from(flow(Ipv4Addr::UNSPECIFIED))
            .take_while(|key| key.scope <= flow(Ipv4Addr::BROADCAST))
            .filter_map(|key| match key.scope {
                Scope::Flow(sg) => Some((key, sg.into())),
                _ => None,
            });
        for (key, route) in Vec::from_iter(by_prefix.chain(singly)) {
            self.weigh_interest(vrf, key, route);
        }
    }

    fn weigh_interest(&mut self, vrf: VrfId, key: BindingKey, route: RouteId) {
        let wants = self.route_wants(vrf, key, route).unwrap_or(false);
        if self.aggregates.interest.set(key, route, wants)
            && let Some(binding) = self.aggregates.directory.get(&key)
        {
            self.unsettle(Work::Label(binding.upstream_label(&key)));
        }
    }

    fn route_wants(&self, vrf: VrfId, key: BindingKey, route: RouteId) -> Option<bool> {
        let (sources, groups) = key.scope.prefixes()?;
        if !groups.contains(&route.group) || route.source.is_some_and(|it| !sources.contains(&it)) {
            return Some(false);
        }
        if let Some(bridge) = self.vpls.bridges.get(&vrf) {
            let counts = matches!(key.scope, Scope::Flow(_))
                || route == any_of(groups)
                || bridge.snooping.as_ref()?.flows.contains(&route);
            return Some(counts && !bridge.outputs(Some(route)).circuits.is_empty());
        }
        let (pim, from_root) = (
            &self.vrfs.get(&vrf)?.pim,
            self.member(vrf, key.root)?.interface,
        );
        Some(match (route.source_group(), key.scope) {
            (Some(sg), Scope::Flow(_)) => pim.wants_from(from_root, sg),
            // Without an entry of its own, it is its (*,G) that counts.
            (Some(sg), _) => pim.forwarding(sg).is_some() && pim.wants_from(from_root, sg),
            (None, _) => pim.forwarding(route)?.incoming == Incoming::Interface(from_root),
        })
    }
}

/// Stands for the circuits of an instance that want all groups.
fn any_of(groups: Ipv4Net) -> RouteId {
    RouteId::star(groups.network())
}
