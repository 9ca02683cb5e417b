//! Who wants the flow, or why nobody seems to.

use std::net::Ipv4Addr;

use mvpn_pim::view::{FilterMode, IgmpGroup, Membership, Outgoing, Register};
use mvpn_pim::{Discard, InterfaceId, RouteId, Rpf};

use super::trace::{Blame, Fault, list};
use super::walk::{Hop, Walk};
use super::{Code, Stage};
use crate::Interface;
use crate::interface::MULTICAST_TUNNEL;

impl<'a> Walk<'a> {
    /// Returns whether anything here wants the flow.
    pub(super) fn check_receivers(&mut self, arrival: Option<Hop>) -> bool {
        let incoming = arrival.map(|hop| hop.interface);
        let route = self.own.as_ref().or(self.shared.as_ref());
        let outgoing = route.into_iter().flat_map(|route| &route.outgoing);
        let outgoing = outgoing.filter(|link| Some(link.interface) != incoming);
        let mut wanting: Vec<_> = outgoing.map(|link| self.describe(link)).collect();
        if let Some(route) = route.filter(|route| route.local_interest) {
            let vrf = self
                .table
                .mdt_vrf(route.id)
                .or(self.table.mdt_vrf(RouteId::star(self.group)));
            wanting.push(vrf.map_or("this router's VPNs".to_owned(), |vrf| format!("VRF {vrf}")));
        }
        let to_rp = self
            .rp
            .filter(|rp| rp.bidir)
            .and_then(|rp| self.hop_to(rp.address));
        if let Some(hop) = to_rp.filter(|hop| incoming.is_some_and(|it| it != hop.interface)) {
            let name = self.table.interface_name(hop.interface);
            wanting.push(format!("the RP, by {name}, as in any bidirectional group"));
        }
        let is_wanted = !wanting.is_empty();
        if is_wanted {
            self.trace
                .ok(Stage::Receivers, format!("Wanted by {}.", list(wanting)));
        }

        let register = self.own.as_ref().and_then(|own| own.register);
        let is_unregistered = self.rp.is_some() && self.own.is_none() && self.is_first_hop();
        if let Some(fault) = self.source_left_to_another() {
            let blame = if is_wanted && !self.is_bidir() {
                Blame::Aside
            } else {
                Blame::Cause
            };
            self.trace.blame(Stage::Receivers, blame, fault);
        } else if let Some(fault) = self.members_left_to_another(incoming) {
            let blame = if is_wanted {
                Blame::Aside
            } else {
                Blame::Cause
            };
            self.trace.blame(Stage::Receivers, blame, fault);
        } else if is_wanted || register == Some(Register::Join) {
            // An unanswered Register is the RP's stage to tell of.
        } else if is_unregistered && !self.is_bidir() && !self.is_rp() {
            let detail = "None can join until the RP has learned of the source.";
            self.trace.ok(Stage::Receivers, detail);
        } else {
            // Other PEs' joins need the tunnel and our route, either of which may be what is wrong.
            let is_cut_off = self
                .source
                .is_some_and(|it| self.link_down(self.table, it).is_some());
            let is_from_site = is_cut_off || incoming.is_some_and(|it| !self.is_tunnel(it));
            let is_ingress = is_from_site && !self.is_global();
            let blame = if is_ingress {
                Blame::Symptom
            } else {
                Blame::Cause
            };
            let fault = self.behind_boundaries(incoming).filter(|_| !is_ingress);
            let fault = fault.unwrap_or_else(|| self.nobody_joined(incoming, is_ingress, register));
            self.trace.blame(Stage::Receivers, blame, fault);
        }
        is_wanted
    }

    pub(super) fn links(&self) -> impl Iterator<Item = &'a Interface> + use<'a> {
        let all = &self.router.interfaces;
        self.vrf.interfaces.iter().filter_map(|id| all.get(id))
    }

    fn describe(&self, link: &Outgoing) -> String {
        let name = self.table.interface_name(link.interface);
        match link.membership {
            Some(Membership::Source) => format!("members on {name}"),
            Some(Membership::AnySource) => format!("members for any source on {name}"),
            None if link.interface == MULTICAST_TUNNEL => format!("other PEs on {name}"),
            None => format!("a PIM join on {name}"),
        }
    }

    /// On a LAN with several routers, only one registers a source, or forwards it to a Bidir RP.
    fn source_left_to_another(&self) -> Option<Fault> {
        let rp = self.rp?;
        let Rpf::Connected { interface } = self.rpf(self.source?)? else {
            return None;
        };
        let is_upstream = self
            .hop_to(rp.address)
            .is_some_and(|it| it.interface == interface);
        let forwarder = self
            .other_forwarder(interface)
            .filter(|_| !(rp.bidir && is_upstream))?;
        Some(self.left_to(forwarder, interface, "The source is"))
    }

    fn members_left_to_another(&self, incoming: Option<InterfaceId>) -> Option<Fault> {
        let route = self.own.as_ref().or(self.shared.as_ref());
        let is_served =
            |id| route.is_some_and(|it| it.outgoing.iter().any(|it| it.interface == id));
        let routes = || self.own.iter().chain(&self.shared);
        let mut asserts = routes().flat_map(|route| &route.asserts);
        let lost = asserts
            .find(|it| !it.is_winner && Some(it.interface) != incoming && !is_served(it.interface));
        if let Some(lost) = lost {
            let forwarder = (lost.winner, "has won the Assert");
            return Some(self.left_to(forwarder, lost.interface, "The flow is wanted"));
        }
        let members = self
            .members()
            .into_iter()
            .filter(|it| self.admits_source(it));
        let mut unserved =
            members.filter(|it| Some(it.interface) != incoming && !is_served(it.interface));
        unserved.find_map(|it| {
            let forwarder = self.other_forwarder(it.interface)?;
            Some(self.left_to(forwarder, it.interface, "Members are"))
        })
    }

    fn other_forwarder(&self, interface: InterfaceId) -> Option<(Ipv4Addr, &'static str)> {
        if self.is_bidir() {
            let election = self.election(interface).filter(|it| !it.is_df)?;
            return Some((election.df?, "is the designated forwarder"));
        }
        let link = self.vrf.pim.interfaces().find(|it| it.id == interface)?;
        let dr = Some(link.pim?.dr).filter(|&dr| dr != link.address)?;
        Some((dr, "is the designated router"))
    }

    fn left_to(&self, (router, why): (Ipv4Addr, &str), link: InterfaceId, who: &str) -> Fault {
        let link = self.table.interface_name(link);
        Code::NotForwarder.fault(
            format!("{who} on {link}, where {router} {why}."),
            format!(
                "Run {} on {router}. If this router should serve the link, give it the higher \
                 `dr-priority`, or for an Assert or a bidirectional group the better route.",
                self.command()
            ),
        )
    }

    fn members(&self) -> Vec<IgmpGroup> {
        let just_before = Ipv4Addr::from_bits(self.group.to_bits().saturating_sub(1));
        let on = |link: &Interface| {
            let from = Some((link.id, just_before));
            let next = self.vrf.pim.igmp_groups_after(self.now, from).next();
            next.filter(|it| (it.interface, it.group) == (link.id, self.group))
        };
        self.links().filter_map(on).collect()
    }

    fn admits_source(&self, members: &IgmpGroup) -> bool {
        let record = members
            .sources
            .iter()
            .find(|it| Some(it.address) == self.source);
        record.map_or(members.mode == FilterMode::Exclude, |it| {
            it.expires.is_some()
        })
    }

    /// If no link that could have receivers lets the group through.
    fn behind_boundaries(&self, incoming: Option<InterfaceId>) -> Option<Fault> {
        let others = self.links().filter(|link| Some(link.id) != incoming);
        let faults: Option<Vec<_>> = others.map(|link| self.boundary_on(link)).collect();
        faults?.into_iter().next()
    }

    pub(super) fn boundary_on(&self, link: &Interface) -> Option<Fault> {
        let range = link
            .protocols
            .boundary
            .iter()
            .find(|it| it.contains(&self.group))?;
        Some(Code::Boundary.fault(
            format!(
                "Joins and packets for {range} do not cross the boundary on {}.",
                link.name
            ),
            format!(
                "If the group is to cross it, take it out of `boundary` on {}.",
                link.name
            ),
        ))
    }

    fn nobody_joined(
        &self,
        incoming: Option<InterfaceId>,
        is_ingress: bool,
        register: Option<Register>,
    ) -> Fault {
        let mut problem = "No host or router has joined the flow here.".to_owned();
        let mut say = |sentence: String| problem = format!("{problem} {sentence}");
        for members in self.members().iter().take(1) {
            let name = self.table.interface_name(members.interface);
            say(
                match self.admits_source(members) && Some(members.interface) == incoming {
                    true => format!("Members on {name} get it on the link that it comes by."),
                    false => {
                        format!("Members on {name} have joined the group, but not this source.")
                    }
                },
            );
        }
        if register.is_some() {
            say("The RP knows of the source, and has stopped its Registers.".to_owned());
        }
        let others = || self.links().filter(|link| Some(link.id) != incoming);
        let mut mention = |what: &str, is_so: &dyn Fn(&Interface) -> bool| {
            let names: Vec<_> = others().filter(|it| is_so(it)).map(|it| &it.name).collect();
            if !names.is_empty() {
                say(format!("{what} on {}.", list(names)));
            }
        };
        mention("The link is down", &|link| !link.is_up);
        mention("A boundary stops the group", &|link| {
            self.boundary_on(link).is_some()
        });
        mention("PIM is off", &|link| link.protocols.pim.is_none());
        mention("IGMP is off", &|link| {
            !link.is_core() && link.protocols.igmp.is_none()
        });

        let mut cure = match is_ingress || self.is_global() {
            true => format!(
                "Run {} on the receiver's router, and work back.",
                self.command()
            ),
            false => "Check that the receiver has joined this source and group, on a link of this \
                      VRF: `mvpnctl show igmp groups`."
                .to_owned(),
        };
        let discards = &self.vrf.pim.counters().discards;
        if self.is_ssm() && discards.contains_key(&Discard::AnySourceInSsmRange) {
            cure += " Hosts here have joined SSM groups without a source, which is ignored: they \
                     need IGMPv3, or `multicast.ssm-map`.";
        }
        Code::NoReceivers.fault(problem, cure)
    }
}
