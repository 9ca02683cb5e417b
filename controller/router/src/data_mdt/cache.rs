//! The egress PE's half of section 7.2: what other PEs have announced, and whose each tree is.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::ops::Bound::{Excluded, Unbounded};
use std::time::Instant;

use mvpn_intent::{TreeId, VrfId};
use mvpn_pim::{RouteId, SourceGroup};
use mvpn_wire::PGroup;
use mvpn_wire::bgp::RouteDistinguisher;
use serde::{Deserialize, Serialize};

use crate::deadlines::Deadlines;
use crate::receive::Discard;

/// A flow may have several at once, as its old tree must last until it has moved to the new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Announcement {
    pub(crate) vrf: VrfId,
    pub(crate) flow: SourceGroup,
    pub(crate) root: Ipv4Addr,
    pub(crate) group: PGroup,
}

#[derive(Debug)]
pub(crate) struct Entry {
    pub(crate) tree: TreeId,
    pub(crate) since: Instant,
    pub(crate) is_wanted: bool,
}

#[derive(Debug, Default)]
struct Claim {
    announced: usize,
    wanted: usize,
}

#[derive(Debug, Default)]
pub(crate) struct Cache {
    entries: BTreeMap<Announcement, Entry>,
    sizes: BTreeMap<VrfId, usize>,
    expiries: Deadlines<Announcement>,
    claims: BTreeMap<TreeId, BTreeMap<VrfId, Claim>>,
    /// Every Default MDT that MDT-SAFI tells of, whether or not its VPN is on this router.
    default_mdts: BTreeSet<(PGroup, Ipv4Addr, RouteDistinguisher)>,
    leaves: BTreeMap<TreeId, VrfId>,
    unsettled: BTreeSet<TreeId>,
    /// Those that have come or gone since they were last polled.
    changed: BTreeSet<Announcement>,
}

impl Cache {
    pub(super) fn hear(
        &mut self,
        key: Announcement,
        mut entry: Entry,
        until: Instant,
        limit: usize,
    ) -> Result<(), Discard> {
        match self.forget(key) {
            Some(old) => entry.since = old.since,
            None if self.len_of(key.vrf) >= limit => return Err(Discard::DataMdtLimit),
            None => {}
        }
        *self.sizes.entry(key.vrf).or_default() += 1;
        let claim = self.claim(entry.tree, key.vrf);
        claim.announced += 1;
        claim.wanted += usize::from(entry.is_wanted);
        self.entries.insert(key, entry);
        self.toggle(key);
        self.expiries.set(key, Some(until));
        Ok(())
    }

    pub(super) fn set_wanted(&mut self, key: Announcement, is_wanted: bool) {
        if let Some(entry) = self
            .entries
            .get_mut(&key)
            .filter(|entry| entry.is_wanted != is_wanted)
        {
            entry.is_wanted = is_wanted;
            let tree = entry.tree;
            let claim = self.claim(tree, key.vrf);
            claim.wanted = if is_wanted {
                claim.wanted + 1
            } else {
                claim.wanted - 1
            };
        }
    }

    pub(crate) fn set_default_mdt(
        &mut self,
        group: PGroup,
        pe: Ipv4Addr,
        rd: RouteDistinguisher,
        exists: bool,
    ) {
        match exists {
            true => self.default_mdts.insert((group, pe, rd)),
            false => self.default_mdts.remove(&(group, pe, rd)),
        };
        self.unsettled
            .extend([Some(pe), None].map(|root| TreeId { root, group }));
    }

    /// The PE has gone or restarted. Its groups may be another VPN's when it is back.
    pub(super) fn forget_root(&mut self, vrf: VrfId, root: Ipv4Addr) {
        let keys = self.of_vrf(vrf).map(|(&key, _)| key);
        for key in Vec::from_iter(keys.filter(|key| key.root == root)) {
            self.forget(key);
        }
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) {
        while let Some(key) = self.expiries.pop_due(now) {
            self.forget(key);
        }
    }

    pub(super) fn poll_timeout(&self) -> Option<Instant> {
        self.expiries.next()
    }

    /// The next announcement that has come or gone, and whether it is there.
    pub(super) fn poll_change(&mut self) -> Option<(Announcement, bool)> {
        let key = self.changed.pop_first()?;
        Some((key, self.entries.contains_key(&key)))
    }

    /// The next tree whose leaf has changed, with the VRF that it now ends in.
    pub(super) fn poll_leaf(&mut self) -> Option<(TreeId, Option<VrfId>)> {
        loop {
            let tree = self.unsettled.pop_first()?;
            let wanting = self.owner(tree).filter(|(_, claim)| claim.wanted > 0);
            let new = wanting.map(|(vrf, _)| vrf);
            let old = match new {
                Some(vrf) => self.leaves.insert(tree, vrf),
                None => self.leaves.remove(&tree),
            };
            if old != new {
                return Some((tree, new));
            }
        }
    }

    /// Has [`Self::poll_leaf`] tell of the tree again.
    pub(crate) fn repeat_leaf(&mut self, tree: TreeId) {
        self.leaves.remove(&tree);
        self.unsettled.insert(tree);
    }

    pub(crate) fn len_of(&self, vrf: VrfId) -> usize {
        self.sizes.get(&vrf).copied().unwrap_or(0)
    }

    /// The VRF that takes the packets of a source tree, or of a shared one.
    pub(crate) fn leaf(&self, tree: TreeId) -> Option<VrfId> {
        let shared = || self.leaves.get(&TreeId { root: None, ..tree });
        self.leaves.get(&tree).or_else(shared).copied()
    }

    /// Whether two VPNs have a claim to the tree. Nothing says which is right, so neither gets it.
    pub(crate) fn is_contested(&self, tree: TreeId) -> bool {
        self.owner(tree).is_none()
    }

    /// The announcements of an (S,G), or of all the sources of a (*,G).
    pub(super) fn of_route(
        &self,
        vrf: VrfId,
        route: RouteId,
    ) -> impl Iterator<Item = Announcement> {
        let flow = |any| SourceGroup::new(route.source.unwrap_or(any), route.group);
        self.between(vrf, flow(Ipv4Addr::UNSPECIFIED), flow(Ipv4Addr::BROADCAST))
            .map(|(&key, _)| key)
    }

    pub(crate) fn of_vrf(&self, vrf: VrfId) -> impl Iterator<Item = (&Announcement, &Entry)> {
        let [first, last] =
            [Ipv4Addr::UNSPECIFIED, Ipv4Addr::BROADCAST].map(|end| SourceGroup::new(end, end));
        self.between(vrf, first, last)
    }

    /// Those of the same VRF that follow `key`.
    pub(crate) fn after(&self, key: Announcement) -> impl Iterator<Item = (&Announcement, &Entry)> {
        let later = self.entries.range((Excluded(key), Unbounded));
        later.take_while(move |(it, _)| it.vrf == key.vrf)
    }

    pub(crate) fn expiry(&self, key: Announcement) -> Option<Instant> {
        self.expiries.get(key)
    }

    pub(crate) fn between(
        &self,
        vrf: VrfId,
        first: SourceGroup,
        last: SourceGroup,
    ) -> impl Iterator<Item = (&Announcement, &Entry)> {
        let key = |flow, root| Announcement {
            vrf,
            flow,
            root,
            group: PGroup(root),
        };
        self.entries
            .range(key(first, Ipv4Addr::UNSPECIFIED)..=key(last, Ipv4Addr::BROADCAST))
    }

    fn owner(&self, tree: TreeId) -> Option<(VrfId, &Claim)> {
        let claims = self.claims.get(&tree).filter(|claims| claims.len() == 1)?;
        let (&vrf, claim) = claims.first_key_value()?;
        (!self.is_default_mdt(tree)).then_some((vrf, claim))
    }

    fn is_default_mdt(&self, TreeId { root, group }: TreeId) -> bool {
        let first = (
            group,
            root.unwrap_or(Ipv4Addr::UNSPECIFIED),
            RouteDistinguisher::ZERO,
        );
        let next = self.default_mdts.range(first..).next();
        next.is_some_and(|&(found, pe, _)| found == group && root.is_none_or(|root| root == pe))
    }

    fn toggle(&mut self, key: Announcement) {
        if !self.changed.remove(&key) {
            self.changed.insert(key);
        }
    }

    fn claim(&mut self, tree: TreeId, vrf: VrfId) -> &mut Claim {
        self.unsettled.insert(tree);
        self.claims.entry(tree).or_default().entry(vrf).or_default()
    }

    pub(super) fn forget(&mut self, key: Announcement) -> Option<Entry> {
        self.set_wanted(key, false);
        self.expiries.set(key, None);
        let entry = self.entries.remove(&key)?;
        self.toggle(key);
        self.sizes.entry(key.vrf).and_modify(|size| *size -= 1);
        self.claim(entry.tree, key.vrf).announced -= 1;
        let claims = self.claims.entry(entry.tree).or_default();
        claims.retain(|_, claim| claim.announced > 0);
        if claims.is_empty() {
            self.claims.remove(&entry.tree);
        }
        Some(entry)
    }
}
