//! Which request meets which fault. The same seed and requests give the same faults.

use std::collections::VecDeque;

use mvpn_p4runtime::proto::v1::WriteRequest;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

/// How many requests overtake a [`Fault::Late`] one.
const OVERTAKERS: u64 = 4;

/// What can become of a write request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// Some of its updates are rejected for lack of room, and the others are applied.
    Full,
    /// The same, for an internal error.
    Reject,
    /// Some are applied, perhaps none or all, and it fails as a whole.
    Break,
    /// It fails at once, but reaches the switch after four later requests, unless a controller
    /// connects first.
    Late,
    /// Some are applied, and it is never answered.
    Stall,
}

impl Fault {
    /// Those that do not leave the controller waiting for its timeout.
    pub const PROMPT: &[Self] = &[Self::Full, Self::Reject, Self::Break, Self::Late];
}

#[derive(Debug)]
pub(crate) struct Schedule {
    pub(crate) faults: Vec<Fault>,
    pub(crate) probability: f64,
    pub(crate) next: Option<Fault>,
    pub(crate) injected: usize,
    random: SmallRng,
    requests: u64,
    /// Each with the number of the request that it follows.
    late: VecDeque<(u64, WriteRequest)>,
}

impl Schedule {
    pub(crate) fn new(seed: u64) -> Self {
        Self {
            faults: Vec::new(),
            probability: 0.0,
            next: None,
            injected: 0,
            random: SmallRng::seed_from_u64(seed),
            requests: 0,
            late: VecDeque::new(),
        }
    }

    /// The fate of the next request.
    pub(crate) fn draw(&mut self) -> Option<Fault> {
        self.requests += 1;
        let is_struck = self.random.random::<f64>() < self.probability;
        let drawn = self.faults.choose(&mut self.random).filter(|_| is_struck);
        let fault = self.next.take().or(drawn.copied());
        self.injected += usize::from(fault.is_some());
        fault
    }

    /// Whether each of so many updates gets through.
    pub(crate) fn sieve(&mut self, len: usize) -> Vec<bool> {
        (0..len).map(|_| self.random.random()).collect()
    }

    /// The same, but at least one does not.
    pub(crate) fn strict_sieve(&mut self, len: usize) -> Vec<bool> {
        let victim = self.random.random_range(0..len.max(1));
        let passes = self.sieve(len).into_iter().enumerate();
        passes.map(|(at, passes)| passes && at != victim).collect()
    }

    pub(crate) fn delay(&mut self, request: WriteRequest) {
        self.late.push_back((self.requests + OVERTAKERS, request));
    }

    pub(crate) fn forget_late(&mut self) {
        self.late.clear();
    }

    pub(crate) fn pop_overdue(&mut self) -> Option<WriteRequest> {
        self.late.front().filter(|(due, _)| *due <= self.requests)?;
        self.late.pop_front().map(|(_, request)| request)
    }
}
