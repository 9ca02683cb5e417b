//! Random networks: a ring with chords and one shared LAN, so that any link may fail.

use std::fmt::Write;

use rand::Rng;
use rand::rngs::SmallRng;

/// How one PIM instance builds its trees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Ssm,
    Sparse,
    SparseWithoutSwitchover,
    Bidir,
}

impl Mode {
    fn group_octet(self) -> u8 {
        if self == Self::Ssm { 232 } else { 239 }
    }

    pub(crate) fn group(self, number: u8) -> std::net::Ipv4Addr {
        [self.group_octet(), 1, 1, number].into()
    }

    fn settings(self, rp: &str) -> String {
        match self {
            Self::Ssm => "{}".to_owned(),
            Self::Sparse => format!("{{ rp = [{{ address = '{rp}' }}] }}"),
            Self::SparseWithoutSwitchover => {
                format!("{{ rp = [{{ address = '{rp}' }}], spt-switchover = 'never' }}")
            }
            Self::Bidir => format!("{{ rp = [{{ address = '{rp}', bidir = true }}] }}"),
        }
    }
}

/// What carries the VPNs' multicast between PEs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Core {
    Mdts(Mode),
    SourceTrees,
    /// Sparse or SSM, rooted at one of the PEs.
    SharedTrees(Mode),
    /// With refresh reduction.
    Replication,
}

impl Core {
    fn mode(self) -> Mode {
        match self {
            Self::Mdts(mode) | Self::SharedTrees(mode) => mode,
            Self::SourceTrees | Self::Replication => Mode::Ssm,
        }
    }

    /// The router's `aggregate` table.
    fn aggregate(self, is_root: bool) -> String {
        let vpns = "[{ route-target = '1:1' }, { route-target = '1:2' }]";
        let more = match self {
            Self::SharedTrees(mode) if is_root => {
                format!(
                    ", shared = {{ pool = ['{}/32'], vpn = {vpns} }}",
                    mode.group(200)
                )
            }
            Self::Replication => ", refresh-reduction = true".to_owned(),
            _ => String::new(),
        };
        format!("{{ pool = ['232.100.0.0/30'], data-pool = ['232.101.0.0/30']{more} }}")
    }

    /// A VRF's key.
    fn tunnel(self, vpn: u8, router: usize) -> String {
        match self {
            Self::Mdts(mode) => {
                let tree = if mode == Mode::Ssm {
                    "source"
                } else {
                    "shared"
                };
                let (group, data) = (mode.group(100 + vpn), data_mdts(mode, vpn, router));
                format!(
                    "mdt = {{ default-group = '{group}', tree = '{tree}', data = {{ {data} }} }}"
                )
            }
            Self::SourceTrees => "aggregate.data.threshold = 0".to_owned(),
            Self::SharedTrees(_) => "aggregate.tunnel = 'shared-tree'".to_owned(),
            Self::Replication => "aggregate.tunnel = 'ingress-replication'".to_owned(),
        }
    }
}

/// Each flow that has any traffic moves, to a pool of one group at each PE.
fn data_mdts(core: Mode, vpn: u8, router: usize) -> String {
    let range = format!("{}.{}", core.group_octet(), 10 + vpn);
    format!("pool = ['{range}.{router}.0/32'], accept = ['{range}.0.0/16'], threshold = 0")
}

/// A scenario whose hosts use `customer` trees. With a `core`, every router is a PE of two
/// VPNs with the same addresses; without one, the hosts are in the global table.
pub(crate) fn scenario(random: &mut SmallRng, customer: Mode, core: Option<Core>) -> String {
    let count: usize = random.random_range(4..=6);
    let mut segments: Vec<Vec<usize>> = (0..count).map(|a| vec![a, (a + 1) % count]).collect();
    for members in [2, 3] {
        segments.push(rand::seq::index::sample(random, count, members).into_vec());
    }
    let loopback = |router: usize| format!("10.255.0.{}", router + 1);
    let (core_rp, site_rp) = (random.random_range(0..count), random.random_range(0..count));
    // The link of a bidirectional RP gets every packet (RFC 5015 section 3.3), so it has no host.
    let is_rp_apart = customer == Mode::Bidir;
    let rp = if is_rp_apart {
        "172.16.0.1".to_owned()
    } else {
        format!("192.168.{site_rp}.1")
    };
    let customer = customer.settings(&rp);
    let vpns: &[&str] = if core.is_some() {
        &["red", "blue"]
    } else {
        &["red"]
    };

    let mut text = String::new();
    for (port, members) in (1..).zip(&segments) {
        let ports: Vec<_> = members
            .iter()
            .map(|router| format!("r{router}:{port}"))
            .collect();
        writeln!(text, "[[lan]]\nports = {ports:?}").unwrap();
    }
    for router in 0..count {
        let global = core.map_or(customer.clone(), |core| {
            core.mode().settings(&loopback(core_rp))
        });
        let mut config = format!(
            "version = 1\nmulticast = {global}\nrouter.address = '{}'\n",
            loopback(router)
        );
        if let Some(core) = core {
            writeln!(config, "aggregate = {}", core.aggregate(router == core_rp)).unwrap();
        }
        let mut interface = |name: &str, port: usize, address: String, rest: &str| {
            let keys = format!("name = '{name}'\nport = {port}\naddress = '{address}/24'\n{rest}");
            writeln!(config, "[[interface]]\n{keys}").unwrap();
        };
        for (port, _) in (1..)
            .zip(&segments)
            .filter(|(_, members)| members.contains(&router))
        {
            interface(
                &format!("core{port}"),
                port,
                format!("10.0.{port}.{}", router + 1),
                "",
            );
        }
        for (port, vpn) in (100..).zip(vpns) {
            let table = core.map_or("igmp = true".to_owned(), |_| format!("vrf = '{vpn}'"));
            interface(vpn, port, format!("192.168.{router}.1"), &table);
            if is_rp_apart && router == site_rp {
                interface(&format!("{vpn}-rp"), port + 100, rp.clone(), &table);
            }
            let place = format!("port = 'r{router}:{port}'\naddress = '192.168.{router}.10/24'");
            writeln!(
                text,
                "[[host]]\nname = '{vpn}{router}'\nvpn = '{vpn}'\n{place}"
            )
            .unwrap();
        }
        if let Some(core) = core {
            for (number, vpn) in (1..).zip(vpns) {
                let bgp = format!(
                    "rd = '{number}:{router}'\nimport = ['1:{number}']\nexport = ['1:{number}']"
                );
                let tunnel = core.tunnel(number, router);
                writeln!(
                    config,
                    "[[vrf]]\nname = '{vpn}'\n{bgp}\n{tunnel}\nmulticast = {customer}"
                )
                .unwrap();
            }
            writeln!(config, "[bgp]\nasn = 65000").unwrap();
            for peer in (0..count).filter(|&peer| peer != router) {
                let families = "families = ['vpnv4', 'mdt', 'mvpn']";
                writeln!(
                    config,
                    "[[bgp.neighbor]]\naddress = '{}'\n{families}",
                    loopback(peer)
                )
                .unwrap();
            }
        }
        writeln!(
            text,
            "[[router]]\nname = 'r{router}'\nconfig = \"\"\"\n{config}\"\"\""
        )
        .unwrap();
    }
    text
}
