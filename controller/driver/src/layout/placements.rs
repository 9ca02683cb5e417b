//! What each intent was laid out as. Most flows and trees differ only in their subject and their
//! key, and so share all the rest.

use std::net::Ipv4Addr;
use std::sync::Arc;

use mvpn_collections::{DenseMap, Interner, remove_dense};
use mvpn_intent::{FlowId, Intent, Subject, TreeId, VrfId};
use mvpn_wire::PGroup;

use super::Claim;
use crate::ledger::Key;

const NO_FLOW: FlowId = FlowId {
    vrf: VrfId::GLOBAL,
    source: None,
    group: Ipv4Addr::UNSPECIFIED,
};
const NO_TREE: TreeId = TreeId {
    root: None,
    group: PGroup(Ipv4Addr::UNSPECIFIED),
};

#[derive(Debug)]
pub(super) struct Placement {
    /// The entry that counts the intent's packets, if any does.
    pub(super) first_key: Option<Key>,
    shape: Arc<Shape>,
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Shape {
    /// With [`NO_FLOW`] or [`NO_TREE`] for its subject, if it is either.
    intent: Intent,
    other_keys: Vec<Key>,
    claims: Vec<Claim>,
}

impl Placement {
    pub(super) fn keys(&self) -> impl Iterator<Item = &Key> {
        self.first_key.iter().chain(&self.shape.other_keys)
    }

    pub(super) fn claims(&self) -> &[Claim] {
        &self.shape.claims
    }

    pub(super) fn intent(&self, subject: Subject) -> Intent {
        let mut intent = self.shape.intent.clone();
        match (&mut intent, subject) {
            (Intent::Flow { id, .. }, Subject::Flow(own)) => *id = own,
            (Intent::Tree { id, .. }, Subject::Tree(own)) => *id = own,
            _ => {}
        }
        intent
    }
}

#[derive(Debug, Default)]
pub(super) struct Placements {
    by_subject: DenseMap<Subject, Placement>,
    shapes: Interner<Shape>,
}

impl Placements {
    /// Returns the one that it replaces.
    pub(super) fn insert(
        &mut self,
        mut intent: Intent,
        mut keys: impl Iterator<Item = Key>,
        claims: Vec<Claim>,
    ) -> Option<Placement> {
        let subject = intent.subject();
        match &mut intent {
            Intent::Flow { id, .. } => *id = NO_FLOW,
            Intent::Tree { id, .. } => *id = NO_TREE,
            _ => {}
        }
        let placement = Placement {
            first_key: keys.next(),
            shape: self.shapes.intern(Shape {
                intent,
                other_keys: keys.collect(),
                claims,
            }),
        };
        self.by_subject.insert(subject, placement)
    }

    pub(super) fn remove(&mut self, subject: Subject) -> Option<Placement> {
        remove_dense(&mut self.by_subject, &subject)
    }

    pub(super) fn get(&self, subject: Subject) -> Option<&Placement> {
        self.by_subject.get(&subject)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (Subject, &Placement)> {
        self.by_subject.iter().map(|(&subject, it)| (subject, it))
    }
}
