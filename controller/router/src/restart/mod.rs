//! Starting behind a switch that has gone on forwarding.
//!
//! Each part of the router notes the decisions that others rely on, and recalls them here. All
//! else it learns again, while the owner keeps its changes from the switch.

mod caution;
mod lineage;
mod peers;
mod rps;
mod sources;

use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use mvpn_config::Config;
use mvpn_intent::{NextHop, VrfId};
use mvpn_memory::{Edits, Memory, Topic, Unusable};
use mvpn_pim::{Instance, InterfaceId};
use mvpn_wire::MacAddr;

pub(crate) use self::lineage::Lineages;
pub(crate) use self::peers::{Purpose, RecalledLabels};
pub(crate) use self::sources::Sources;
use crate::router::Timer;
use crate::{EventKind, Limits, Router};

/// Whose memory it is. One without this has only what outlives a cold start.
const ADDRESS: Topic<(), Ipv4Addr> = Topic::new("address");
/// The neighbours that ARP has found.
const NEIGHBORS: Topic<NextHop, Option<MacAddr>> = Topic::new("neighbor");
/// How many seconds a VPLS instance needs to hear from its routers, which it cannot ask.
const PATIENCE: Topic<VrfId, u16> = Topic::new("patience");

/// Neighbours and hosts are asked once more after this long, in case the first packet was lost.
const SECOND_ASKING: Duration = Duration::from_secs(1);
const PROBE_GAP: Duration = Duration::from_millis(10);
/// For the answers to travel, and for the trees that they call for.
const MARGIN: Duration = Duration::from_secs(1);
/// Those of a migration that take time.
const MIGRATION_STAGES: u32 = 3;

#[derive(Debug)]
pub(crate) struct Relearning {
    stage: Stage,
    is_switch_adopted: bool,
    patience: Duration,
    /// Whether the switch was lost meanwhile, and with it some answers.
    was_interrupted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    AwaitingSwitch,
    AwaitingBgp,
    Settling,
}

impl Router {
    /// As [`Self::new`], for a router that carries on from the [`Self::poll_edits`] of an earlier
    /// one. If there is more to that memory than what outlives a cold start, the router
    /// [is relearning](Self::is_relearning).
    pub fn restart(
        config: &Config,
        limits: Limits,
        now: Instant,
        seed: u64,
        memory: &Memory,
    ) -> Result<Self, Unusable> {
        let mut router = Self::bare(config, limits, now, seed);
        router.numbering.recall(&mut router.notes, memory)?;
        for denial in router.numbering.follow(config).map_err(Unusable::because)? {
            tracing::warn!("{denial}. It has another until a commit succeeds");
        }
        let Some(((), address)) = router.notes.inherit(memory, &ADDRESS)?.pop() else {
            router.start(now);
            return Ok(router);
        };
        if address != router.address {
            return Err(Unusable::because(format!(
                "it is that of the router {address}"
            )));
        }

        let patience = router.notes.inherit(memory, &PATIENCE)?.into_iter();
        let patience = patience.map(|(_, seconds)| seconds).max().unwrap_or(0);
        router.relearning = Some(Relearning {
            stage: Stage::AwaitingSwitch,
            is_switch_adopted: false,
            was_interrupted: false,
            patience: Duration::from_secs(patience.into()),
        });
        router.recall_lineages(memory)?;
        router.recall_blocks(memory)?;
        router.recall_fanouts(memory)?;
        let offers = router.inherit_offers(memory)?;
        router.restart_bgp(now, memory, &offers)?;
        router.start(now);

        router.recall_holdings(memory)?;
        router.recall_rps(now, memory)?;
        router.recall_offers(now, offers);
        router.recall_data_mdts(now, memory)?;
        router.recall_sources(now, memory)?;
        router.recall_neighbors(now, memory)?;
        router.settle(now);
        Ok(router)
    }

    /// What a later router must know. Store it before acting on any other output.
    pub fn poll_edits(&mut self) -> Edits {
        self.notes.take_edits()
    }

    /// Whether it is still learning what it knew before its restart. Until then its changes are
    /// incomplete, and would take from a switch what that rightly holds.
    pub fn is_relearning(&self) -> bool {
        self.relearning.is_some()
    }

    /// The switch still forwards as the earlier router left it. Say so before it is first ready.
    pub fn handle_switch_adopted(&mut self) {
        if let Some(relearning) = &mut self.relearning {
            relearning.is_switch_adopted = true;
        }
    }

    pub(crate) fn note_identity(&mut self) {
        self.notes.put(&ADDRESS, &(), &self.address);
        self.numbering.note(&mut self.notes);
    }

    pub(crate) fn note_neighbor(&mut self, neighbor: NextHop) {
        let found = self.arp.mac(neighbor).map(Some);
        self.notes.set(&NEIGHBORS, &neighbor, found.as_ref());
    }

    /// Each counts as found, and is asked in its turn: their answers pass a policer.
    fn recall_neighbors(&mut self, now: Instant, memory: &Memory) -> Result<(), Unusable> {
        for (turn, (neighbor, mac)) in (0..).zip(self.notes.inherit(memory, &NEIGHBORS)?) {
            let link = self.interfaces.get(&neighbor.interface);
            if link.is_some_and(|link| link.is_on_link(neighbor.address))
                && self.resolve_host(now, neighbor)
                && let Some(mac) = mac.filter(|mac| mac.is_unicast())
            {
                self.arp.presume(now + PROBE_GAP * turn, neighbor, mac);
            }
        }
        Ok(())
    }

    pub(crate) fn note_patience(&mut self, instance: VrfId, time: Option<Duration>) {
        let seconds = time.map(|time| time.as_secs().try_into().unwrap_or(u16::MAX));
        self.notes.set(&PATIENCE, &instance, seconds.as_ref());
    }

    /// The switch can send. Our hellos are on their way, with new GenIDs.
    pub(crate) fn begin_relearning(&mut self, now: Instant) {
        let relearning = self.relearning.as_mut();
        let Some(relearning) = relearning.filter(|it| it.stage == Stage::AwaitingSwitch) else {
            return;
        };
        relearning.stage = Stage::AwaitingBgp;
        if let Some(speaker) = &mut self.bgp {
            speaker.begin_restart(now, relearning.is_switch_adopted);
        }
        let (was_interrupted, bgp) = (relearning.was_interrupted, self.config.bgp.as_ref());
        let deadline = bgp.map(|bgp| now + bgp.selection_deferral_time);
        self.timers.set(Timer::Deferral, deadline);
        self.timers.set(Timer::Asking, Some(now + SECOND_ASKING));
        if was_interrupted {
            self.on_every_link(|pim, link| pim.solicit(now, link));
        }
    }

    /// What was missed while the switch is away must be asked for again.
    pub(crate) fn interrupt_relearning(&mut self) {
        if let Some(relearning) = &mut self.relearning {
            relearning.was_interrupted |= relearning.stage != Stage::AwaitingSwitch;
            relearning.stage = Stage::AwaitingSwitch;
            self.timers.set(Timer::Relearned, None);
        }
    }

    /// Whether it relearns in such a way that a change of configuration could not take effect.
    pub(crate) fn is_held_back(&self) -> bool {
        let relearning = self.relearning.as_ref();
        let begun = relearning.filter(|it| it.stage != Stage::AwaitingSwitch || it.was_interrupted);
        begun.is_some_and(|it| it.is_switch_adopted || self.is_deferring())
    }

    pub(crate) fn ask_again(&mut self, now: Instant) {
        self.on_every_link(|pim, link| {
            pim.greet(now, link, None);
            pim.query(now, link);
        });
    }

    fn on_every_link(&mut self, act: impl Fn(&mut Instance, InterfaceId)) {
        for id in Vec::from_iter(self.vrfs.keys().copied()) {
            self.with_pim(id, |pim, _| {
                for link in Vec::from_iter(pim.interfaces().map(|it| it.id)) {
                    act(pim, link);
                }
            });
        }
    }

    /// Other PEs can be asked for their joins only once BGP has told of them.
    pub(crate) fn follow_relearning(&mut self, now: Instant) {
        let is_awaiting = (self.relearning.iter()).any(|it| it.stage == Stage::AwaitingBgp);
        if is_awaiting
            && self.has_heard_peers()
            && let Some(relearning) = &mut self.relearning
        {
            relearning.stage = Stage::Settling;
            let time = answer_time(&self.config).max(relearning.patience) + MARGIN;
            self.timers.set(Timer::Relearned, Some(now + time));
        }
    }

    pub(crate) fn end_relearning(&mut self, now: Instant) {
        self.relearning = None;
        for table in self.vrfs.values_mut() {
            table.pim.end_recall();
        }
        self.repeat_shared_tree_joins(now);
        self.end_recall_of_holdings();
        self.end_recall_of_data_mdts();
        self.end_recall_of_aggregates(now);
        self.end_recall_of_blocks(now);
        self.give_back_recalled_labels(now);
        // End-of-RIB comes after every route, or the peers would sweep those that are missing.
        self.settle(now);
        self.bgp.iter_mut().for_each(|it| it.finish_restart(now));
        self.settle(now);
        self.notes.forget_inherited();
        tracing::info!("has relearned its state");
        self.note_plain(EventKind::Switch, "relearned");
    }
}

/// How long hosts and neighbours may take to answer, and aggregate VPNs to choose their trees.
fn answer_time(config: &Config) -> Duration {
    let hosts = SECOND_ASKING + config.igmp.query_response_interval;
    let routers = config.pim.triggered_hello_delay + config.pim.override_interval;
    let migrates = |vrf: &mvpn_config::Vrf| vrf.mdt.is_some() && vrf.aggregate.is_some();
    let delays = if config.vrfs.iter().any(migrates) {
        MIGRATION_STAGES
    } else {
        1
    };
    hosts.max(routers).max(config.data_mdt.delay * delays)
}
