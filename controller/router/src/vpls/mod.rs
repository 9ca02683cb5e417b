//! VPLS (RFC 4761), with the multicast of draft-raggarwa-l3vpn-mvpn-vpls-mcast-01 section 7.

mod configure;
mod discovery;
mod flows;
mod frames;
mod labels;
mod propagation;
mod recall;
mod snooping;
mod stations;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_bgp::{Nlri, Path};
use mvpn_config::{self as config, Config};
use mvpn_intent::VrfId;
use mvpn_pim::InterfaceId;
use mvpn_wire::Label;
use mvpn_wire::bgp::RouteTarget;

use self::discovery::Pseudowire;
pub(crate) use self::flows::Flood;
use self::labels::Labels;
pub(crate) use self::propagation::is_join;
pub(crate) use self::snooping::Outputs;
use self::snooping::Snooping;
use self::stations::Stations;
use crate::Router;
use crate::peering::hold_time;
use crate::router::Timer;

#[derive(Debug)]
pub(crate) struct Vpls {
    pub(crate) bridges: BTreeMap<VrfId, Bridge>,
    by_target: BTreeMap<RouteTarget, VrfId>,
    pub(crate) labels: Labels,
    /// The instances whose routes have changed.
    undiscovered: BTreeSet<VrfId>,
    /// Those that may have output or a new timer.
    touched: BTreeSet<VrfId>,
}

/// One instance.
#[derive(Debug)]
pub(crate) struct Bridge {
    pub(crate) settings: config::Vpls,
    pub(crate) circuits: BTreeMap<InterfaceId, config::Circuit>,
    /// The other PEs' label blocks.
    routes: BTreeMap<Nlri, Path>,
    /// The bases of ours, by offset.
    blocks: BTreeMap<u16, Label>,
    /// Withdrawn ones, oldest first. In the pool they would have to rest, and an instance whose
    /// PEs come and go could leave none for the others.
    spare_blocks: VecDeque<Label>,
    pub(crate) pseudowires: BTreeMap<Ipv4Addr, Pseudowire>,
    pub(crate) stations: Stations,
    pub(crate) snooping: Option<Snooping>,
    /// Something has changed that all of its flooding and flows depend on.
    is_unsettled: bool,
}

impl Vpls {
    pub(crate) fn new(config: &Config, seed: u64) -> Self {
        Self {
            bridges: BTreeMap::new(),
            by_target: BTreeMap::new(),
            labels: Labels::new(hold_time(config), seed),
            undiscovered: BTreeSet::new(),
            touched: BTreeSet::new(),
        }
    }
}

impl Router {
    /// Does the work of one instance. Returns whether there was any.
    pub(crate) fn settle_vpls(&mut self, now: Instant) -> bool {
        if let Some(instance) = self.vpls.undiscovered.pop_first() {
            self.discover_pseudowires(now, instance);
        } else if let Some(instance) = self.vpls.touched.pop_first() {
            self.follow_snooper(instance);
            self.settle_bridge(now, instance);
        } else {
            return false;
        }
        true
    }

    pub(crate) fn is_bridge(&self, id: VrfId) -> bool {
        self.vpls.bridges.contains_key(&id)
    }

    /// The instance's ways to the other PEs have changed.
    pub(crate) fn unsettle_bridge(&mut self, instance: VrfId) {
        self.vpls
            .bridges
            .entry(instance)
            .and_modify(|bridge| bridge.is_unsettled = true);
        self.vpls.touched.insert(instance);
    }

    pub(crate) fn run_snooper_timers(&mut self, now: Instant, instance: VrfId) {
        self.with_snooping(instance, |snooping| snooping.snooper.handle_timeout(now));
    }

    fn with_snooping<T>(
        &mut self,
        instance: VrfId,
        act: impl FnOnce(&mut Snooping) -> T,
    ) -> Option<T> {
        let snooping = self.vpls.bridges.get_mut(&instance)?.snooping.as_mut()?;
        self.vpls.touched.insert(instance);
        Some(act(snooping))
    }

    fn follow_snooper(&mut self, instance: VrfId) {
        let Some(Bridge {
            snooping: Some(snooping),
            is_unsettled,
            ..
        }) = self.vpls.bridges.get_mut(&instance)
        else {
            return;
        };
        *is_unsettled |= snooping.follow_snooper();
        let snooper = &mut snooping.snooper;
        let queries = Vec::from_iter(std::iter::from_fn(|| snooper.poll_transmit()));
        self.timers
            .set(Timer::Snooper(instance), snooper.poll_timeout());
        for query in queries {
            self.send_query(instance, &query);
        }
    }
}
