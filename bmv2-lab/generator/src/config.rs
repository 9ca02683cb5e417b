//! The configuration of a PE. Every timer, limit and policer has its default.

use std::fmt;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use crate::addresses::{
    AGGREGATE_POOL, ASN, CORE_INTERFACE, CORE_ROUTER, RECEIVERS_INTERFACE, REFLECTOR, ROUTER,
    SOURCES_INTERFACE, SOURCES_SITE, UPSTREAM,
};
use crate::{Carrier, Pe, Trees, Vpn};

/// To the core router.
pub const CORE_PORT: u32 = 1;
/// To each VPN's receivers.
pub const RECEIVERS_PORT: u32 = 2;
/// To the first VPN's sources.
pub const SOURCES_PORT: u32 = 3;

/// A PE. It prints as its configuration file.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    address: Ipv4Addr,
    vpns: u16,
    uplink: Option<Uplink>,
    has_receivers: bool,
    has_sources: bool,
}

#[derive(Clone, Copy, Debug)]
struct Uplink {
    interface: Ipv4Net,
    gateway: Ipv4Net,
    bgp_neighbor: Ipv4Addr,
    trees: Trees,
}

impl Edge {
    /// One with receivers in every VPN.
    pub fn of(carrier: Carrier) -> Self {
        Self {
            address: ROUTER,
            vpns: carrier.vpns,
            uplink: Some(Uplink {
                interface: CORE_INTERFACE,
                gateway: CORE_ROUTER,
                bgp_neighbor: REFLECTOR.addr(),
                trees: carrier.trees,
            }),
            has_receivers: true,
            has_sources: false,
        }
    }

    /// One that only routes between the two sites of one VPN, as FRR can.
    pub fn without_core() -> Self {
        Self {
            uplink: None,
            ..Self::of(Carrier::SMALLEST).with_sources()
        }
    }

    /// An egress and an ingress, whose core ports are cabled together.
    pub fn pair() -> [Self; 2] {
        let (mut egress, far) = (Self::of(Carrier::SMALLEST), Pe(1).address());
        egress.uplink = egress.uplink.map(|uplink| Uplink {
            bgp_neighbor: far,
            ..uplink
        });
        let ingress = Self {
            address: far,
            vpns: 1,
            uplink: Some(Uplink {
                interface: CORE_ROUTER,
                gateway: CORE_INTERFACE,
                bgp_neighbor: ROUTER,
                trees: Trees::Rosen,
            }),
            has_receivers: false,
            has_sources: true,
        };
        [egress, ingress]
    }

    /// The same, with a site that has the first VPN's sources.
    pub fn with_sources(self) -> Self {
        Self {
            has_sources: true,
            ..self
        }
    }

    /// The ports that it uses.
    pub fn ports(self) -> impl Iterator<Item = u32> {
        let ports = [
            (CORE_PORT, self.uplink.is_some()),
            (RECEIVERS_PORT, self.has_receivers),
            (SOURCES_PORT, self.has_sources),
        ];
        let used = ports.into_iter().filter(|&(_, is_used)| is_used);
        used.map(|(port, _)| port)
    }

    fn write_vrf(&self, out: &mut fmt::Formatter<'_>, vpn: Vpn) -> fmt::Result {
        let (n, address) = (vpn.0, self.address);
        writeln!(out, "[[vrf]]\nname = 'v{n}'\nrd = '{address}:{n}'")?;
        writeln!(out, "import = ['{ASN}:{n}']\nexport = ['{ASN}:{n}']")?;
        match self.uplink.map(|uplink| uplink.trees) {
            Some(Trees::Rosen) => writeln!(out, "mdt.default-group = '{}'", vpn.default_group())?,
            Some(Trees::Aggregate) => writeln!(out, "aggregate = {{}}")?,
            None => {}
        }
        if self.has_receivers {
            writeln!(out, "[[interface]]\nname = 'receivers{n}'\nvrf = 'v{n}'")?;
            writeln!(
                out,
                "port = {RECEIVERS_PORT}\naddress = '{RECEIVERS_INTERFACE}'"
            )?;
            if let Some(vlan) = vpn.vlan() {
                writeln!(out, "vlan = {vlan}")?;
            }
        }
        if self.has_sources && vpn == Vpn::FIRST {
            writeln!(out, "[[interface]]\nname = 'sources'\nvrf = 'v{n}'")?;
            writeln!(
                out,
                "port = {SOURCES_PORT}\naddress = '{SOURCES_INTERFACE}'"
            )?;
            writeln!(out, "[[route]]\nvrf = 'v{n}'")?;
            writeln!(out, "prefix = '{SOURCES_SITE}'\nvia = '{UPSTREAM}'")?;
        }
        Ok(())
    }
}

impl fmt::Display for Edge {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "version = 1\nrouter.address = '{}'", self.address)?;
        if let Some(uplink) = self.uplink {
            uplink.fmt(out)?;
        }
        (1..=self.vpns).try_for_each(|n| self.write_vrf(out, Vpn(n)))
    }
}

impl fmt::Display for Uplink {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (interface, gateway) = (self.interface, self.gateway.addr());
        writeln!(out, "[[interface]]\nname = 'core'\nport = {CORE_PORT}")?;
        writeln!(out, "address = '{interface}'\nmtu = 1528")?;
        writeln!(out, "[[route]]\nprefix = '10.0.0.0/8'\nvia = '{gateway}'")?;
        writeln!(out, "[bgp]\nasn = {ASN}")?;
        writeln!(out, "[[bgp.neighbor]]\naddress = '{}'", self.bgp_neighbor)?;
        if self.trees == Trees::Aggregate {
            writeln!(out, "families = ['vpnv4', 'mvpn']")?;
            writeln!(out, "[aggregate]\npool = ['{AGGREGATE_POOL}']")?;
            writeln!(out, "refresh-reduction = true")?;
        }
        Ok(())
    }
}
