//! The packets that wait between the switch and the router, in each direction.
//!
//! The session's own queues are first come, first served, so they are kept all but empty.

mod fair;
mod inflow;
mod punts;
mod urgency;

use std::convert::Infallible;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use mvpn_intent::{Transmit, Tunnel, VrfId};
use mvpn_wire::frame::Ethernet;
use tokio::sync::Notify;
use tokio::time::sleep;

use self::fair::FairQueue;
pub(crate) use self::inflow::Inflow;
use self::punts::Punts;
pub use self::punts::Turn;
use self::urgency::Urgency;
use crate::switch::{Shared, State};

/// How many packets may be in the session's queue to the switch, where nothing overtakes.
const WINDOW: usize = 256;
/// Between looks at that queue, while it is full.
const PAUSE: Duration = Duration::from_millis(1);
/// To the switch, one packet costs what another does.
const TURN: Duration = Duration::from_nanos(1);

/// Where a packet leaves for. No two customers have the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Way {
    Link(u32, Option<u16>),
    Tunnel(Tunnel),
    Table(VrfId),
}

#[derive(Debug, Default)]
pub(crate) struct Queues {
    pub(crate) punts: Punts,
    /// They get their ids as they leave, since an id may meanwhile go to another VPN.
    transmits: Mutex<FairQueue<Way, Transmit>>,
    held_back: Notify,
}

impl Queues {
    pub(crate) fn dropped(&self) -> u64 {
        self.punts.dropped() + self.transmits().dropped
    }

    /// Sends at once, unless the switch is behind.
    pub(crate) fn send(&self, state: &mut State, transmit: Transmit) {
        let mut waiting = self.transmits();
        if waiting.is_empty() && !is_behind(state) {
            return state.send(transmit);
        }
        let (way, len, urgency) = match &transmit {
            Transmit::Frame { port, frame } => {
                let vlan = Ethernet::decode(frame).ok().and_then(|it| it.vlan);
                (
                    Way::Link(*port, vlan),
                    frame.len(),
                    Urgency::of_frame(frame),
                )
            }
            Transmit::Tunnelled { tunnel, packet } => (
                Way::Tunnel(*tunnel),
                packet.len(),
                Urgency::of_packet(packet),
            ),
            Transmit::Routed { vrf, packet } => {
                (Way::Table(*vrf), packet.len(), Urgency::of_packet(packet))
            }
            Transmit::Encapsulated { vrf, packet, .. }
            | Transmit::Decapsulated { vrf, packet, .. } => {
                (Way::Table(*vrf), packet.len(), Urgency::Ordinary)
            }
        };
        waiting.push(way, transmit, len, urgency);
        self.held_back.notify_one();
    }

    /// Sends what the switch can take, and says whether that was all.
    fn catch_up(&self, state: &mut State) -> bool {
        let (mut waiting, now) = (self.transmits(), Instant::now());
        while !is_behind(state)
            && let Some((way, transmit)) = waiting.pop(now)
        {
            waiting.charge(way, TURN);
            state.send(transmit);
        }
        waiting.is_empty()
    }

    fn transmits(&self) -> MutexGuard<'_, FairQueue<Way, Transmit>> {
        self.transmits
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}

fn is_behind(state: &State) -> bool {
    let client = state.client.as_ref();
    client.is_some_and(|client| client.packets_unsent() >= WINDOW)
}

/// Sends what was held back in one session, until it is dropped.
pub(crate) async fn relay(shared: &Shared) -> Infallible {
    shared.queues.transmits().drop_all();
    let catch_up = || shared.queues.catch_up(&mut shared.lock());
    loop {
        shared.queues.held_back.notified().await;
        while !catch_up() {
            sleep(PAUSE).await;
        }
    }
}
