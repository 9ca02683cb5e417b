//! Which trees meet which VRFs, where labels decide that.
//!
//! An aggregate tree ends only in the VRFs that its label space names. So it joins the junctions
//! of those, and needs no group with the flows of any other.

use std::collections::{BTreeMap, HashMap};

use mvpn_intent::VrfId;

use crate::replication::{Junction, Member};

/// One side of a label space.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Party {
    /// The core set of a tree or relay whose packets have its labels.
    Tree(Member),
    /// A VRF that one of its labels names.
    Vrf(VrfId),
}

/// How many intents keep each party in each space, by the space's id.
#[derive(Debug, Default)]
pub(crate) struct Spaces(HashMap<u16, BTreeMap<Party, usize>>);

impl Spaces {
    /// The memberships that `party` adds to a space, which are none if it is there already.
    pub(crate) fn meetings(&self, space: u16, party: Party) -> Vec<(Junction, Member)> {
        match self.0.get(&space).is_some_and(|it| it.contains_key(&party)) {
            true => Vec::new(),
            false => self.all_meetings(space, party),
        }
    }

    /// Those of `party` with each party of the other side.
    pub(crate) fn all_meetings(&self, space: u16, party: Party) -> Vec<(Junction, Member)> {
        let Some(parties) = self.0.get(&space) else {
            return Vec::new();
        };
        let first_vrf = Party::Vrf(VrfId::GLOBAL);
        let others = match party {
            Party::Tree(_) => parties.range(first_vrf..),
            Party::Vrf(_) => parties.range(..first_vrf),
        };
        let meeting = |(&other, _)| match (party, other) {
            (Party::Tree(core), Party::Vrf(vrf)) | (Party::Vrf(vrf), Party::Tree(core)) => {
                Some((Junction::Leaving(vrf), core))
            }
            _ => None,
        };
        others.filter_map(meeting).collect()
    }

    /// Call it once the party's meetings have been joined.
    pub(crate) fn enter(&mut self, space: u16, party: Party) {
        *self.0.entry(space).or_default().entry(party).or_default() += 1;
    }

    /// Returns the memberships that end with this.
    pub(crate) fn leave(&mut self, space: u16, party: Party) -> Vec<(Junction, Member)> {
        let Some(parties) = self.0.get_mut(&space) else {
            return Vec::new();
        };
        if let Some(holders @ 2..) = parties.get_mut(&party) {
            *holders -= 1;
        } else {
            parties.remove(&party);
            if parties.is_empty() {
                self.0.remove(&space);
            }
        }
        self.meetings(space, party)
    }
}
