//! Changing the settings of a running instance, and keeping the state that they still allow.

use std::time::Instant;

use super::Instance;
use crate::rpf::Peer;
use crate::{Config, InterfaceConfig, InterfaceId, Mrib};

impl Instance {
    /// Takes new settings. Timers that run keep their time. If the SSM ranges or mappings have
    /// changed, the interfaces' static joins follow at their next [`Self::update_interface`].
    pub fn set_config(&mut self, now: Instant, config: Config, mrib: &dyn Mrib) {
        let config = config.clamped();
        if self.cx.config != config {
            self.cx.config = config;
            self.unsettled.extend(self.routes.keys());
            self.rps_changed(now, mrib);
        }
    }

    /// Gives an interface new settings, if the instance has it. Only another address, or PIM
    /// turned on or off, restarts it.
    pub fn update_interface(
        &mut self,
        now: Instant,
        id: InterfaceId,
        config: InterfaceConfig,
        mrib: &dyn Mrib,
    ) {
        self.advance(now);
        let config = config.normalized();
        let Some(interface) = self.interfaces.get_mut(id) else {
            return;
        };
        if !interface.can_become(&config) {
            return self.add_interface(now, id, config, mrib);
        }
        let has_new_boundary = *interface.link.boundary != *config.boundary;
        interface.update(&mut self.cx, config);
        if has_new_boundary {
            self.ranges.invalidate_all();
        }
        for route in self.routes_on(id) {
            if self.interfaces.is_boundary(id, route.group) {
                self.drop_from_route(route, id);
            }
            self.update_receivers(route, id, mrib);
            self.unsettled.insert(route);
        }
        for target in self.rpf.targets_via(Peer::all_on(id)) {
            self.unsettled.extend(self.rpf.routes_of(target));
        }
        if has_new_boundary {
            // Those of connected sources have no neighbour to be found by.
            self.unsettled.extend(self.routes.keys());
        }
        self.apply_all_members(id, mrib);
        self.settle();
    }
}
