//! The harness's additions for a provider's router, which has no route to the roots.

use mvpn_pim::*;
use mvpn_wire::pim::{self, Hello, JoinAttribute, SourceKind};

use crate::harness::*;
use crate::messages::*;
use crate::sparse::*;

/// A border router behind up(1).
pub(crate) const NORTH: Address = Address::new(10, 255, 0, 1);
/// A border router behind side(1).
pub(crate) const EAST: Address = Address::new(10, 255, 0, 2);
/// This router.
pub(crate) const HERE: Address = Address::new(10, 255, 0, 3);
pub(crate) const TO_NORTH: Metric = Metric {
    preference: 110,
    metric: 7,
};

/// The neighbour that a join is for, and its attributes.
pub(crate) type Join = (Address, Vec<JoinAttribute>);

pub(crate) fn capable() -> Message {
    hello(Hello {
        join_attributes: true,
        ..immortal()
    })
}

pub(crate) fn vector(proxy: Address) -> JoinAttribute {
    let proxy = proxy.into();
    pim::Vector { proxy, rd: None }.to_attribute()
}

pub(crate) fn join_with(upstream: Address, sg: SourceGroup, list: &[JoinAttribute]) -> Message {
    let kind = match sg.source {
        RP => SourceKind::StarGroup,
        _ => SourceKind::SourceGroup,
    };
    let mut set = joining(kind, sg);
    set.joins[0].attributes = list.to_vec();
    join_prune(upstream, 210, set)
}

impl Router {
    pub(crate) fn provider() -> Self {
        Self::provider_with(Config {
            join_attributes: true,
            ..Config::default()
        })
    }

    pub(crate) fn provider_with(config: Config) -> Self {
        let mut router = Self::sparse_with(config);
        router.borders.proxies.extend([
            (NORTH, (via(UP, up(1)), TO_NORTH)),
            (EAST, (via(SIDE, side(1)), METRIC)),
            (HERE, (Some(Rpf::Local), METRIC)),
        ]);
        router.rpf = None;
        router.reroute_rp(None);
        for neighbor in [up(1), up(2), down(2), RIVAL, side(1)] {
            router.hear(neighbor, capable());
        }
        router
    }

    /// A downstream router joins [`SG`].
    pub(crate) fn hear_join(&mut self, sender: Address, attributes: &[JoinAttribute]) {
        self.hear(sender, join_with(down(ME), SG, attributes));
    }

    pub(crate) fn take_joins(&mut self) -> Vec<Join> {
        let mut joins = Vec::new();
        for (_, message) in self.take_join_prunes() {
            let neighbor = message.upstream_neighbor.to_string().parse().unwrap();
            let sources = message.groups.into_iter().flat_map(|set| set.joins);
            joins.extend(sources.map(|source| (neighbor, source.attributes)));
        }
        joins
    }
}
