//! Whether the switch holds what an intent needs.

use mvpn_intent::{Intent, Subject};
use mvpn_p4runtime::EntryKey;

use super::{Claim, Layout};
use crate::ledger::Key;
use crate::replication::{Fanout, Side};
use crate::{Refusal, Status};

impl Layout {
    pub(crate) fn has(&self, subject: Subject) -> bool {
        self.placements.get(subject).is_some()
    }

    pub(crate) fn intent(&self, subject: Subject) -> Option<Intent> {
        Some(self.placements.get(subject)?.intent(subject))
    }

    /// The subject's intent, if the switch has its entry in some form.
    pub(crate) fn intent_in_switch(&self, subject: Subject) -> Option<Intent> {
        let placement = self.placements.get(subject)?;
        let is_held = self.ledger.holds(placement.first_key.as_ref()?);
        is_held.then(|| placement.intent(subject))
    }

    pub(crate) fn counted_entry(&self, subject: Subject) -> Option<&EntryKey> {
        match self.placements.get(subject)?.first_key.as_ref()? {
            Key::Entry(_, entry) => Some(entry),
            _ => None,
        }
    }

    /// The worst status among the subject's own entries, and the groups and replicas that its
    /// packets need.
    pub(crate) fn status(&self, subject: Subject) -> Option<Status> {
        self.worst(self.needs(subject, false)?)
    }

    /// As [`Self::status`], but a tree or tunnel also answers for the groups of its flows.
    pub(crate) fn obstacle(&self, subject: Subject) -> Option<Refusal> {
        let mut needs = self.needs(subject, true)?;
        needs.retain(|key| !self.ledger.is_about_to_write(key));
        match self.worst(needs)? {
            Status::Refused(refusal) => Some(refusal),
            Status::Installed | Status::Pending => None,
        }
    }

    /// Whether it has groups with others, which it would keep from them while it waits.
    pub(crate) fn meets_others(&self, subject: Subject) -> bool {
        let placement = self.placements.get(subject);
        placement.is_some_and(|it| it.claims().iter().any(Claim::is_meeting))
    }

    fn worst(&self, keys: Vec<Key>) -> Option<Status> {
        keys.iter().map(|key| self.ledger.status(key)).max()
    }

    fn needs(&self, subject: Subject, with_flows: bool) -> Option<Vec<Key>> {
        let placement = self.placements.get(subject)?;
        let mut keys = Vec::from_iter(placement.keys().cloned());
        self.add_needs(placement.claims(), with_flows, &mut keys);
        Some(keys)
    }

    fn add_needs(&self, claims: &[Claim], with_flows: bool, keys: &mut Vec<Key>) {
        for &claim in claims {
            for fanout in self.fanouts_of(claim, with_flows) {
                keys.extend(self.replication.keys(fanout, &self.pipeline));
            }
            if let Claim::Shared(shared) = claim
                && let Some(holding) = self.shared.get(&shared)
            {
                keys.push(holding.key.clone());
                self.add_needs(&holding.claims, with_flows, keys);
            }
        }
    }

    fn fanouts_of(&self, claim: Claim, with_flows: bool) -> Vec<Fanout> {
        match claim {
            Claim::Fanout(fanout) => vec![fanout],
            Claim::Member(junction, member) if with_flows || member.side == Side::Site => {
                self.replication.fanouts(junction, member)
            }
            Claim::Party(space, party) if with_flows => {
                let meetings = self.spaces.all_meetings(space, party).into_iter();
                let fanouts = |(junction, member)| self.replication.fanouts(junction, member);
                meetings.flat_map(fanouts).collect()
            }
            _ => Vec::new(),
        }
    }
}
