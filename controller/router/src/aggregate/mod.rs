//! Multicast VPNs whose PEs find each other by BGP, and share trees or use none
//! (draft-raggarwa-l3vpn-mvpn-vpls-mcast-01, which the section numbers here refer to).
//!
//! To a VRF's PIM each other PE is a point-to-point link. So the ingress knows every PE that wants
//! a flow, and an egress takes a flow only from the PE that it chose.

mod advert;
mod data;
mod directory;
mod fallback;
mod fanouts;
mod flows;
mod interest;
mod joins;
mod leaves;
mod members;
mod migration;
mod offers;
mod overlap;
mod placement;
mod recall;
mod receive;
mod replicas;
mod root;
mod vpn;

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_intent::{OverlapId, TreeId, UpstreamLabel, VrfId};
use mvpn_wire::bgp::RouteTarget;
use mvpn_wire::{Label, PGroup};

pub(crate) use self::advert::{BindingKey, Scope, space_of};
pub(crate) use self::directory::Binding;
pub(crate) use self::fanouts::{Leg, User};
pub(crate) use self::members::Member;
pub(crate) use self::migration::Stage;
use self::offers::Client;
use self::placement::Pool;
pub(crate) use self::recall::NotedOffer;
pub(crate) use self::receive::holds_label;
use crate::Router;
use crate::router::Timer;

#[derive(Debug, Default)]
pub(crate) struct Aggregates {
    pub(crate) vpns: BTreeMap<VrfId, vpn::Vpn>,
    /// The same, by name.
    pub(crate) vrfs: BTreeMap<RouteTarget, VrfId>,
    pub(crate) directory: directory::Directory,
    pub(crate) pes: members::Pes,
    pub(crate) offers: offers::Offers,
    pub(crate) leaves: leaves::Leaves,
    pub(crate) fanouts: fanouts::Fanouts,
    interest: interest::Interest,
    overlaps: BTreeMap<OverlapId, overlap::Overlap>,
    /// The VPN that each configured upstream label has stood for.
    fixed_labels: BTreeMap<Label, RouteTarget>,
    /// The trees of ours that have a branch.
    reaching: BTreeSet<PGroup>,
    /// How many other PEs each tree reaches, for as long as no VPN or member changes.
    audiences: BTreeMap<TreeId, usize>,
    /// The switch has been out of reach for so long that no VRF counts as working.
    is_stranded: bool,
    /// After a restart.
    policy_waits_until: Option<Instant>,
    /// Kept without a user until the next rates are read.
    spare_fanouts: BTreeSet<u32>,
    unsettled: BTreeSet<Work>,
}

/// Something whose inputs have changed. However many have, it is looked at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Work {
    Client(Client),
    /// One that this router roots.
    Tree(PGroup),
    Vpn(VrfId),
    /// One PE's part in a VPN.
    Member(VrfId, Ipv4Addr),
    Label(UpstreamLabel),
    /// It may have lost its last user.
    Fanout(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Alarm {
    /// A stage of its migration ends, or a shared tree is ready.
    Vpn(VrfId),
    Greeting(VrfId),
    /// One of its bindings begins or ends.
    Client(Client),
    Overlap(OverlapId),
    Placement(Pool),
    Rates,
    Stranded,
}

impl Router {
    pub(crate) fn handle_aggregate_alarm(&mut self, now: Instant, alarm: Alarm) {
        match alarm {
            Alarm::Vpn(vrf) => self.unsettle(Work::Vpn(vrf)),
            Alarm::Greeting(vrf) => self.greet_members(now, vrf),
            Alarm::Client(client) => self.unsettle(Work::Client(client)),
            Alarm::Overlap(id) => self.advance_overlap(id),
            Alarm::Placement(pool) => self.run_policy(now, pool),
            Alarm::Stranded => self.set_stranded(true),
            Alarm::Rates => {
                self.retry_data_trees();
                self.request_aggregate_rates(now);
            }
        }
    }

    /// Does one piece of work. Returns whether there was any.
    pub(crate) fn settle_aggregates(&mut self, now: Instant) -> bool {
        let work = self.aggregates.unsettled.pop_first();
        match work {
            Some(Work::Client(client)) => self.settle_client(now, client),
            Some(Work::Tree(group)) => self.settle_own_tree(group),
            Some(Work::Vpn(vrf)) => self.settle_vpn(now, vrf),
            Some(Work::Member(vrf, pe)) => self.settle_member(now, vrf, pe),
            Some(Work::Label(label)) => self.settle_label(now, label),
            Some(Work::Fanout(id)) => self.sweep_fanout(id),
            None => {}
        }
        work.is_some()
    }

    fn unsettle(&mut self, work: Work) {
        self.aggregates.unsettled.insert(work);
    }

    fn unsettle_vpn_of(&mut self, target: RouteTarget) {
        let vrf = self.aggregates.vrfs.get(&target).copied();
        self.aggregates.unsettled.extend(vrf.map(Work::Vpn));
    }

    fn set_alarm(&mut self, alarm: Alarm, at: Option<Instant>) {
        self.timers.set(Timer::Aggregate(alarm), at);
    }

    fn hasten_alarm(&mut self, alarm: Alarm, at: Instant) {
        self.timers.hasten(Timer::Aggregate(alarm), at);
    }
}
