//! A carrier's network and its customers, as one PE hears them. It does no I/O and reads no clock,
//! so the benchmarks use it both on real sockets and in virtual time.
//!
//! ```text
//! receivers' routers --- port 2 \
//!                                the PE --- port 1 --- core router --- reflector, other PEs
//!    sources' router --- port 3 /
//! ```

pub mod addresses;
mod config;
mod core;
pub mod frames;
pub mod reflector;

pub use self::addresses::{Flow, Pe, Vpn};
pub use self::config::{CORE_PORT, Edge, RECEIVERS_PORT, SOURCES_PORT};
pub use self::core::{Core, Heard};

/// How the VPNs cross the core.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trees {
    /// Each has a Default MDT of source trees.
    Rosen,
    /// They share aggregate trees, and send joins once.
    Aggregate,
}

/// Every PE has every VPN.
#[derive(Clone, Copy, Debug)]
pub struct Carrier {
    /// How many VPNs there are, up to 1,023.
    pub vpns: u16,
    /// How many PEs there are beside the one that is measured.
    pub other_pes: u16,
    /// How they reach each other.
    pub trees: Trees,
}

impl Carrier {
    /// The least that has a source behind another PE.
    pub const SMALLEST: Self = Self {
        vpns: 1,
        other_pes: 1,
        trees: Trees::Rosen,
    };

    /// Each VPN.
    pub fn vpns(self) -> impl Iterator<Item = Vpn> + Clone {
        (1..=self.vpns).map(Vpn)
    }

    /// Each other PE in each VPN.
    pub fn members(self) -> impl Iterator<Item = (Pe, Vpn)> {
        (1..=self.other_pes).flat_map(move |pe| self.vpns().map(move |vpn| (Pe(pe), vpn)))
    }

    /// How many of those there are.
    pub fn member_count(self) -> usize {
        usize::from(self.vpns) * usize::from(self.other_pes)
    }

    /// The PE behind which a VPN's sources are.
    pub fn ingress(self, vpn: Vpn) -> Pe {
        Pe(1 + (vpn.0 - 1) % self.other_pes)
    }
}
