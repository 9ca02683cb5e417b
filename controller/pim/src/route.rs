//! The state of one (*,G), or of one (S,G) with its (S,G,rpt) (RFC 7761 sections 4.1.2 to 4.1.4).

use std::cmp::Reverse;
use std::sync::Arc;
use std::time::Duration;

use mvpn_wire::pim;
use smallvec::SmallVec;

use crate::attributes::{Attributes, HeardList};
use crate::rpf::Peer;
use crate::timers::{Deadline, Time};
use crate::{Address, Forwarding, InterfaceId, Metric, Rp, view};

/// There may be a million, so what few of them have is boxed.
#[derive(Debug)]
pub(crate) struct Route {
    pub(crate) created: Time,
    pub(crate) rp: Option<Rp>,
    pub(crate) local_interest: bool,
    pub(crate) is_originated: bool,
    /// The attributes of the downstream joins.
    pub(crate) heard: HeardList,
    /// `None` is the NotJoined state.
    pub(crate) upstream: Option<Joined>,
    pub(crate) rpt: UpstreamRpt,
    pub(crate) spt_bit: bool,
    pub(crate) keepalive_timer: Deadline,
    pub(crate) mute_timer: Deadline,
    /// `None` is the NoInfo state.
    pub(crate) register: Option<Box<Registering>>,
    /// As of the last settling.
    pub(crate) forwarding: Option<Arc<Forwarding>>,
    /// As of the last settling: where the source's tree is joined.
    pub(crate) joined_on: Option<InterfaceId>,
    /// Sorted by interface.
    links: SmallVec<[LinkState; 1]>,
}

/// The upstream machine in its Joined state (sections 4.5.4 and 4.5.5).
#[derive(Debug)]
pub(crate) struct Joined {
    /// The source or the RP, as joins name it.
    pub(crate) root: Address,
    /// RPF'.
    pub(crate) neighbor: Option<Peer>,
    /// What RPF' would be without Asserts.
    pub(crate) next_hop: Option<Peer>,
    /// What joins carry, if anything.
    pub(crate) attributes: Option<Box<Attributes>>,
    /// Runs while there is a neighbour.
    pub(crate) join_timer: Deadline,
}

/// The upstream (S,G,rpt) machine (section 4.5.7).
#[derive(Debug, Default)]
pub(crate) struct UpstreamRpt {
    pub(crate) is_pruned: bool,
    /// RPF'(S,G,rpt) != RPF'(*,G).
    pub(crate) is_diverted: bool,
    pub(crate) override_timer: Deadline,
}

impl UpstreamRpt {
    pub(crate) fn is_blank(&self) -> bool {
        !self.is_pruned && !self.is_diverted && !self.override_timer.is_running()
    }
}

/// The Register machine outside NoInfo (section 4.4.1).
#[derive(Debug)]
pub(crate) struct Registering {
    pub(crate) state: view::Register,
    pub(crate) rp: Address,
    pub(crate) register_stop_timer: Deadline,
    /// The wait after the next Null-Register that stands in for data.
    pub(crate) backoff: Duration,
}

/// A route's machines on one interface. `None` is each one's NoInfo state.
#[derive(Debug)]
pub(crate) struct LinkState {
    pub(crate) interface: InterfaceId,
    pub(crate) join: Option<Downstream>,
    pub(crate) rpt_prune: Option<Box<Downstream>>,
    pub(crate) receivers: Option<Receivers>,
    pub(crate) assert: Option<Box<Assert>>,
}

/// A join, or a prune off the shared tree, that a downstream router holds (sections 4.5.1 to 4.5.3).
#[derive(Debug, Default)]
pub(crate) struct Downstream {
    pub(crate) expiry_timer: Deadline,
    /// Runs exactly in the Prune-Pending state.
    pub(crate) prune_pending_timer: Deadline,
}

/// local_receiver_include or local_receiver_exclude (section 4.1.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Receivers {
    Include,
    Exclude,
}

/// An Assert machine outside NoInfo (section 4.6).
#[derive(Debug)]
pub(crate) struct Assert {
    pub(crate) role: Role,
    pub(crate) winner: AssertMetric,
    pub(crate) timer: Deadline,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Winner { last_sent: Time },
    Loser { is_rpf_interface: bool },
}

/// Section 4.6.3.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct AssertMetric {
    pub(crate) rpt_bit: bool,
    pub(crate) metric: Metric,
    pub(crate) address: Address,
}

impl AssertMetric {
    /// infinite_assert_metric(), which an AssertCancel carries.
    pub(crate) const INFINITE: Self = Self {
        rpt_bit: true,
        metric: Metric {
            preference: pim::Assert::INFINITE_PREFERENCE,
            metric: u32::MAX,
        },
        address: Address::UNSPECIFIED,
    };

    /// An AssertCancel beats nothing, whoever sent it.
    pub(crate) fn beats(self, other: Self) -> bool {
        let rank = |of: Self| (of.rpt_bit, of.metric, Reverse(of.address));
        let is_cancel = self.rpt_bit && self.metric == Self::INFINITE.metric;
        !is_cancel && rank(self) < rank(other)
    }
}

impl LinkState {
    pub(crate) const NO_INFO: &Self = &Self::new(InterfaceId::MIN);

    const fn new(interface: InterfaceId) -> Self {
        Self {
            interface,
            join: None,
            rpt_prune: None,
            receivers: None,
            assert: None,
        }
    }

    fn is_empty(&self) -> bool {
        self.join.is_none()
            && self.rpt_prune.is_none()
            && self.receivers.is_none()
            && self.assert.is_none()
    }

    /// Whether the interface is in prunes(S,G,rpt).
    pub(crate) fn is_rpt_pruned(&self) -> bool {
        self.rpt_prune
            .as_ref()
            .is_some_and(|prune| !prune.prune_pending_timer.is_running())
    }

    pub(crate) fn has_receivers(&self) -> bool {
        self.receivers == Some(Receivers::Include)
    }

    /// AssertWinner == me.
    pub(crate) fn has_won(&self) -> bool {
        self.assert.is_some() && self.lost_to().is_none()
    }

    /// The winner, if I_Am_Assert_Loser.
    pub(crate) fn lost_to(&self) -> Option<AssertMetric> {
        let assert = self.assert.as_ref()?;
        matches!(assert.role, Role::Loser { .. }).then_some(assert.winner)
    }
}

impl Route {
    pub(crate) fn new(created: Time) -> Self {
        Self {
            created,
            rp: None,
            local_interest: false,
            is_originated: false,
            heard: HeardList::default(),
            upstream: None,
            rpt: UpstreamRpt::default(),
            spt_bit: false,
            keepalive_timer: Deadline::default(),
            mute_timer: Deadline::default(),
            register: None,
            forwarding: None,
            joined_on: None,
            links: SmallVec::new(),
        }
    }

    pub(crate) fn is_bidir(&self) -> bool {
        self.rp.is_some_and(|rp| rp.bidir)
    }

    /// Whether the Keepalive Timer runs, as it does for ever for this router's own packets.
    pub(crate) fn is_alive(&self) -> bool {
        self.is_originated || self.keepalive_timer.is_running()
    }

    /// RPF', while joined.
    pub(crate) fn joined_to(&self) -> Option<Peer> {
        self.upstream.as_ref()?.neighbor
    }

    pub(crate) fn is_muted(&self) -> bool {
        self.mute_timer.is_running()
    }

    pub(crate) fn is_needed(&self) -> bool {
        self.has_state() || self.is_muted()
    }

    /// Whether the protocol holds anything that does not follow from the (*,G).
    pub(crate) fn has_state(&self) -> bool {
        !self.links.is_empty()
            || self.local_interest
            || self.is_alive()
            || self.rpt.override_timer.is_running()
    }

    pub(crate) fn links(&self) -> &[LinkState] {
        &self.links
    }

    pub(crate) fn has_state_on(&self, interface: InterfaceId) -> bool {
        self.position(interface).is_ok()
    }

    pub(crate) fn link(&self, interface: InterfaceId) -> &LinkState {
        self.position(interface)
            .map_or(LinkState::NO_INFO, |index| &self.links[index])
    }

    /// Changes the state on one interface, which is stored only while there is any.
    pub(crate) fn update<T>(
        &mut self,
        interface: InterfaceId,
        change: impl FnOnce(&mut LinkState) -> T,
    ) -> T {
        let index = self.position(interface).unwrap_or_else(|index| {
            self.links.insert(index, LinkState::new(interface));
            index
        });
        let outcome = change(&mut self.links[index]);
        if self.links[index].is_empty() {
            self.links.remove(index);
        }
        outcome
    }

    fn position(&self, interface: InterfaceId) -> Result<usize, usize> {
        self.links
            .binary_search_by_key(&interface, |link| link.interface)
    }
}
