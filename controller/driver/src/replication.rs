//! Replication groups, shared by everything that makes the same copies.
//!
//! A provider tree names a set of core interfaces and a customer flow a set of site interfaces.
//! The pipeline looks the pair up to find a group. So a group must exist for every pair that a
//! packet can bring together, and a [`Junction`] says which those are.

use std::collections::{BTreeMap, BTreeSet};

use mvpn_collections::HashMap;
use mvpn_intent::VrfId;
use mvpn_p4runtime::Replica;
use serde::{Deserialize, Serialize};

use crate::error::PlanError;
use crate::ids::{Ids, NONE, Pool};
use crate::ledger::{Key, Ledger, Object, Value};
use crate::pipeline::Pipeline;
use crate::{Capacity, Resource, Usage};

/// The copies of a packet: a core set and a site set, by id, and perhaps one for the controller.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Fanout {
    pub(crate) core: u16,
    pub(crate) site: u16,
    pub(crate) to_controller: bool,
}

impl Fanout {
    const NO_COPIES: Self = Self::new(NONE, NONE);

    pub(crate) const fn new(core: u16, site: u16) -> Self {
        Self {
            core,
            site,
            to_controller: false,
        }
    }

    pub(crate) fn and_controller(self) -> Self {
        Self {
            to_controller: true,
            ..self
        }
    }
}

/// A place where any of some core sets can meet any of some site sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) enum Junction {
    /// The trees that end in a VRF, and the flows that it takes from them.
    Leaving(VrfId),
    /// The tunnel with this id, and the flows that enter it.
    Entering(u16),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) enum Side {
    Core,
    Site,
}

/// A set on one side of a junction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Member {
    pub(crate) side: Side,
    set: u16,
    /// Whether its packets go to the controller too, when their policer lets them.
    pub(crate) signals: bool,
}

impl Member {
    pub(crate) fn new(side: Side, set: u16, signals: bool) -> Self {
        Self { side, set, signals }
    }

    /// Its own copies, and no others.
    pub(crate) fn alone(self) -> Fanout {
        match self.side {
            Side::Core => Fanout::new(self.set, NONE),
            Side::Site => Fanout::new(NONE, self.set),
        }
    }

    /// What a packet that meets both may need. None meets two of one side.
    fn fanouts_with(self, other: Self) -> impl Iterator<Item = Fanout> {
        let plain = match (self.side, other.side) {
            (Side::Core, Side::Site) => Some(Fanout::new(self.set, other.set)),
            (Side::Site, Side::Core) => Some(Fanout::new(other.set, self.set)),
            _ => None,
        };
        let signalled = plain.filter(|_| self.signals || other.signals);
        plain
            .into_iter()
            .chain(signalled.map(Fanout::and_controller))
    }
}

#[derive(Debug)]
pub(crate) struct Replication {
    controller: Replica,
    sets: Ids<BTreeSet<Replica>>,
    groups: Ids<Fanout>,
    /// How many intents keep each member at each junction.
    junctions: HashMap<Junction, BTreeMap<Member, usize>>,
    /// The members that have come or gone since they were last noted.
    changed: BTreeMap<(Junction, Member), bool>,
}

impl Replication {
    pub(crate) fn new(capacity: Capacity, cpu_port: u32) -> Self {
        Self {
            controller: Replica {
                port: cpu_port,
                instance: NONE.into(),
            },
            sets: Ids::new("interface set", "switch/set", capacity.interface_sets),
            groups: Ids::new("replication group", "switch/group", capacity.groups),
            junctions: HashMap::default(),
            changed: BTreeMap::new(),
        }
    }

    pub(crate) fn usage(&self) -> [Usage; 2] {
        [
            self.groups.usage(Resource::Groups),
            self.sets.usage(Resource::Ids),
        ]
    }

    pub(crate) fn pools(&mut self) -> [&mut dyn Pool; 2] {
        [&mut self.sets, &mut self.groups]
    }

    /// Each with whether it is a member now.
    pub(crate) fn take_changed_members(&mut self) -> BTreeMap<(Junction, Member), bool> {
        std::mem::take(&mut self.changed)
    }

    /// Returns the set's id, unless there is no such set.
    pub(crate) fn hold_set_of(&mut self, member: Member) -> Option<u16> {
        (member.set == NONE || self.sets.hold_again(member.set)).then_some(member.set)
    }

    pub(crate) fn set(&self, id: u16) -> Option<&BTreeSet<Replica>> {
        self.sets.value(id)
    }

    pub(crate) fn hold_set(&mut self, replicas: BTreeSet<Replica>) -> Result<u16, PlanError> {
        if replicas.is_empty() {
            return Ok(NONE);
        }
        self.sets.hold(replicas)
    }

    /// The fanouts and memberships of a set are released before it is.
    pub(crate) fn release_set(&mut self, id: u16) {
        self.sets.release(id);
    }

    pub(crate) fn hold_fanout(
        &mut self,
        fanout: Fanout,
        pipeline: &Pipeline,
        ledger: &mut Ledger,
    ) -> Result<(), PlanError> {
        if fanout == Fanout::NO_COPIES {
            return Ok(());
        }
        let is_new = !self.groups.is_held(&fanout);
        self.groups.hold(fanout)?;
        if is_new {
            self.objects(fanout, pipeline)
                .for_each(|object| ledger.set(object));
        }
        Ok(())
    }

    pub(crate) fn release_fanout(
        &mut self,
        fanout: Fanout,
        pipeline: &Pipeline,
        ledger: &mut Ledger,
    ) {
        let Some(group) = self.groups.get(&fanout) else {
            return;
        };
        if self.groups.release(group) {
            keys(fanout, group, pipeline).for_each(|key| ledger.unset(key));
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
            let fanouts = self.fanouts(junction, member);
            // Checked first, so that a member holds either all its fanouts or none.
            let is_new = |fanout: &&Fanout| {
                **fanout != Fanout::NO_COPIES && self.groups.get(fanout).is_none()
            };
            let new: BTreeSet<_> = fanouts.iter().filter(is_new).collect();
            if new.len() > self.groups.available() {
                return Err(PlanError::Exhausted("replication group"));
            }
            for fanout in fanouts {
                self.hold_fanout(fanout, pipeline, ledger)?;
            }
            self.changed.insert((junction, member), true);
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
        self.changed.insert((junction, member), false);
        if members.is_empty() {
            self.junctions.remove(&junction);
        }
        for fanout in self.fanouts(junction, member) {
            self.release_fanout(fanout, pipeline, ledger);
        }
    }

    /// Those of `member` with each member of the junction's other side.
    pub(crate) fn fanouts(&self, junction: Junction, member: Member) -> Vec<Fanout> {
        let members = self.junctions.get(&junction).into_iter().flatten();
        members
            .flat_map(|(&other, _)| member.fanouts_with(other))
            .collect()
    }

    /// The group of a fanout that is held, and the entry that chooses it.
    pub(crate) fn keys(&self, fanout: Fanout, pipeline: &Pipeline) -> impl Iterator<Item = Key> {
        let group = self.groups.get(&fanout).into_iter();
        group.flat_map(move |group| keys(fanout, group, pipeline))
    }

    fn objects(&self, fanout: Fanout, pipeline: &Pipeline) -> impl Iterator<Item = Object> {
        self.groups.get(&fanout).into_iter().flat_map(move |group| {
            let sets = [fanout.core, fanout.site].into_iter();
            let replicas = sets.filter_map(|id| self.sets.value(id)).flatten();
            let controller = fanout.to_controller.then_some(&self.controller);
            let replicas = Value::of_group(replicas.chain(controller).copied().collect());
            choice(fanout, group, pipeline)
                .into_iter()
                .chain([(Key::Group(group.into()), replicas)])
        })
    }
}

fn keys(fanout: Fanout, group: u16, pipeline: &Pipeline) -> impl Iterator<Item = Key> + use<> {
    let choice = choice(fanout, group, pipeline).map(|(key, _)| key);
    choice.into_iter().chain([Key::Group(group.into())])
}

/// Never `None`: the pools give out no id that is too wide for these fields.
fn choice(fanout: Fanout, group: u16, pipeline: &Pipeline) -> Option<Object> {
    pipeline.group_choice(fanout, group).ok()
}
