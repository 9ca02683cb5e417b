//! The aggregation policy: which clients of one root share a provider tree
//! (draft-raggarwa-l3vpn-mvpn-vpls-mcast-01, section 10).
//!
//! A client is a VPN, or a flow for a data tree. A tree's leaves are those of all its clients, and
//! a client's *congruency* is its own leaves as a share of its tree's. Clients with equal leaves
//! are *twins*.
//!
//! ```
//! use mvpn_plan::{Client, Policy, assign};
//!
//! let client = |hosts: &[u8]| Client {
//!     leaves: hosts.iter().map(|&host| [10, 0, 0, host].into()).collect(),
//!     kbps: 100,
//!     tree: None,
//! };
//! let policy = Policy { min_congruency: 60, max_trees: 8, max_unwanted_kbps: None };
//! let clients = [client(&[1, 2, 3]), client(&[1, 2]), client(&[8, 9])];
//! assert_eq!(assign(&policy, &clients), [Some(0), Some(0), Some(1)]);
//! ```

mod forest;
mod improve;
mod leaves;
mod repair;
mod survey;
mod tree;

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use forest::Forest;
pub use survey::{Outcome, Survey, Vpn, survey};

/// The knobs. Every result of [`assign`] holds all three.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Policy {
    /// The least congruency of any client, in percent. More than 100 counts as 100.
    pub min_congruency: u8,
    /// The most trees of this root.
    pub max_trees: usize,
    /// The most that any PE may get, over all this root's trees, of clients that it is no leaf of.
    pub max_unwanted_kbps: Option<u64>,
}

/// A VPN or a flow that wants a tree.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Client {
    /// The PEs that it must reach.
    pub leaves: BTreeSet<Ipv4Addr>,
    /// What it sends.
    pub kbps: u64,
    /// Where it is now.
    pub tree: Option<usize>,
}

/// A tree number below `max_trees` for each client, or `None` (ingress replication) if it has no
/// leaves or no tree can take it within the knobs.
///
/// The result is a fixed point: given back as the present assignment, it is returned unchanged.
/// A client leaves its tree only
///
/// - to mend a broken knob, for which one client is enough if only one has changed;
/// - to join its twins; or
/// - with all the tree's other clients, to free it. They are at most four, unless they go to
///   busier trees with nine tenths of the same leaves.
///
/// No move takes a PE beyond three quarters of `max_unwanted_kbps`, so rates whose peaks are within
/// a third above their troughs cannot make a client flap.
pub fn assign(policy: &Policy, clients: &[Client]) -> Vec<Option<usize>> {
    grow(policy, clients).into_assignment()
}

fn grow<'a>(policy: &'a Policy, clients: &'a [Client]) -> Forest<'a> {
    let mut forest = Forest::new(policy, clients);
    repair::mend(&mut forest);
    improve::settle(&mut forest);
    forest
}
