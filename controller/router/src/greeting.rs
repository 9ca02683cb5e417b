//! Repeating what is said to a new PE.
//!
//! It hears us some time after we learn of it, and nothing tells us when. What is sent before then
//! is lost, and PIM would wait a whole period to say it again. So it is repeated at doubling
//! intervals, until the ordinary period is about as short.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::time::Duration;

const FIRST_DELAY: Duration = Duration::from_millis(125);
/// For each VPN that is greeting. A hello goes to every PE of its VPN, and a thousand VPNs at the
/// first interval would swamp them all.
const CROWDED_GAP: Duration = Duration::from_millis(5);
const LAST_DELAY: Duration = Duration::from_secs(16);
/// Hellos can be forged, and a flood of them must not grow the set without end.
const MAX_NEWCOMERS: usize = 4096;

#[derive(Debug, Default)]
pub(crate) struct Greeting {
    /// The PEs that may not have heard us yet.
    newcomers: BTreeSet<Ipv4Addr>,
    delay: Duration,
}

impl Greeting {
    /// Returns the time until the first repetition. `crowd` is how many VPNs are sending hellos so.
    pub(crate) fn start(&mut self, newcomer: Option<Ipv4Addr>, crowd: usize) -> Duration {
        let has_room = self.newcomers.len() < MAX_NEWCOMERS;
        self.newcomers.extend(newcomer.filter(|_| has_room));
        self.delay = FIRST_DELAY.max(CROWDED_GAP * crowd as u32);
        self.delay
    }

    pub(crate) fn forget(&mut self, pe: Ipv4Addr) {
        self.newcomers.remove(&pe);
    }

    /// Returns whom to greet now, and the time until the next repetition.
    pub(crate) fn repeat(&mut self) -> (BTreeSet<Ipv4Addr>, Option<Duration>) {
        self.delay *= 2;
        match self.delay <= LAST_DELAY {
            true => (self.newcomers.clone(), Some(self.delay)),
            false => (std::mem::take(&mut self.newcomers), None),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crowd_greets_less_often_and_ends_no_later() {
        let delays = |crowd| {
            let mut greeting = Greeting::default();
            let first = greeting.start(None, crowd);
            let delays = std::iter::successors(Some(first), |_| greeting.repeat().1);
            Vec::from_iter(delays.map(|delay| delay.as_millis()))
        };
        assert_eq!(delays(1), [125, 250, 500, 1000, 2000, 4000, 8000, 16_000]);
        assert_eq!(delays(1000), [5000, 10_000]);
    }
}
