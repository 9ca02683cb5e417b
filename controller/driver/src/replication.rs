//! Replication groups, shared by everything that makes the same copies.
//!
//! A provider tree names a set of core interfaces and a customer flow a set of site interfaces.
//! The pipeline looks the pair up to find a group. So a group must exist for every pair that a
//! packet can bring together, and a [`Junction`] says which those are.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use mvpn_p4runtime::Replica;
use mvpn_intent::VrfId;

use crate::Capacity;
use crate::error::PlanError;
use crate::ids::{Ids, NONE};
use crate::ledger::{Key, Ledger, Object, Value};
use crate::pipeline::Pipeline;

/// A core set and a site set, by id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Pair {
    pub(crate) core: u16,
    pub(crate) site: u16,
}

impl Pair {
    const NO_COPIES: Self = Self {
        core: NONE,
        site: NONE,
    };
}

/// A place where any of some core sets can meet any of some site sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Junction {
    /// The trees that end in a VRF, and the flows that it takes from them.
    Leaving(VrfId),
    /// The tunnel with this id, and the flows that enter it.
    Entering(u16),
}

/// A set on one side of a junction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Member {
    Core(u16),
    Site(u16),
}

#[derive(Debug)]
pub(crate) struct Replication {
    sets: Ids<BTreeSet<Replica>>,
    groups: Ids<Pair>,
    /// How many intents keep each member at each junction.
    junctions: HashMap<Junction, BTreeMap<Member, usize>>,
}

impl Replication {
    pub(crate) fn new(capacity: Capacity) -> Self {
        Self {
            sets: Ids::new("interface set", capacity.interface_sets),
            groups: Ids::new("replication group", capacity.groups),
            junctions: HashMap::new(),
        }
    }

    pub(crate) fn hold_set(&mut self, replicas: BTreeSet<Replica>) -> Result<u16, PlanError> {
        if replicas.is_empty() {
            return Ok(NONE);
        }
        self.sets.hold(replicas)
    }

    /// The pairs and memberships of a set are released before it is.
    pub(crate) fn release_set(&mut self, id: u16) {
        self.sets.release(id);
    }

    pub(crate) fn hold_pair(
        &mut self,
        pair: Pair,
        pipeline: &Pipeline,
        ledger: &mut Ledger,
    ) -> Result<(), PlanError> {
        if pair == Pair::NO_COPIES {
            return Ok(());
        }
        let is_new = self.groups.get(&pair).is_none();
        self.groups.hold(pair)?;
        if is_new {
            self.objects(pair, pipeline)
                .for_each(|object| ledger.set(object));
        }
        Ok(())
    }

    pub(crate) fn release_pair(&mut self, pair: Pair, pipeline: &Pipeline, ledger: &mut Ledger) {
        let Some(group) = self.groups.get(&pair) else {
            return;
        };
        if self.groups.release(group) {
            keys(pair, group, pipeline).for_each(|key| ledger.unset(key));
        }
    }

    pub(crate) fn join(
        &mut self,
        junction: Junction,
        member: Member,
        pipeline: &Pipeline,
        ledger: &mut Ledger,
    ) -> Result<(), PlanError> {
        let members = self.junctions.get(&junction);
        if !members.is_some_and(|members| members.contains_key(&member)) {
            let pairs = self.pairs(junction, member);
            // Checked first, so that a member holds either all its pairs or none.
            let is_new =
                |pair: &&Pair| **pair != Pair::NO_COPIES && self.groups.get(pair).is_none();
            if pairs.iter().filter(is_new).count() > self.groups.available() {
                return Err(PlanError::Exhausted("replication group"));
            }
            for pair in pairs {
                self.hold_pair(pair, pipeline, ledger)?;
            }
        }
        let members = self.junctions.entry(junction).or_default();
        *members.entry(member).or_default() += 1;
        Ok(())
    }

    pub(crate) fn leave(
        &mut self,
        junction: Junction,
        member: Member,
        pipeline: &Pipeline,
        ledger: &mut Ledger,
    ) {
        let Some(members) = self.junctions.get_mut(&junction) else {
            return;
        };
        if let Some(holders @ 2..) = members.get_mut(&member) {
            *holders -= 1;
            return;
        }
        members.remove(&member);
        if members.is_empty() {
            self.junctions.remove(&junction);
        }
        for pair in self.pairs(junction, member) {
            self.release_pair(pair, pipeline, ledger);
        }
    }

    /// `member` with each member of the junction's other side.
    pub(crate) fn pairs(&self, junction: Junction, member: Member) -> Vec<Pair> {
        let members = self.junctions.get(&junction).into_iter().flatten();
        let pair = |(&other, _): (&Member, &usize)| match (member, other) {
            (Member::Core(core), Member::Site(site)) | (Member::Site(site), Member::Core(core)) => {
                Some(Pair { core, site })
            }
            _ => None,
        };
        members.filter_map(pair).collect()
    }

    /// The group of a pair that is held, and the entry that chooses it.
    pub(crate) fn keys(&self, pair: Pair, pipeline: &Pipeline) -> impl Iterator<Item = Key> {
        let group = self.groups.get(&pair).into_iter();
        group.flat_map(move |group| keys(pair, group, pipeline))
    }

    fn objects(&self, pair: Pair, pipeline: &Pipeline) -> impl Iterator<Item = Object> {
        self.groups.get(&pair).into_iter().flat_map(move |group| {
            let sets = [pair.core, pair.site].into_iter();
            let replicas = sets.filter_map(|id| self.sets.value(id)).flatten();
            let replicas = Value::Replicas(replicas.copied().collect());
            choice(pair, group, pipeline)
                .into_iter()
                .chain([(Key::Group(group.into()), replicas)])
        })
    }
}

fn keys(pair: Pair, group: u16, pipeline: &Pipeline) -> impl Iterator<Item = Key> + use<> {
    let choice = choice(pair, group, pipeline).map(|(key, _)| key);
    choice.into_iter().chain([Key::Group(group.into())])
}

/// Never `None`: the pools give out no id that is too wide for these fields.
fn choice(pair: Pair, group: u16, pipeline: &Pipeline) -> Option<Object> {
    pipeline.group_choice(pair.core, pair.site, group).ok()
}
