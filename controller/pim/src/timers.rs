//! One ordered queue for all the timers of an instance.

use std::collections::BTreeSet;
use std::ops::Add;
use std::time::Duration;

use mvpn_wire::pim::HOLDTIME_FOREVER;

use crate::{Address, InterfaceId, RouteId, SourceGroup};

/// Nanoseconds since the instance was created: half the size of an `Instant`. Its alignment
/// leaves no padding in a queue's entries or a route.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(Rust, packed(4))]
pub(crate) struct Time(u64);

impl Time {
    pub(crate) const START: Self = Self(0);
    pub(crate) const NEVER: Self = Self(u64::MAX);

    /// The time from `earlier` to this one, or zero.
    pub(crate) fn since(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0))
    }

    /// The end of a holdtime from a PIM message that arrives at this time.
    pub(crate) fn after_holdtime(self, seconds: u16) -> Self {
        match seconds {
            HOLDTIME_FOREVER => Self::NEVER,
            _ => self + Duration::from_secs(seconds.into()),
        }
    }

    /// The first time after this one that is `phase` past a whole number of periods.
    pub(crate) fn next_in_phase(self, period: Duration, phase: Duration) -> Self {
        let (period, phase) = (period.as_nanos(), phase.as_nanos());
        let into_period = (u128::from(self.0) + period - phase % period) % period;
        self + Duration::from_nanos((period - into_period) as u64)
    }
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        let nanos = u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX);
        Self(self.0.saturating_add(nanos))
    }
}

/// A timer's name, which leads to the state that it belongs to. Timers that are due together
/// expire in this order, so a join is not refreshed at the moment when it stops being wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Timer {
    /// NLT(N,I).
    NeighborLiveness(InterfaceId, Address),
    /// HT(I).
    Hello(InterfaceId),
    /// The random delay before a hello to a new or restarted neighbour.
    TriggeredHello(InterfaceId),
    Igmp(InterfaceId, IgmpTimer),
    /// DFT(RPA,I).
    Election(InterfaceId, Address),
    /// PPT(*,G,I) or PPT(S,G,I).
    PrunePending(RouteId, InterfaceId),
    /// ET(*,G,I) or ET(S,G,I).
    Expiry(RouteId, InterfaceId),
    /// PPT(S,G,rpt,I).
    RptPrunePending(RouteId, InterfaceId),
    /// ET(S,G,rpt,I).
    RptExpiry(RouteId, InterfaceId),
    /// KAT(S,G).
    Keepalive(SourceGroup),
    /// The end of a source's muting.
    Mute(SourceGroup),
    /// AT(*,G,I) or AT(S,G,I).
    Assert(RouteId, InterfaceId),
    /// RST(S,G).
    RegisterStop(SourceGroup),
    /// OT(S,G,rpt).
    Override(RouteId),
    /// JT(*,G) or JT(S,G).
    Join(RouteId),
    /// The wait before a peer is asked for its joins again.
    Resync(InterfaceId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum IgmpTimer {
    /// The querier's next General Query, or a non-querier's Other Querier Present timer.
    Querier,
    Source(SourceGroup),
    Group(Address),
    /// The next repeat of a group's specific queries.
    Retransmit(Address),
}

/// When a timer expires. The timer's state holds this, and only [`Timers`] changes it, so the
/// queue never has a stale entry.
#[derive(Debug)]
pub(crate) struct Deadline(Time);

impl Default for Deadline {
    fn default() -> Self {
        Self(Time::NEVER)
    }
}

impl Deadline {
    pub(crate) fn at(&self) -> Time {
        self.0
    }

    pub(crate) fn is_running(&self) -> bool {
        self.0 != Time::NEVER
    }

    pub(crate) fn remaining(&self, now: Time) -> Option<Duration> {
        self.is_running().then(|| self.0.since(now))
    }
}

#[derive(Debug)]
pub(crate) struct Timers<T = Timer>(BTreeSet<(Time, T)>);

impl<T> Default for Timers<T> {
    fn default() -> Self {
        Self(BTreeSet::new())
    }
}

impl<T: Copy + Ord> Timers<T> {
    pub(crate) fn set(&mut self, timer: T, deadline: &mut Deadline, at: Time) {
        if deadline.is_running() {
            self.0.remove(&(deadline.0, timer));
        }
        deadline.0 = at;
        if deadline.is_running() {
            self.0.insert((at, timer));
        }
    }

    pub(crate) fn stop(&mut self, timer: T, deadline: &mut Deadline) {
        self.set(timer, deadline, Time::NEVER);
    }

    /// Makes the timer expire no later than `at`, starting it if need be.
    pub(crate) fn decrease(&mut self, timer: T, deadline: &mut Deadline, at: Time) {
        if at < deadline.0 {
            self.set(timer, deadline, at);
        }
    }

    /// Makes a running timer expire no earlier than `at`.
    pub(crate) fn increase(&mut self, timer: T, deadline: &mut Deadline, at: Time) {
        if at > deadline.0 {
            self.set(timer, deadline, at);
        }
    }

    pub(crate) fn next(&self) -> Option<Time> {
        self.0.first().map(|&(at, _)| at)
    }

    /// Takes a timer that is due. Its handler must set it again, stop it or drop its state.
    pub(crate) fn pop_due(&mut self, now: Time) -> Option<T> {
        self.next().filter(|&at| at <= now)?;
        self.0.pop_first().map(|(_, timer)| timer)
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }
}
