//! Looking through BGP's table, a page at a time, for routes that a VRF should have had.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_bgp::{Nlri, Path};
use mvpn_wire::PGroup;
use mvpn_wire::bgp::RouteDistinguisher;

use super::walk::Walk;

const DESTINATIONS_PER_PAGE: usize = 1024;

/// Why a route may be the VRF's. VPNs share addresses, so covering one says little. Surer sorts later.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kinship {
    /// No other VRF here takes it, and no other MDT has its RD.
    Unclaimed,
    /// Its PE has the VRF's default group under the same RD.
    SameMdt,
    /// It has one of the VRF's targets.
    Imported,
}

#[derive(Clone, Debug)]
pub(super) struct Candidate {
    pub(super) rd: RouteDistinguisher,
    pub(super) prefix: Ipv4Net,
    pub(super) path: Path,
    pub(super) kinship: Kinship,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Clues {
    /// The likeliest VPN route to the source, and to the RP.
    pub(super) candidates: BTreeMap<Ipv4Addr, Candidate>,
    /// A PE with the VRF's targets and another default group, or the reverse.
    pub(super) stray_pe: Option<Ipv4Addr>,
}

#[derive(Debug, Default)]
pub(super) struct Search {
    last: Option<Nlri>,
    is_done: bool,
    pub(super) clues: Clues,
}

impl Search {
    /// Returns whether it has come to the end.
    pub(super) fn advance(&mut self, walk: &Walk<'_>) -> bool {
        let speaker = walk
            .router
            .bgp()
            .filter(|_| !self.is_done && !walk.is_global());
        let Some(speaker) = speaker else {
            return true;
        };
        let sought = [walk.source, walk.rp.map(|rp| rp.address)];
        for (seen, nlri) in speaker.destinations_after(self.last).enumerate() {
            if seen == DESTINATIONS_PER_PAGE {
                return false;
            }
            self.last = Some(nlri);
            let paths = || speaker.routes_to(nlri).0.map(|route| route.path);
            match nlri {
                Nlri::Vpnv4 { rd, prefix } => {
                    for &address in sought.iter().flatten().filter(|it| prefix.contains(*it)) {
                        paths().for_each(|it| self.clues.consider(walk, address, (rd, prefix), it));
                    }
                }
                Nlri::Mdt { pe, group, .. } if paths().any(|it| walk.is_stray(group, it)) => {
                    self.clues.stray_pe.get_or_insert(pe);
                }
                _ => {}
            }
        }
        self.is_done = true;
        true
    }
}

impl Clues {
    fn consider(
        &mut self,
        walk: &Walk<'_>,
        address: Ipv4Addr,
        (rd, prefix): (RouteDistinguisher, Ipv4Net),
        path: &Path,
    ) {
        let Some(kinship) = walk.kinship(rd, path) else {
            return;
        };
        let rank = (kinship, prefix.prefix_len());
        let known = self.candidates.get(&address);
        if known.is_none_or(|it| (it.kinship, it.prefix.prefix_len()) < rank) {
            let path = path.clone();
            self.candidates.insert(
                address,
                Candidate {
                    rd,
                    prefix,
                    path,
                    kinship,
                },
            );
        }
    }
}

impl Walk<'_> {
    pub(super) fn imports_path(&self, path: &Path) -> bool {
        self.router.importers_of(path).contains(&self.table.id())
    }

    /// `None` for a route that is another VPN's: importing it would be no cure, but a leak.
    fn kinship(&self, rd: RouteDistinguisher, path: &Path) -> Option<Kinship> {
        if self.imports_path(path) {
            return path.igp_cost.is_none().then_some(Kinship::Imported);
        }
        let mut mdts = self.mdt_routes_of(path.originating_pe());
        match mdts.find(|&(its, ..)| its == rd) {
            Some((_, group, _)) if Some(group) == self.vrf.default_group => Some(Kinship::SameMdt),
            Some(_) => None,
            None => self
                .router
                .importers_of(path)
                .is_empty()
                .then_some(Kinship::Unclaimed),
        }
    }

    fn is_stray(&self, group: PGroup, path: &Path) -> bool {
        let has_targets = path.attributes.route_targets().next().is_some();
        match Some(group) == self.vrf.default_group {
            true => has_targets && !self.imports_path(path),
            // In an extranet, the VRF imports the targets of another that has that group.
            false => self.imports_path(path) && !self.router.domains.contains_key(&group),
        }
    }
}
