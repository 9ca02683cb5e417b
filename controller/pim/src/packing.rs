//! Joins and prunes for one neighbour, packed into few messages (RFC 7761 section 4.9.5).

use std::collections::BTreeMap;

use mvpn_wire::pim::{GroupSet, JoinPrune, Source, SourceKind};

use crate::address::ADDRESS_LEN;
use crate::{Address, SourceGroup};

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

/// What one neighbour is to be told. A later word on an (S,G) replaces an earlier one.
pub(crate) type Batch = BTreeMap<SourceGroup, Action>;

/// The messages that say `batch`, none longer than `max_len`.
pub(crate) fn pack(
    batch: Batch,
    upstream: Address,
    holdtime: u16,
    max_len: usize,
) -> Vec<JoinPrune> {
    let mut entries = batch.into_iter().peekable();
    let mut messages = Vec::new();
    while entries.peek().is_some() {
        let mut groups = Vec::new();
        let mut len = HEADER_LEN;
        while let Some(&(SourceGroup { group, .. }, _)) = entries.peek() {
            let mut set = GroupSet::new(group.into());
            len += GROUP_SET_LEN;
            while let Some((sg, action)) =
                entries.next_if(|(sg, _)| sg.group == group && len + SOURCE_LEN <= max_len)
            {
                let list = match action {
                    Action::Join => &mut set.joins,
                    Action::Prune => &mut set.prunes,
                };
                list.push(Source::new(sg.source.into(), SourceKind::SourceGroup));
                len += SOURCE_LEN;
            }
            groups.push(set);
            if groups.len() == JoinPrune::MAX_GROUPS || len + GROUP_SET_LEN + SOURCE_LEN > max_len {
                break;
            }
        }
        messages.push(JoinPrune {
            upstream_neighbor: upstream.into(),
            holdtime,
            groups,
        });
    }
    messages
}

// Packing makes progress only if the smallest link has room for one entry.
const _: () = {
    use crate::address::{IP_HEADER_LEN, MIN_MTU};
    assert!(IP_HEADER_LEN + HEADER_LEN + GROUP_SET_LEN + SOURCE_LEN <= MIN_MTU as usize);
};
