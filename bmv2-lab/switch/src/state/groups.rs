//! Multicast groups, with the limits of bmv2's replication engine.

use std::collections::{BTreeMap, BTreeSet};

use crate::options::Port;

/// The ports of each replica instance. Each instance takes one of the engine's nodes.
pub(crate) type Group = BTreeMap<u32, BTreeSet<Port>>;

#[derive(Debug, Clone, Copy)]
pub(crate) struct GroupLimits {
    pub(crate) groups: usize,
    pub(crate) nodes: usize,
}

impl GroupLimits {
    pub(crate) const BMV2_DEFAULT: Self = Self {
        groups: 4096,
        nodes: 4096,
    };
}

#[derive(Debug)]
pub(crate) struct Groups {
    groups: BTreeMap<u32, Group>,
    nodes: usize,
    limits: GroupLimits,
}

impl Groups {
    pub(crate) fn new(limits: GroupLimits) -> Self {
        Self {
            groups: BTreeMap::new(),
            nodes: 0,
            limits,
        }
    }

    pub(crate) fn get(&self, id: u32) -> Option<&Group> {
        self.groups.get(&id)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (u32, &Group)> {
        self.groups.iter().map(|(&id, group)| (id, group))
    }

    /// Adds or replaces a group, or says what there is no room for.
    pub(crate) fn set(&mut self, id: u32, group: Group) -> Result<(), &'static str> {
        let old = self.get(id);
        if old.is_none() && self.groups.len() >= self.limits.groups {
            return Err("no room for another group");
        }
        // bmv2 makes a group's new nodes before it frees those that the group has lost.
        let is_new = |instance: &&u32| old.is_none_or(|old| !old.contains_key(instance));
        if self.nodes + group.keys().filter(is_new).count() > self.limits.nodes {
            return Err("no room for more replica instances");
        }
        self.remove(id);
        self.nodes += group.len();
        self.groups.insert(id, group);
        Ok(())
    }

    pub(crate) fn remove(&mut self, id: u32) {
        self.nodes -= self.groups.remove(&id).map_or(0, |group| group.len());
    }
}
