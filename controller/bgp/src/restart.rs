//! How far our own restart has come (RFC 4724 section 4.1).

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use mvpn_wire::Label;
use mvpn_wire::bgp::Family;
use tracing::{info, warn};

use crate::RemoteLabel;

/// What a speaker must be told of the one that it succeeds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Restart {
    /// The peers whose sessions were up.
    pub awaited: Vec<Ipv4Addr>,
    /// Our labels, each after the one that it was swapped for.
    pub swapped: Vec<(RemoteLabel, Label)>,
    /// The labels that the owner had taken.
    pub lent: Vec<Label>,
}

/// The steps of a restart, in order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Step {
    /// No OPEN can be sent, as it is not known whether forwarding was preserved.
    Unbegun,
    /// Routes are heard, and none is selected or sent.
    DeferringAll,
    /// Labelled unicast goes ahead, since other sessions may run over its routes.
    DeferringVpns,
    /// Routes are sent, but End-of-RIB is not: the owner has more to come.
    Advertising,
    /// End-of-RIB follows as soon as the owner has taken every event.
    Finishing,
    /// Also where there was no restart.
    #[default]
    Done,
}

impl Step {
    pub(crate) fn defers(self, family: Family) -> bool {
        match family {
            Family::LABELED_UNICAST => self <= Self::DeferringAll,
            _ => self <= Self::DeferringVpns,
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Progress {
    pub(crate) step: Step,
    pub(crate) was_forwarding_preserved: bool,
    /// The End-of-RIB markers that selection waits for.
    awaited: BTreeMap<Ipv4Addr, BTreeSet<Family>>,
    deferral_time: Duration,
    /// The Selection_Deferral_Timer.
    deadline: Option<Instant>,
}

impl Progress {
    pub(crate) fn new(
        awaited: BTreeMap<Ipv4Addr, BTreeSet<Family>>,
        deferral_time: Duration,
    ) -> Self {
        Self {
            step: Step::Unbegun,
            awaited,
            deferral_time,
            ..Self::default()
        }
    }

    pub(crate) fn begin(&mut self, now: Instant, was_forwarding_preserved: bool) {
        self.step = Step::DeferringAll;
        self.was_forwarding_preserved = was_forwarding_preserved;
        self.deadline = Some(now + self.deferral_time);
    }

    /// A timer that runs is moved.
    pub(crate) fn set_deferral_time(&mut self, time: Duration) {
        let former = std::mem::replace(&mut self.deferral_time, time);
        self.deadline = self.deadline.map(|deadline| deadline + time - former);
    }

    pub(crate) fn awaits(&self, peer: Ipv4Addr) -> bool {
        self.awaited.contains_key(&peer)
    }

    /// Waits no longer for those of a peer's families that are `settled`.
    pub(crate) fn excuse(&mut self, peer: Ipv4Addr, settled: impl Fn(Family) -> bool) {
        if let Some(families) = self.awaited.get_mut(&peer) {
            families.retain(|&family| !settled(family));
            if families.is_empty() {
                self.awaited.remove(&peer);
            }
        }
    }

    pub(crate) fn poll_timeout(&self) -> Option<Instant> {
        self.deadline
    }

    /// The step that the peers and the timer allow by now.
    pub(crate) fn step_due(&self, now: Instant) -> Step {
        let Some(deadline) = self.deadline else {
            return self.step;
        };
        let mut families = self.awaited.values();
        if self.awaited.is_empty() || deadline <= now {
            Step::Advertising
        } else if families.any(|it| it.contains(&Family::LABELED_UNICAST)) {
            Step::DeferringAll
        } else {
            Step::DeferringVpns
        }
    }

    pub(crate) fn advance_to(&mut self, step: Step) {
        let former = std::mem::replace(&mut self.step, step);
        if former >= Step::Advertising || step < Step::Advertising {
            return;
        }
        self.deadline = None;
        let missing = Vec::from_iter(std::mem::take(&mut self.awaited).into_keys());
        match missing.is_empty() {
            true => info!("every peer has sent its routes: selecting"),
            false => warn!(?missing, "selecting without the End-of-RIB of some peers"),
        }
    }
}
