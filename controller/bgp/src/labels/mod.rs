//! Our labels for the routes that we become the next hop of (RFC 8277 sections 3.2.2 and 4).
//!
//! A local label stands for a remote one, and not for a route. So routes that are forwarded alike
//! share it, and it never changes its meaning while it is in use.

mod pool;

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use mvpn_wire::Label;
use mvpn_wire::bgp::Nlri;
use tracing::{info, warn};

use crate::{Event, LabelSpace, Path};
pub use pool::LabelPool;

/// Stands for an IPv4 packet directly beneath it (RFC 3032 section 2.1).
pub const EXPLICIT_NULL: Label = Label::from_bits(0);
/// Is advertised to ask for no label at all (RFC 3032 section 2.1).
pub const IMPLICIT_NULL: Label = Label::from_bits(3);

/// Another router's label.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RemoteLabel {
    /// The router.
    pub next_hop: Ipv4Addr,
    /// What it advertised.
    pub label: Label,
}

impl RemoteLabel {
    /// What a local label for this path would stand for. A reserved label names no VRF, and
    /// swapping to one would spill a VPN's packets into the global table.
    pub(crate) fn of(nlri: &Nlri, path: &Path) -> Option<Self> {
        let is_vpn = matches!(nlri, Nlri::Vpnv4 { .. });
        let is_usable = |label: &Label| !is_vpn || *label >= Label::FIRST_UNRESERVED;
        Some(Self {
            next_hop: path.next_hop,
            label: path.label.filter(is_usable)?,
        })
    }
}

#[derive(Debug, Default)]
struct Binding {
    local: Option<Label>,
    users: BTreeSet<Nlri>,
}

#[derive(Debug)]
pub(crate) struct Labels {
    pool: LabelPool,
    /// How many the switch holds.
    capacity: usize,
    bound: usize,
    bindings: BTreeMap<RemoteLabel, Binding>,
    /// The bindings with users and no label.
    waiting: BTreeSet<RemoteLabel>,
    /// The bindings without users. They last until the next poll, in case another route comes.
    unused: BTreeSet<RemoteLabel>,
    /// The last run's labels, which peers still use. They count as bound.
    recalled: BTreeMap<RemoteLabel, Label>,
    /// The bindings with users that are about to get one of those back.
    returning: BTreeSet<RemoteLabel>,
    /// The labels of the owner's own routes.
    lent: BTreeSet<Label>,
    is_exhausted: bool,
}

impl Labels {
    /// `hold_time` is the longest that any session may have.
    pub(crate) fn new(space: LabelSpace, hold_time: Duration, seed: u64) -> Self {
        Self {
            pool: LabelPool::new(space.range, hold_time, seed),
            capacity: space.capacity,
            bound: 0,
            bindings: BTreeMap::new(),
            waiting: BTreeSet::new(),
            unused: BTreeSet::new(),
            recalled: BTreeMap::new(),
            returning: BTreeSet::new(),
            lent: BTreeSet::new(),
            is_exhausted: false,
        }
    }

    /// Those beyond a lower capacity stay until their routes go.
    pub(crate) fn resize(&mut self, capacity: usize, hold_time: Duration) {
        self.capacity = capacity;
        self.pool.allow_for(hold_time);
    }

    /// Sets aside what the last run gave out.
    pub(crate) fn recall(&mut self, lent: Vec<Label>, swapped: Vec<(RemoteLabel, Label)>) {
        let lent = lent.into_iter().filter(|&label| self.pool.reserve(label));
        self.lent.extend(lent);
        for (remote, local) in swapped {
            if self.pool.reserve(local) && self.recalled.insert(remote, local).is_none() {
                self.bound += 1;
            }
        }
    }

    /// Lets those rest that no route has claimed.
    fn forget_recalled(&mut self, now: Instant) {
        while let Some((_, local)) = self.recalled.pop_first() {
            self.pool.give_back(now, local);
            self.bound -= 1;
        }
    }

    pub(crate) fn lend(&mut self, now: Instant) -> Option<Label> {
        let label = self.pool.take(now)?;
        self.lent.insert(label);
        Some(label)
    }

    pub(crate) fn take_back(&mut self, now: Instant, label: Label) {
        if self.lent.remove(&label) {
            self.pool.give_back(now, label);
        }
    }

    pub(crate) fn acquire(&mut self, remote: RemoteLabel, user: Nlri) {
        let binding = self.bindings.entry(remote).or_default();
        binding.users.insert(user);
        self.unused.remove(&remote);
        if self.recalled.contains_key(&remote) {
            self.returning.insert(remote);
        } else if binding.local.is_none() {
            self.waiting.insert(remote);
        }
    }

    pub(crate) fn release(&mut self, remote: RemoteLabel, user: &Nlri) {
        if let Some(binding) = self.bindings.get_mut(&remote)
            && binding.users.remove(user)
            && binding.users.is_empty()
        {
            self.waiting.remove(&remote);
            self.returning.remove(&remote);
            self.unused.insert(remote);
        }
    }

    pub(crate) fn local(&self, remote: RemoteLabel) -> Option<Label> {
        self.bindings.get(&remote)?.local
    }

    pub(crate) fn users(&self, remote: RemoteLabel) -> Vec<Nlri> {
        let binding = self.bindings.get(&remote).into_iter();
        binding.flat_map(|it| &it.users).copied().collect()
    }

    pub(crate) fn waiting_count(&self) -> usize {
        self.waiting.len()
    }

    /// When a label will be free for a binding that waits. One that is free `now` needs no timer.
    pub(crate) fn poll_timeout(&self, now: Instant) -> Option<Instant> {
        let is_wanted = self.bound < self.capacity && !self.waiting.is_empty();
        self.pool.next_rested().filter(|&at| is_wanted && at > now)
    }

    /// `is_last_call` is whether every route that could claim a recalled label has done so.
    pub(crate) fn poll_event(&mut self, now: Instant, is_last_call: bool) -> Option<Event> {
        if let Some(event) = self.rebind_next() {
            return Some(event);
        }
        if is_last_call {
            self.forget_recalled(now);
        }
        let event = self.unbind_next(now).or_else(|| self.bind_next(now));
        if event.is_none() {
            self.log_exhaustion();
        }
        event
    }

    fn rebind_next(&mut self) -> Option<Event> {
        let remote = self.returning.pop_first()?;
        let local = self.recalled.remove(&remote)?;
        self.bindings.entry(remote).or_default().local = Some(local);
        Some(Event::LabelBound { local, remote })
    }

    fn unbind_next(&mut self, now: Instant) -> Option<Event> {
        while let Some(remote) = self.unused.pop_first() {
            if let Some(local) = self.bindings.remove(&remote).and_then(|it| it.local) {
                self.pool.give_back(now, local);
                self.bound -= 1;
                return Some(Event::LabelUnbound(local));
            }
        }
        None
    }

    fn bind_next(&mut self, now: Instant) -> Option<Event> {
        let remote = *self
            .waiting
            .first()
            .filter(|_| self.bound < self.capacity)?;
        let local = self.pool.take(now)?;
        self.bindings.entry(remote).or_default().local = Some(local);
        self.waiting.remove(&remote);
        self.bound += 1;
        Some(Event::LabelBound { local, remote })
    }

    fn log_exhaustion(&mut self) {
        let was_exhausted = std::mem::replace(&mut self.is_exhausted, !self.waiting.is_empty());
        match (was_exhausted, self.is_exhausted) {
            (false, true) => warn!("no label is free: some routes are not advertised"),
            (true, false) => info!("no route waits for a label any more"),
            _ => {}
        }
    }
}
