//! What the data plane is asked to do.

use serde::Serialize;

use crate::{InterfaceId, Prefix};

/// What to do with the packets of a route. A packet follows its (S,G) if that has a value, and
/// otherwise its (*,G), so each value is the net result of all the state that applies.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Forwarding {
    /// Where packets are accepted from.
    pub incoming: Incoming,
    /// Where they go, in ascending order. An [`Incoming::Interface`] is never among them.
    pub outgoing: Vec<InterfaceId>,
    /// Whether the owner asked for the packets, by joining the route or its (*,G).
    pub local_interest: bool,
    /// Which accepted packets [`Instance::handle_data`](crate::Instance::handle_data) needs.
    pub signal: Signal,
}

impl Forwarding {
    /// Whether a packet that arrives on `interface` reaches another, or the owner.
    pub(crate) fn passes_on_from(&self, interface: InterfaceId) -> bool {
        let is_accepted = match self.incoming {
            Incoming::Interface(incoming) => incoming == interface,
            Incoming::Bidirectional => true,
            Incoming::Local | Incoming::Nothing => false,
        };
        is_accepted && (self.local_interest || self.outgoing.iter().any(|&i| i != interface))
    }
}

/// Where the packets of a route come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Incoming {
    /// From the RPF interface of the source or of the RP.
    Interface(InterfaceId),
    /// From this router.
    Local,
    /// From wherever an [`Admission`] lets them in. No copy goes back there.
    Bidirectional,
    /// From nowhere: there is no usable route, or the shared tree starts here.
    Nothing,
}

/// How many of a route's accepted packets the instance needs to see. With any but `None`, it also
/// needs samples of those that come from a wrong peer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Signal {
    /// None.
    None,
    /// A few, to learn of a source or that its tree is complete.
    Sample,
    /// All, to register them.
    Register,
}

/// Some groups, as they arrive on one interface. The longest prefix decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Range {
    /// The interface.
    pub interface: InterfaceId,
    /// The groups.
    pub groups: Prefix,
}

/// Whether the packets of a [`Range`] are forwarded as bidirectional (RFC 5015 section 3.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Admission {
    /// They are: the interface leads to the RPA, or this router is its DF.
    Admit {
        /// Where they go if their group has no (*,G).
        upstream: Option<InterfaceId>,
    },
    /// They are not, although a wider range is.
    Hole,
}
