//! The neighbour that a flow is joined from, and why it is that one.

use std::net::Ipv4Addr;

use mvpn_pim::view::{DesignatedForwarder, Route, Upstream};
use mvpn_pim::{InterfaceId, Rpf};

use super::trace::{Blame, Fault};
use super::walk::{Hop, Walk};
use super::{Code, Stage};
use crate::discard::Discard;
use crate::interface::MULTICAST_TUNNEL;
use crate::view::Table;

pub(super) const NOTHING_SENT: &str = "No VPN is sending on this tree: explain one of its flows.";

impl Walk<'_> {
    /// As PIM is told it: in an aggregate VPN, each other PE is an interface.
    pub(super) fn rpf(&self, address: Ipv4Addr) -> Option<Rpf> {
        Some(match self.vrf.rib.rpf(address)? {
            Rpf::Via {
                interface: MULTICAST_TUNNEL,
                next_hop,
            } => {
                let member = self.vrf.members.get(&next_hop).filter(|it| it.is_direct);
                let interface = member.map_or(MULTICAST_TUNNEL, |it| it.interface);
                Rpf::Via {
                    interface,
                    next_hop,
                }
            }
            rpf => rpf,
        })
    }

    pub(super) fn hop_to(&self, address: Ipv4Addr) -> Option<Hop> {
        match self.rpf(address)? {
            Rpf::Local => None,
            Rpf::Connected { interface } => Some(Hop { interface, address }),
            Rpf::Via {
                interface,
                next_hop: address,
            } => Some(Hop { interface, address }),
        }
    }

    pub(super) fn election(&self, interface: InterfaceId) -> Option<DesignatedForwarder> {
        let rpa = self.rp?.address;
        let mut elections = self.vrf.pim.designated_forwarders();
        elections.find(|it| (it.interface, it.rpa) == (interface, rpa))
    }

    pub(super) fn is_df(&self, interface: InterfaceId) -> bool {
        self.election(interface).is_some_and(|it| it.is_df)
    }

    /// Checks the route to the tree's root, and the neighbour that it leads to. Returns that.
    pub(super) fn check_way_to(&mut self, root: Ipv4Addr, route: Option<&Route>) -> Option<Hop> {
        let proxy = route
            .and_then(|route| route.vector)
            .map(|vector| vector.proxy);
        let target = proxy.unwrap_or(root);
        let (Some(rpf), Some(found)) = (self.rpf(target), self.describe_route(target)) else {
            self.trace
                .blame(Stage::Route, Blame::Cause, self.missing_route(target));
            return None;
        };
        let aim = match proxy {
            Some(proxy) => format!("Joins for {root} are steered to the border router {proxy}. "),
            None if Some(root) == self.source => String::new(),
            None => "The flow is on the shared tree, which leads to the RP. ".to_owned(),
        };
        self.trace.ok(Stage::Route, aim + &found);
        self.check_switchover(root);

        let mut hop = self.hop_to(target)?;
        let name = self.table.interface_name(hop.interface);
        if let Some(fault) = self
            .table
            .interface(hop.interface)
            .and_then(|it| self.boundary_on(it))
        {
            self.trace.blame(Stage::RpfNeighbor, Blame::Cause, fault);
            return Some(hop);
        }
        if matches!(rpf, Rpf::Connected { .. }) && proxy.is_none() && Some(root) == self.source {
            self.trace.ok(
                Stage::RpfNeighbor,
                format!("None is needed: the source is on {name}."),
            );
            return Some(hop);
        }
        let mut why = self.reason_for(target);
        let winner = route.into_iter().flat_map(|route| &route.asserts);
        let mut winner = winner.filter(|it| it.interface == hop.interface && !it.is_winner);
        if let Some(assert) = winner.find(|it| it.winner != hop.address) {
            (hop.address, why) = (assert.winner, "it has won an Assert");
        }
        if self.is_bidir() {
            match self.election(hop.interface).map(|it| it.df) {
                Some(Some(df)) => (hop.address, why) = (df, "it is the designated forwarder"),
                Some(None) if self.vrf.pim.is_neighbor(hop.interface, hop.address) => {
                    // No join can be sent, but what others put on the link is still taken.
                    let fault = no_forwarder(&name, root);
                    self.trace.blame(Stage::RpfNeighbor, Blame::Suspect, fault);
                    return Some(hop);
                }
                None if matches!(rpf, Rpf::Connected { .. }) => {
                    self.trace.ok(
                        Stage::RpfNeighbor,
                        format!("None is needed: {name} is the RP's link."),
                    );
                    return Some(hop);
                }
                _ => {}
            }
        }
        self.check_neighbor(hop, target, why, route);
        Some(hop)
    }

    fn reason_for(&self, target: Ipv4Addr) -> &'static str {
        match self
            .vpn_route(target)
            .map(|(_, path)| path.attributes.connector)
        {
            Some(Some(_)) => "the route's Connector names it",
            Some(None) => "it is the BGP next hop, and the route has no Connector",
            None => "it is the route's next hop",
        }
    }

    fn check_neighbor(&mut self, hop: Hop, target: Ipv4Addr, why: &str, route: Option<&Route>) {
        let (address, name) = (hop.address, self.table.interface_name(hop.interface));
        let chosen = format!("{address} on {name}, because {why}.");
        if self.vrf.pim.is_neighbor(hop.interface, address) {
            let is_joined = route.is_some_and(|it| matches!(it.upstream, Upstream::Joined { .. }));
            let joins = if is_joined {
                "It has been sent a join."
            } else {
                "It needs no join now."
            };
            return self
                .trace
                .ok(Stage::RpfNeighbor, format!("{chosen} {joins}"));
        }
        let (blame, fault) = if !self.is_tunnel(hop.interface) {
            (Blame::Cause, missing_neighbor(self.table, hop))
        } else if let Some(fault) = self.missing_connector(target) {
            (Blame::Cause, fault)
        } else {
            let problem = format!("{chosen} But it is not a PIM neighbour there.");
            (
                Blame::Symptom,
                Code::SilentPe.fault(problem, self.where_hellos_are_lost(address)),
            )
        };
        self.trace.blame(Stage::RpfNeighbor, blame, fault);
    }

    /// draft-rosen-vpn-mcast-07 section 6.2: without a Connector, the next hop must be the PE.
    pub(super) fn missing_connector(&self, target: Ipv4Addr) -> Option<Fault> {
        let (rd, path) = self.vpn_route(target)?;
        let next_hop = path.next_hop;
        let domain = self.router.domains.get(&self.vrf.default_group?)?;
        if path.attributes.connector.is_some() || domain.peers.contains_key(&next_hop) {
            return None;
        }
        let pe = domain.peers.iter().find(|(_, rds)| rds.contains(&rd));
        let problem = format!(
            "The route has no Connector, and its next hop {next_hop} is not a PIM neighbour on {}.",
            self.table.interface_name(MULTICAST_TUNNEL)
        );
        let cure = |pe: &str| {
            format!(
                "Have {pe} attach the Connector attribute, and every router on the way pass it on. \
                 Or keep the PE's tunnel address as the next hop: no `next-hop-self` on the way."
            )
        };
        match pe {
            Some((pe, _)) => Some(Code::NoConnector.fault(
                format!("{problem} By its RD, the route is from {pe}."),
                cure(&pe.to_string()),
            )),
            // A next hop with MDTs of its own is a PE, and what it lacks is this VPN's.
            None => self.mdt_routes_of(next_hop).next().is_none().then(|| {
                let or_else = format!("If {next_hop} is the PE itself, its VRF lacks an MDT.");
                Code::NoConnector.fault(problem, format!("{} {or_else}", cure("the source's PE")))
            }),
        }
    }

    /// A flow that is left on the shared tree still arrives, by a longer way.
    fn check_switchover(&mut self, root: Ipv4Addr) {
        if let Some(source) = self.source.filter(|&it| it != root && !self.is_bidir())
            && self.rpf(source).is_none()
        {
            self.trace
                .blame(Stage::Route, Blame::Aside, self.missing_route(source));
        }
    }

    /// What to do if all is in place here, and nothing comes.
    pub(super) fn where_to_look(&self, arrival: Option<Hop>) -> String {
        let slow = "A slow flow needs a longer `--interval`.";
        let Some(hop) = arrival else {
            return match self.is_first_hop() {
                true => format!("{NOTHING_SENT} {slow}"),
                false => format!("Run {} on the source's router. {slow}", self.command()),
            };
        };
        if Some(hop.address) == self.source && self.is_first_hop() {
            let link = self.table.interface_name(hop.interface);
            return format!(
                "Check that the source is sending to this group, on the port and VLAN of {link}. {slow}"
            );
        }
        let mut advice = format!("Run {} on {}. {slow}", self.command(), hop.address);
        if hop.interface == MULTICAST_TUNNEL
            && self.router.discards.contains_key(&Discard::ForeignDataMdt)
        {
            advice += " This router has refused Data MDTs: if the flow is on one, its group must be \
                       within `mdt.data.accept`, and be no other VRF's.";
        }
        advice
    }
}

/// On a real link.
pub(super) fn missing_neighbor(table: Table<'_>, Hop { interface, address }: Hop) -> Fault {
    let name = table.interface_name(interface);
    let link = table.pim().interfaces().find(|it| it.id == interface);
    let others = match link.and_then(|link| link.pim).map(|pim| pim.neighbors) {
        None => {
            return Code::PimDisabled.fault(
                format!("Joins must go to {address} on {name}, where PIM is off."),
                format!("Take `pim = false` off the interface {name}."),
            );
        }
        Some(0) => "No router's hellos arrive there.",
        Some(_) => "Other routers' hellos do arrive there.",
    };
    Code::NoPimNeighbor.fault(
        format!("Joins must go to {address} on {name}, which is not a PIM neighbour. {others}"),
        format!("Turn PIM on at {address}'s end of the link, or check the link, and the route."),
    )
}

fn no_forwarder(link: &str, rp: Ipv4Addr) -> Fault {
    Code::NoForwarder.fault(
        format!("No designated forwarder for {rp} has been elected on {link}."),
        format!(
            "Every router there must know {rp} as a bidirectional RP, and one needs a route to it \
             by another link: `mvpnctl show pim df`."
        ),
    )
}
