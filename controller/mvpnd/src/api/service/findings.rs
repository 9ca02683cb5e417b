//! What only the switch knows of a page of rows: whether it holds them, and what they have carried.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use mvpn_api::v1;
use mvpn_driver::{Counts, Status, Switch};
use mvpn_router::Subject;

use super::walk::PAGE_LEN;

/// Between the two readings that give a rate.
pub(super) const RATE_INTERVAL: Duration = Duration::from_secs(1);

/// A message of the API, as far as the router alone can fill it.
pub(crate) struct Row<M> {
    pub(super) message: M,
    /// What the switch holds for it.
    pub(super) subjects: Vec<Subject>,
}

impl<M> Row<M> {
    pub(super) fn new(subjects: impl IntoIterator<Item = Subject>, message: M) -> Self {
        let subjects = subjects.into_iter().collect();
        Self { message, subjects }
    }

    pub(super) fn plain(message: M) -> Self {
        Self::new(None, message)
    }
}

/// How a row is finished, outside the event loop.
pub(super) trait Message: Send + 'static {
    /// Whether the switch's counters are to be read for it.
    const HAS_TRAFFIC: bool = false;

    fn complete(&mut self, _subjects: &[Subject], _findings: &Findings<'_>) {}

    /// Its own counters that an operator can clear, each under a name that no other has.
    fn counters(&mut self) -> Vec<(String, &mut u64)> {
        Vec::new()
    }
}

/// For messages whose `installed` and `reason`, and perhaps `traffic`, are of all their subjects.
macro_rules! in_switch {
    ($message:ty $(, $traffic:ident)?) => {
        impl $crate::api::service::findings::Message for $message {
            const HAS_TRAFFIC: bool = !concat!($(stringify!($traffic))?).is_empty();

            fn complete(
                &mut self,
                subjects: &[mvpn_router::Subject],
                findings: &$crate::api::service::findings::Findings<'_>,
            ) {
                let fault = findings.fault(subjects);
                self.installed = fault.is_none();
                // The router's own reason is nearer the cause.
                self.reason = self.reason.take().or(fault);
                $(self.$traffic = findings.traffic(subjects);)?
            }
        }
    };
}
pub(super) use in_switch;

pub(super) struct Findings<'a> {
    switch: &'a Switch,
    traffic: HashMap<Subject, v1::Traffic>,
}

impl<'a> Findings<'a> {
    /// Counters that cannot be read are left out, since the rest of an answer is worth having.
    pub(super) async fn gather(switch: &'a Switch, counted: &[Subject], has_rates: bool) -> Self {
        let mut earlier = None;
        if has_rates && !counted.is_empty() {
            earlier = Some(read(switch, counted).await);
            tokio::time::sleep(RATE_INTERVAL).await;
        }
        let traffic = |(subject, (at, counts)): (Subject, (Instant, Counts))| {
            let earlier = earlier.as_ref().and_then(|it| it.get(&subject));
            let rate = |of: fn(Counts) -> u64| {
                let &(before, old) = earlier?;
                per_second(of(old), of(counts), at - before)
            };
            let Counts { packets, bytes } = switch.since_cleared(subject, counts);
            let traffic = v1::Traffic {
                packets,
                bytes,
                packets_per_second: rate(|it| it.packets),
                bits_per_second: rate(|it| it.bytes.saturating_mul(8)),
            };
            (subject, traffic)
        };
        let traffic = read(switch, counted)
            .await
            .into_iter()
            .map(traffic)
            .collect();
        Self { switch, traffic }
    }

    /// Why they are not all in the switch.
    pub(super) fn fault(&self, subjects: &[Subject]) -> Option<String> {
        // The root of an aggregate tree holds nothing for it while no flow is sent on it.
        if subjects.is_empty() {
            return Some("idle".to_owned());
        }
        subjects
            .iter()
            .find_map(|&it| match self.switch.status(it) {
                Some(Status::Installed) => None,
                Some(Status::Pending) => Some("waiting for the switch".to_owned()),
                Some(Status::Refused(refusal)) => Some(refusal.to_string()),
                None => Some("nothing to install".to_owned()),
            })
    }

    /// The sum of theirs.
    pub(super) fn traffic(&self, subjects: &[Subject]) -> Option<v1::Traffic> {
        let sum = |a: Option<u64>, b: Option<u64>| Some(a?.saturating_add(b?));
        let counted = subjects.iter().filter_map(|it| self.traffic.get(it));
        counted.copied().reduce(|a, b| v1::Traffic {
            packets: a.packets.saturating_add(b.packets),
            bytes: a.bytes.saturating_add(b.bytes),
            packets_per_second: sum(a.packets_per_second, b.packets_per_second),
            bits_per_second: sum(a.bits_per_second, b.bits_per_second),
        })
    }
}

/// In parts, which the driver asks for by key. For more, it would read whole tables.
async fn read(switch: &Switch, subjects: &[Subject]) -> HashMap<Subject, (Instant, Counts)> {
    let mut all = HashMap::new();
    for part in subjects.chunks(PAGE_LEN) {
        let counts = switch.traffic(part).await.unwrap_or_default();
        let now = Instant::now();
        all.extend(counts.into_iter().map(|(subject, it)| (subject, (now, it))));
    }
    all
}

/// `None` if the counter has started again in between.
pub(super) fn per_second(old: u64, new: u64, time: Duration) -> Option<u64> {
    Some((new.checked_sub(old)? as f64 / time.as_secs_f64()).round() as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_is_rounded_and_a_restarted_counter_has_none() {
        let time = Duration::from_millis(1010);
        assert_eq!(per_second(5, 6, time), Some(1));
        assert_eq!(per_second(0, 2020, time), Some(2000));
        assert_eq!(per_second(6, 5, time), None);
    }
}
