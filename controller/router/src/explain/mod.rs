//! Following one flow through the router, to the first thing that stops it.
//!
//! The router knows what it has asked of its switch, but not what came of it. So an answer takes
//! two steps: [`Router::pursue`] turns an [`Inquiry`] into a [`Trace`], and [`Trace::conclude`]
//! joins that with the [`Evidence`] that the owner has gathered from the switch.

mod aggregate;
mod code;
mod counters;
mod evidence;
mod limits;
mod mdt;
mod receivers;
mod route;
mod rp;
mod rpf;
mod search;
mod topology;
mod trace;
mod tree;
mod tunnel;
mod walk;

use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_wire::frame::is_martian;

pub use self::code::{Code, Stage};
pub use self::evidence::{Evidence, Installation, Sample};
use self::search::Search;
pub use self::topology::Adjacency;
pub use self::trace::{Explanation, State, Step, Trace, Verdict};
use self::walk::Walk;
use crate::Router;
use crate::control::is_routable_group;

/// Why a question is about no flow.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "each variant's message describes it")]
pub enum BadInquiry {
    #[error("no VRF is named {0:?}; a core router has only provider trees, in the VRF \"global\"")]
    NoSuchVrf(String),
    #[error("{0} is not a group that routers forward; the order is VRF SOURCE GROUP")]
    Group(Ipv4Addr),
    #[error("{0} is not an address that a source can have")]
    Source(Ipv4Addr),
    #[error("{0} is an SSM group, which has no shared tree; name the source")]
    NeedsSource(Ipv4Addr),
}

/// A question about one flow, and how far it has been pursued.
#[derive(Debug)]
pub struct Inquiry {
    vrf: String,
    source: Option<Ipv4Addr>,
    group: Ipv4Addr,
    search: Search,
}

impl Inquiry {
    /// Without a source, it is about the group's shared tree.
    pub fn new(vrf: &str, source: Option<Ipv4Addr>, group: Ipv4Addr) -> Result<Self, BadInquiry> {
        if !is_routable_group(group) {
            return Err(BadInquiry::Group(group));
        }
        if let Some(source) = source.filter(|&source| is_martian(source)) {
            return Err(BadInquiry::Source(source));
        }
        Ok(Self {
            vrf: vrf.to_owned(),
            source,
            group,
            search: Search::default(),
        })
    }
}

impl Router {
    /// Does a bounded part of the work, and returns `None` if it must be called again: a route that
    /// a VRF lacks may be anywhere in BGP's table. Further calls trace the flow afresh.
    pub fn pursue(&self, now: Instant, inquiry: &mut Inquiry) -> Result<Option<Trace>, BadInquiry> {
        let (source, group) = (inquiry.source, inquiry.group);
        let walk = Walk::new(self, now, &inquiry.vrf, source, group);
        let walk = walk.ok_or_else(|| BadInquiry::NoSuchVrf(inquiry.vrf.clone()))?;
        if source.is_none() && walk.is_ssm() {
            return Err(BadInquiry::NeedsSource(group));
        }
        let is_done = inquiry.search.advance(&walk);
        Ok(is_done.then(|| walk.run(inquiry.search.clues.clone()).check_limits(self)))
    }
}
