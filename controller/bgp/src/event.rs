//! What the speaker tells its owner of routes.

use std::net::Ipv4Addr;

use mvpn_wire::Label;
use mvpn_wire::bgp::Nlri;

use crate::{Path, RemoteLabel, SessionError, State};

/// A neighbour has entered another state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Transition {
    /// Its address.
    pub neighbor: Ipv4Addr,
    /// The new state.
    pub state: State,
    /// What set it back, if it was.
    pub cause: Option<SessionError>,
}

/// A change that the owner must follow. Changes that cancel out between two polls are not reported.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// Paths now use this next hop. They are unusable until `set_next_hop_cost` resolves it, and
    /// the owner keeps that cost up to date from now on.
    NextHopInUse(Ipv4Addr),
    /// No path uses this next hop any more, and its cost is forgotten.
    NextHopUnused(Ipv4Addr),
    /// The best learned path to a destination changed, if only in its interior cost.
    BestPath {
        /// The destination.
        nlri: Nlri,
        /// The path that was last reported.
        old: Option<Path>,
        /// The path to use now.
        new: Option<Path>,
    },
    /// Peers are about to hear of a label of ours.
    LabelBound {
        /// The label that their packets will have on top.
        local: Label,
        /// What replaces it, and whom the packets are then tunnelled to.
        remote: RemoteLabel,
    },
    /// A label of ours means nothing any more.
    LabelUnbound(Label),
}
