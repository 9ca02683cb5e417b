//! What the owner knows of the network: unicast routes and rendezvous points.

use mvpn_wire::bgp::RouteDistinguisher;
use serde::Serialize;

use crate::{Address, InterfaceId, Prefix, Vector};

/// The unicast routes that multicast follows backwards, and the RPs that it follows them to.
/// A closure that answers [`rpf`](Self::rpf) will do where there are only source trees.
pub trait Mrib {
    /// The way to a source or an RP, if there is one. [`Rpf::Local`] for an RP is I_am_RP.
    fn rpf(&self, address: Address) -> Option<Rpf>;

    /// The cost of that way.
    fn metric(&self, _address: Address) -> Metric {
        Metric::default()
    }

    /// The border router to send joins for `root` towards, if the routers on the way have no
    /// route to `root` itself. With `rd`, only the MDT-SAFI route of that RD may answer. A new
    /// answer is announced as a change of the route to `root`.
    fn vector(&self, _root: Address, _rd: Option<RouteDistinguisher>) -> Option<Vector> {
        None
    }

    /// RP(G).
    fn rp(&self, _group: Address) -> Option<Rp> {
        None
    }

    /// Every range of groups that has an RP, with its RPA if it is bidirectional.
    fn rp_ranges(&self) -> Vec<(Prefix, Option<Address>)> {
        Vec::new()
    }
}

impl<F: Fn(Address) -> Option<Rpf>> Mrib for F {
    fn rpf(&self, address: Address) -> Option<Rpf> {
        self(address)
    }
}

/// The way to a source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rpf {
    /// The source is this router.
    Local,
    /// The source is on a link of ours.
    Connected {
        /// RPF_interface(S).
        interface: InterfaceId,
    },
    /// The source is behind another router.
    Via {
        /// RPF_interface(S).
        interface: InterfaceId,
        /// MRIB.next_hop(S): any address of that router.
        next_hop: Address,
    },
}

/// The cost of a route, for Asserts and DF elections. The lowest wins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Metric {
    /// MRIB.pref: the rank of the protocol that found the route.
    pub preference: u32,
    /// MRIB.metric: that protocol's own measure.
    pub metric: u32,
}

/// The rendezvous point of a group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Rp {
    /// RP(G), or RPA(G).
    pub address: Address,
    /// Whether the group is bidirectional.
    pub bidir: bool,
}
