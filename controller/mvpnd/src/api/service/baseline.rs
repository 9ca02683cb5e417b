//! The zero of the protocols' counters as operators see them. The counters themselves only rise,
//! which metrics rely on.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use super::findings::Message;
use crate::lock;

/// What each counter had reached when it was last cleared.
pub(super) type Zeros = HashMap<String, u64>;

#[derive(Clone, Default)]
pub(super) struct Baseline(Arc<Mutex<Zeros>>);

impl Baseline {
    pub(super) fn replace(&self, zeros: Zeros) {
        *lock(&self.0) = zeros;
    }

    pub(super) fn subtract_from(&self, message: &mut impl Message) {
        for (name, count) in message.counters() {
            let mut zeros = lock(&self.0);
            match zeros.get(&name).map(|&zero| count.checked_sub(zero)) {
                Some(Some(rest)) => *count = rest,
                // It has started again, as with a reloaded switch.
                Some(None) => _ = zeros.remove(&name),
                None => {}
            }
        }
    }
}

/// For [`Message::counters`]: these fields of `$message`, named after `$owner`.
macro_rules! counters {
    ($owner:expr, $message:expr, $($field:ident),*) => {{
        let owner = $owner;
        vec![$((format!("{owner} {}", stringify!($field)), &mut $message.$field)),*]
    }};
}
pub(super) use counters;

#[cfg(test)]
mod tests {
    use mvpn_api::v1;

    use super::*;

    #[test]
    fn a_counter_that_starts_again_loses_its_zero() {
        let baseline = Baseline::default();
        baseline.replace(Zeros::from([(
            "drop switch no_route packets".to_owned(),
            10,
        )]));
        let shown = [12, 3, 12].map(|packets| {
            let mut row = v1::Drop {
                place: "switch".to_owned(),
                reason: "no_route".to_owned(),
                packets,
                packets_per_second: None,
            };
            baseline.subtract_from(&mut row);
            row.packets
        });
        assert_eq!(shown, [2, 3, 12]);
    }
}
