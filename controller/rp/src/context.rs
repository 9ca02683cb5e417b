//! What all the state machines share.

use std::collections::VecDeque;
use std::time::Instant;

use mvpn_wire::pim;
use rand::rngs::SmallRng;

use crate::timers::Intervals;
use crate::{Address, Counters, InterfaceId, Limits};

/// Something for the owner to send.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Transmit {
    /// For ALL-PIM-ROUTERS on one link, with TTL 1.
    LinkLocal {
        /// The link.
        interface: InterfaceId,
        /// Our address on it.
        source: Address,
        /// A Bootstrap message.
        message: pim::Message,
    },
    /// To be routed in the table.
    Unicast {
        /// The candidate RP's address.
        source: Address,
        /// The bootstrap router.
        destination: Address,
        /// A Candidate-RP-Advertisement.
        message: pim::Message,
    },
    /// An Auto-RP packet for one link.
    AutoRp {
        /// The link.
        interface: InterfaceId,
        /// The packet's destination.
        group: Address,
        /// From the IP header on.
        packet: Vec<u8>,
    },
}

#[derive(Debug)]
pub(crate) struct Context {
    /// The time of the event being handled.
    pub(crate) now: Instant,
    pub(crate) intervals: Intervals,
    pub(crate) limits: Limits,
    pub(crate) outbox: VecDeque<Transmit>,
    pub(crate) counters: Counters,
    pub(crate) rng: SmallRng,
}
