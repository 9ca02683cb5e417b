//! The state of one (S,G) (RFC 7761 section 4.1.3), and the forwarding that follows from it.

use serde::Serialize;

use crate::InterfaceId;
use crate::timers::{Deadline, Time};

/// What the data plane is to do with the packets of an (S,G).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Forwarding {
    /// Where packets are accepted from.
    pub incoming: Incoming,
    /// inherited_olist(S,G) without the incoming interface, in ascending order.
    pub outgoing: Vec<InterfaceId>,
    /// Whether the owner asked for the packets, by [`Instance::join`](crate::Instance::join).
    pub local_interest: bool,
}

/// Where the packets of a source come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Incoming {
    /// From RPF_interface(S).
    Interface(InterfaceId),
    /// From this router.
    Local,
    /// From nowhere: there is no route, or it leaves by an interface that the instance lacks.
    Unresolved,
}

/// Why hosts on a link get an (S,G).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Membership {
    /// They asked for the source: pim_include(S,G).
    Source,
    /// They asked for the group and do not exclude the source: pim_include(*,G) less
    /// pim_exclude(S,G). This uses a source tree that exists, but does not keep it.
    AnySource,
}

/// The downstream machine in its Join or Prune-Pending state (section 4.5.2).
#[derive(Debug, Default)]
pub(crate) struct Downstream {
    pub(crate) expiry_timer: Deadline,
    /// Runs exactly in the Prune-Pending state.
    pub(crate) prune_pending_timer: Deadline,
}

/// An interface of inherited_olist(S,G), and the reasons for it.
#[derive(Debug)]
pub(crate) struct Outgoing {
    pub(crate) interface: InterfaceId,
    /// `None` is the NoInfo state.
    pub(crate) downstream: Option<Downstream>,
    pub(crate) membership: Option<Membership>,
}

impl Outgoing {
    fn is_immediate(&self) -> bool {
        self.downstream.is_some() || self.membership == Some(Membership::Source)
    }
}

/// A route exists while JoinDesired(S,G) holds, so its upstream machine is always in Joined.
#[derive(Debug)]
pub(crate) struct Route {
    pub(crate) created: Time,
    /// Runs while there is an upstream neighbour.
    pub(crate) join_timer: Deadline,
    pub(crate) local_interest: bool,
    /// Sorted by interface.
    olist: Vec<Outgoing>,
}

impl Route {
    pub(crate) fn new(created: Time) -> Self {
        Self {
            created,
            join_timer: Deadline::default(),
            local_interest: false,
            olist: Vec::new(),
        }
    }

    /// JoinDesired(S,G) (section 4.5.5), with the owner as one more receiver.
    pub(crate) fn join_desired(&self) -> bool {
        self.local_interest || self.olist.iter().any(Outgoing::is_immediate)
    }

    pub(crate) fn olist(&self) -> &[Outgoing] {
        &self.olist
    }

    /// Changes the state of one interface, and says whether it entered or left the olist.
    pub(crate) fn update(
        &mut self,
        interface: InterfaceId,
        change: impl FnOnce(&mut Outgoing),
    ) -> bool {
        let is_needed = |entry: &Outgoing| entry.downstream.is_some() || entry.membership.is_some();
        match self.position(interface) {
            Ok(index) => {
                change(&mut self.olist[index]);
                let left = !is_needed(&self.olist[index]);
                if left {
                    self.olist.remove(index);
                }
                left
            }
            Err(index) => {
                let mut entry = Outgoing {
                    interface,
                    downstream: None,
                    membership: None,
                };
                change(&mut entry);
                let entered = is_needed(&entry);
                if entered {
                    // Most routes have one interface, and a `Vec` would start with room for four.
                    if self.olist.is_empty() {
                        self.olist.reserve_exact(1);
                    }
                    self.olist.insert(index, entry);
                }
                entered
            }
        }
    }

    pub(crate) fn has(&self, interface: InterfaceId) -> bool {
        self.position(interface).is_ok()
    }

    pub(crate) fn downstream_mut(&mut self, interface: InterfaceId) -> Option<&mut Downstream> {
        let index = self.position(interface).ok()?;
        self.olist[index].downstream.as_mut()
    }

    fn position(&self, interface: InterfaceId) -> Result<usize, usize> {
        self.olist
            .binary_search_by_key(&interface, |entry| entry.interface)
    }

    /// Section 4.2: a packet never goes back where it came from.
    pub(crate) fn forwarding(&self, incoming: Incoming) -> Forwarding {
        let interfaces = self.olist.iter().map(|entry| entry.interface);
        Forwarding {
            incoming,
            outgoing: interfaces
                .filter(|&id| incoming != Incoming::Interface(id))
                .collect(),
            local_interest: self.local_interest,
        }
    }
}
