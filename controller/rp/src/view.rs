//! Read-only copies of the state, for operators and tests.

use std::time::Duration;

use serde::Serialize;

use crate::{Address, Prefix};

/// One group-to-RP mapping, whether or not any group uses it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GroupMapping {
    /// The groups.
    pub range: Prefix,
    /// `None` for a negative prefix of Auto-RP.
    pub rp: Option<Address>,
    /// Whether the groups are bidirectional.
    pub bidir: bool,
    /// Where it is from.
    pub origin: Origin,
    /// BSR's priority of the RP. The lowest wins.
    pub priority: Option<u8>,
    /// `None` if it never does.
    pub expires: Option<Duration>,
}

/// Where a mapping is from. Of equal mappings the last here wins (RFC 6226 section 6, step 7).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    /// The configuration.
    Static,
    /// A mapping agent.
    AutoRp,
    /// The bootstrap router.
    Bsr,
}

/// The election of the bootstrap router.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bsr {
    /// This router's part in it.
    pub state: BsrState,
    /// The winner, which may be this router.
    pub elected: Option<ElectedBsr>,
    /// What is left of the Bootstrap Timer, if it runs.
    pub timer: Option<Duration>,
}

/// The states of RFC 5059 sections 3.1.1 and 3.1.2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum BsrState {
    /// No candidate, and no BSR is known.
    AcceptAny,
    /// No candidate, and a BSR is known.
    AcceptPreferred,
    /// A candidate that another has beaten.
    Candidate,
    /// A candidate that is about to claim the role.
    Pending,
    /// The BSR.
    Elected,
}

/// A bootstrap router.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ElectedBsr {
    /// Its address.
    pub address: Address,
    /// Its priority. The highest wins.
    pub priority: u8,
    /// How many leading bits of a group choose among equal RPs.
    pub hash_mask_len: u8,
}
