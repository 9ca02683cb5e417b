//! The egress PE's part when a flow comes on two trees at once (section 6.5.7, first approach).

use std::time::Instant;

use mvpn_intent::{Change, Intent, OverlapId, Subject, TreeRole, VrfId};
use mvpn_wire::Label;

use super::{Alarm, BindingKey, Scope};
use crate::Router;

#[derive(Clone, Copy, Debug)]
pub(super) struct Overlap {
    /// Of the data tree's binding.
    label: Label,
    pub(super) taken: TreeRole,
    /// The ingress has stopped, but its last copies may be on their way.
    is_ending: bool,
}

impl Router {
    /// `is_overlapping` is `None` if the binding is gone.
    pub(super) fn follow_overlap(
        &mut self,
        now: Instant,
        vrf: VrfId,
        key: BindingKey,
        is_overlapping: Option<bool>,
    ) {
        let Scope::Flow(sg) = key.scope else {
            return;
        };
        let id = OverlapId {
            vrf,
            sender: key.root,
            source: sg.source,
            group: sg.group,
        };
        let known = self
            .aggregates
            .overlaps
            .get(&id)
            .filter(|it| it.label == key.label);
        let (taken, is_ending) = match (is_overlapping, known) {
            (Some(true), None) => (TreeRole::Default, false),
            (Some(false), Some(known)) if !known.is_ending => (TreeRole::Data, true),
            (None, Some(_)) => return self.set_overlap(id, None),
            _ => return,
        };
        self.set_overlap(
            id,
            Some(Overlap {
                label: key.label,
                taken,
                is_ending,
            }),
        );
        self.set_alarm(Alarm::Overlap(id), Some(now + self.config.data_mdt.delay));
    }

    /// Turns to the data tree, which has had time to be built, or at the end takes both again.
    pub(super) fn advance_overlap(&mut self, id: OverlapId) {
        let going_on = self.aggregates.overlaps.get(&id).filter(|it| !it.is_ending);
        self.set_overlap(
            id,
            going_on.map(|&it| Overlap {
                taken: TreeRole::Data,
                ..it
            }),
        );
    }

    pub(super) fn end_overlaps(&mut self, vrf: VrfId) {
        let ids = self.aggregates.overlaps.keys().filter(|id| id.vrf == vrf);
        for id in Vec::from_iter(ids.copied()) {
            self.set_overlap(id, None);
        }
    }

    fn set_overlap(&mut self, id: OverlapId, overlap: Option<Overlap>) {
        match overlap {
            Some(overlap) => self.aggregates.overlaps.insert(id, overlap),
            None => self.aggregates.overlaps.remove(&id),
        };
        self.set_alarm(Alarm::Overlap(id), None);
        let intent = overlap.map(|overlap| Intent::Overlap(id, overlap.taken));
        self.changes
            .push_back(Change::of(Subject::Overlap(id), intent));
    }
}
