//! Default and Data MDTs, from either end.

use std::net::Ipv4Addr;

use mvpn_bgp::{Family, Path};
use mvpn_intent::{Encapsulation, TreeId};
use mvpn_pim::{RouteId, SourceGroup};
use mvpn_wire::PGroup;
use mvpn_wire::bgp::RouteDistinguisher;

use super::trace::{Blame, Fault, list};
use super::walk::{Walk, command};
use super::{Code, Stage};
use crate::discovery::Domain;
use crate::interface::MULTICAST_TUNNEL;
use crate::{Subject, Tunnel, VrfId};

const NO_LABEL: &str = "None: on an MDT, the group names the VPN.";

impl<'a> Walk<'a> {
    pub(super) fn mdt_routes_of(
        &self,
        pe: Ipv4Addr,
    ) -> impl Iterator<Item = (RouteDistinguisher, PGroup, &'a Path)> + use<'a> {
        let global = self.router.vrfs.get(&VrfId::GLOBAL);
        global.into_iter().flat_map(move |it| it.mdt_routes_of(pe))
    }

    fn domain(&self) -> Option<(PGroup, &'a Domain)> {
        let group = self.vrf.default_group?;
        Some((group, self.router.domains.get(&group)?))
    }

    pub(super) fn check_mdt_from(&mut self, pe: Ipv4Addr) {
        let Some((group, domain)) = self.domain() else {
            return;
        };
        let is_neighbor = self.vrf.pim.is_neighbor(MULTICAST_TUNNEL, pe);
        let is_known = domain.peers.contains_key(&pe) || (domain.is_shared && is_neighbor);
        let disagreement = self.wrong_encapsulation(pe);
        let disagreement = disagreement.or_else(|| self.disagreement(pe).filter(|_| !is_known));
        if let Some(fault) = disagreement {
            return self.trace.blame(Stage::Tunnel, Blame::Cause, fault);
        }
        if !is_known && !domain.is_shared {
            let problem = format!(
                "{pe} has no usable MDT-SAFI route for {group}, so its tree is not joined."
            );
            let fault = self.bgp_fault(&problem, Family::MDT, "mdt");
            let fault = fault.filter(|fault| fault.code == Code::BgpFamily);
            let fault = fault.unwrap_or_else(|| no_mdt_route(problem, &pe.to_string(), group));
            // A next hop that is no PE has no such route to give.
            let roots = [self.source, self.rp.map(|rp| rp.address)]
                .into_iter()
                .flatten();
            let mut roots = roots.filter(|&it| self.hop_to(it).is_some_and(|it| it.address == pe));
            let is_no_pe = roots.any(|root| self.missing_connector(root).is_some());
            let blame = if is_no_pe {
                Blame::Symptom
            } else {
                Blame::Cause
            };
            return self.trace.blame(Stage::Tunnel, blame, fault);
        }
        self.describe_mdt("Default", group);

        let has_own_tree = self
            .core
            .pim()
            .forwarding(RouteId::new(Some(pe), group.0))
            .is_some();
        let root = Some(pe).filter(|_| has_own_tree || !domain.is_shared);
        self.check_tree_in(TreeId { root, group }, Blame::Cause);
        self.check_tree_out(group, "this router's hellos and joins", Blame::Cause);
        self.trace.need(
            "this router's own tree",
            Subject::Tunnel(Tunnel::Tree(group)),
        );
        self.check_data_mdts_from(pe);
    }

    fn check_data_mdts_from(&mut self, pe: Ipv4Addr) {
        let Some(source) = self.source else {
            return;
        };
        let cache = &self.router.data_mdts.cache;
        let flow = SourceGroup::new(source, self.group);
        let heard = cache
            .between(self.table.id(), flow, flow)
            .filter(|(key, _)| key.root == pe);
        let Some((key, entry)) = heard.max_by_key(|(_, entry)| entry.since) else {
            return;
        };
        let group = key.group;
        if cache.is_contested(entry.tree) {
            let fault = Code::Contested.fault(
                format!("{pe} has announced the Data MDT {group}, but another VPN has that group too."),
                format!("Give each VPN a `mdt.data.pool` of its own on {pe}, apart from all default groups."),
            );
            self.trace.blame(Stage::Tunnel, Blame::Suspect, fault);
        } else if entry.is_wanted {
            self.trace.ok(
                Stage::Tunnel,
                format!("{pe} has announced the Data MDT {group} for the flow."),
            );
            self.check_tree_in(entry.tree, Blame::Suspect);
        }
    }

    /// The flow enters an MDT here.
    pub(super) fn check_mdt_out(&mut self, group: PGroup) {
        let Some((default_group, domain)) = self.domain() else {
            return;
        };
        self.describe_mdt(
            if group == default_group {
                "Default"
            } else {
                "Data"
            },
            group,
        );
        if let Some(fault) = domain
            .mismatched
            .keys()
            .find_map(|&pe| self.wrong_encapsulation(pe))
        {
            self.trace.blame(Stage::Tunnel, Blame::Aside, fault);
        }
        let branches = self.check_tree_out(group, "the flow", Blame::Cause);
        self.trace.meters.copies += branches as u64;
    }

    /// The flow would enter here, if some PE's join came through.
    pub(super) fn check_idle_mdt(&mut self, group: PGroup) {
        let Some((_, domain)) = self.domain() else {
            return;
        };
        let mut mismatched = domain.mismatched.keys();
        let fault = (mismatched.find_map(|&pe| self.wrong_encapsulation(pe)))
            .or_else(|| self.disagreement(self.clues.stray_pe?))
            .or_else(|| self.nothing_exported());
        if let Some(fault) = fault {
            return self.trace.blame(Stage::Tunnel, Blame::Cause, fault);
        }
        if !domain.is_shared && domain.peers.is_empty() {
            let problem = format!("No other PE has an MDT-SAFI route for {group}.");
            let fault = self.bgp_fault(&problem, Family::MDT, "mdt");
            let fault = fault.unwrap_or_else(|| no_mdt_route(problem, "the other PEs", group));
            return self.trace.blame(Stage::Tunnel, Blame::Cause, fault);
        }
        self.describe_mdt("Default", group);
        self.check_tree_out(group, "this router's hellos", Blame::Cause);
        let is_silent = |pe: &&Ipv4Addr| !self.vrf.pim.is_neighbor(MULTICAST_TUNNEL, **pe);
        let silent: Vec<_> = domain.peers.keys().filter(is_silent).copied().collect();
        if domain.is_shared {
            self.check_tree_in(TreeId { root: None, group }, Blame::Cause);
        } else if let Some(&first) = silent.first() {
            let fault = Code::SilentPe.fault(
                format!("No hellos come from {}, so no joins can.", list(&silent)),
                self.where_hellos_are_lost(first),
            );
            // One that is silent among many may have no receiver, or be switched off.
            let blame = if silent.len() == domain.peers.len() {
                Blame::Cause
            } else {
                Blame::Aside
            };
            if self.check_tree_in(
                TreeId {
                    root: Some(first),
                    group,
                },
                blame,
            ) {
                self.trace.blame(Stage::Tunnel, blame, fault);
            }
        }
    }

    pub(super) fn nothing_exported(&self) -> Option<Fault> {
        let vrf = self.settings().filter(|vrf| vrf.export.is_empty())?;
        Some(Code::WrongRouteTarget.fault(
            format!(
                "VRF {} exports no route target, so no PE has a route to the source.",
                vrf.name
            ),
            "Add the target that the other PEs import to its `export`.",
        ))
    }

    pub(super) fn where_hellos_are_lost(&self, pe: Ipv4Addr) -> String {
        let Some((group, _)) = self.domain() else {
            return format!("Check the VRF on {pe}.");
        };
        let first = self.router.core_neighbor(pe).map_or(pe, |it| it.address);
        format!(
            "Its tree is broken further up. Run {} on each router from {first} to {pe}.",
            command(self.core.name(), Some(pe), group.0)
        )
    }

    fn describe_mdt(&mut self, kind: &str, group: PGroup) {
        if let Some(policy) = self.router.policies.get(&self.table.id()) {
            let (name, mtu) = (name_of(policy.encapsulation), policy.multicast_mtu);
            let detail =
                format!("The {kind} MDT {group}, in {name}, for packets of up to {mtu} bytes.");
            self.trace.ok(Stage::Tunnel, detail);
            self.trace.ok(Stage::Label, NO_LABEL);
            self.trace
                .need("the VPN's policy", Subject::Vpn(self.table.id()));
        }
    }

    fn wrong_encapsulation(&self, pe: Ipv4Addr) -> Option<Fault> {
        self.domain()?.1.mismatched.get(&pe)?;
        let ours = self.router.policies.get(&self.table.id())?.encapsulation;
        let theirs = match ours {
            Encapsulation::Gre => Encapsulation::IpInIp,
            Encapsulation::IpInIp => Encapsulation::Gre,
        };
        let (ours, theirs) = (name_of(ours), name_of(theirs));
        Some(Code::EncapsulationMismatch.fault(
            format!("{pe} sends in {theirs} and this router in {ours}, so each drops the other's packets."),
            "Give `mdt.encapsulation` the same value on every PE of the VPN.",
        ))
    }

    /// What a PE's MDT-SAFI routes say that this VRF does not.
    fn disagreement(&self, pe: Ipv4Addr) -> Option<Fault> {
        let (ours, domain) = self.domain()?;
        let name = self.table.name();
        if let Some((.., path)) = self.mdt_routes_of(pe).find(|&(_, group, _)| group == ours) {
            let targets = list(path.attributes.route_targets());
            return (!domain.is_shared && !self.imports_path(path)).then(|| {
                Code::WrongRouteTarget.fault(
                    format!(
                        "The MDT-SAFI route of {pe} has the targets {targets}, and the VRF imports {}.",
                        self.imports()
                    ),
                    format!("Add one of them to `import` of VRF {name}, or correct `export` on {pe}."),
                )
            });
        }
        let roots = [self.source, self.rp.map(|rp| rp.address)]
            .into_iter()
            .flatten();
        let rds: Vec<_> = roots
            .filter_map(|root| Some(self.vpn_route(root)?.0))
            .collect();
        let mut routes = self.mdt_routes_of(pe);
        let (_, theirs, _) =
            routes.find(|(rd, _, path)| rds.contains(rd) || self.imports_path(path))?;
        Some(Code::DefaultGroupMismatch.fault(
            format!(
                "{pe} has the default group {theirs} for this VPN, and this router has {ours}."
            ),
            "Give `mdt.default-group` the same value on every PE of the VPN. But if these are two \
             VPNs that share unicast routes, leave it: that would share all their multicast.",
        ))
    }
}

fn no_mdt_route(problem: String, pes: &str, group: PGroup) -> Fault {
    Code::NoMdtRoute.fault(
        problem,
        format!(
            "Give the VRF on {pes} the default group {group}, and every BGP session on the way the \
             family \"mdt\"."
        ),
    )
}

fn name_of(encapsulation: Encapsulation) -> &'static str {
    match encapsulation {
        Encapsulation::Gre => "GRE",
        Encapsulation::IpInIp => "IP-in-IP",
    }
}
