//! What the next run must know of the layout, and what this one knows of the last.
//!
//! Intents are learned again, but not the ids that their entries were given. Nor which sets the old
//! entries name: while trees and flows change one by one, an old one may meet a new one, and the
//! pair needs a group.

use mvpn_memory::{Memory, Notebook, Topic, Unusable};

use super::{Claim, Layout};
use crate::backlog::{Gauge, Shortage};
use crate::ids::Pool;
use crate::replication::{Junction, Member};

const MEMBERS: Topic<(Junction, Member), ()> = Topic::new("switch/member");

impl Layout {
    /// Reads the last run's notes and, if `adopts`, keeps what they say until [`Self::disinherit`].
    pub(crate) fn inherit(
        &mut self,
        notebook: &mut Notebook,
        memory: &Memory,
        adopts: bool,
    ) -> Result<(), Unusable> {
        for pool in self.pools() {
            pool.inherit(notebook, memory, adopts)?;
        }
        let members = notebook.inherit(memory, &MEMBERS)?;
        for ((junction, member), ()) in members.into_iter().filter(|_| adopts) {
            let set = self.replication.hold_set_of(member);
            let set = set.ok_or_else(|| Unusable::because("it names an unknown set of outputs"))?;
            self.claims.push(Claim::Set(set));
            self.claim_member(junction, member)
                .map_err(Unusable::because)?;
        }
        self.inherited = std::mem::take(&mut self.claims);
        Ok(())
    }

    /// From now on the last run's entries count as replaced.
    pub(crate) fn retire_inherited(&mut self) {
        let claims = std::mem::take(&mut self.inherited);
        self.retire(&claims);
    }

    /// Frees the last run's ids. Call it once its entries and groups are out of the switch.
    pub(crate) fn disinherit(&mut self) {
        self.pools().into_iter().for_each(|pool| pool.disinherit());
    }

    pub(crate) fn note(&mut self, notebook: &mut Notebook, is_clean: bool) {
        for pool in self.pools() {
            pool.note(notebook, is_clean);
        }
        for (place, is_member) in self.replication.take_changed_members() {
            notebook.set(&MEMBERS, &place, is_member.then_some(&()));
        }
    }

    pub(crate) fn gauge(&mut self, shortage: Option<Shortage>) -> Gauge {
        let Some(Shortage::Ids(kind)) = shortage else {
            return self.ledger.occupancy.gauge(shortage);
        };
        let pool = self.pools().into_iter().find(|pool| pool.kind() == kind);
        Gauge::of(pool.map_or(0, |pool| pool.used()))
    }

    fn pools(&mut self) -> [&mut dyn Pool; 8] {
        let [sets, groups] = self.replication.pools();
        [
            &mut self.tunnels,
            &mut self.carriers,
            &mut self.next_hops,
            &mut self.space_ids,
            &mut self.senders,
            &mut self.replicas,
            sets,
            groups,
        ]
    }
}
