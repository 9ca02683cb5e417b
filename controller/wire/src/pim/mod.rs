//! PIM version 2 messages (RFC 7761 section 4.9).

mod address;
mod assert;
mod bsr;
mod df_election;
mod hello;
mod join_prune;
mod register;
mod vector;

use std::net::{Ipv4Addr, Ipv6Addr};

use serde::Serialize;

pub use assert::Assert;
pub use bsr::{Bootstrap, BootstrapGroup, BootstrapRp, CandidateRpAdvertisement, GroupRange};
pub use df_election::{DfCandidate, DfElection, DfMetric, DfSubtype};
pub use hello::{Hello, LanPruneDelay};
pub use join_prune::{GroupSet, JoinAttribute, JoinPrune, Source, SourceKind};
pub use register::{Register, RegisterStop};
pub use vector::Vector;

use crate::Malformed;
use crate::frame::{checksum, fill_checksum, protocol};
use crate::reader::Reader;

/// The destination of hellos and Join/Prunes.
pub const ALL_PIM_ROUTERS: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 13);

/// The holdtime that never runs out.
pub const HOLDTIME_FOREVER: u16 = 0xffff;

const VERSION: u8 = 2;
const HELLO: u8 = 0;
const REGISTER: u8 = 1;
const REGISTER_STOP: u8 = 2;
const JOIN_PRUNE: u8 = 3;
const BOOTSTRAP: u8 = 4;
const ASSERT: u8 = 5;
const CANDIDATE_RP_ADVERTISEMENT: u8 = 8;
const DF_ELECTION: u8 = 10;
const REGISTER_HEADER_LEN: usize = 8;

/// A PIM message.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Message {
    /// A router announces itself.
    Hello(Hello),
    /// A router joins and leaves trees.
    JoinPrune(JoinPrune),
    /// A DR sends a source's packet to the RP.
    Register(Register),
    /// The RP wants no more of them.
    RegisterStop(RegisterStop),
    /// Routers that forward onto one link choose which goes on.
    Assert(Assert),
    /// The bootstrap router floods the RP-Set.
    Bootstrap(Bootstrap),
    /// A router offers the bootstrap router to be an RP.
    CandidateRpAdvertisement(CandidateRpAdvertisement),
    /// Routers on a link choose which forwards for a bidirectional RP.
    DfElection(DfElection),
    /// A message with a good checksum, whose body is skipped.
    #[serde(untagged)]
    Other {
        /// The name of its type, or `unknown`.
        #[serde(rename = "type")]
        name: &'static str,
        /// The number of its type.
        code: u8,
    },
}

impl Message {
    /// Reads the payload of an IPv4 packet.
    pub fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        Self::decode_checked(bytes, |covered| checksum(covered) == 0)
    }

    /// Reads the payload of an IPv6 packet, whose checksum covers the addresses too.
    pub fn decode_ipv6(
        source: Ipv6Addr,
        destination: Ipv6Addr,
        bytes: &[u8],
    ) -> Result<Self, Malformed> {
        Self::decode_checked(bytes, |covered| {
            let mut summed = [source.octets(), destination.octets()].concat();
            summed.extend((covered.len() as u32).to_be_bytes());
            summed.extend([0, 0, 0, protocol::PIM]);
            summed.extend(covered);
            checksum(&summed) == 0
        })
    }

    fn decode_checked(
        bytes: &[u8],
        sums_to_zero: impl Fn(&[u8]) -> bool,
    ) -> Result<Self, Malformed> {
        let mut reader = Reader::new(bytes);
        let [version_and_type, flags, _, _] = reader.array("PIM header")?;
        if version_and_type >> 4 != VERSION {
            return Err(Malformed::Invalid("PIM version"));
        }
        let code = version_and_type & 0x0f;
        // Section 4.9.3: a Register's checksum covers its header, or else the whole message.
        let is_good_register = code == REGISTER
            && sums_to_zero(Reader::new(bytes).take(REGISTER_HEADER_LEN, "Register header")?);
        if !is_good_register && !sums_to_zero(bytes) {
            return Err(Malformed::Checksum("PIM"));
        }
        match code {
            HELLO => Hello::decode(reader).map(Self::Hello),
            JOIN_PRUNE => JoinPrune::decode(reader).map(Self::JoinPrune),
            REGISTER => Register::decode(reader).map(Self::Register),
            REGISTER_STOP => RegisterStop::decode(reader).map(Self::RegisterStop),
            ASSERT => Assert::decode(reader).map(Self::Assert),
            BOOTSTRAP => Bootstrap::decode(flags, reader).map(Self::Bootstrap),
            CANDIDATE_RP_ADVERTISEMENT => {
                CandidateRpAdvertisement::decode(reader).map(Self::CandidateRpAdvertisement)
            }
            DF_ELECTION => DfElection::decode(flags, reader).map(Self::DfElection),
            code => Ok(Self::Other {
                name: name_of_skipped(code),
                code,
            }),
        }
    }

    /// The payload of an IPv4 packet. Of a skipped message only the header is left.
    pub fn encode(&self) -> Vec<u8> {
        let code = match self {
            Self::Hello(_) => HELLO,
            Self::JoinPrune(_) => JOIN_PRUNE,
            Self::Register(_) => REGISTER,
            Self::RegisterStop(_) => REGISTER_STOP,
            Self::Assert(_) => ASSERT,
            Self::Bootstrap(_) => BOOTSTRAP,
            Self::CandidateRpAdvertisement(_) => CANDIDATE_RP_ADVERTISEMENT,
            Self::DfElection(_) => DF_ELECTION,
            Self::Other { code, .. } => code & 0x0f,
        };
        let flags = match self {
            Self::Bootstrap(bootstrap) => bootstrap.flags(),
            Self::DfElection(election) => election.flags(),
            _ => 0,
        };
        let mut out = vec![VERSION << 4 | code, flags, 0, 0];
        match self {
            Self::Hello(hello) => hello.encode(&mut out),
            Self::JoinPrune(join_prune) => join_prune.encode(&mut out),
            Self::Register(register) => register.encode(&mut out),
            Self::RegisterStop(stop) => stop.encode(&mut out),
            Self::Assert(assert) => assert.encode(&mut out),
            Self::Bootstrap(bootstrap) => bootstrap.encode(&mut out),
            Self::CandidateRpAdvertisement(advertisement) => advertisement.encode(&mut out),
            Self::DfElection(election) => election.encode(&mut out),
            Self::Other { .. } => {}
        }
        let covered = match code {
            REGISTER => REGISTER_HEADER_LEN.min(out.len()),
            _ => out.len(),
        };
        fill_checksum(&mut out[..covered], 2);
        out
    }
}

fn name_of_skipped(code: u8) -> &'static str {
    match code {
        6 => "graft",
        7 => "graft_ack",
        9 => "state_refresh",
        11 => "ecmp_redirect",
        12 => "flooding_mechanism",
        _ => "unknown",
    }
}
