//! When a PE joins a flow that is replicated here, the flow moves to a new fanout. That one's former
//! intent is, in effect, the fanout that the flow leaves.

use std::collections::{BTreeMap, BTreeSet};

use mvpn_collections::DenseMap;
use mvpn_intent::{Intent, Subject, Tunnel};

use crate::round::tunnel_of;
use crate::{Driver, stand_in};

impl Driver {
    /// The former intents of the fanouts that the flows of `inbox` move to.
    ///
    /// A fanout that ends with the move leaves its id and its entry to one that makes all its
    /// copies. So those need no room, and go on whatever is refused.
    pub(crate) fn forerunners(
        &mut self,
        inbox: &mut DenseMap<Subject, Option<Intent>>,
    ) -> BTreeMap<Subject, Intent> {
        let moves = inbox.values().flatten().filter_map(|it| self.move_of(it));
        let mut forerunners = BTreeMap::new();
        for (old, id) in BTreeSet::from_iter(moves) {
            let Some(former) = self.renumbered(old, id) else {
                continue;
            };
            let (subject, left) = (former.subject(), Subject::Tunnel(old));
            let waiting = self.waiting.intent(subject);
            let latest = inbox.get(&subject).map_or(waiting, Option::as_ref);
            if !self.is_frozen()
                && inbox.get(&left) == Some(&None)
                && latest.is_some_and(|it| stand_in::props(&former, it).is_some())
                && self.layout.hand_over(old, Tunnel::Fanout(id))
            {
                // What has waited for the new one goes in with it.
                let leaning = self.waiting.take_leaning_on(left);
                for subject in leaning.into_iter().chain([subject]) {
                    if let Some(intent) = self.waiting.intent(subject).cloned() {
                        inbox.entry(subject).or_insert(Some(intent));
                        self.waiting.remove(subject);
                    }
                }
                forerunners.insert(subject, former);
            } else if !self.layout.has(subject) {
                forerunners.entry(subject).or_insert(former);
            }
        }
        forerunners
    }

    fn move_of(&self, flow: &Intent) -> Option<(Tunnel, u32)> {
        let new @ Tunnel::Fanout(id) = tunnel_of(flow)? else {
            return None;
        };
        let old = tunnel_of(&self.layout.intent(flow.subject())?)?;
        (old != new).then_some((old, id))
    }

    fn renumbered(&self, old: Tunnel, id: u32) -> Option<Intent> {
        match self.layout.intent_in_switch(Subject::Tunnel(old))? {
            Intent::Fanout {
                label, replicas, ..
            } => Some(Intent::Fanout {
                id,
                label,
                replicas,
            }),
            _ => None,
        }
    }
}
