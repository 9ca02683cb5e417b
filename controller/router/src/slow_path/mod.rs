//! The tunnel work that a switch cannot do. All of it arrives through the switch's policers.

mod entry;
mod exit;
mod reassembly;
mod sequence;

use std::collections::HashMap;

use mvpn_intent::VrfId;
use mvpn_wire::Label;
use mvpn_wire::frame::Ipv4;

pub(crate) use self::entry::pieces;
use self::reassembly::Reassembly;
use self::sequence::Sequences;
use crate::receive::Discard;

#[derive(Debug, Default)]
pub(crate) struct SlowPath {
    /// Each VRF, by the label that it advertises.
    pub(crate) labels: HashMap<Label, VrfId>,
    tunnels: Reassembly,
    /// Apart, so that a site's fragments cannot crowd out the core's.
    pub(crate) registers: Reassembly,
    sequences: Sequences,
    identification: u16,
}

impl SlowPath {
    /// For a packet of the router's own that a later hop may fragment.
    pub(crate) fn next_identification(&mut self) -> u16 {
        self.identification = self.identification.wrapping_add(1);
        self.identification
    }

    pub(crate) fn abandoned_datagrams(&self) -> u64 {
        self.tunnels.abandoned + self.registers.abandoned
    }
}

/// The switch leaves the TTL of the router's packets alone, so the hop is counted here.
fn next_hop(ip: Ipv4<'_>) -> Result<Ipv4<'_>, Discard> {
    match ip.ttl {
        0 | 1 => Err(Discard::TtlExpired),
        ttl => Ok(Ipv4 { ttl: ttl - 1, ..ip }),
    }
}
