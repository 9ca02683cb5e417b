//! The core router, and the other PEs' hellos that it passes on.
//!
//! As in a real core, a PE is heard on a Default MDT only while the router has joined its tree.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap, VecDeque};
use std::net::{IpAddr, Ipv4Addr};
use std::time::{Duration, Instant};

use mvpn_wire::PGroup;
use mvpn_wire::frame::protocol;
use mvpn_wire::pim::{JoinPrune, Message};

use crate::addresses::CORE_ROUTER;
use crate::{Carrier, Pe, Trees, Vpn, frames};

const HELLO_PERIOD: Duration = Duration::from_secs(30);
const JOIN_PERIOD: Duration = Duration::from_secs(60);
/// Lets the trees that the router has just announced share messages.
const JOIN_DELAY: Duration = Duration::from_millis(50);
/// Within Triggered_Hello_Delay, and long enough for the tree to be in the router's switch.
const GREETING_DELAY: Duration = Duration::from_secs(1);
/// A prime, by which the PEs' places in the period of hellos are shuffled.
const STRIDE: u64 = 61_813;
/// The most greetings at once, after a pause of the owner's.
const GREETING_BURST: u32 = 32;

/// What the router has said to the other PEs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Heard {
    /// Hellos, in any tunnel.
    pub hellos: u64,
    /// Joined sources, in a tunnel or on a connection.
    pub joins: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Task {
    CoreHello,
    CoreJoins,
    Hello(Pe, Vpn),
}

/// Its owner hands it the frames of the core link, and sends those that it gives.
#[derive(Debug)]
pub struct Core {
    carrier: Carrier,
    started: Instant,
    /// The trees that the router has joined, by group and root.
    joined: BTreeSet<(Ipv4Addr, Ipv4Addr)>,
    /// The groups of those that it roots.
    rooted: BTreeSet<PGroup>,
    next_joins: Option<Instant>,
    /// The VPNs on whose Default MDT it has been heard.
    introduced: BTreeSet<Vpn>,
    periodic: BinaryHeap<Reverse<(Instant, Task)>>,
    /// The PEs' triggered hellos, in the order in which they are due.
    greetings: VecDeque<(Instant, Pe, Vpn)>,
    greeting_gap: Duration,
    next_greeting: Instant,
    outbox: VecDeque<Vec<u8>>,
    heard: Heard,
}

impl Core {
    /// One that has yet to hear of the router. Triggered hellos wait their turn at the given rate.
    pub fn new(carrier: Carrier, greetings_per_second: u32, now: Instant) -> Self {
        Self {
            carrier,
            started: now,
            joined: BTreeSet::new(),
            rooted: BTreeSet::new(),
            next_joins: None,
            introduced: BTreeSet::new(),
            periodic: BinaryHeap::from([Reverse((now, Task::CoreHello))]),
            greetings: VecDeque::new(),
            greeting_gap: Duration::from_secs(1) / greetings_per_second,
            next_greeting: now,
            outbox: VecDeque::new(),
            heard: Heard::default(),
        }
    }

    /// The (S,G) entries that a core router has if it is next to every PE.
    pub fn entries(&self) -> usize {
        self.joined.len() + self.rooted.len()
    }

    /// Since the start.
    pub fn heard(&self) -> Heard {
        self.heard
    }

    /// Whether some PE has yet to greet the router.
    pub fn is_greeting(&self) -> bool {
        !self.greetings.is_empty()
    }

    /// BGP has told the other PEs of one of the router's trees, and they join it.
    pub fn handle_tree(&mut self, now: Instant, group: PGroup) {
        let soon = now + JOIN_DELAY;
        if self.rooted.insert(group) && self.next_joins.is_none_or(|next| next > soon) {
            self.schedule_joins(soon);
        }
    }

    /// A Join/Prune has reached another PE.
    pub fn handle_joins(&mut self, message: &JoinPrune) {
        let joins = message.groups.iter().map(|set| set.joins.len() as u64);
        self.heard.joins += joins.sum::<u64>();
    }

    /// A frame has left the router's core port.
    pub fn handle_frame(&mut self, now: Instant, frame: &[u8]) {
        let opened = frames::open(frame).filter(|(packet, _)| packet.protocol == protocol::PIM);
        let Some((packet, tunnel)) = opened else {
            return;
        };
        match (Message::decode(packet.payload), tunnel) {
            (Ok(Message::Hello(_)), None) => self.say_hello(),
            (Ok(Message::JoinPrune(message)), None) => self.follow_provider_joins(now, &message),
            (Ok(Message::JoinPrune(message)), Some(_)) => self.handle_joins(&message),
            (Ok(Message::Hello(_)), Some(group)) => {
                self.heard.hellos += 1;
                self.introduce(now, group);
            }
            _ => {}
        }
    }

    /// The next frame that is due.
    pub fn poll_frame(&mut self, now: Instant) -> Option<Vec<u8>> {
        while self.outbox.is_empty()
            && let Some(&Reverse((at, task))) = self.periodic.peek()
            && at <= now
        {
            self.periodic.pop();
            self.perform(at, task);
        }
        self.outbox.pop_front().or_else(|| self.poll_greeting(now))
    }

    /// When [`Self::poll_frame`], having given nothing, is worth calling again.
    pub fn poll_timeout(&self) -> Option<Instant> {
        let greetings = self.greetings.front().into_iter();
        let greetings = greetings.map(|&(at, ..)| at.max(self.next_greeting));
        let periodic = self.periodic.peek().map(|&Reverse((at, _))| at);
        greetings.chain(periodic).min()
    }

    fn perform(&mut self, at: Instant, task: Task) {
        match task {
            Task::CoreHello => self.say_hello(),
            Task::CoreJoins if self.next_joins == Some(at) => {
                let groups = self.rooted.iter().map(|group| group.0);
                self.outbox.extend(frames::provider_joins(groups));
                return self.schedule_joins(at + JOIN_PERIOD);
            }
            Task::Hello(pe, vpn) if self.reaches_router(pe, vpn) => {
                self.outbox.push_back(frames::mdt_hello(pe, vpn));
            }
            Task::CoreJoins | Task::Hello(..) => return,
        }
        self.periodic.push(Reverse((at + HELLO_PERIOD, task)));
    }

    fn say_hello(&mut self) {
        let hello = frames::hello(CORE_ROUTER.addr(), None);
        self.outbox.push_back(hello);
    }

    fn schedule_joins(&mut self, at: Instant) {
        self.next_joins = Some(at);
        self.periodic.push(Reverse((at, Task::CoreJoins)));
    }

    fn follow_provider_joins(&mut self, now: Instant, message: &JoinPrune) {
        for set in &message.groups {
            let joins = set.joins.iter().map(|source| (source, true));
            for (source, is_join) in joins.chain(set.prunes.iter().map(|source| (source, false))) {
                let (IpAddr::V4(group), IpAddr::V4(root)) = (set.group, source.address) else {
                    continue;
                };
                if !is_join {
                    self.joined.remove(&(group, root));
                } else if self.joined.insert((group, root)) && self.carrier.trees == Trees::Rosen {
                    self.begin_hellos(now, root, group);
                }
            }
        }
    }

    fn begin_hellos(&mut self, now: Instant, root: Ipv4Addr, group: Ipv4Addr) {
        let (Some(pe), Some(vpn)) = (Pe::at(root), Vpn::of_default_group(group)) else {
            return;
        };
        let at = self.periodic_hello_after(now, pe, vpn);
        self.periodic.push(Reverse((at, Task::Hello(pe, vpn))));
        if self.introduced.contains(&vpn) {
            self.greetings.push_back((now + GREETING_DELAY, pe, vpn));
        }
    }

    /// All PEs' hellos together are spread evenly over their period.
    fn periodic_hello_after(&self, time: Instant, pe: Pe, vpn: Vpn) -> Instant {
        let count = self.carrier.member_count() as u64;
        let number = u64::from(pe.0) * u64::from(self.carrier.vpns) + u64::from(vpn.0);
        let mut at = self.started + HELLO_PERIOD * (number * STRIDE % count) as u32 / count as u32;
        while at < time {
            at += HELLO_PERIOD;
        }
        at
    }

    fn introduce(&mut self, now: Instant, group: Ipv4Addr) {
        let Some(vpn) = Vpn::of_default_group(group).filter(|&vpn| self.introduced.insert(vpn))
        else {
            return;
        };
        for pe in (1..=self.carrier.other_pes).map(Pe) {
            if self.reaches_router(pe, vpn) {
                self.greetings.push_back((now + GREETING_DELAY, pe, vpn));
            }
        }
    }

    fn reaches_router(&self, pe: Pe, vpn: Vpn) -> bool {
        self.joined.contains(&(vpn.default_group().0, pe.address()))
    }

    fn poll_greeting(&mut self, now: Instant) -> Option<Vec<u8>> {
        let (pe, vpn) = loop {
            let &(due, pe, vpn) = self.greetings.front()?;
            if now < due.max(self.next_greeting) {
                return None;
            }
            self.greetings.pop_front();
            // Unless a periodic hello has served while this one waited.
            if self.periodic_hello_after(due, pe, vpn) > now {
                break (pe, vpn);
            }
        };
        let earliest = now.checked_sub(self.greeting_gap * GREETING_BURST);
        self.next_greeting = self.next_greeting.max(earliest.unwrap_or(now)) + self.greeting_gap;
        Some(frames::mdt_hello(pe, vpn))
    }
}
