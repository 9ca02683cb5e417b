//! Aggregate trees and ingress replication, from either end.

use std::net::Ipv4Addr;

use mvpn_bgp::Family;
use mvpn_pim::SourceGroup;
use mvpn_wire::bgp::{RouteTarget, TreeAttribute, TreeKind};

use super::trace::{Blame, Fault, list};
use super::walk::{Hop, Walk};
use super::{Code, Stage};
use crate::Subject;
use crate::aggregate::{Binding, BindingKey, Leg, Scope, space_of};
use crate::interface::MULTICAST_TUNNEL;

impl Walk<'_> {
    pub(super) fn check_aggregate_from(&mut self, pe: Ipv4Addr) {
        let Some(vpn) = self.router.aggregates.vpns.get(&self.table.id()) else {
            return;
        };
        let target = vpn.target;
        let (Some(label), true) = (vpn.label, self.vrf.members.contains_key(&pe)) else {
            let fault = self.no_member(format!("{pe} is not a member of the VPN {target}."));
            return self.trace.blame(Stage::Tunnel, Blame::Cause, fault);
        };
        match self.unicast_way(pe) {
            Ok(way) => {
                let detail = format!("{pe} is a member of the VPN {target}. A join for it {way}.");
                self.trace.ok(Stage::Tunnel, detail);
            }
            Err(fault) => self.trace.blame(Stage::Tunnel, Blame::Cause, fault),
        }
        let detail =
            format!("Copies that are sent to this router alone come under its label {label}.");
        self.trace.ok(Stage::Label, detail);
        self.trace
            .need(format!("the label {label}"), Subject::Label(label));
        self.trace
            .need(format!("the sender {pe}"), Subject::Sender(pe));
        if !self.is_bidir() {
            for (key, binding) in self.bindings_of(target, pe) {
                self.check_binding(key, binding);
            }
        }
    }

    /// Those that `pe` may be sending the flow by. Only it knows which.
    fn bindings_of(&self, target: RouteTarget, pe: Ipv4Addr) -> Vec<(BindingKey, Binding)> {
        let directory = &self.router.aggregates.directory;
        let wide = directory.bindings_from(target, Scope::Vpn);
        let wide = wide.take_while(|(key, _)| !matches!(key.scope, Scope::Flow(_)));
        let flow = self
            .source
            .map(|source| Scope::Flow(SourceGroup::new(source, self.group)));
        let exact = flow.into_iter().flat_map(|scope| {
            let from = directory.bindings_from(target, scope);
            from.take_while(move |(key, _)| key.scope == scope)
        });
        let covers = |scope: Scope| {
            scope.prefixes().is_none_or(|(sources, groups)| {
                groups.contains(&self.group) && self.source.is_some_and(|it| sources.contains(&it))
            })
        };
        let is_its = |binding: &Binding| match binding.tree.is_shared {
            true => binding.sender.is_none_or(|sender| sender == pe),
            false => binding.tree.root == pe,
        };
        let found = wide
            .chain(exact)
            .filter(|(key, it)| covers(key.scope) && is_its(it));
        found.map(|(&key, &binding)| (key, binding)).collect()
    }

    /// A root whose tree nobody has joined sends copies instead, so a fault here may cost nothing.
    fn check_binding(&mut self, key: BindingKey, binding: Binding) {
        let (all, label) = (&self.router.aggregates, binding.upstream_label(&key));
        let TreeAttribute {
            root, group, kind, ..
        } = binding.tree;
        let what = if key.scope == Scope::Vpn {
            "the VPN"
        } else {
            "the flow"
        };
        let bound = format!(
            "{root} has bound {what} to its tree {group} under label {}",
            key.label
        );
        if all.directory.owner(label).is_none() || self.router.data_mdts.vrf_of(group).is_some() {
            let fault = Code::Contested.fault(
                format!("{bound}, but another VPN has that label, or an MDT that group."),
                format!("On {root}, give each VPN its own `aggregate.label`, and the trees their own groups."),
            );
            return self.trace.blame(Stage::Label, Blame::Suspect, fault);
        }
        if all.leaves.demux(label).is_none() {
            return self.trace.ok(
                Stage::Label,
                format!("{bound}, which is not needed here now."),
            );
        }
        self.trace.ok(Stage::Label, format!("{bound}."));
        self.trace.need(
            format!("the upstream label {}", key.label),
            Subject::UpstreamLabel(label),
        );
        if root == self.router.address {
            let detail = format!("This router is the root of the shared tree {group}.");
            self.trace.ok(Stage::ProviderTree, detail);
        } else if kind == TreeKind::Mpls {
            self.check_mpls_in(root, group, Blame::Suspect);
        } else {
            self.check_tree_in(space_of(binding.tree), Blame::Suspect);
        }
    }

    /// The ways by which the flow leaves for other PEs.
    pub(super) fn check_legs(&mut self, legs: &[Leg]) {
        let mut pes = Vec::new();
        for &leg in legs {
            match leg {
                Leg::Mdt(group) => self.check_mdt_out(group),
                Leg::Pe(pe) | Leg::Pseudowire(pe) => pes.push(pe),
                Leg::Tree(tree, label) | Leg::Root(tree, label) => {
                    self.trace.ok(
                        Stage::Label,
                        format!("The upstream label {label} names the VPN."),
                    );
                    self.check_aggregate_out(tree);
                }
            }
        }
        self.check_copies(&pes);
    }

    fn check_aggregate_out(&mut self, tree: TreeAttribute) {
        let TreeAttribute { root, group, .. } = tree;
        let kind = if tree.is_shared {
            "shared aggregate"
        } else {
            "aggregate"
        };
        self.trace.ok(
            Stage::Tunnel,
            format!("The {kind} tree {group}, whose root is {root}."),
        );
        let path = self.router.mpls_tree(root, group);
        let copies = if root != self.router.address {
            match self.unicast_way(root) {
                Ok(way) => self
                    .trace
                    .ok(Stage::ProviderTree, format!("A copy for the root {way}.")),
                Err(fault) => self.trace.blame(Stage::ProviderTree, Blame::Cause, fault),
            }
            1
        } else if let Some(path) = path {
            self.check_mpls_out(path)
        } else {
            let branches = self.router.tree_links(tree).1;
            let names = list(branches.iter().map(|&it| self.core.interface_name(it)));
            self.trace
                .ok(Stage::ProviderTree, format!("The tree leaves by {names}."));
            branches.len()
        };
        self.trace.meters.copies += copies as u64;
    }

    /// As where an RP's shared tree turns round at its PE.
    pub(super) fn check_onward_copies(&mut self, arrival: Option<Hop>) {
        let outgoing = self.entry().into_iter().flat_map(|(_, it)| it.outgoing);
        let pes = outgoing.filter_map(|it| self.router.aggregates.pes.address_of(it));
        let pes = pes.filter(|&pe| {
            arrival.is_some_and(|it| it.address != pe && it.interface != MULTICAST_TUNNEL)
        });
        self.check_copies(&Vec::from_iter(pes));
    }

    fn check_copies(&mut self, pes: &[Ipv4Addr]) {
        if pes.is_empty() {
            return;
        }
        self.trace.ok(
            Stage::Tunnel,
            format!("Ingress replication, with a copy for {}.", list(pes)),
        );
        let members = pes
            .iter()
            .filter_map(|pe| Some((pe, self.vrf.members.get(pe)?.label)));
        let labels = list(members.map(|(pe, label)| format!("{label} for {pe}")));
        self.trace
            .ok(Stage::Label, format!("Each PE's own: {labels}."));
        if let Some(fault) = pes.iter().find_map(|&pe| self.unicast_way(pe).err()) {
            self.trace.blame(Stage::ProviderTree, Blame::Cause, fault);
        }
    }

    /// The flow would leave for other PEs, if one's join came through.
    pub(super) fn check_idle_aggregate(&mut self) {
        let Some(vpn) = self.router.aggregates.vpns.get(&self.table.id()) else {
            return;
        };
        let (target, members) = (vpn.target, &self.vrf.members);
        if members.is_empty() {
            let fault = self.no_member(format!("The VPN {target} has no other member."));
            self.trace.blame(Stage::Tunnel, Blame::Cause, fault);
        } else {
            let detail = format!("The VPN {target} has the members {}.", list(members.keys()));
            self.trace.ok(Stage::Tunnel, detail);
        }
    }

    fn no_member(&self, problem: String) -> Fault {
        let vpn = self.router.aggregates.vpns.get(&self.table.id());
        if vpn.is_some_and(|vpn| vpn.label.is_none()) {
            return Code::NotAMember.fault(
                "This router has withdrawn its own membership of the VPN.",
                "A member needs an interface that is up in the VRF, a switch, and a free dynamic label.",
            );
        }
        let fault = self.bgp_fault(&problem, Family::MVPN, "mvpn");
        let fault = fault.filter(|it| it.code == Code::BgpFamily || self.vrf.members.is_empty());
        fault.unwrap_or_else(|| {
            Code::NotAMember.fault(
                problem,
                "Each PE's VRF needs an `aggregate` table with the same route target, and every BGP \
                 session on the way the family \"mvpn\". `mvpnctl show bgp routes` has the memberships.",
            )
        })
    }
}
