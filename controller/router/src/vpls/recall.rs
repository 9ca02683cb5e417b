//! Label blocks across a restart, and how long snooping needs to learn again.

use std::time::Instant;

use mvpn_intent::VrfId;
use mvpn_memory::{Memory, Topic, Unusable};
use mvpn_wire::Label;
use mvpn_wire::bgp::RouteTarget;

use crate::Router;

/// The base of each, by its LAN and its offset.
const BLOCKS: Topic<(RouteTarget, u16), Label> = Topic::new("block");

impl Router {
    pub(super) fn note_block(&mut self, lan: RouteTarget, offset: u16, base: Option<Label>) {
        self.notes.set(&BLOCKS, &(lan, offset), base.as_ref());
    }

    pub(crate) fn recall_blocks(&mut self, memory: &Memory) -> Result<(), Unusable> {
        for (place, base) in self.notes.inherit(memory, &BLOCKS)? {
            self.vpls.labels.recall_block(place, base);
        }
        Ok(())
    }

    pub(crate) fn end_recall_of_blocks(&mut self, now: Instant) {
        self.vpls.labels.end_recall(now);
        for instance in Vec::from_iter(self.vpls.bridges.keys().copied()) {
            self.unsettle_bridge(instance);
        }
    }

    /// A bridge can query hosts, but must wait for routers to repeat themselves. Their timers are
    /// taken to be this router's.
    pub(super) fn note_routers(&mut self, instance: VrfId) {
        let (bridge, config) = (self.vpls.bridges.get(&instance), &self.config);
        let time = bridge.and_then(|bridge| {
            let snooping = bridge.snooping.as_ref()?;
            let is_heard = |id| bridge.circuits.get(id).is_some_and(|it| !it.router_port);
            let has_querier = snooping.greedy.iter().any(is_heard);
            let joins = config
                .pim
                .join_prune_interval
                .max(config.pim.hello_interval);
            let queries = has_querier.then_some(config.igmp.query_interval);
            queries.max((!snooping.routers.is_empty()).then_some(joins))
        });
        self.note_patience(instance, time);
    }
}
