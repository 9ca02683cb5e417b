//! A router of a scenario, ours or another.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use mvpn_config::{Circuit, Config, Encapsulation, Vpls, Vrf};
use serde::Deserialize;

use super::linux::Daemon;
use super::{Frr, Linux, Speaker};

const ETHERNET_MTU: u16 = 1500;

#[derive(Debug)]
pub(crate) struct Router {
    pub(crate) name: String,
    /// The customer that it belongs to, if it is not the provider's.
    pub(crate) vpn: Option<String>,
    pub(crate) platform: Platform,
    /// Whether a second `mvpnd` waits to take over.
    pub(crate) has_standby: bool,
    /// Whether its writes pass through a proxy, where some phase spoils them.
    pub(crate) has_proxy: bool,
    pub(crate) room: Room,
    /// What phases make of its configuration.
    pub(super) later_configs: Vec<Config>,
    /// All of a Linux router's protocols, or those that run beside an `mvpnd`.
    pub(crate) frr: Option<Frr>,
    /// What a Linux router has in place of FRR.
    pub(crate) speaker: Option<Speaker>,
}

/// Where its switch holds less than its controller is told.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Room {
    /// Entries, by the name of the table.
    pub(crate) tables: BTreeMap<String, u32>,
    pub(crate) groups: Option<u32>,
}

impl Room {
    /// The directory of the pipeline that has such tables, within that of its router.
    pub(crate) const PIPELINE: &str = "pipeline";

    pub(crate) fn is_limited(&self) -> bool {
        *self != Self::default()
    }
}

/// What forwards a router's packets.
#[derive(Debug)]
pub(crate) enum Platform {
    /// A switch and `mvpnd`, with its configuration file as the operator wrote it.
    P4 { text: String, config: Box<Config> },
    /// A network namespace, of the machine's kernel or of the guest.
    Linux(Linux),
}

/// A router's part in a multicast domain.
#[derive(Clone, Copy)]
pub(crate) struct Domain<'a> {
    /// That of its VRF or tunnel.
    pub(crate) name: &'a str,
    pub(crate) group: Ipv4Addr,
    pub(crate) encapsulation: Encapsulation,
}

impl Router {
    /// That of its `mvpnd`. A router without one has no management API either.
    pub(crate) fn config(&self) -> Option<&Config> {
        match &self.platform {
            Platform::P4 { config, .. } => Some(config),
            Platform::Linux(_) => None,
        }
    }

    /// Every one that it ever has, from the first.
    pub(super) fn configs(&self) -> impl Iterator<Item = &Config> {
        self.config().into_iter().chain(&self.later_configs)
    }

    pub(crate) fn vrfs(&self) -> &[Vrf] {
        self.config().map_or(&[], |config| &config.vrfs)
    }

    pub(crate) fn instances(&self) -> &[Vpls] {
        self.config().map_or(&[], |config| &config.vpls)
    }

    /// The one that takes a port's frames with this tag. That of a whole port takes any.
    pub(super) fn circuit(&self, port: u32, vlan: Option<u16>) -> Option<&Circuit> {
        let mut circuits = self.configs().flat_map(|config| &config.circuits);
        circuits.find(|it| it.port == port && (it.vlan == vlan || it.vlan.is_none()))
    }

    /// Whether it needs multicast routing or GRE, which the machine's kernel may lack.
    pub(crate) fn is_in_guest(&self) -> bool {
        let (Platform::Linux(linux), Some(frr)) = (&self.platform, &self.frr) else {
            return false;
        };
        frr.daemons.contains(&Daemon::Pimd) || !linux.tunnels.is_empty()
    }

    /// The address by which others know it: the source of its tunnels, or else its first.
    pub(crate) fn address(&self) -> Option<Ipv4Addr> {
        match &self.platform {
            Platform::P4 { config, .. } => Some(config.router.address),
            Platform::Linux(linux) => {
                let tunnels = linux.tunnels.iter();
                let mut sources = tunnels.filter_map(|tunnel| linux.on_port(tunnel.port));
                Some(sources.next().or(linux.interfaces.first())?.address.addr())
            }
        }
    }

    pub(crate) fn domains(&self) -> Vec<Domain<'_>> {
        match &self.platform {
            Platform::P4 { config, .. } => {
                let domains = config.vrfs.iter().filter_map(|vrf| {
                    vrf.mdt.as_ref().map(|mdt| Domain {
                        name: &vrf.name,
                        group: mdt.default_group.0,
                        encapsulation: mdt.encapsulation,
                    })
                });
                domains.collect()
            }
            Platform::Linux(linux) => {
                let domains = linux.tunnels.iter().map(|tunnel| Domain {
                    name: &tunnel.name,
                    group: tunnel.group,
                    encapsulation: Encapsulation::Gre,
                });
                domains.collect()
            }
        }
    }

    /// Enough for every interface of the port, and never too little for a full-size packet.
    pub(crate) fn mtu(&self, port: u32) -> u16 {
        let mtu = match &self.platform {
            Platform::P4 { .. } => {
                let interfaces = self.configs().flat_map(|config| &config.interfaces);
                interfaces.filter(|i| i.port == port).map(|i| i.mtu).max()
            }
            Platform::Linux(linux) => linux.on_port(port).map(|i| i.mtu),
        };
        mtu.unwrap_or_default().max(ETHERNET_MTU)
    }
}
