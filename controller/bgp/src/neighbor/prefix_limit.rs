//! A peer that sends too many routes (RFC 4271 section 6.7, RFC 4486 section 4).

use std::time::Instant;

use mvpn_wire::bgp::ErrorCode;
use tracing::warn;

use super::Neighbor;
use super::lifecycle::Phase;
use crate::speaker::Shared;

impl Neighbor {
    pub(super) fn is_near_prefix_limit(&self, shared: &Shared) -> bool {
        let limit = self.config.prefix_limit;
        let count = shared.rib.count_fresh(self.config.address) as u64;
        count * 100 > u64::from(limit.most) * u64::from(limit.warning_percent)
    }

    /// Once in a session, so that a count that hovers there does not fill the log.
    pub(super) fn warn_of_prefix_limit(&mut self, shared: &Shared) {
        if !self.was_warned_of && self.is_near_prefix_limit(shared) {
            self.was_warned_of = true;
            let (neighbor, limit) = (self.config.address, self.config.prefix_limit.most);
            let count = shared.rib.count_fresh(neighbor);
            warn!(%neighbor, count, limit, "the peer is near its prefix limit");
        }
    }

    /// Starting again at once would only bring the same routes, and flap them at every other peer.
    pub(super) fn hold_for_prefix_limit(&mut self, now: Instant, shared: &mut Shared) {
        let (neighbor, limit) = (self.config.address, self.config.prefix_limit);
        let seconds = limit.restart.as_secs();
        warn!(%neighbor, limit = limit.most, seconds, "prefix limit passed: refusing the peer");
        self.stop(now, ErrorCode::MAXIMUM_PREFIXES_REACHED, shared);
        let until = now + limit.restart;
        self.phase = Phase::Held { until };
    }
}
