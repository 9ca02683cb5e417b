//! Builds a router from its configuration.

use std::collections::{BTreeMap, HashMap};
use std::net::Ipv4Addr;
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_bgp::{LocalRoute, Nlri};
use mvpn_config::{self as config, Config};
use mvpn_intent::LabelAction;
use mvpn_pim::{Instance, InterfaceConfig, InterfaceId, PimConfig, RouteId, SourceGroup};
use mvpn_rp::Discovery;
use mvpn_wire::Label;
use mvpn_wire::bgp::RouteDistinguisher;

use crate::activity::Activity;
use crate::arp::ArpCache;
use crate::data_mdt::DataMdts;
use crate::discovery::Domain;
use crate::export::Vpn;
use crate::interface::MULTICAST_TUNNEL;
use crate::peering::speaker;
use crate::policy::control_mtu;
use crate::readings::Readings;
use crate::rib::Configured;
use crate::settings::{igmp, pim_for_table, pim_timers, port, rp_discovery};
use crate::transport::Transport;
use crate::vpls::Vpls;
use crate::vrf::Vrf;
use crate::{Attachment, Change, Intent, Interface, Limits, NextHop, Router, VrfId};

impl Router {
    /// Starts every protocol. `seed` must differ from one start to the next, as PIM's generation
    /// ids come from it.
    ///
    /// Global static routes are not taken from `config`. They reach the router as those of an IGP
    /// do, through [`Self::handle_igp_route`].
    pub fn new(config: &Config, limits: Limits, now: Instant, seed: u64) -> Self {
        let transport = Transport::new(config);
        let overhead = transport.overhead();
        let mut router = Self {
            config: config.clone(),
            tunnel_mtu: control_mtu(config, overhead),
            activity: Activity::new(config.pim.keepalive_period),
            address: config.router.address,
            tunnel_ttl: config.router.tunnel_ttl,
            interfaces: BTreeMap::new(),
            vrfs: BTreeMap::new(),
            vpns: BTreeMap::new(),
            policies: BTreeMap::new(),
            domains: BTreeMap::new(),
            // The other half is for Default MDTs, aggregate VPNs and unicast.
            data_mdts: DataMdts::new(&config.data_mdt, limits.tunnels / 2),
            aggregates: Default::default(),
            vpls: Vpls::new(config, seed),
            slow_path: Default::default(),
            readings: Readings::new(now),
            importers: HashMap::new(),
            bgp: config
                .bgp
                .as_ref()
                .map(|bgp| speaker(config, bgp, limits, now, seed)),
            port: port(config, seed),
            transport,
            arp: ArpCache::new(limits.next_hops),
            timers: Default::default(),
            touched: Default::default(),
            discards: Default::default(),
            changes: Default::default(),
            transmits: Default::default(),
            for_host: Default::default(),
            for_namespaces: Default::default(),
        };
        let vpns = || (1..).map(VrfId).zip(&config.vrfs);
        let ids: HashMap<_, _> = vpns().map(|(id, vpn)| (&vpn.name, id)).collect();
        let id_of = |name: &Option<String>| ids.get(name.as_ref()?).copied();

        router.add_table(
            now,
            VrfId::GLOBAL,
            "global",
            &config.multicast,
            config,
            seed,
        );
        router.configure_route(now, VrfId::GLOBAL, router.address.into(), Configured::Local);
        for (id, vpn) in vpns() {
            router.add_table(now, id, &vpn.name, &vpn.multicast, config, seed);
            router.add_vpn(id, vpn);
        }
        for (id, interface) in (1..).map(InterfaceId).zip(&config.interfaces) {
            let vrf = id_of(&interface.vrf).unwrap_or(VrfId::GLOBAL);
            router.add_interface(now, id, vrf, interface, config);
        }
        for route in &config.routes {
            if let Some(vrf) = id_of(&route.vrf) {
                router.add_static_route(now, vrf, route.prefix, route.via);
            }
        }
        for (id, vpn) in vpns() {
            if let Some(mdt) = &vpn.mdt {
                router.add_mdt(now, id, vpn, mdt);
            }
            if vpn.aggregate.is_some() {
                router.configure_aggregate(now, id, vpn, false);
            }
        }
        router.start_vpls(now, config, seed);
        router.start_transport(now, config);
        router.request_activity(now);
        if !config.aggregate.shared.vpns.is_empty() {
            router.reconsider_default_trees(now);
        }
        router.settle(now);
        router
    }

    fn add_table(
        &mut self,
        now: Instant,
        id: VrfId,
        name: &str,
        multicast: &config::Multicast,
        config: &Config,
        seed: u64,
    ) {
        let seed = seed.wrapping_add(u64::from(id.0) + 1);
        let pim = Instance::new(now, pim_for_table(id, multicast, &config.pim), seed);
        let rps = Discovery::new(now, rp_discovery(multicast, &config.pim), !seed);
        let vrf = Vrf::new(name, pim, rps);
        self.vrfs.insert(id, vrf);
        self.touched.insert(id);
        self.changes.push_back(Change::Set(Intent::Punts(id)));
    }

    fn add_interface(
        &mut self,
        now: Instant,
        id: InterfaceId,
        vrf: VrfId,
        given: &config::Interface,
        config: &Config,
    ) {
        let attachment = Attachment {
            port: given.port,
            vlan: given.vlan,
            mac: given.mac_on(&config.router),
            vrf,
        };
        self.changes
            .push_back(Change::Set(Intent::Interface(id, attachment)));

        let (address, subnet) = (given.address.addr(), given.address.trunc());
        let static_joins = given.static_joins.iter();
        let protocols = InterfaceConfig {
            name: given.name.clone(),
            static_joins: static_joins
                .map(|join| RouteId::new(join.source, join.group))
                .collect(),
            boundary: given.boundary.clone(),
            peer: None,
            address,
            subnet: Some(subnet),
            mtu: given.mtu,
            pim: given.pim.then(|| PimConfig {
                dr_priority: given.dr_priority,
                ..pim_timers(&config.pim)
            }),
            igmp: given.igmp().then(|| igmp(given, &config.igmp)),
        };
        let interface = Interface {
            id,
            name: given.name.clone(),
            description: given.description.clone(),
            attachment,
            address: given.address,
            mtu: given.mtu,
            has_twin: self.vpns.get(&vrf).is_none_or(|vpn| vpn.has_namespace),
            is_up: true,
            is_bsr_border: given.bsr_border,
            protocols,
        };
        self.interfaces.insert(id, interface);
        self.vrfs
            .entry(vrf)
            .and_modify(|table| table.interfaces.push(id));
        self.start_pim(now, id);
        self.configure_route(now, vrf, subnet, Configured::Connected(id));
        self.configure_route(now, vrf, address.into(), Configured::Local);
    }

    fn add_static_route(&mut self, now: Instant, vrf: VrfId, prefix: Ipv4Net, address: Ipv4Addr) {
        let interfaces = self
            .vrfs
            .get(&vrf)
            .into_iter()
            .flat_map(|table| &table.interfaces);
        let mut interfaces = interfaces.filter_map(|id| self.interfaces.get(id));
        if let Some(link) = interfaces.find(|link| link.address.contains(&address)) {
            let gateway = NextHop {
                interface: link.id,
                address,
            };
            self.configure_route(now, vrf, prefix, Configured::Static(gateway));
        }
    }

    fn configure_route(&mut self, now: Instant, vrf: VrfId, prefix: Ipv4Net, route: Configured) {
        self.edit_route(now, vrf, prefix, |candidates| {
            candidates.configured.insert(route);
        });
    }

    /// Gives the VRF the label that its routes are advertised under.
    fn add_vpn(&mut self, id: VrfId, vpn: &config::Vrf) {
        self.set_policy(id, vpn);
        for &target in &vpn.import {
            self.importers.entry(target).or_default().insert(id);
        }
        let label = Label::from_bits(vpn.label_at(usize::from(id.0) - 1));
        let endpoint = self.address;
        self.changes.push_back(Change::Set(Intent::Label {
            label,
            endpoint,
            action: LabelAction::Route(id),
        }));
        self.slow_path.labels.insert(label, id);
        self.vpns.insert(id, Vpn::new(vpn, label, endpoint));
    }

    /// Gives the VRF its multicast tunnel, and tells the other PEs (draft-rosen section 5.4).
    pub(crate) fn add_mdt(
        &mut self,
        now: Instant,
        id: VrfId,
        vpn: &config::Vrf,
        mdt: &config::Mdt,
    ) {
        let group = mdt.default_group;
        self.start_data_mdts(now, id, mdt);
        self.domains
            .insert(group, Domain::new(id, mdt, self.tunnel_ttl));
        self.vrfs
            .entry(id)
            .and_modify(|vrf| vrf.default_group = Some(group));
        // Other PEs may have joined our tree already.
        let own = SourceGroup::new(self.address, group.0);
        let joined = self
            .vrfs
            .get(&VrfId::GLOBAL)
            .and_then(|table| table.pim.forwarding(own));
        self.set_own_tree(now, group, joined.map(|it| it.outgoing).unwrap_or_default());

        let mut tunnel = InterfaceConfig::new(self.address, None);
        tunnel.name = format!("mdt/{}", vpn.name);
        tunnel.mtu = self.tunnel_mtu;
        tunnel.pim = Some(pim_timers(&self.config.pim));
        self.with_pim(id, |pim, routes| {
            pim.add_interface(now, MULTICAST_TUNNEL, tunnel, routes);
            pim.routes_changed(now, Ipv4Net::default(), routes);
        });
        self.join_shared_tree(now, group);

        let targets = if mdt.route_targets {
            vpn.export.clone()
        } else {
            Vec::new()
        };
        self.originate(LocalRoute::mdt(vpn.rd, self.address, group, targets));
        self.rediscover(now, group);
    }

    pub(crate) fn remove_mdt(
        &mut self,
        now: Instant,
        id: VrfId,
        rd: RouteDistinguisher,
        mdt: &config::Mdt,
    ) {
        let (pe, group) = (self.address, mdt.default_group);
        self.with_pim(id, |pim, _| pim.remove_interface(now, MULTICAST_TUNNEL));
        // The goodbye needs the tunnel.
        self.follow_pim(now, id);
        self.end_data_mdts(now, id);
        self.vrfs
            .entry(id)
            .and_modify(|vrf| vrf.default_group = None);
        self.leave_domain(now, group);
        self.withdraw(Nlri::Mdt { rd, pe, group });
    }

    pub(crate) fn originate(&mut self, route: LocalRoute) {
        let nlri = route.nlri;
        if let Some(Err(error)) = self.bgp.as_mut().map(|speaker| speaker.originate(route)) {
            tracing::error!(?nlri, %error, "cannot advertise a route");
        }
    }
}
