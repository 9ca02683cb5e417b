//! A root's bindings, and the numbers of fanouts, across a restart.

use std::time::Instant;

use mvpn_intent::VrfId;
use mvpn_memory::{Memory, Topic, Unusable};
use mvpn_wire::bgp::{RouteDistinguisher, TreeAttribute};
use mvpn_wire::{Framing, Label};
use serde::{Deserialize, Serialize};

use super::offers::{Client, Offer, Phase};
use super::{BindingKey, Leg, Scope, Work};
use crate::Router;

/// Those that carry packets. A move that was under way is begun again.
const OFFERS: Topic<Label, NotedOffer> = Topic::new("binding");
const FANOUTS: Topic<u32, (VrfId, Vec<Leg>)> = Topic::new("fanout");
/// The switch may hold a fanout whose note is gone, so no number is given twice.
const LAST_FANOUT: Topic<(), u32> = Topic::new("last-fanout");

/// So many readings of the counters give the policy the rates that it had.
const READINGS: u32 = 3;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct NotedOffer {
    client: Client,
    rd: RouteDistinguisher,
    tree: TreeAttribute,
    /// Whether its label is a configured one.
    #[serde(rename = "fixed")]
    pub(crate) is_fixed: bool,
}

impl Router {
    pub(super) fn note_offer(&mut self, label: Label) {
        let all = &self.aggregates;
        let active = all
            .offers
            .by_label(label)
            .filter(|it| it.phase == Phase::Active);
        let note = active.map(|offer| NotedOffer {
            client: offer.client,
            rd: offer.key.rd,
            tree: offer.tree,
            is_fixed: all.fixed_labels.contains_key(&label),
        });
        self.notes.set(&OFFERS, &label, note.as_ref());
    }

    pub(super) fn note_fanout(&mut self, id: u32) {
        let fanouts = &self.aggregates.fanouts;
        let note = fanouts.get(id).map(|it| (it.vrf, it.legs.clone()));
        self.notes.set(&FANOUTS, &id, note.as_ref());
        self.notes.put(&LAST_FANOUT, &(), &fanouts.last_id);
    }

    pub(crate) fn recall_fanouts(&mut self, memory: &Memory) -> Result<(), Unusable> {
        let fanouts = &mut self.aggregates.fanouts;
        fanouts.last_id = self
            .notes
            .inherit(memory, &LAST_FANOUT)?
            .pop()
            .map_or(0, |it| it.1);
        self.notes.put(&LAST_FANOUT, &(), &fanouts.last_id);
        let noted = self.notes.inherit(memory, &FANOUTS)?.into_iter();
        fanouts.recalled = noted.map(|(id, ways)| (ways, id)).collect();
        Ok(())
    }

    /// Those whose labels the configuration still leaves to them.
    pub(crate) fn inherit_offers(
        &mut self,
        memory: &Memory,
    ) -> Result<Vec<(Label, NotedOffer)>, Unusable> {
        let mut offers = self.notes.inherit(memory, &OFFERS)?;
        let range = self.config.mpls.dynamic_labels;
        offers.retain(|&(label, offer)| match label.framing() {
            _ if offer.tree.root != self.address => false,
            _ if offer.is_fixed => true,
            Framing::Ip => (range.first..=range.last).contains(&label.value()),
            _ => self.vpls.labels.upstream.reserve(label),
        });
        Ok(offers)
    }

    pub(crate) fn recall_offers(&mut self, now: Instant, offers: Vec<(Label, NotedOffer)>) {
        for (
            label,
            NotedOffer {
                client,
                rd,
                tree,
                is_fixed,
            },
        ) in offers
        {
            let (target, scope) = match client {
                Client::Vpn(target) | Client::Shared(target, _) => (target, Scope::Vpn),
                Client::Data(target, scope) => (target, scope),
            };
            let root = self.address;
            let offer = Offer {
                client,
                key: BindingKey {
                    target,
                    scope,
                    root,
                    label,
                    rd,
                },
                tree,
                phase: Phase::Active,
                starts: now,
                ends: None,
                kept_until: now,
            };
            self.aggregates
                .fixed_labels
                .extend(is_fixed.then_some((label, target)));
            self.aggregates.offers.put(offer);
            self.advertise(now, offer.advert());
            self.unsettle(Work::Client(client));
            self.unsettle(Work::Tree(tree.group));
        }
    }

    /// A policy that knew no rates would take flows off their trees, and move VPNs.
    pub(crate) fn end_recall_of_aggregates(&mut self, now: Instant) {
        let all = &mut self.aggregates;
        all.fanouts.recalled.clear();
        let has_offers = all.offers.all_latest().next().is_some();
        let until = now + self.config.data_mdt.rate_interval * READINGS;
        all.policy_waits_until = has_offers.then_some(until);
        self.reconsider_all(now);
    }
}
