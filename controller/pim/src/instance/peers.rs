//! Joins over a reliable transport (RFC 6559).

use std::time::Instant;

use super::Instance;
use crate::InterfaceId;

impl Instance {
    /// Says whether a peer interface's Join/Prunes travel over a connection.
    pub fn set_reliable(&mut self, now: Instant, _interface: InterfaceId, _is_reliable: bool) {
        self.advance(now);
    }

    /// The next interface whose peer is to be asked for all its joins again.
    pub fn poll_resync(&mut self) -> Option<InterfaceId> {
        None
    }
}
