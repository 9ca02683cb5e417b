//! The intents that are not laid out, as they were refused.

use std::collections::BTreeSet;

use mvpn_collections::HashMap;
use mvpn_intent::{Intent, Subject};

use crate::Refusal;
use crate::backlog::{Backlog, Gauge};

#[derive(Debug, Default)]
pub(crate) struct Waiting {
    pub(crate) backlog: Backlog<Subject>,
    /// Each with the [props](crate::stand_in::props) of what stands in for it.
    intents: HashMap<Subject, (Intent, Vec<Subject>)>,
    by_prop: HashMap<Subject, BTreeSet<Subject>>,
}

impl Waiting {
    pub(crate) fn add(
        &mut self,
        intent: Intent,
        props: Vec<Subject>,
        refusal: Refusal,
        gauge: Gauge,
    ) {
        let subject = intent.subject();
        self.remove(subject);
        for &prop in &props {
            self.by_prop.entry(prop).or_default().insert(subject);
        }
        self.intents.insert(subject, (intent, props));
        self.backlog.add(subject, refusal, gauge);
    }

    pub(crate) fn remove(&mut self, subject: Subject) {
        self.backlog.remove(&subject);
        for prop in self
            .intents
            .remove(&subject)
            .into_iter()
            .flat_map(|it| it.1)
        {
            if let Some(leaning) = self.by_prop.get_mut(&prop)
                && leaning.remove(&subject)
                && leaning.is_empty()
            {
                self.by_prop.remove(&prop);
            }
        }
    }

    pub(crate) fn intent(&self, subject: Subject) -> Option<&Intent> {
        self.intents.get(&subject).map(|(intent, _)| intent)
    }

    /// In the order of their subjects.
    pub(crate) fn intents(&self) -> Vec<Intent> {
        let mut intents = Vec::from_iter(self.intents.values().map(|it| it.0.clone()));
        intents.sort_unstable_by_key(Intent::subject);
        intents
    }

    /// The subjects whose stand-ins end because `prop` changes. They go on waiting.
    pub(crate) fn take_leaning_on(&mut self, prop: Subject) -> BTreeSet<Subject> {
        let subjects = self.by_prop.remove(&prop).unwrap_or_default();
        for subject in &subjects {
            if let Some(refusal) = self.backlog.get_mut(subject) {
                refusal.keeps_former = false;
            }
        }
        subjects
    }
}
