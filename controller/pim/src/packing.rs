//! Joins and prunes for one neighbour, packed into few messages (RFC 7761 section 4.9.5).

use std::collections::BTreeMap;
use std::mem;

use mvpn_wire::pim::{GroupSet, JoinAttribute, JoinPrune, Source, SourceKind};

use crate::Address;
use crate::address::ADDRESS_LEN;

/// The PIM header, the upstream neighbour, the number of groups and the holdtime.
const HEADER_LEN: usize = 4 + (2 + ADDRESS_LEN) + 4;
/// The group and its two counts.
const GROUP_SET_LEN: usize = (4 + ADDRESS_LEN) + 4;
const SOURCE_LEN: usize = 4 + ADDRESS_LEN;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Join,
    Prune,
}

/// One entry of a source list.
#[derive(Debug)]
pub(crate) struct Item {
    pub(crate) action: Action,
    /// The source, or the RP of a (*,G).
    root: Address,
    attributes: Vec<JoinAttribute>,
}

impl Item {
    pub(crate) fn join(root: Address, attributes: Vec<JoinAttribute>) -> Self {
        Self {
            action: Action::Join,
            root,
            attributes,
        }
    }

    pub(crate) fn prune(root: Address) -> Self {
        Self::plain(Action::Prune, root)
    }

    fn plain(action: Action, root: Address) -> Self {
        Self {
            action,
            root,
            attributes: Vec::new(),
        }
    }

    fn len(&self) -> usize {
        let attributes = self.attributes.iter().map(JoinAttribute::encoded_len);
        SOURCE_LEN + attributes.sum::<usize>()
    }

    /// An entry cannot be split, so it goes without the attributes that exceed `room`.
    fn cut_to(mut self, room: usize) -> Self {
        while self.len() > room && self.attributes.pop().is_some() {}
        self
    }
}

/// What one neighbour is to be told, by group. A later word on a tree replaces an earlier one.
pub(crate) type Batch = BTreeMap<Address, GroupBatch>;

#[derive(Debug, Default)]
pub(crate) struct GroupBatch {
    /// (*,G).
    pub(crate) star: Option<Item>,
    /// (S,G,rpt).
    pub(crate) rpt: BTreeMap<Address, Action>,
    /// (S,G).
    pub(crate) sources: BTreeMap<Address, Item>,
}

/// The messages that say `batch`, none longer than `max_len`. With `is_reliable`, all of them
/// will arrive, in order, and none will be repeated.
pub(crate) fn pack(
    batch: Batch,
    upstream: Address,
    holdtime: u16,
    max_len: usize,
    is_reliable: bool,
) -> Vec<JoinPrune> {
    let mut packer = Packer {
        max_len,
        is_reliable,
        full: Vec::new(),
        sets: Vec::new(),
        len: HEADER_LEN,
    };
    for (group, entries) in batch {
        packer.add_group(group, entries);
    }
    packer.end_message();
    let message = |groups| JoinPrune {
        upstream_neighbor: upstream.into(),
        holdtime,
        groups,
    };
    packer.full.into_iter().map(message).collect()
}

struct Packer {
    max_len: usize,
    is_reliable: bool,
    full: Vec<Vec<GroupSet>>,
    sets: Vec<GroupSet>,
    len: usize,
}

impl Packer {
    fn add_group(&mut self, group: Address, entries: GroupBatch) {
        let room = self.max_len - HEADER_LEN - GROUP_SET_LEN;
        let mut rpt_count = entries.rpt.len();
        if let Some(star) = entries.star.map(|star| star.cut_to(room)) {
            // Section 4.9.5.2: a Join(*,G) undoes the prunes that its message lacks, so they are
            // never split. If there are too many, those of the lowest addresses are sent.
            let fitting = rpt_count.min((room - star.len()) / SOURCE_LEN);
            if self.len + GROUP_SET_LEN + star.len() + fitting * SOURCE_LEN > self.max_len {
                self.end_message();
            }
            // Where no later join will undo them again, the rest follow.
            if !self.is_reliable {
                rpt_count = fitting;
            }
            self.add(group, SourceKind::StarGroup, star);
        }
        for (source, action) in entries.rpt.into_iter().take(rpt_count) {
            self.add(
                group,
                SourceKind::SourceGroupRpt,
                Item::plain(action, source),
            );
        }
        for item in entries.sources.into_values() {
            self.add(group, SourceKind::SourceGroup, item.cut_to(room));
        }
    }

    fn add(&mut self, group: Address, kind: SourceKind, item: Item) {
        let len = item.len();
        let has_set = self.sets.last().is_some_and(|set| set.group == group);
        if !has_set || self.len + len > self.max_len {
            if self.sets.len() == JoinPrune::MAX_GROUPS
                || self.len + GROUP_SET_LEN + len > self.max_len
            {
                self.end_message();
            }
            self.sets.push(GroupSet::new(group.into()));
            self.len += GROUP_SET_LEN;
        }
        if let Some(set) = self.sets.last_mut() {
            let list = match item.action {
                Action::Join => &mut set.joins,
                Action::Prune => &mut set.prunes,
            };
            list.push(Source {
                attributes: item.attributes,
                ..Source::new(item.root.into(), kind)
            });
            self.len += len;
        }
    }

    fn end_message(&mut self) {
        if !self.sets.is_empty() {
            self.full.push(mem::take(&mut self.sets));
        }
        self.len = HEADER_LEN;
    }
}

// Packing makes progress only if the smallest link has room for one entry.
const _: () = {
    use crate::address::{IP_HEADER_LEN, MIN_MTU};
    assert!(IP_HEADER_LEN + HEADER_LEN + GROUP_SET_LEN + SOURCE_LEN <= MIN_MTU as usize);
};
