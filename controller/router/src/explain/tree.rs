//! This router's hop of a provider tree.

use std::net::Ipv4Addr;

use mvpn_config::MplsTree;
use mvpn_intent::{RelayId, TreeId};
use mvpn_pim::view::Upstream;
use mvpn_pim::{Incoming, RouteId, SourceGroup};
use mvpn_wire::PGroup;

use super::rp::no_rp;
use super::rpf::{NOTHING_SENT, missing_neighbor};
use super::trace::{Blame, Fault, list};
use super::walk::{Hop, Walk, command};
use super::{Code, Stage};
use crate::{Subject, Tunnel};

impl Walk<'_> {
    /// A PIM tree that must end here. Returns whether it is joined.
    pub(super) fn check_tree_in(&mut self, tree: TreeId, blame: Blame) -> bool {
        let id = RouteId::new(tree.root, tree.group.0);
        match self.joined(id) {
            Ok(how) => {
                self.trace.ok(Stage::ProviderTree, format!("{id} {how}."));
                if self
                    .core
                    .pim()
                    .forwarding(id)
                    .is_some_and(|it| it.incoming != Incoming::Nothing)
                {
                    self.trace
                        .need(format!("the tree {id}"), Subject::Tree(tree));
                    self.trace
                        .meters
                        .trees
                        .push((format!("The tree {id}"), Subject::Tree(tree)));
                }
                true
            }
            Err(mut fault) => {
                fault.problem = format!("{id} cannot be joined. {}", fault.problem);
                self.trace.blame(Stage::ProviderTree, blame, fault);
                false
            }
        }
    }

    fn joined(&self, id: RouteId) -> Result<String, Fault> {
        let rp = self.core.rps().mapping().rp(id.group);
        let root = id.source.or(rp.map(|rp| rp.address));
        let root = root.ok_or_else(|| no_rp(self.core.name(), id.group))?;
        let Some(route) = self.core.pim().route(self.now, id) else {
            return Err(Code::TableFull.fault(
                "The provider's PIM has no room for it.",
                "See `route_limit` in `mvpnctl show drops`, and what fills `mvpnctl show mroute --vrf global`.",
            ));
        };
        let link = list(route.rpf_interface.map(|it| self.core.interface_name(it)));
        let proxy = route.vector.map(|vector| vector.proxy);
        match (route.upstream, route.rpf_interface) {
            (Upstream::Joined { neighbor, .. }, _) => {
                let steered = proxy.map(|it| format!(", towards the border router {it}"));
                Ok(format!(
                    "is joined through {neighbor} on {link}{}",
                    steered.unwrap_or_default()
                ))
            }
            (Upstream::NoNeighbor { next_hop: address }, Some(interface)) => {
                Err(missing_neighbor(self.core, Hop { interface, address }))
            }
            (Upstream::NoRoute | Upstream::NoNeighbor { .. }, _) => {
                Err(self.missing_interior_route(self.core, proxy.unwrap_or(root)))
            }
            (Upstream::Local, _) => Ok("has its RP at this router".to_owned()),
            (Upstream::Connected, _) => Ok(format!("starts on {link}, and needs no join")),
            (Upstream::NotJoined, _) => Ok("comes down the shared tree".to_owned()),
        }
    }

    /// A PIM tree that starts here. Returns how many branches it has.
    pub(super) fn check_tree_out(&mut self, group: PGroup, load: &str, blame: Blame) -> usize {
        let id = SourceGroup::new(self.router.address, group.0);
        let forwarding = self.core.pim().forwarding(id);
        let branches = forwarding.map(|it| it.outgoing).unwrap_or_default();
        if branches.is_empty() {
            let fault = self.no_branches(id, load);
            self.trace.blame(Stage::ProviderTree, blame, fault);
        } else {
            let names = list(branches.iter().map(|&it| self.core.interface_name(it)));
            self.trace.ok(
                Stage::ProviderTree,
                format!("{id} takes {load} out by {names}."),
            );
        }
        branches.len()
    }

    fn no_branches(&self, id: SourceGroup, load: &str) -> Fault {
        let problem = format!("No router has joined {id}, which should carry {load}.");
        let is_shared = self
            .router
            .domains
            .get(&PGroup(id.group))
            .is_some_and(|it| it.is_shared);
        if is_shared && self.core.rps().mapping().rp(id.group).is_none() {
            return no_rp(self.core.name(), id.group);
        }
        let links: Vec<_> = self.core.pim().interfaces().collect();
        let name = |link: &mvpn_pim::view::Interface| self.core.interface_name(link.id);
        let off: Vec<_> = links
            .iter()
            .filter(|it| it.pim.is_none())
            .map(name)
            .collect();
        let lonely = links
            .iter()
            .filter(|it| it.pim.is_some_and(|pim| pim.neighbors == 0));
        let lonely: Vec<_> = lonely.map(name).collect();
        if !links.is_empty() && off.len() == links.len() {
            let cure = format!("Take `pim = false` off {}.", list(&off));
            Code::PimDisabled.fault(format!("{problem} PIM is off on every core link."), cure)
        } else if !links.is_empty() && off.len() + lonely.len() == links.len() {
            let cure = format!(
                "Turn PIM on at the far end of {}, or check the link.",
                list(lonely)
            );
            Code::NoPimNeighbor.fault(
                format!("{problem} There is no PIM neighbour in the core."),
                cure,
            )
        } else {
            let cure = format!(
                "Run {} on another PE of the VPN, and on each router from there to here.",
                command(self.core.name(), Some(id.source), id.group)
            );
            Code::NoBranches.fault(problem, cure)
        }
    }

    /// A point-to-multipoint path that must end here.
    pub(super) fn check_mpls_in(&mut self, root: Ipv4Addr, group: PGroup, blame: Blame) {
        let path = self.router.mpls_tree(root, group);
        let Some((interface, label)) = path.and_then(|path| self.router.path_arrival(path)) else {
            let fault = Code::NoMplsPath.fault(
                format!(
                    "({root}, {group}) is an MPLS tree, and no `[[mpls.tree]]` brings it here."
                ),
                "Add one with that root and group, and the interface and label that it arrives by.",
            );
            return self.trace.blame(Stage::ProviderTree, blame, fault);
        };
        let link = self.core.interface_name(interface);
        let detail =
            format!("The MPLS tree ({root}, {group}) arrives on {link} under label {label}.");
        self.trace.ok(Stage::ProviderTree, detail);
        let subject = Subject::Relay(RelayId::Switched(interface, label));
        self.trace
            .need(format!("the tree ({root}, {group})"), subject);
    }

    /// Returns how many branches it has.
    pub(super) fn check_mpls_out(&mut self, path: &MplsTree) -> usize {
        for branch in &path.branches {
            let (via, label) = (branch.via, branch.out_label);
            match self.unicast_way(via) {
                Ok(way) => self.trace.ok(
                    Stage::ProviderTree,
                    format!("A branch under label {label} {way}."),
                ),
                Err(fault) => self.trace.blame(Stage::ProviderTree, Blame::Cause, fault),
            }
        }
        path.branches.len()
    }

    /// An MPLS tree has no PIM state: its configuration is all that there is to follow.
    pub(super) fn check_mpls_hop(&mut self, path: &MplsTree) {
        let (root, group) = (path.root, path.group);
        if root != self.router.address {
            self.check_mpls_in(root, group, Blame::Cause);
        }
        self.trace.meters.copies = self.check_mpls_out(path) as u64;
        self.trace.meters.if_silent = NOTHING_SENT.to_owned();
        let fanouts = self.router.aggregates.fanouts.on_tree(group);
        for id in fanouts.filter(|_| root == self.router.address) {
            let tunnel = Subject::Tunnel(Tunnel::Fanout(id));
            self.trace
                .need(format!("the tunnel {id} onto the tree"), tunnel);
            self.trace.meters.entries.push(tunnel);
        }
    }

    /// How plain IP gets to another router, as the end of a sentence.
    pub(super) fn unicast_way(&self, router: Ipv4Addr) -> Result<String, Fault> {
        let neighbor = self.router.core_neighbor(router);
        let neighbor = neighbor.ok_or_else(|| self.missing_interior_route(self.core, router))?;
        let (address, link) = (
            neighbor.address,
            self.core.interface_name(neighbor.interface),
        );
        match self.router.arp.mac(neighbor) {
            Some(_) => Ok(format!("leaves for {address} on {link}")),
            None => Err(Code::NoArp.fault(
                format!(
                    "{router} is reached through {address} on {link}, which does not answer ARP."
                ),
                "Check the link, its VLAN, and the neighbour's address.",
            )),
        }
    }
}
