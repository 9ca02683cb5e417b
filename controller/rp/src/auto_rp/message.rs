//! Auto-RP's messages as flat lists of claims, and back.

use std::time::Instant;

use mvpn_wire::auto_rp::{HOLDTIME_FOREVER, Kind, Message, PimVersion, Range, Rp};

use crate::context::Context;
use crate::rp_set::{Entry, Mode};
use crate::timers::after_holdtime;
use crate::{Address, Discard, Prefix, address};

/// With an RP for each they take 1,236 octets, which leaves room for tunnels on the way.
const RANGES_PER_MESSAGE: usize = 100;

/// One range of one RP.
#[derive(Clone, Copy, Debug)]
pub(super) struct Claim {
    pub(super) prefix: Prefix,
    pub(super) mode: Mode,
    pub(super) rp: Address,
}

impl Claim {
    pub(super) fn entry(self, now: Instant, holdtime: u16) -> Entry {
        Entry {
            mode: self.mode,
            priority: None,
            holdtime,
            expires: (holdtime != HOLDTIME_FOREVER).then(|| after_holdtime(now, holdtime)),
        }
    }

    fn from_wire(rp: &Rp, range: &Range) -> Result<Self, Discard> {
        if rp.pim_version == PimVersion::V1 {
            return Err(Discard::PimVersion1);
        }
        Ok(Self {
            prefix: address::groups(range.prefix)?,
            mode: if range.negative {
                Mode::Negative
            } else {
                Mode::new(range.bidirectional)
            },
            rp: address::router(rp.address)?,
        })
    }

    fn to_wire(self) -> Range {
        Range {
            prefix: self.prefix,
            negative: self.mode == Mode::Negative,
            bidirectional: self.mode == Mode::Bidir,
        }
    }
}

/// The usable claims of a message. The others are counted.
pub(super) fn claims(cx: &mut Context, message: &Message) -> Vec<Claim> {
    let all = message
        .rps
        .iter()
        .flat_map(|rp| rp.groups.iter().map(|range| Claim::from_wire(rp, range)));
    all.filter_map(|claim| cx.counters.tally(claim)).collect()
}

/// As many messages as `claims` need, which may be none.
pub(super) fn build(kind: Kind, holdtime: u16, mut claims: Vec<Claim>) -> Vec<Message> {
    claims.sort_by_key(|claim| claim.rp);
    let to_rp = |claims: &[Claim]| {
        Some(Rp {
            address: claims.first()?.rp,
            pim_version: PimVersion::V2,
            groups: claims.iter().map(|claim| claim.to_wire()).collect(),
        })
    };
    claims
        .chunks(RANGES_PER_MESSAGE)
        .map(|claims| Message {
            kind,
            holdtime,
            rps: claims
                .chunk_by(|a, b| a.rp == b.rp)
                .filter_map(to_rp)
                .collect(),
        })
        .collect()
}
