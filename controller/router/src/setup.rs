//! Builds a router from its configuration.

use std::collections::{BTreeMap, HashMap};
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use ipnet::Ipv4Net;
use mvpn_bgp::{ConnectorForm, Family, LocalRoute, NeighborConfig, Speaker};
use mvpn_config::{self as config, Config};
use mvpn_pim::{IgmpConfig, IgmpVersion, Instance, InterfaceConfig, InterfaceId, PimConfig};
use mvpn_wire::Label;

use crate::arp::ArpCache;
use crate::discovery::Domain;
use crate::export::Vpn;
use crate::interface::MULTICAST_TUNNEL;
use crate::rib::Configured;
use crate::vrf::Vrf;
use crate::{Attachment, Change, Intent, Interface, NextHop, Router, VrfId};

/// An outer IPv4 header and GRE.
const TUNNEL_OVERHEAD: u16 = 24;

/// The sizes of the switch that the router must keep within by itself.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Gateways and connected hosts together.
    pub next_hops: usize,
}

impl Router {
    /// Starts every protocol. `seed` must differ from one start to the next, as PIM's generation
    /// ids come from it.
    ///
    /// Global static routes are not taken from `config`. They reach the router as those of an IGP
    /// do, through [`Self::handle_igp_route`].
    pub fn new(config: &Config, limits: Limits, now: Instant, seed: u64) -> Self {
        let mut router = Self {
            address: config.router.address,
            tunnel_ttl: config.router.tunnel_ttl,
            interfaces: BTreeMap::new(),
            vrfs: BTreeMap::new(),
            vpns: BTreeMap::new(),
            domains: BTreeMap::new(),
            importers: HashMap::new(),
            bgp: config
                .bgp
                .as_ref()
                .map(|bgp| speaker(config, bgp, now, seed)),
            endpoints: BTreeMap::new(),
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

        router.add_table(now, VrfId::GLOBAL, "global", seed);
        router.configure_route(now, VrfId::GLOBAL, router.address.into(), Configured::Local);
        for (id, vpn) in vpns() {
            router.add_table(now, id, &vpn.name, seed);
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
                router.add_mdt(now, id, vpn, mdt, config);
            }
        }
        router.settle(now);
        router
    }

    fn add_table(&mut self, now: Instant, id: VrfId, name: &str, seed: u64) {
        let seed = seed.wrapping_add(u64::from(id.0) + 1);
        let vrf = Vrf {
            name: name.to_owned(),
            interfaces: Vec::new(),
            default_group: None,
            rib: Default::default(),
            pim: Instance::new(now, mvpn_pim::Config::default(), seed),
        };
        self.vrfs.insert(id, vrf);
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
        let protocols = InterfaceConfig {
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
        for &target in &vpn.import {
            self.importers.entry(target).or_default().insert(id);
        }
        let label = Label::from_bits(Label::FIRST_UNRESERVED.value() + u32::from(id.0) - 1);
        let endpoint = self.address;
        self.changes.push_back(Change::Set(Intent::Label {
            label,
            endpoint,
            vrf: id,
        }));
        self.vpns.insert(id, Vpn::new(vpn, label, endpoint));
    }

    /// Gives the VRF its multicast tunnel, and tells the other PEs (draft-rosen section 5.4).
    fn add_mdt(
        &mut self,
        now: Instant,
        id: VrfId,
        vpn: &config::Vrf,
        mdt: &config::Mdt,
        config: &Config,
    ) {
        let group = mdt.default_group;
        self.domains.insert(group, Domain::new(id));
        self.vrfs
            .entry(id)
            .and_modify(|vrf| vrf.default_group = Some(group));
        self.set_own_tree(now, group, Vec::new());

        let mut tunnel = InterfaceConfig::new(self.address, None);
        let core = self.interfaces.values().filter(|link| link.is_core());
        // No more than Ethernet's usual MTU, as the far side of the core is not known.
        tunnel.mtu = core.map(|link| link.mtu).fold(tunnel.mtu, u16::min) - TUNNEL_OVERHEAD;
        tunnel.pim = Some(pim_timers(&config.pim));
        self.with_pim(id, |pim, _| {
            pim.add_interface(now, MULTICAST_TUNNEL, tunnel)
        });

        let targets = if mdt.route_targets {
            vpn.export.clone()
        } else {
            Vec::new()
        };
        self.originate(LocalRoute::mdt(vpn.rd, self.address, group, targets));
    }

    pub(crate) fn originate(&mut self, route: LocalRoute) {
        let nlri = route.nlri;
        if let Some(Err(error)) = self.bgp.as_mut().map(|speaker| speaker.originate(route)) {
            tracing::error!(?nlri, %error, "cannot advertise a route");
        }
    }
}

fn speaker(config: &Config, bgp: &config::Bgp, now: Instant, seed: u64) -> Speaker {
    let router_id = config.router.address;
    let family = |family: &config::Family| match family {
        config::Family::Vpnv4 => Family::VPNV4,
        config::Family::Mdt => Family::MDT,
    };
    let neighbor = |given: &config::Neighbor| NeighborConfig {
        address: given.address,
        asn: given.asn.unwrap_or(bgp.asn),
        local_address: given.local_address.unwrap_or(router_id),
        families: given.families.iter().map(family).collect(),
        hold_time: Duration::from_secs(bgp.hold_time.into()),
        connect_retry: bgp.connect_retry,
        passive: given.passive,
        connector_form: match given.connector {
            config::ConnectorForm::WithRd => ConnectorForm::WithRd,
            config::ConnectorForm::Rfc6037 => ConnectorForm::Plain,
            config::ConnectorForm::WideType => ConnectorForm::WideType,
        },
        max_prefixes: given.max_prefixes,
    };
    let settings = mvpn_bgp::Config {
        asn: bgp.asn,
        router_id,
        neighbors: bgp.neighbors.iter().map(neighbor).collect(),
    };
    Speaker::new(settings, now, seed)
}

fn pim_timers(timers: &config::Pim) -> PimConfig {
    PimConfig {
        hello_period: timers.hello_interval,
        triggered_hello_delay: timers.triggered_hello_delay,
        join_prune_period: timers.join_prune_interval,
        propagation_delay: timers.propagation_delay,
        override_interval: timers.override_interval,
        ..PimConfig::default()
    }
}

fn igmp(interface: &config::Interface, timers: &config::Igmp) -> IgmpConfig {
    IgmpConfig {
        version: match interface.igmp_version {
            1 => IgmpVersion::V1,
            2 => IgmpVersion::V2,
            _ => IgmpVersion::V3,
        },
        robustness: timers.robustness,
        query_interval: timers.query_interval,
        query_response_interval: timers.query_response_interval,
        last_member_query_interval: timers.last_member_query_interval,
    }
}
