//! An interface, and the sending of PIM messages on it (RFC 7761 section 4.3.1).

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use mvpn_collections::HashSet;
use mvpn_wire::pim::{self, ALL_PIM_ROUTERS, HOLDTIME_FOREVER, Hello, LanPruneDelay};

use crate::address::is_unicast;
use crate::consensus::Negotiated;
use crate::context::Context;
use crate::igmp::{Group, Igmp, Role};
use crate::neighbors::Neighbors;
use crate::packing::{Batch, pack};
use crate::timers::{Deadline, Timer};
use crate::{
    Address, Discard, IgmpConfig, InterfaceConfig, InterfaceId, InterfaceLimits, Message, Packet,
    PimConfig, Prefix, RouteId,
};

#[derive(Debug)]
pub(crate) struct Interface {
    pub(crate) link: Link,
    pub(crate) pim: Option<PimInterface>,
    pub(crate) igmp: Option<Box<Igmp>>,
    pub(crate) static_joins: BTreeSet<RouteId>,
    /// The routes for which it has a join, a prune or members, if it has a subnet.
    pub(crate) requested: HashSet<RouteId>,
}

/// What both protocols know of an interface.
#[derive(Clone, Debug)]
pub(crate) struct Link {
    pub(crate) id: InterfaceId,
    pub(crate) name: Arc<str>,
    pub(crate) boundary: Arc<[Prefix]>,
    pub(crate) address: Address,
    pub(crate) subnet: Option<Prefix>,
    pub(crate) max_payload: usize,
    /// The router at the other end of a point-to-point link without hellos.
    pub(crate) peer: Option<Address>,
    pub(crate) limits: InterfaceLimits,
}

impl Link {
    fn new(id: InterfaceId, config: &InterfaceConfig) -> Self {
        Self {
            id,
            name: config.name.as_str().into(),
            boundary: config.boundary.as_slice().into(),
            address: config.address,
            subnet: config.subnet,
            max_payload: config.max_payload(),
            peer: config.peer,
            limits: config.limits,
        }
    }

    /// Refuses a sender that cannot be another system on this link.
    pub(crate) fn check_sender(&self, sender: Address) -> Result<(), Discard> {
        if sender == self.address {
            Err(Discard::OwnAddress)
        } else if !is_unicast(sender) {
            Err(Discard::InvalidSender)
        } else if self.subnet.is_some_and(|subnet| !subnet.contains(&sender)) {
            Err(Discard::OffSubnet)
        } else {
            Ok(())
        }
    }

    pub(crate) fn check_boundary(&self, group: Address) -> Result<(), Discard> {
        let is_blocked = self.boundary.iter().any(|range| range.contains(&group));
        if is_blocked {
            Err(Discard::Boundary)
        } else {
            Ok(())
        }
    }

    pub(crate) fn send(&self, cx: &mut Context, destination: Address, message: Message) {
        match message {
            Message::Pim(_) => cx.counters.pim_sent += 1,
            Message::Igmp(_) => cx.counters.igmp_sent += 1,
        }
        cx.outbox.push_back(Packet {
            interface: self.id,
            source: self.address,
            destination,
            message,
        });
    }
}

impl Interface {
    pub(crate) fn start(cx: &mut Context, id: InterfaceId, config: InterfaceConfig) -> Self {
        let config = config.normalized();
        let link = Link::new(id, &config);
        Self {
            static_joins: usable_static_joins(cx, &link, &config.static_joins),
            requested: HashSet::default(),
            pim: config
                .pim
                .map(|pim| PimInterface::start(cx, link.clone(), pim.clamped())),
            igmp: config
                .igmp
                .map(|igmp| Box::new(Igmp::start(cx, link.clone(), igmp.clamped(), Role::Router))),
            link,
        }
    }

    /// Whether its neighbours would know it for the same router under these settings.
    pub(crate) fn can_become(&self, config: &InterfaceConfig) -> bool {
        let link = &self.link;
        (link.address, link.subnet, link.peer) == (config.address, config.subnet, config.peer)
            && self.pim.is_some() == config.pim.is_some()
    }

    pub(crate) fn update(&mut self, cx: &mut Context, config: InterfaceConfig) {
        self.link = Link::new(self.link.id, &config);
        self.static_joins = usable_static_joins(cx, &self.link, &config.static_joins);
        if let (Some(pim), Some(config)) = (&mut self.pim, config.pim) {
            pim.update(cx, self.link.clone(), config.clamped());
        }
        let link = self.link.clone();
        self.igmp = match (self.igmp.take(), config.igmp.map(IgmpConfig::clamped)) {
            (Some(mut igmp), Some(config)) => {
                igmp.querier.link = link;
                igmp.querier.set_config(cx, config);
                Some(igmp)
            }
            (None, Some(config)) => Some(Box::new(Igmp::start(cx, link, config, Role::Router))),
            (igmp, None) => {
                igmp.into_iter().for_each(|igmp| igmp.stop(cx));
                None
            }
        };
    }

    /// Says goodbye and stops every timer.
    pub(crate) fn stop(self, cx: &mut Context) {
        if let Some(pim) = self.pim {
            pim.stop(cx);
        }
        if let Some(igmp) = self.igmp {
            igmp.stop(cx);
        }
    }

    /// I_am_DR(I). Without PIM there is no election to lose.
    pub(crate) fn i_am_dr(&self) -> bool {
        self.pim.as_ref().is_none_or(PimInterface::i_am_dr)
    }

    pub(crate) fn igmp_group(&self, group: Address) -> Option<&Group> {
        self.igmp.as_ref()?.group(group)
    }
}

/// The static joins, with SSM mapping applied, less those that cannot be served.
fn usable_static_joins(cx: &mut Context, link: &Link, configured: &[RouteId]) -> BTreeSet<RouteId> {
    let mut joins = Vec::new();
    for &id in configured {
        match cx.config.mapped_sources(id.group) {
            sources @ [_, ..] if id.source.is_none() && cx.config.is_ssm(id.group) => {
                joins.extend(
                    sources
                        .iter()
                        .map(|&source| RouteId::new(Some(source), id.group)),
                );
            }
            _ => joins.push(id),
        }
    }
    let check = |id: RouteId| link.check_boundary(id.group).and(id.checked());
    joins
        .into_iter()
        .filter_map(|id| cx.counters.tally(check(id)))
        .collect()
}

#[derive(Debug)]
pub(crate) struct PimInterface {
    pub(crate) link: Link,
    pub(crate) config: PimConfig,
    pub(crate) generation_id: u32,
    pub(crate) neighbors: Neighbors,
    pub(crate) negotiated: Negotiated,
    /// Where in t_periodic our refreshes fall, so that routers started together drift apart.
    pub(crate) join_phase: Duration,
    /// Join/Prunes travel over a connection to the peer (RFC 6559).
    pub(crate) is_reliable: bool,
    has_sent_hello: bool,
    hello_timer: Deadline,
    /// Runs while some neighbour may not have heard us yet.
    triggered_hello_timer: Deadline,
}

impl PimInterface {
    fn start(cx: &mut Context, link: Link, config: PimConfig) -> Self {
        let mut neighbors = Neighbors::new(link.id, link.name.clone());
        let mut hello_timer = Deadline::default();
        if let Some(peer) = link.peer {
            neighbors.add_peer(cx.now, peer);
        } else {
            let first_hello = cx.now + cx.random_delay(config.triggered_hello_delay);
            cx.timers
                .set(Timer::Hello(link.id), &mut hello_timer, first_hello);
        }
        Self {
            generation_id: cx.random_id(),
            negotiated: neighbors.negotiate(link.address, &config),
            neighbors,
            join_phase: cx.random_delay(config.join_prune_period),
            link,
            config,
            is_reliable: false,
            has_sent_hello: false,
            hello_timer,
            triggered_hello_timer: Deadline::default(),
        }
    }

    /// Section 4.3.1: a change that concerns the neighbours is told at once.
    fn update(&mut self, cx: &mut Context, link: Link, config: PimConfig) {
        self.link = link;
        if self.config != config {
            self.config = config;
            self.renegotiate();
            if !self.is_peer() {
                self.hello_timer_expires(cx);
            }
        }
    }

    fn stop(mut self, cx: &mut Context) {
        if self.is_peer() {
            return;
        }
        self.send_hello_with_holdtime(cx, 0);
        cx.timers
            .stop(Timer::Hello(self.link.id), &mut self.hello_timer);
        self.neighbors.clear(cx);
    }

    pub(crate) fn is_peer(&self) -> bool {
        self.link.peer.is_some()
    }

    pub(crate) fn i_am_dr(&self) -> bool {
        self.negotiated.dr == self.link.address
    }

    pub(crate) fn renegotiate(&mut self) {
        self.negotiated = self.neighbors.negotiate(self.link.address, &self.config);
    }

    pub(crate) fn hello_timer_expires(&mut self, cx: &mut Context) {
        self.send_hello(cx);
        let next = cx.now + self.config.hello_period;
        cx.timers
            .set(Timer::Hello(self.link.id), &mut self.hello_timer, next);
    }

    /// Answers a new or restarted neighbour. One hello serves all that appear before it is sent.
    pub(crate) fn trigger_hello(&mut self, cx: &mut Context) {
        if !self.triggered_hello_timer.is_running() {
            let at = cx.now + cx.random_delay(self.config.triggered_hello_delay);
            cx.timers.set(
                Timer::TriggeredHello(self.link.id),
                &mut self.triggered_hello_timer,
                at,
            );
        }
    }

    pub(crate) fn send_hello(&mut self, cx: &mut Context) {
        if !self.is_peer() {
            self.send_hello_with_holdtime(cx, self.config.hello_holdtime_secs());
        }
    }

    fn send_hello_with_holdtime(&mut self, cx: &mut Context, holdtime: u16) {
        cx.timers.stop(
            Timer::TriggeredHello(self.link.id),
            &mut self.triggered_hello_timer,
        );
        self.has_sent_hello = true;
        let secondaries = self.config.secondary_addresses.iter();
        let hello = Hello {
            holdtime: Some(holdtime),
            lan_prune_delay: Some(LanPruneDelay {
                tracking_support: false,
                propagation_delay_ms: self.config.propagation_delay.as_millis() as u16,
                override_interval_ms: self.config.override_interval.as_millis() as u16,
            }),
            dr_priority: Some(self.config.dr_priority),
            generation_id: Some(self.generation_id),
            secondary_addresses: secondaries.map(|&address| address.into()).collect(),
            bidir_capable: true,
            join_attributes: cx.config.join_attributes,
            ..Hello::default()
        };
        self.send(cx, pim::Message::Hello(hello));
    }

    pub(crate) fn send_join_prunes(&mut self, cx: &mut Context, upstream: Address, batch: Batch) {
        let configured = self.config.join_prune_holdtime_secs();
        // Between peers, the holdtime tells a connection's messages from datagrams.
        let holdtime = match (self.is_peer(), self.is_reliable) {
            (true, true) => HOLDTIME_FOREVER,
            (true, false) => configured.min(HOLDTIME_FOREVER - 1),
            (false, _) => configured,
        };
        let max_len = self.link.max_payload;
        for message in pack(batch, upstream, holdtime, max_len, self.is_reliable) {
            self.send_after_hello(cx, pim::Message::JoinPrune(message));
        }
    }

    /// A neighbour that has not heard our hello would discard any other message.
    pub(crate) fn send_after_hello(&mut self, cx: &mut Context, message: pim::Message) {
        if !self.has_sent_hello || self.triggered_hello_timer.is_running() {
            self.send_hello(cx);
        }
        self.send(cx, message);
    }

    fn send(&self, cx: &mut Context, message: pim::Message) {
        self.link.send(cx, ALL_PIM_ROUTERS, Message::Pim(message));
    }
}
