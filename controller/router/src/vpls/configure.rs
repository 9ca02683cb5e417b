//! The instances and circuits that a change of configuration adds, alters or removes.

use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use mvpn_bgp::{Nlri, Path};
use mvpn_config as config;
use mvpn_intent::{Arrival, Change, Circuit, Intent, InterfaceId, Subject, VrfId};
use mvpn_pim::IgmpVersion;
use mvpn_wire::bgp::RouteTarget;

use super::discovery::instance_among;
use super::{Bridge, Snooping, Stations, is_join};
use crate::Router;
use crate::peering::hold_time;
use crate::reconfigure::Blueprint;
use crate::router::Timer;
use crate::settings::igmp_timers;

/// Whether it can go from one to the other with its pseudowires and its flows.
fn is_same_lan(old: &config::Vpls, new: &config::Vpls) -> bool {
    let signalled = |it: &config::Vpls| (it.rd, it.route_target, it.ve_id, it.control_word, it.mtu);
    let propagation = |it: &config::Vpls| it.snooping.map(|it| it.propagation);
    signalled(old) == signalled(new) && propagation(old) == propagation(new)
}

impl Router {
    pub(crate) fn take_down_vpls(&mut self, now: Instant, old: &Blueprint, new: &Blueprint) {
        let stays = |id: &VrfId| {
            let both = old.instances.get(id).zip(new.instances.get(id));
            both.is_some_and(|(old, new)| is_same_lan(old, new))
        };
        for (&id, &(instance, circuit)) in &old.circuits {
            let next = new.circuits.get(&id).filter(|_| stays(&instance));
            if next.is_none_or(|(_, next)| next.router_port != circuit.router_port) {
                self.remove_circuit(now, instance, id);
            }
        }
        let mut targets = self.vpls.by_target.clone();
        targets.retain(|_, id| stays(id));
        self.set_instance_targets(targets);
        self.settle(now);
        for &id in old.instances.keys().filter(|id| !stays(id)) {
            self.remove_instance(now, id);
        }
    }

    pub(crate) fn build_up_vpls(&mut self, now: Instant, old: &Blueprint, new: &Blueprint) {
        self.vpls.labels.allow_for(hold_time(new.config));
        let timers = igmp_timers(IgmpVersion::V3, &new.config.igmp);
        for (&id, &given) in &new.instances {
            match self.vpls.bridges.get_mut(&id) {
                None => self.add_instance(now, id, given),
                Some(bridge) if bridge.settings == *given => {}
                Some(bridge) => {
                    bridge.settings = given.clone();
                    if let Some((snooping, given)) = bridge.snooping.as_mut().zip(given.snooping) {
                        snooping.set_limit(given.limit);
                    }
                    self.configure_bridge_trees(now, id, given);
                    self.timers.hasten(Timer::Aging(id), now);
                }
            }
            if old.config.igmp != new.config.igmp {
                self.with_snooping(id, |it| it.snooper.set_timers(now, timers));
            }
        }
        for (&id, &(instance, given)) in &new.circuits {
            self.set_circuit(now, instance, id, given);
        }
        let instances = new.instances.iter();
        self.set_instance_targets(instances.map(|(&id, it)| (it.route_target, id)).collect());
    }

    fn add_instance(&mut self, now: Instant, id: VrfId, given: &config::Vpls) {
        let (seed, timers) = (self.next_seed(), &self.config.igmp);
        let bridge = Bridge {
            settings: given.clone(),
            snooping: given
                .snooping
                .map(|it| Snooping::new(now, it, timers, seed)),
            circuits: BTreeMap::new(),
            routes: BTreeMap::new(),
            blocks: BTreeMap::new(),
            spare_blocks: VecDeque::new(),
            pseudowires: BTreeMap::new(),
            stations: Stations::default(),
            is_unsettled: true,
        };
        self.vpls.bridges.insert(id, bridge);
        self.changes.push_back(Change::Set(self.quotas.punts(id)));
        self.discover_pseudowires(now, id);
        self.configure_bridge_trees(now, id, given);
        self.age_stations(now, id);
    }

    /// It has lost its circuits and its routes, and with them its pseudowires and stations.
    fn remove_instance(&mut self, now: Instant, id: VrfId) {
        self.end_bridged_flows(now, id);
        self.end_aggregate(now, id);
        self.withdraw_blocks(now, id);
        self.vpls.bridges.remove(&id);
        self.note_routers(id);
        self.timers.set(Timer::Snooper(id), None);
        self.timers.set(Timer::Aging(id), None);
        self.changes
            .extend([Subject::Bridge(id), Subject::Punts(id)].map(Change::Remove));
    }

    fn set_circuit(
        &mut self,
        now: Instant,
        instance: VrfId,
        id: InterfaceId,
        given: &config::Circuit,
    ) {
        let bridge = self.vpls.bridges.get_mut(&instance);
        if bridge.is_some_and(|bridge| bridge.circuits.insert(id, given.clone()).is_none()) {
            let (port, vlan) = (given.port, given.vlan);
            let circuit = Circuit {
                port,
                vlan,
                instance,
            };
            self.changes
                .push_back(Change::Set(Intent::Circuit(id, circuit)));
            self.with_snooping(instance, |it| {
                it.snooper.add_circuit(now, id, given.router_port)
            });
            self.unsettle_bridge(instance);
        }
    }

    fn remove_circuit(&mut self, now: Instant, instance: VrfId, id: InterfaceId) {
        (self.vpls.bridges.entry(instance)).and_modify(|it| _ = it.circuits.remove(&id));
        self.with_snooping(instance, |it| it.snooper.remove_circuit(now, id));
        self.forget_stations_at(instance, Arrival::Interface(id));
        self.unsettle_bridge(instance);
        self.changes
            .push_back(Change::Remove(Subject::Interface(id)));
    }

    /// Moves the routes that BGP holds already to the instances that they now name.
    fn set_instance_targets(&mut self, targets: BTreeMap<RouteTarget, VrfId>) {
        let former = &self.vpls.by_target;
        let speaker = self.bgp.iter().filter(|_| *former != targets);
        let moved = speaker
            .flat_map(|speaker| speaker.routes())
            .filter(|route| {
                route.best
                    && instance_among(former, route.path) != instance_among(&targets, route.path)
            });
        let moved = Vec::from_iter(moved.map(|route| (route.nlri, route.path.clone())));
        for (nlri, path) in &moved {
            self.follow_route_of_instance(*nlri, path, false);
        }
        self.vpls.by_target = targets;
        for (nlri, path) in &moved {
            self.follow_route_of_instance(*nlri, path, true);
        }
    }

    fn follow_route_of_instance(&mut self, nlri: Nlri, path: &Path, exists: bool) {
        match (nlri, exists) {
            (Nlri::Vpls { .. }, true) => self.follow_vpls_route(nlri, None, Some(path.clone())),
            (Nlri::Vpls { .. }, false) => self.follow_vpls_route(nlri, Some(path.clone()), None),
            (Nlri::Mvpn { .. }, _) if is_join(nlri, path) => {
                let outcome = self.follow_vpls_join(nlri, path, exists);
                self.count(outcome);
            }
            _ => {}
        }
    }
}
