//! The peers to wait for, and the dynamic labels that they still send with.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_bgp::RestartStatus::{Off, Restarting};
use mvpn_bgp::{NeighborStatus, RemoteLabel, Restart, State, Transition};
use mvpn_memory::{Memory, Topic, Unusable};
use mvpn_wire::Label;
use mvpn_wire::bgp::RouteTarget;
use serde::{Deserialize, Serialize};

use crate::Router;
use crate::aggregate::NotedOffer;
use crate::router::Timer;

/// The established sessions.
const PEERS: Topic<Ipv4Addr, ()> = Topic::new("peer");
/// For each label that BGP swaps, the next hop and its label.
const SWAPS: Topic<Label, (Ipv4Addr, Label)> = Topic::new("swap");
const OWN_LABELS: Topic<Purpose, Label> = Topic::new("own-label");

/// What a label of one of our own routes is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Purpose {
    Membership(RouteTarget),
    Network(Ipv4Addr),
}

/// Those that nothing has asked for yet.
pub(crate) type RecalledLabels = BTreeMap<Purpose, Label>;

impl Router {
    pub(super) fn restart_bgp(
        &mut self,
        now: Instant,
        memory: &Memory,
        offers: &[(Label, NotedOffer)],
    ) -> Result<(), Unusable> {
        let peers = self.notes.inherit(memory, &PEERS)?.into_iter();
        let swaps = self.notes.inherit(memory, &SWAPS)?.into_iter();
        let swaps =
            swaps.map(|(local, (next_hop, label))| (RemoteLabel { next_hop, label }, local));
        self.recalled_labels = BTreeMap::from_iter(self.notes.inherit(memory, &OWN_LABELS)?);
        let range = self.config.mpls.dynamic_labels;
        (self.recalled_labels)
            .retain(|_, label| (range.first..=range.last).contains(&label.value()));
        let upstream = offers.iter().filter(|(_, offer)| !offer.is_fixed);
        let lent = upstream.map(|&(label, _)| label);
        let restart = Restart {
            awaited: peers.map(|(peer, ())| peer).collect(),
            swapped: swaps.collect(),
            lent: lent.chain(self.recalled_labels.values().copied()).collect(),
        };
        self.start_bgp(now, Some(restart));
        Ok(())
    }

    /// One that is restarting itself counts as up: it will be back with its routes.
    pub(crate) fn note_session(
        &mut self,
        Transition {
            neighbor, state, ..
        }: Transition,
    ) {
        let mut peers = self.bgp.iter().flat_map(|speaker| speaker.neighbors());
        let is_up = state == State::Established
            || peers.any(|it| it.address == neighbor && matches!(it.restart, Restarting(_)));
        self.notes.set(&PEERS, &neighbor, is_up.then_some(&()));
    }

    pub(super) fn is_deferring(&self) -> bool {
        self.bgp.as_ref().is_some_and(|it| it.is_deferring())
    }

    /// Selection does not wait for a peer that has restarted too, but the switch must.
    pub(super) fn has_heard_peers(&self) -> bool {
        let mut peers = self.bgp.iter().flat_map(|speaker| speaker.neighbors());
        let is_silent = |it: NeighborStatus| {
            it.state == State::Established && it.restart != Off && it.received.updates == 0
        };
        !self.is_deferring()
            && (self.timers.get(Timer::Deferral).is_none() || !peers.any(is_silent))
    }

    pub(crate) fn note_swap(&mut self, local: Label, remote: Option<RemoteLabel>) {
        let remote = remote.map(|it| (it.next_hop, it.label));
        self.notes.set(&SWAPS, &local, remote.as_ref());
    }

    /// The one that it had before the restart, or else a new one.
    pub(crate) fn take_own_label(&mut self, now: Instant, purpose: Purpose) -> Option<Label> {
        let recalled = self.recalled_labels.remove(&purpose);
        let label = recalled.or_else(|| self.bgp.as_mut()?.take_label(now))?;
        self.notes.put(&OWN_LABELS, &purpose, &label);
        Some(label)
    }

    pub(crate) fn give_back_own_label(&mut self, now: Instant, purpose: Purpose, label: Label) {
        self.notes.erase(&OWN_LABELS, &purpose);
        self.bgp
            .iter_mut()
            .for_each(|it| it.give_back_label(now, label));
    }

    pub(super) fn give_back_recalled_labels(&mut self, now: Instant) {
        for (purpose, label) in std::mem::take(&mut self.recalled_labels) {
            self.give_back_own_label(now, purpose, label);
        }
    }
}
