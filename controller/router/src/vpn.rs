//! Following BGP, and importing its VPNv4 routes into VRFs (RFC 4364).

use std::collections::BTreeSet;
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_bgp::{Event, Nlri, Path};
use mvpn_wire::Label;
use mvpn_wire::bgp::RouteDistinguisher;

use crate::{Router, VrfId};

impl Router {
    pub(crate) fn follow_bgp(&mut self, now: Instant, event: Event) {
        match event {
            Event::NextHopInUse(endpoint) => self.resolve_endpoint(now, endpoint),
            Event::NextHopUnused(endpoint) => self.release_endpoint(now, endpoint),
            Event::BestPath { nlri, old, new } => match nlri {
                Nlri::Vpnv4 { rd, prefix } => self.import(now, rd, prefix, old, new),
                Nlri::Mdt { rd, pe, group } => self.discover(now, rd, pe, group, new),
                Nlri::LabeledUnicast { prefix } => self.follow_labeled_route(now, prefix, new),
                Nlri::Mvpn { .. } => self.follow_mvpn_route(now, nlri, old, new),
                Nlri::Vpls { .. } => self.follow_vpls_route(nlri, old, new),
                Nlri::Ipv4Unicast { .. } => {}
            },
            Event::LabelBound { local, remote } => self.swap_label(local, remote),
            Event::LabelUnbound(label) => self.unbind_label(label),
        }
    }

    /// The VRFs that import any of the path's route targets (section 4.3.1).
    pub(crate) fn importers_of(&self, path: &Path) -> BTreeSet<VrfId> {
        let targets = path.attributes.route_targets();
        let importers = targets.filter_map(|target| self.importers.get(&target));
        importers.flatten().copied().collect()
    }

    fn import(
        &mut self,
        now: Instant,
        rd: RouteDistinguisher,
        prefix: Ipv4Net,
        old: Option<Path>,
        new: Option<Path>,
    ) {
        // A reserved label names no VRF at the far end.
        let new = new.filter(|path| path.label >= Some(Label::FIRST_UNRESERVED));
        let importers = |path: &Option<Path>| path.as_ref().map(|path| self.importers_of(path));
        let had = importers(&old).unwrap_or_default();
        let has = importers(&new).unwrap_or_default();
        for &vrf in had.union(&has) {
            self.edit_route(now, vrf, prefix, |candidates| {
                match new.as_ref().filter(|_| has.contains(&vrf)) {
                    Some(path) => candidates.vpn.insert(rd, path.clone()),
                    None => candidates.vpn.remove(&rd),
                };
            });
        }
    }
}
