//! Label blocks and pseudowires (RFC 4761 section 3).

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_bgp::{LocalRoute, Nlri, Path, select_best};
use mvpn_config as config;
use mvpn_intent::{Arrival, LabelAction, Tunnel, VrfId};
use mvpn_wire::Label;
use mvpn_wire::bgp::{Layer2Info, RouteTarget};

use super::Bridge;
use super::labels::{BLOCK_SIZE, label_in_block, offset_for};
use crate::Router;
use crate::aggregate::{Leg, User};
use crate::event::{Event, EventKind};
use crate::receive::Discard;
use crate::transport::LabelOwner;

/// Of one instance, so that it cannot take the others' labels.
const MAX_BLOCKS: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Pseudowire {
    pub(crate) ve_id: u16,
    pub(crate) in_label: Option<Label>,
    pub(crate) out_label: Option<Label>,
    /// Whether the far end wants one.
    pub(crate) control_word: bool,
    /// Why it is not up.
    pub(crate) fault: Option<&'static str>,
    /// While it is.
    pub(super) tunnel: Option<Tunnel>,
    pub(crate) since: Instant,
}

impl Bridge {
    /// The PEs whose pseudowires are up.
    pub(super) fn pes(&self) -> impl Iterator<Item = Ipv4Addr> {
        let up = self
            .pseudowires
            .iter()
            .filter(|(_, wire)| wire.tunnel.is_some());
        up.map(|(&pe, _)| pe)
    }

    pub(crate) fn has_pseudowire_to(&self, pe: Ipv4Addr) -> bool {
        self.pseudowires
            .get(&pe)
            .is_some_and(|it| it.tunnel.is_some())
    }

    /// Our first label, which tells other PEs' trees that this is a VPLS.
    pub(crate) fn membership_label(&self) -> Option<Label> {
        self.blocks.get(&offset_for(self.settings.ve_id)).copied()
    }

    /// Each PE's lowest VE with its best path, which decides among the PEs of a multihomed site
    /// (section 3.5).
    fn remote_ves(&self) -> BTreeMap<Ipv4Addr, (u16, &Path)> {
        let mut by_ve: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (nlri, path) in &self.routes {
            if let Nlri::Vpls {
                ve_id: ve_id @ 1.., ..
            } = *nlri
            {
                by_ve.entry(ve_id).or_default().push((ve_id, path));
            }
        }
        let best = by_ve.into_values().rev().filter_map(select_best);
        best.map(|best| (best.1.next_hop, best)).collect()
    }

    /// Section 3.2.3.
    fn pseudowire(&self, now: Instant, ve_id: u16, best: &Path) -> Pseudowire {
        let (ours, offset) = (&self.settings, offset_for(ve_id));
        let base = self.blocks.get(&offset);
        let in_label = base.and_then(|&base| label_in_block(base, offset, BLOCK_SIZE, ve_id));
        let for_us = self.routes.iter().find_map(|(nlri, path)| match *nlri {
            Nlri::Vpls {
                ve_id: theirs,
                offset,
                size,
                ..
            } if (theirs, path.next_hop) == (ve_id, best.next_hop) => {
                Some((label_in_block(path.label?, offset, size, ours.ve_id)?, path))
            }
            _ => None,
        });
        let info = for_us
            .map_or(best, |(_, path)| path)
            .attributes
            .layer2_info();
        let fault = match info {
            _ if ve_id == ours.ve_id => Some("same-ve-id"),
            Some(info) if info.sequenced || info.encapsulation != Layer2Info::VPLS => {
                Some("unsupported")
            }
            // Some routers signal none.
            Some(info) if ![0, ours.mtu].contains(&info.mtu) => Some("mtu-mismatch"),
            _ => in_label.and(for_us).is_none().then_some("no-label"),
        };
        Pseudowire {
            ve_id,
            in_label,
            out_label: for_us.map(|(label, _)| label),
            control_word: info.is_some_and(|info| info.control_word),
            fault,
            tunnel: None,
            since: now,
        }
    }
}

impl Router {
    pub(crate) fn follow_vpls_route(&mut self, nlri: Nlri, old: Option<Path>, new: Option<Path>) {
        if let Some(instance) = old.and_then(|path| self.instance_of(&path).ok()?) {
            self.vpls
                .bridges
                .entry(instance)
                .and_modify(|it| _ = it.routes.remove(&nlri));
            self.vpls.undiscovered.insert(instance);
        }
        let Some(path) = new.filter(|path| path.next_hop != self.address) else {
            return;
        };
        match self.instance_of(&path) {
            Ok(Some(instance)) => {
                self.vpls
                    .bridges
                    .entry(instance)
                    .and_modify(|it| _ = it.routes.insert(nlri, path));
                self.vpls.undiscovered.insert(instance);
            }
            outcome => self.count(outcome.map(drop)),
        }
    }

    pub(super) fn instance_of(&self, path: &Path) -> Result<Option<VrfId>, Discard> {
        instance_among(&self.vpls.by_target, path)
    }

    pub(super) fn discover_pseudowires(&mut self, now: Instant, instance: VrfId) {
        self.adjust_blocks(now, instance);
        let Some(bridge) = self.vpls.bridges.get(&instance) else {
            return;
        };
        let ves = bridge.remote_ves().into_iter();
        let mut new: BTreeMap<_, _> = ves
            .map(|(pe, (ve_id, best))| (pe, bridge.pseudowire(now, ve_id, best)))
            .collect();
        let mut gone = Vec::new();
        for (&pe, &old) in &bridge.pseudowires {
            match new.get(&pe)
                == Some(&Pseudowire {
                    tunnel: None,
                    since: now,
                    ..old
                }) {
                true => _ = new.remove(&pe),
                false => gone.push((pe, old)),
            }
        }
        // First, as a VE's label may pass from one PE to another.
        for (pe, old) in gone {
            self.end_pseudowire(now, instance, pe, old);
        }
        for (pe, wire) in new {
            self.start_pseudowire(now, instance, pe, wire);
        }
    }

    /// Advertises a block for our own VE ID and for every other PE's, and no more.
    fn adjust_blocks(&mut self, now: Instant, instance: VrfId) {
        let Some(bridge) = self.vpls.bridges.get_mut(&instance) else {
            return;
        };
        let ours = bridge.settings.clone();
        let ves = bridge.remote_ves().into_values().map(|(ve_id, _)| ve_id);
        let needed: BTreeSet<_> = ves.chain([ours.ve_id]).map(offset_for).collect();
        let nlri = |offset| block_route(&ours, offset);

        let spare = Vec::from_iter(
            bridge
                .blocks
                .extract_if(.., |offset, _| !needed.contains(offset)),
        );
        bridge
            .spare_blocks
            .extend(spare.iter().map(|&(_, base)| base));
        let mut fresh = Vec::new();
        for offset in needed {
            if !bridge.blocks.contains_key(&offset)
                && bridge.blocks.len() < MAX_BLOCKS
                && let Some(base) = (self.vpls.labels)
                    .take_recalled((ours.route_target, offset), ours.control_word)
                    .or_else(|| bridge.spare_blocks.pop_front())
                    .or_else(|| self.vpls.labels.take_block(now, ours.control_word))
            {
                bridge.blocks.insert(offset, base);
                fresh.push((offset, base));
            }
        }
        for (offset, _) in spare {
            self.note_block(ours.route_target, offset, None);
            self.withdraw(nlri(offset));
        }
        let info = Layer2Info {
            encapsulation: Layer2Info::VPLS,
            control_word: ours.control_word,
            sequenced: false,
            mtu: ours.mtu,
        };
        for (offset, base) in fresh {
            self.note_block(ours.route_target, offset, Some(base));
            self.originate(LocalRoute::vpls(
                nlri(offset),
                base,
                self.address,
                vec![ours.route_target],
                info,
            ));
        }
    }

    pub(super) fn withdraw_blocks(&mut self, now: Instant, instance: VrfId) {
        let Some(bridge) = self.vpls.bridges.get(&instance) else {
            return;
        };
        for &base in bridge.blocks.values().chain(&bridge.spare_blocks) {
            self.vpls.labels.give_back_block(now, base);
        }
        let ours = bridge.settings.clone();
        for offset in Vec::from_iter(bridge.blocks.keys().copied()) {
            self.note_block(ours.route_target, offset, None);
            self.withdraw(block_route(&ours, offset));
        }
    }

    fn start_pseudowire(
        &mut self,
        now: Instant,
        instance: VrfId,
        pe: Ipv4Addr,
        mut wire: Pseudowire,
    ) {
        let label = wire.in_label.filter(|_| wire.fault.is_none());
        let admitted = label.map(|label| self.retain_pe(now, pe, label, instance).map(drop));
        self.count(admitted.unwrap_or(Ok(())));
        let Some(bridge) = self.vpls.bridges.get_mut(&instance) else {
            return;
        };
        wire.fault = wire
            .fault
            .or(admitted.and_then(Result::err).map(|_| "no-label"));
        tracing::info!(vpls = %bridge.settings.name, %pe, state = wire.fault.unwrap_or("up"), "pseudowire");
        bridge.pseudowires.insert(pe, wire);
        self.note_pseudowire(instance, pe, wire.fault.unwrap_or("up"));
        let Some(label) = label.filter(|_| wire.fault.is_none()) else {
            return;
        };
        self.bind_label(
            label,
            LabelAction::Bridge(instance, pe),
            LabelOwner::Pseudowire,
        );
        wire.tunnel = self.tunnel_for(
            User::Pseudowire(instance, pe),
            instance,
            vec![Leg::Pseudowire(pe)],
        );
        self.vpls
            .bridges
            .entry(instance)
            .and_modify(|it| _ = it.pseudowires.insert(pe, wire));
        // Tunnels that it was in before have the old label.
        self.review_fanouts_of(instance, pe);
        self.unsettle_bridge(instance);
        self.exchange_joins(now, instance, pe);
    }

    fn note_pseudowire(&mut self, instance: VrfId, pe: Ipv4Addr, state: &'static str) {
        self.note_in_vpn(instance, || {
            Event::new(EventKind::Pseudowire, state).with_neighbor(pe)
        });
    }

    fn end_pseudowire(&mut self, now: Instant, instance: VrfId, pe: Ipv4Addr, wire: Pseudowire) {
        self.note_pseudowire(instance, pe, "down");
        self.vpls
            .bridges
            .entry(instance)
            .and_modify(|it| _ = it.pseudowires.remove(&pe));
        let Some(label) = wire.tunnel.and(wire.in_label) else {
            return;
        };
        self.unbind_label(label);
        self.forget_stations_at(instance, Arrival::Pe(pe));
        self.forget_pim_joins(instance, pe);
        self.tunnel_for(User::Pseudowire(instance, pe), instance, Vec::new());
        self.release_pe(now, pe, label);
        self.unsettle_bridge(instance);
    }
}

/// A route that names two instances would join their LANs.
pub(super) fn instance_among(
    by_target: &BTreeMap<RouteTarget, VrfId>,
    path: &Path,
) -> Result<Option<VrfId>, Discard> {
    let targets = path.attributes.route_targets();
    let mut instances = BTreeSet::from_iter(targets.filter_map(|it| by_target.get(&it).copied()));
    let first = instances.pop_first();
    let is_sole = instances.is_empty();
    is_sole.then_some(first).ok_or(Discard::AmbiguousVplsRoute)
}

fn block_route(ours: &config::Vpls, offset: u16) -> Nlri {
    Nlri::Vpls {
        rd: ours.rd,
        ve_id: ours.ve_id,
        offset,
        size: BLOCK_SIZE,
    }
}
