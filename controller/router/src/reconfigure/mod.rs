//! Taking a router from one configuration to the next. Starting is the step from none.
//!
//! Whatever ends goes first, as something else may take over its port, group or route target.

mod blueprint;
mod interfaces;
mod numbering;
mod numbers;
mod tables;
mod tunnels;

use std::sync::Arc;
use std::time::Instant;

use mvpn_bgp::LabelPool;
use mvpn_config::{Config, Family};

pub(crate) use self::blueprint::Blueprint;
pub(crate) use self::numbering::Numbering;
use crate::Router;
use crate::peering::hold_time;
use crate::policy::control_mtu;
use crate::router::Timer;

/// Why a running router cannot take a configuration. Nothing of it was applied.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Refused(String);

impl Refused {
    fn restart(part: &str) -> Self {
        Self(format!("{part} has changed, which takes a restart"))
    }

    fn label(vrf: &str, label: u32, rival: &str) -> Self {
        Self(format!(
            "VRF {vrf} cannot have label {label}: other routers may still use it for VRF {rival}; \
             set another `label`, or none"
        ))
    }

    fn shortage(kind: &str) -> Self {
        Self(format!(
            "there is no room for more {kind}; those removed keep their place for five minutes, \
             or twice the longer of BGP's hold-time and restart-time"
        ))
    }
}

impl Router {
    /// Whether [`Self::reconfigure`] would take `new`.
    pub fn check(&self, new: &Config) -> Result<(), Refused> {
        self.numbering_for(new).map(drop)
    }

    /// Takes a new configuration, all or nothing. Flows that it does not concern lose no packet.
    ///
    /// A VRF or a VPLS instance keeps its id for as long as its name, and an interface for as long
    /// as its name, port, VLAN and VRF.
    pub fn reconfigure(&mut self, now: Instant, new: &Config) -> Result<(), Refused> {
        let numbering = self.numbering_for(new)?;
        let before = std::mem::replace(&mut self.config, Arc::new(new.clone()));
        let old = Blueprint::new(&before, &self.numbering);
        let new = Blueprint::new(new, &numbering);
        self.numbering = numbering;
        self.rest_numbers(now);
        self.take_down(now, &old, &new);
        self.build_up(now, &old, &new);
        self.note_plain(crate::EventKind::Config, "applied");
        Ok(())
    }

    fn numbering_for(&self, new: &Config) -> Result<Numbering, Refused> {
        if let Some(part) = self.fixed_difference(new) {
            return Err(Refused::restart(part));
        }
        if self.is_held_back() {
            let why = "the router is relearning after a restart, and cannot change its switch yet";
            return Err(Refused(format!(
                "{why}; try again when `mvpnctl health` no longer says so"
            )));
        }
        let mut numbering = self.numbering.clone();
        numbering.follow(new)?.pop().map_or(Ok(numbering), Err)
    }

    /// The first part that differs, and cannot change.
    fn fixed_difference(&self, new: &Config) -> Option<&'static str> {
        let old = &self.config;
        let labels_unicast = (new.bgp.iter()).any(|bgp| bgp.speaks(Family::LabeledUnicast));
        let parts = [
            (old.router.address != new.router.address, "router.address"),
            (!old.switch.has_connection_of(&new.switch), "[switch]"),
            (old.management != new.management, "[management]"),
            (
                old.aggregate.refresh_reduction != new.aggregate.refresh_reduction,
                "aggregate.refresh-reduction",
            ),
            (
                old.mpls.dynamic_labels != new.mpls.dynamic_labels,
                "mpls.dynamic-labels",
            ),
            (
                self.transport.speaks_labeled_unicast != labels_unicast,
                "whether any neighbour speaks labeled-unicast",
            ),
        ];
        let first = parts.into_iter().find(|&(differs, _)| differs);
        first.map(|(_, part)| part)
    }

    pub(crate) fn rest_numbers(&mut self, now: Instant) {
        let until = now + LabelPool::rest_time(hold_time(&self.config));
        let next = self.numbering.rest(now, until);
        self.timers.set(Timer::Rest, next);
        self.note_identity();
    }

    fn take_down(&mut self, now: Instant, old: &Blueprint, new: &Blueprint) {
        self.take_down_vpls(now, old, new);
        self.wind_down_vrfs(now, old, new);
        self.take_down_tunnels(now, old, new);
        self.take_down_interfaces(now, old, new);
        self.take_down_vrfs(now, old, new);
    }

    pub(crate) fn build_up(&mut self, now: Instant, old: &Blueprint, new: &Blueprint) {
        self.configure_limits(new);
        self.tunnel_ttl = new.config.router.tunnel_ttl;
        self.tunnel_mtu = control_mtu(new.config, self.transport.overhead());
        if self.activity.set_period(new.config.pim.keepalive_period) {
            self.request_activity(now);
        }
        let has_new_speaker = self.start_bgp(now, None);
        self.build_up_tables(now, old, new, has_new_speaker);
        self.build_up_interfaces(now, old, new);
        self.build_up_tunnels(now, old, new);
        self.build_up_vpls(now, old, new);
        self.configure_transport(now);
        self.configure_peers(now);
        self.settle(now);
    }
}
