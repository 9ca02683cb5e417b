//! What routers compare in an election.

use std::cmp::Reverse;
use std::net::IpAddr;

use mvpn_wire::pim::{DfCandidate, DfMetric};

use crate::Address;

/// A router and its distance from the RPA.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Bid {
    pub(super) address: Address,
    pub(super) metric: DfMetric,
}

impl Bid {
    /// `None` for an address of the other family.
    pub(super) fn from_wire(candidate: DfCandidate) -> Option<Self> {
        let IpAddr::V4(address) = candidate.address else {
            return None;
        };
        Some(Self {
            address,
            metric: candidate.metric,
        })
    }

    pub(super) fn to_wire(self) -> DfCandidate {
        DfCandidate {
            address: self.address.into(),
            metric: self.metric,
        }
    }

    pub(super) fn has_path(self) -> bool {
        !self.metric.is_infinite()
    }

    /// The order of Asserts (section 3.5.1), except that a router without a path beats nobody.
    /// If addresses ranked those too, two of them would answer each other's Offers for ever.
    pub(super) fn beats(self, other: Self) -> bool {
        let rank = |bid: Self| (bid.metric, Reverse(bid.address));
        self.has_path() && rank(self) < rank(other)
    }
}
