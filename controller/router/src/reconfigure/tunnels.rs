//! The multicast tunnels that a change adds, alters or removes.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_bgp::{LocalRoute, Nlri};
use mvpn_config::{self as config, Mdt};
use mvpn_pim::{InterfaceConfig, SourceGroup};
use mvpn_wire::PGroup;

use super::Blueprint;
use crate::discovery::Domain;
use crate::interface::MULTICAST_TUNNEL;
use crate::policy::control_mtu;
use crate::settings::pim_timers;
use crate::{Router, VrfId};

impl Router {
    pub(super) fn take_down_tunnels(&mut self, now: Instant, old: &Blueprint, new: &Blueprint) {
        let domain = |vrf: &config::Vrf| {
            let mdt = vrf.mdt.as_ref()?;
            Some((mdt.default_group, mdt.tree, mdt.encapsulation))
        };
        let vpn = |vrf: &config::Vrf| Some((vrf.aggregate_target()?, vrf.rd));
        for (id, vrf, next) in old.vrfs_unlike(new) {
            if let Some(mdt) = &vrf.mdt {
                let ends = next.and_then(domain) != domain(vrf);
                if ends {
                    self.remove_mdt(now, id, mdt.default_group);
                }
                if ends || next.is_some_and(|next| next.rd != vrf.rd) {
                    let (rd, pe, group) = (vrf.rd, self.address, mdt.default_group);
                    self.withdraw(Nlri::Mdt { rd, pe, group });
                }
            }
            if next.and_then(vpn) != vpn(vrf) {
                self.end_aggregate(now, id);
            }
        }
    }

    pub(super) fn build_up_tunnels(&mut self, now: Instant, old: &Blueprint, new: &Blueprint) {
        self.configure_data_mdts(now, new);
        for (&id, vrf) in &new.vrfs {
            if let Some(mdt) = &vrf.mdt {
                self.set_mdt(now, id, vrf, mdt);
            }
        }
        let mdts = |(_, vrf, _): (_, &'_ config::Vrf, _)| vrf.mdt.clone();
        let changed = Vec::from_iter(new.vrfs_unlike(old).filter_map(mdts));
        self.rediscover(
            now,
            &BTreeSet::from_iter(changed.iter().map(|it| it.default_group)),
        );
        for mdt in old.vrfs_unlike(new).filter_map(mdts).chain(changed) {
            self.review_trees_beside(&mdt);
        }

        for (id, vrf, former) in new.vrfs_unlike(old) {
            self.configure_aggregate(now, id, vrf, former.is_some());
        }
        let (old, new) = (old.config, new.config);
        if old.pim != new.pim || control_mtu(old, self.transport.overhead()) != self.tunnel_mtu {
            self.update_tunnel_links(now);
        }
        if (&old.aggregate, &old.router, &old.mpls, &old.multicast)
            != (&new.aggregate, &new.router, &new.mpls, &new.multicast)
        {
            self.review_replicas(Ipv4Net::default());
            self.follow_aggregate_settings(now);
        }
    }

    /// The MDT as an interface of a VRF's PIM or, with a `peer`, the link to that PE.
    pub(crate) fn tunnel_link(&self, vrf: VrfId, peer: Option<Ipv4Addr>) -> InterfaceConfig {
        let vrf = self.vrfs.get(&vrf).map_or("", |table| &table.name);
        InterfaceConfig {
            name: peer.map_or_else(|| format!("mdt/{vrf}"), |pe| format!("pe/{pe}")),
            mtu: self.tunnel_mtu,
            pim: Some(pim_timers(&self.config.pim)),
            peer,
            ..InterfaceConfig::new(self.address, None)
        }
    }

    fn update_tunnel_links(&mut self, now: Instant) {
        let mut links = Vec::new();
        for (&id, vrf) in &self.vrfs {
            let members = vrf.members.iter().map(|(&pe, it)| (it.interface, Some(pe)));
            let all = members.chain([(MULTICAST_TUNNEL, None)]);
            links.extend(all.map(|(link, peer)| (id, link, self.tunnel_link(id, peer))));
        }
        for (id, link, settings) in links {
            self.with_pim(id, |pim, routes| {
                pim.update_interface(now, link, settings, routes)
            });
        }
    }

    /// Gives the VRF its multicast tunnel, and tells the other PEs (draft-rosen section 5.4).
    fn set_mdt(&mut self, now: Instant, id: VrfId, vrf: &config::Vrf, mdt: &Mdt) {
        let (group, wanted) = (mdt.default_group, Domain::new(id, mdt, self.tunnel_ttl));
        match self.domains.get_mut(&group) {
            Some(domain) if domain.ttl == wanted.ttl => {}
            Some(domain) => {
                domain.ttl = wanted.ttl;
                let data = self.data_mdts.own_trees.iter().filter(|&(_, &it)| it == id);
                for group in Vec::from_iter(data.map(|(&group, _)| group).chain([group])) {
                    self.program_own_tree(now, group);
                }
            }
            None => {
                self.domains.insert(group, wanted);
                (self.vrfs.entry(id)).and_modify(|vrf| vrf.default_group = Some(group));
                self.program_own_tree(now, group);
                let tunnel = self.tunnel_link(id, None);
                self.with_pim(id, |pim, routes| {
                    pim.add_interface(now, MULTICAST_TUNNEL, tunnel, routes);
                    pim.routes_changed(now, Ipv4Net::default(), routes);
                });
                self.start_lineage(id, group);
                self.join_shared_tree(now, group);
            }
        }
        let targets = vrf.export.iter().copied().filter(|_| mdt.route_targets);
        self.originate(LocalRoute::mdt(
            vrf.rd,
            self.address,
            group,
            targets.collect(),
        ));
    }

    /// Other PEs may have joined it already.
    fn program_own_tree(&mut self, now: Instant, group: PGroup) {
        let own = SourceGroup::new(self.address, group.0);
        let provider = self.vrfs.get(&VrfId::GLOBAL);
        let joined = provider.and_then(|table| table.pim.forwarding(own));
        self.set_own_tree(now, group, joined.map(|it| it.outgoing).unwrap_or_default());
        self.review_own_tree(group);
    }

    fn remove_mdt(&mut self, now: Instant, id: VrfId, group: PGroup) {
        self.with_pim(id, |pim, _| pim.remove_interface(now, MULTICAST_TUNNEL));
        // The goodbye needs the tunnel.
        self.follow_pim(now, id);
        self.end_data_mdts(now, id);
        (self.vrfs.entry(id)).and_modify(|vrf| vrf.default_group = None);
        self.end_lineage(group);
        self.leave_domain(now, group);
    }
}
