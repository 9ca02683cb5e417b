//! The roles that a router plays in one routing table.

use std::time::Duration;

use crate::address::SSM_GROUPS;
use crate::{Address, Prefix};

/// The default listens to BSR, and has no other role. Periods are kept between a tenth of a second
/// and five hours, so that their holdtimes fit a message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Config {
    /// Groups that have no RP, whatever is learned.
    pub ssm_ranges: Vec<Prefix>,
    /// They yield to a learned RP for the same range and mode.
    pub static_rps: Vec<RpConfig>,
    /// Stand for election as bootstrap router.
    pub bsr_candidate: Option<BsrCandidate>,
    /// Offer the bootstrap router to be an RP.
    pub rp_candidate: Option<RpCandidate>,
    /// Whether to accept a unicast Bootstrap message at start-up (RFC 5059 section 3.5.2).
    pub accept_unicast_bootstrap: bool,
    /// Without it, Auto-RP is neither read nor passed on.
    pub auto_rp: Option<AutoRpConfig>,
    /// BS_Period. Below its default, BSR's other intervals shrink in proportion.
    pub bootstrap_period: Duration,
    /// C_RP_Adv_Period.
    pub candidate_rp_period: Duration,
    /// The period of Auto-RP's announcements and mappings.
    pub auto_rp_period: Duration,
    /// Bounds on what is learned.
    pub limits: Limits,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            ssm_ranges: vec![SSM_GROUPS],
            static_rps: Vec::new(),
            bsr_candidate: None,
            rp_candidate: None,
            accept_unicast_bootstrap: true,
            auto_rp: None,
            bootstrap_period: Duration::from_secs(60),
            candidate_rp_period: Duration::from_secs(60),
            auto_rp_period: Duration::from_secs(60),
            limits: Limits::default(),
        }
    }
}

/// An RP and its groups.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RpConfig {
    /// Its address.
    pub address: Address,
    /// The groups that it serves.
    pub groups: Vec<Prefix>,
    /// Whether they are bidirectional.
    pub bidir: bool,
}

/// A candidate bootstrap router.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BsrCandidate {
    /// One of this router's addresses.
    pub address: Address,
    /// The highest wins.
    pub priority: u8,
    /// How many leading bits of a group choose among equal RPs.
    pub hash_mask_len: u8,
}

/// A candidate RP.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RpCandidate {
    /// One of this router's addresses, and the groups that it offers to serve.
    pub rp: RpConfig,
    /// The lowest wins.
    pub priority: u8,
}

/// Auto-RP's roles, beside listening and relaying.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AutoRpConfig {
    /// Announce one of this router's addresses as an RP.
    pub announce: Option<RpConfig>,
    /// Be a mapping agent, from one of this router's addresses.
    pub mapping_agent: Option<Address>,
    /// The TTL of what is sent.
    pub scope: u8,
}

/// Each bound holds apart for BSR's RP-Set, its candidates, and Auto-RP's two kinds of message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// Ranges of groups.
    pub ranges: usize,
    /// RPs of one range.
    pub rps_per_range: u8,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            ranges: 256,
            rps_per_range: 32,
        }
    }
}
