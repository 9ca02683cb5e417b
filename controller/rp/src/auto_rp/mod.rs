//! Auto-RP: RPs announce themselves, mapping agents choose one for each range, and all listen.

mod message;
mod relay;

use std::collections::BTreeMap;
use std::time::Instant;

use mvpn_wire::auto_rp::{Kind, Message};

use self::message::Claim;
use self::relay::Relay;
use crate::context::Context;
use crate::rp_set::{Mode, RpSet};
use crate::timers::{Pacer, earliest};
use crate::{Address, AutoRpConfig, Discard, InterfaceId, RpConfig, Table};

/// The nearest thing to a withdrawal, since zero means for ever.
const GOODBYE_HOLDTIME: u16 = 1;

#[derive(Debug)]
pub(crate) struct AutoRp {
    /// What mapping agents have said: one entry for each range.
    learned: RpSet,
    announcer: Option<Announcer>,
    agent: Option<Agent>,
    relay: Relay,
}

#[derive(Debug)]
struct Announcer {
    rp: RpConfig,
    pacer: Pacer,
}

#[derive(Debug)]
struct Agent {
    address: Address,
    announced: RpSet,
    pacer: Pacer,
}

impl AutoRp {
    pub(crate) fn new(cx: &Context, config: AutoRpConfig) -> Self {
        let pacer = || Pacer::new(cx.now, cx.intervals.auto_rp_period);
        Self {
            learned: RpSet::new(cx.limits),
            announcer: config.announce.map(|rp| Announcer { rp, pacer: pacer() }),
            agent: config.mapping_agent.map(|address| Agent {
                address,
                announced: RpSet::new(cx.limits),
                pacer: pacer(),
            }),
            relay: Relay::new(config.scope),
        }
    }

    /// Keeps what an earlier configuration had heard.
    pub(crate) fn succeeding(mut self, former: Option<Self>) -> Self {
        if let Some(former) = former {
            self.learned = former.learned;
            if let (Some(agent), Some(former)) = (&mut self.agent, former.agent) {
                agent.announced = former.announced;
            }
        }
        self
    }

    pub(crate) fn receive(
        &mut self,
        cx: &mut Context,
        table: &dyn Table,
        interface: InterfaceId,
        packet: &[u8],
    ) -> Result<(), Discard> {
        if let Some(message) = self.relay.receive(cx, table, interface, packet)? {
            self.hear(cx, &message);
        }
        Ok(())
    }

    fn hear(&mut self, cx: &mut Context, message: &Message) {
        match (message.kind, &mut self.agent) {
            (Kind::Announce, None) => {}
            (Kind::Announce, Some(agent)) => {
                for claim in message::claims(cx, message) {
                    let entry = claim.entry(cx.now, message.holdtime);
                    cx.counters
                        .tally(agent.announced.insert(claim.prefix, claim.rp, entry));
                }
                agent.hasten_if_changed(cx.now);
            }
            // The latest word on a range stands, so that a failed RP is replaced at once.
            (Kind::Mapping, _) => {
                for claim in best_of_each_range(message::claims(cx, message)) {
                    self.learned.retain(claim.prefix, |rp, _| rp == claim.rp);
                    let entry = claim.entry(cx.now, message.holdtime);
                    cx.counters
                        .tally(self.learned.insert(claim.prefix, claim.rp, entry));
                }
            }
        }
    }

    /// Lets a new neighbour hear us without waiting a whole period.
    pub(crate) fn hasten(&mut self, now: Instant) {
        if let Some(announcer) = &mut self.announcer {
            announcer.pacer.hasten(now);
        }
        if let Some(agent) = &mut self.agent {
            agent.pacer.hasten(now);
        }
    }

    pub(crate) fn run_timers(&mut self, cx: &mut Context, table: &dyn Table) {
        let holdtime = cx.intervals.auto_rp_holdtime();
        if let Some(announcer) = &mut self.announcer
            && announcer.pacer.take_turn(cx.now)
        {
            let (source, messages) = (announcer.rp.address, announcer.messages(holdtime));
            self.say(cx, table, source, &messages);
        }
        if let Some(agent) = &mut self.agent {
            agent.announced.expire(cx.now);
            agent.hasten_if_changed(cx.now);
            if agent.pacer.take_turn(cx.now) {
                let (source, messages) = (agent.address, agent.messages(holdtime));
                self.say(cx, table, source, &messages);
            }
        }
        self.learned.expire(cx.now);
    }

    pub(crate) fn shut_down(&mut self, cx: &mut Context, table: &dyn Table) {
        self.agent = None;
        self.stop_announcing(cx, table);
    }

    pub(crate) fn stop_announcing(&mut self, cx: &mut Context, table: &dyn Table) {
        if let Some(announcer) = self.announcer.take() {
            self.say(
                cx,
                table,
                announcer.rp.address,
                &announcer.messages(GOODBYE_HOLDTIME),
            );
        }
    }

    /// Our own other roles hear it too.
    fn say(&mut self, cx: &mut Context, table: &dyn Table, source: Address, messages: &[Message]) {
        for message in messages {
            self.relay.originate(cx, table, source, message);
            self.hear(cx, message);
        }
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        let agent = self.agent.as_ref();
        earliest([
            self.learned.next_expiry(),
            self.announcer
                .as_ref()
                .map(|announcer| announcer.pacer.deadline()),
            agent.map(|agent| agent.pacer.deadline()),
            agent.and_then(|agent| agent.announced.next_expiry()),
        ])
    }

    pub(crate) fn rp_set(&self) -> &RpSet {
        &self.learned
    }

    pub(crate) fn take_changed(&mut self) -> bool {
        self.learned.take_changed()
    }
}

impl Announcer {
    fn messages(&self, holdtime: u16) -> Vec<Message> {
        let (mode, rp) = (Mode::new(self.rp.bidir), self.rp.address);
        let claims = self
            .rp
            .groups
            .iter()
            .map(|&prefix| Claim { prefix, mode, rp });
        message::build(Kind::Announce, holdtime, claims.collect())
    }
}

impl Agent {
    fn hasten_if_changed(&mut self, now: Instant) {
        if self.announced.take_changed() {
            self.pacer.hasten(now);
        }
    }

    fn messages(&self, holdtime: u16) -> Vec<Message> {
        let claims = self.announced.ranges().flat_map(|(prefix, rps)| {
            rps.iter().map(move |(&rp, entry)| Claim {
                prefix,
                mode: entry.mode,
                rp,
            })
        });
        message::build(Kind::Mapping, holdtime, best_of_each_range(claims))
    }
}

/// A negative prefix, or else a bidirectional RP, and then the highest address.
fn best_of_each_range(claims: impl IntoIterator<Item = Claim>) -> Vec<Claim> {
    let mut best = BTreeMap::new();
    for claim in claims {
        let held = best.entry(claim.prefix).or_insert(claim);
        if (claim.mode, claim.rp) > (held.mode, held.rp) {
            *held = claim;
        }
    }
    best.into_values().collect()
}
