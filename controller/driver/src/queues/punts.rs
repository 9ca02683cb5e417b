//! From the switch to the router: the provider's urgent packets first, then each table in turn.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use mvpn_intent::{Punt, VrfId};
use tokio::sync::Notify;
use tokio::time::timeout_at;

use super::fair::FairQueue;
use super::urgency::Urgency;

/// After a packet that took this long, its VRF rests for as long again. The router has other work
/// than packets, which would else get one step for each such packet.
const COSTLY: Duration = Duration::from_millis(20);

#[derive(Debug, Default)]
pub(crate) struct Punts {
    queue: Mutex<FairQueue<VrfId, Punt>>,
    arrived: Notify,
}

/// A frame from the switch. The time until this is dropped is charged to the frame's table.
#[derive(Debug)]
pub struct Turn<'a> {
    punts: &'a Punts,
    punt: Punt,
    began: Instant,
}

impl Punts {
    pub(super) fn push(&self, punt: Punt) {
        let (vrf, len, urgency) = (punt.vrf, punt.frame.len(), Urgency::of_punt(&punt));
        self.lock().push(vrf, punt, len, urgency);
        self.arrived.notify_one();
    }

    /// Safe to cancel.
    pub(crate) async fn next(&self) -> Turn<'_> {
        // A long queue must not keep the caller's runtime from its timers and sockets.
        tokio::task::consume_budget().await;
        loop {
            let began = Instant::now();
            let waking = {
                let mut queue = self.lock();
                let first = queue.pop_urgent(VrfId::GLOBAL);
                if let Some(punt) = first.or_else(|| Some(queue.pop(began)?.1)) {
                    return Turn {
                        punts: self,
                        punt,
                        began,
                    };
                }
                queue.next_waking()
            };
            match waking {
                Some(time) => _ = timeout_at(time.into(), self.arrived.notified()).await,
                None => self.arrived.notified().await,
            }
        }
    }

    pub(super) fn drop_all(&self) {
        self.lock().drop_all();
    }

    pub(super) fn count_lost(&self) {
        self.lock().dropped += 1;
    }

    pub(super) fn dropped(&self) -> u64 {
        self.lock().dropped
    }

    fn lock(&self) -> MutexGuard<'_, FairQueue<VrfId, Punt>> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Turn<'_> {
    /// The frame.
    pub fn punt(&self) -> &Punt {
        &self.punt
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let (vrf, cost) = (self.punt.vrf, self.began.elapsed());
        let mut queue = self.punts.lock();
        queue.charge(vrf, cost);
        if cost >= COSTLY && vrf != VrfId::GLOBAL {
            queue.rest(vrf, Instant::now() + cost);
        }
    }
}

#[cfg(test)]
mod tests {
    use mvpn_intent::{InterfaceId, PuntReason};
    use mvpn_wire::frame::ether_type;

    use super::*;

    fn arp(vrf: u16, reason: PuntReason) -> Punt {
        Punt {
            interface: InterfaceId(1),
            vrf: VrfId(vrf),
            reason,
            frame: [&[0; 12][..], &ether_type::ARP.to_be_bytes()].concat(),
        }
    }

    #[tokio::test]
    async fn the_providers_urgent_packets_go_first_and_a_costly_vrf_last() {
        let punts = Punts::default();
        let [costly, cheap, urgent] = [1, 2, 0].map(|vrf| arp(vrf, PuntReason::Arp));
        for punt in [&costly, &costly, &cheap, &cheap] {
            punts.push(punt.clone());
        }
        let mut first = punts.next().await;
        assert_eq!(*first.punt(), costly);
        first.began -= COSTLY * 5;
        let began = Instant::now();
        drop(first);

        punts.push(arp(0, PuntReason::Signal));
        punts.push(urgent.clone());
        punts.push(urgent.clone());
        for _ in 0..2 {
            assert_eq!(*punts.next().await.punt(), urgent);
        }
        let mut rest = Vec::new();
        for _ in 0..4 {
            rest.push(punts.next().await.punt().clone());
        }
        assert_eq!(rest.last(), Some(&costly));
        assert!(began.elapsed() >= COSTLY * 5, "it did not rest");
    }
}
