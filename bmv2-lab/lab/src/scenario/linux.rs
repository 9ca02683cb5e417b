//! Routers and daemons that we did not write: Linux, FRR, GoBGP, BIRD and ExaBGP.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};
use toml::Spanned;

use super::file::Fault;
use super::topology::is_plain;

/// A router whose forwarding is the Linux kernel's.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Linux {
    #[serde(rename = "interface")]
    pub(crate) interfaces: Vec<Interface>,
    #[serde(default, rename = "tunnel")]
    pub(crate) tunnels: Vec<Tunnel>,
    #[serde(default, rename = "route")]
    pub(crate) routes: Vec<Route>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Interface {
    pub(crate) name: String,
    pub(crate) port: u32,
    pub(crate) address: Ipv4Net,
    #[serde(default = "ethernet_mtu")]
    pub(crate) mtu: u16,
}

/// Multipoint GRE to a group, from the address of the interface on a port.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Tunnel {
    pub(crate) name: String,
    pub(crate) port: u32,
    pub(crate) group: Ipv4Addr,
    /// The optional fields of the GRE headers that it sends.
    #[serde(default)]
    pub(crate) checksum: bool,
    pub(crate) key: Option<u32>,
    #[serde(default)]
    pub(crate) sequence: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Route {
    pub(crate) prefix: Ipv4Net,
    pub(crate) via: Ipv4Addr,
}

/// A BGP daemon other than FRR's.
#[derive(Debug)]
pub(crate) struct Speaker {
    pub(crate) kind: SpeakerKind,
    /// The text of its configuration file.
    pub(crate) config: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum SpeakerKind {
    GoBgp,
    Bird,
    ExaBgp,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Frr {
    /// Those beside zebra, which always runs.
    pub(crate) daemons: Vec<Daemon>,
    /// The text of `frr.conf`.
    pub(crate) config: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Daemon {
    Bgpd,
    Ospfd,
    Pimd,
    Staticd,
}

fn ethernet_mtu() -> u16 {
    1500
}

impl SpeakerKind {
    pub(crate) fn program(self) -> &'static str {
        match self {
            Self::GoBgp => "gobgpd",
            Self::Bird => "bird",
            Self::ExaBgp => "exabgp",
        }
    }

    /// Debian's.
    pub(crate) fn package(self) -> &'static str {
        match self {
            Self::GoBgp => "gobgpd",
            Self::Bird => "bird2",
            Self::ExaBgp => "exabgp",
        }
    }
}

impl Frr {
    /// In the order in which they start.
    pub(crate) fn daemon_names(&self) -> impl Iterator<Item = &'static str> {
        let names = [
            (Daemon::Staticd, "staticd"),
            (Daemon::Ospfd, "ospfd"),
            (Daemon::Bgpd, "bgpd"),
            (Daemon::Pimd, "pimd"),
        ];
        let wanted = names.into_iter().filter(|(d, _)| self.daemons.contains(d));
        std::iter::once("zebra").chain(wanted.map(|(_, name)| name))
    }
}

impl Linux {
    pub(crate) fn on_port(&self, port: u32) -> Option<&Interface> {
        self.interfaces.iter().find(|i| i.port == port)
    }

    /// Faults are reported at the router's name.
    pub(super) fn check(&self, router: &Spanned<String>, cabled: &[u32]) -> Result<(), Fault> {
        let refuse = |cause: String| Err(Fault::at(router, format!("{router}: {cause}")));
        let on_port = |port| self.interfaces.iter().filter(|i| i.port == port).count();
        for Interface { name, port, .. } in &self.interfaces {
            if !is_plain(name) || name == "lo" {
                return refuse(format!("{name:?} cannot be the name of an interface"));
            }
            if self.interfaces.iter().filter(|i| i.name == *name).count() > 1 {
                return refuse(format!("more than one interface is named {name}"));
            }
            if on_port(*port) > 1 {
                return refuse(format!("port {port} has more than one interface"));
            }
            if !cabled.contains(port) {
                return refuse(format!("{name} is on port {port}, which has no cable"));
            }
        }
        for Tunnel {
            name, port, group, ..
        } in &self.tunnels
        {
            if on_port(*port) == 0 {
                return refuse(format!("{name} is on port {port}, which has no interface"));
            }
            if !group.is_multicast() {
                return refuse(format!("{name} leads to {group}, which is not a group"));
            }
        }
        for Route { prefix, via } in &self.routes {
            if !self.interfaces.iter().any(|i| i.address.contains(via)) {
                return refuse(format!("{prefix} is via {via}, on no interface's subnet"));
            }
        }
        Ok(())
    }
}
