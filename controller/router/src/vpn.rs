//! Following BGP, and importing its VPNv4 routes into VRFs (RFC 4364).

use std::collections::{BTreeSet, HashMap};
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_bgp::{Event, Nlri, Path};
use mvpn_wire::Label;
use mvpn_wire::bgp::{RouteDistinguisher, RouteTarget};

use crate::{Router, VrfId};

/// The VRFs that import each route target.
pub(crate) type Importers = HashMap<RouteTarget, BTreeSet<VrfId>>;

impl Router {
    pub(crate) fn follow_bgp(&mut self, now: Instant, event: Event) {
        match event {
            Event::NextHopInUse(endpoint) => self.use_endpoint(now, endpoint),
            Event::NextHopUnused(endpoint) => self.release_endpoint(now, endpoint),
            Event::BestPath { nlri, old, new } => match nlri {
                Nlri::Vpnv4 { rd, prefix } => self.import(now, rd, prefix, old, new),
                Nlri::Mdt { rd, pe, group } => self.discover(now, rd, pe, group, new),
                Nlri::LabeledUnicast { prefix } => self.follow_labeled_route(now, prefix, new),
                Nlri::Mvpn { .. } => self.follow_mvpn_route(now, nlri, old, new),
                Nlri::Vpls { .. } => self.follow_vpls_route(nlri, old, new),
                Nlri::Ipv4Unicast { .. } => {}
            },
            Event::LabelBound { local, remote } => {
                self.note_swap(local, Some(remote));
                self.swap_label(local, remote);
            }
            Event::LabelUnbound(label) => {
                self.note_swap(label, None);
                self.unbind_label(label);
            }
        }
    }

    /// The VRFs that import any of the path's route targets (section 4.3.1).
    pub(crate) fn importers_of(&self, path: &Path) -> BTreeSet<VrfId> {
        importers_among(&self.importers, path)
    }

    /// Imports and drops what BGP holds already, as the VRFs' route targets now call for.
    pub(crate) fn set_importers(&mut self, now: Instant, importers: Importers) {
        let former = std::mem::replace(&mut self.importers, importers);
        let speaker = self.bgp.iter().filter(|_| former != self.importers);
        let mut edits = Vec::new();
        for route in speaker.flat_map(|speaker| speaker.routes()) {
            if let Nlri::Vpnv4 { rd, prefix } = route.nlri
                && route.best
                && is_usable(route.path)
            {
                let (had, has) = (
                    importers_among(&former, route.path),
                    self.importers_of(route.path),
                );
                let path = |vrf| has.contains(vrf).then(|| route.path.clone());
                edits.extend(
                    (had.symmetric_difference(&has)).map(|vrf| (*vrf, rd, prefix, path(vrf))),
                );
            }
        }
        for (vrf, rd, prefix, path) in edits {
            self.set_vpn_path(now, vrf, rd, prefix, path);
        }
    }

    fn import(
        &mut self,
        now: Instant,
        rd: RouteDistinguisher,
        prefix: Ipv4Net,
        old: Option<Path>,
        new: Option<Path>,
    ) {
        let new = new.filter(is_usable);
        let importers = |path: &Option<Path>| path.as_ref().map(|path| self.importers_of(path));
        let had = importers(&old).unwrap_or_default();
        let has = importers(&new).unwrap_or_default();
        for &vrf in had.union(&has) {
            let path = new.clone().filter(|_| has.contains(&vrf));
            self.set_vpn_path(now, vrf, rd, prefix, path);
        }
    }

    fn set_vpn_path(
        &mut self,
        now: Instant,
        vrf: VrfId,
        rd: RouteDistinguisher,
        prefix: Ipv4Net,
        path: Option<Path>,
    ) {
        self.edit_route(now, vrf, prefix, |candidates| {
            match path {
                Some(path) => candidates.vpn.insert(rd, path),
                None => candidates.vpn.remove(&rd),
            };
        });
    }
}

/// A reserved label names no VRF at the far end.
fn is_usable(path: &Path) -> bool {
    path.label >= Some(Label::FIRST_UNRESERVED)
}

fn importers_among(importers: &Importers, path: &Path) -> BTreeSet<VrfId> {
    let targets = path.attributes.route_targets();
    let importers = targets.filter_map(|target| importers.get(&target));
    importers.flatten().copied().collect()
}
