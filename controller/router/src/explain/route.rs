//! The unicast route that a tree follows backwards, or why there is none.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_bgp::{Family, Path, State};
use mvpn_wire::bgp::RouteDistinguisher;

use super::Code;
use super::search::{Candidate, Kinship};
use super::trace::{Fault, list};
use super::walk::Walk;
use crate::rib::{Best, Configured, Rib};
use crate::view::Table;

/// The longest match, with its prefix.
pub(super) fn lookup(rib: &Rib, address: Ipv4Addr) -> Option<(Ipv4Net, Best<'_>)> {
    let prefixes = (0..=32)
        .rev()
        .filter_map(|length| Ipv4Net::new(address, length).ok());
    prefixes
        .map(|it| it.trunc())
        .find_map(|prefix| Some((prefix, rib.get(prefix)?)))
}

impl<'a> Walk<'a> {
    /// The VPN route to `address`, if that is its best.
    pub(super) fn vpn_route(&self, address: Ipv4Addr) -> Option<(RouteDistinguisher, &'a Path)> {
        match lookup(&self.vrf.rib, address)? {
            (prefix, Best::Vpn(path)) => Some((self.vrf.rib.distinguisher(prefix)?, path)),
            _ => None,
        }
    }

    pub(super) fn describe_route(&self, address: Ipv4Addr) -> Option<String> {
        let (prefix, best) = lookup(&self.vrf.rib, address)?;
        let name = |interface| self.table.interface_name(interface);
        let gateway = best
            .gateway()
            .map_or("that leads nowhere".to_owned(), |gateway| {
                format!("via {} on {}", gateway.address, name(gateway.interface))
            });
        let kind = match best {
            Best::Configured(Configured::Local) => {
                return Some(format!("{address} is this router."));
            }
            Best::Configured(Configured::Connected(link)) => format!("connected on {}", name(link)),
            Best::Configured(Configured::Static(_)) => format!("a static route {gateway}"),
            Best::Igp(_) => format!("a route {gateway}"),
            Best::Labeled(path) => format!("a labelled BGP route with next hop {}", path.next_hop),
            Best::Vpn(path) => format!(
                "a VPN route with RD {} and next hop {}, from BGP neighbour {}",
                list(self.vrf.rib.distinguisher(prefix)),
                path.next_hop,
                path.source.neighbor
            ),
        };
        Some(format!("{address} is in {prefix}, {kind}."))
    }

    pub(super) fn missing_route(&self, address: Ipv4Addr) -> Fault {
        let is_discarded = lookup(&self.vrf.rib, address).is_some();
        if self.is_global() || is_discarded || self.link_down(self.table, address).is_some() {
            return self.missing_interior_route(self.table, address);
        }
        let problem = format!("VRF {} has no route to {address}.", self.table.name());
        let candidate = self.clues.candidates.get(&address);
        let certain = candidate.filter(|it| it.kinship > Kinship::Unclaimed);
        let passed_over = |candidate| self.passed_over(&problem, candidate);
        // A session that is down is a better guess than a route that may be another VPN's.
        let found = (certain.map(passed_over))
            .or_else(|| self.bgp_fault(&problem, Family::VPNV4, "vpnv4"))
            .or_else(|| candidate.map(passed_over));
        found.unwrap_or_else(|| {
            Code::NoRoute.fault(
                format!("{problem} BGP has none that could be this VPN's."),
                format!(
                    "Check the address. Then see that the PE of its site has a route to it, and \
                     exports that with one of this VRF's targets ({}).",
                    self.imports()
                ),
            )
        })
    }

    pub(super) fn missing_interior_route(&self, table: Table<'_>, address: Ipv4Addr) -> Fault {
        self.link_down(table, address).unwrap_or_else(|| {
            Code::NoRoute.fault(
                format!("VRF {} has no route that leads to {address}.", table.name()),
                "Check the IGP, or add a `[[route]]`. A route out of a Linux link that is not one \
                 of the router's interfaces does not count.",
            )
        })
    }

    /// A link that is down, if a connected or static route to `address` would use it.
    pub(super) fn link_down(&self, table: Table<'_>, address: Ipv4Addr) -> Option<Fault> {
        let routes = self.router.config.routes.iter().filter(|route| {
            route.prefix.contains(&address)
                && route.vrf.as_deref().unwrap_or("global") == table.name()
        });
        let ends: Vec<_> = routes.map(|route| route.via).chain([address]).collect();
        let mut down = table.down_interfaces();
        let link = down.find(|link| ends.iter().any(|end| link.address.contains(end)))?;
        Some(Code::LinkDown.fault(
            format!("{address} is reached by {}, which is down.", link.name),
            format!(
                "Check the cable of port {}, the Linux link that `carrier` names, and that {} is \
                 not set down in Linux.",
                link.attachment.port, link.name
            ),
        ))
    }

    pub(super) fn imports(&self) -> String {
        list(self.settings().into_iter().flat_map(|vrf| &vrf.import))
    }

    fn passed_over(&self, problem: &str, candidate: &Candidate) -> Fault {
        let Candidate {
            rd,
            prefix,
            path,
            kinship,
        } = candidate;
        let (pe, name) = (path.originating_pe(), self.table.name());
        let found = format!("{problem} BGP has {prefix} with RD {rd} from {pe}");
        if *kinship == Kinship::Imported {
            let next_hop = path.next_hop;
            return Code::UnreachableNextHop.fault(
                format!("{found}, but no tunnel leads to its next hop {next_hop}."),
                format!(
                    "Give the global table a route to {next_hop}. If that is in another AS, use \
                     labelled unicast, or `next-hop-self` at the border."
                ),
            );
        }
        let targets = list(path.attributes.route_targets());
        let condition = match kinship {
            Kinship::SameMdt => "That RD is on this VPN's Default MDT, so add",
            _ => "If that is this VPN's route, and not another's with the same addresses, add",
        };
        Code::WrongRouteTarget.fault(
            format!("{found}, but its targets are {targets}, and the VRF imports {}.", self.imports()),
            format!("{condition} one of its targets to `import` of VRF {name}, or correct `export` on {pe}."),
        )
    }

    /// What keeps routes of a family from arriving, if anything plainly does.
    pub(super) fn bgp_fault(&self, problem: &str, family: Family, name: &str) -> Option<Fault> {
        let Some(speaker) = self.router.bgp() else {
            let cure = "Add `[bgp]`, with the other PEs or a route reflector as neighbours.";
            return Some(Code::BgpDown.fault(format!("{problem} BGP is not configured."), cure));
        };
        let (up, down): (Vec<_>, Vec<_>) = speaker
            .neighbors()
            .partition(|it| it.state == State::Established);
        if !up.is_empty() && up.iter().all(|it| !it.families.contains(&family)) {
            return Some(Code::BgpFamily.fault(
                format!("{problem} No BGP session carries the family {name}."),
                format!("Add \"{name}\" to the neighbour's `families`, at both ends."),
            ));
        }
        let sessions = down.iter().map(|it| match it.last_error {
            Some(error) => format!("{} ({error})", it.address),
            None => it.address.to_string(),
        });
        (!down.is_empty()).then(|| {
            Code::BgpDown.fault(
                format!("{problem} BGP is not established with {}.", list(sessions)),
                "See `mvpnctl show bgp neighbors`. The ends must reach each other, and agree on \
                 addresses, AS numbers and password.",
            )
        })
    }
}
