//! Keeping each VRF's part of the switch for it across a restart, whoever asks first.

use std::time::{Duration, Instant};

use mvpn_intent::VrfId;
use mvpn_memory::{Memory, Topic, Unusable};

use super::Share;
use crate::Router;
use crate::router::Timer;

const HOLDINGS: Topic<(Share, VrfId), usize> = Topic::new("holding");

/// They change with every join, and need not be exact.
const NOTING_DELAY: Duration = Duration::from_secs(1);

impl Router {
    pub(crate) fn note_holdings_soon(&mut self, now: Instant) {
        let is_due = !self.quotas.shares.unnoted.is_empty() && !self.is_relearning();
        if is_due && self.timers.get(Timer::Holdings).is_none() {
            self.timers.set(Timer::Holdings, Some(now + NOTING_DELAY));
        }
    }

    pub(crate) fn note_holdings(&mut self) {
        for claim @ (share, vrf) in std::mem::take(&mut self.quotas.shares.unnoted) {
            let used = self.quotas.shares.pool(share).account(vrf).used;
            self.notes
                .set(&HOLDINGS, &claim, (used > 0).then_some(&used));
        }
    }

    pub(crate) fn recall_holdings(&mut self, memory: &Memory) -> Result<(), Unusable> {
        for ((share, vrf), held) in self.notes.inherit(memory, &HOLDINGS)? {
            self.quotas.shares.pools[share as usize].recall(vrf, held);
        }
        Ok(())
    }

    pub(crate) fn end_recall_of_holdings(&mut self) {
        let shares = &mut self.quotas.shares;
        shares.pools.iter_mut().for_each(|pool| pool.end_recall());
        shares.unsettled.extend(Share::ALL);
        self.note_holdings();
    }
}
