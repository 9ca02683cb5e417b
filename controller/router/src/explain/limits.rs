//! What a flow needs, and its VRF has no room for.

use super::trace::Blame;
use super::{Code, Stage, Trace};
use crate::Router;

impl Trace {
    /// The switch has not been asked for these, so it has nothing to say of them.
    pub(super) fn check_limits(mut self, router: &Router) -> Self {
        for (name, subject) in std::mem::take(&mut self.needs) {
            let Some(limit) = router.awaited_limit(subject) else {
                self.needs.push((name, subject));
                continue;
            };
            let fault = Code::LimitReached.fault(
                format!("The VRF has no room in `{limit}` for {name}."),
                "`mvpnctl show limits` tells whether its own limit is reached, or the other VRFs \
                 have the rest. Raise the one, or lower theirs. The entry goes in as soon as there \
                 is room.",
            );
            self.blame(Stage::Switch, Blame::Cause, fault);
        }
        self
    }
}
