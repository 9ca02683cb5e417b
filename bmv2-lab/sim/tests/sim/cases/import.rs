//! What a router makes of BGP routes that no peer of its own kind would send.

use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_bgp::{Action, ConnectionId, Endpoint, Family, LocalRoute, NeighborConfig, Speaker};
use mvpn_config::Config;
use mvpn_pim::view::Upstream;
use mvpn_router::{IgpRoute, NextHop};
use mvpn_wire::frame::{Ethernet, Ipv4, ether_type, protocol};
use mvpn_wire::igmp::{self, GroupRecord, RecordType};
use mvpn_wire::{Label, MacAddr, PGroup};

use crate::node::Node;

const PE: Ipv4Addr = Ipv4Addr::new(10, 255, 0, 1);
const REFLECTOR: Ipv4Addr = Ipv4Addr::new(10, 255, 0, 2);
const BORDER: Ipv4Addr = Ipv4Addr::new(10, 255, 0, 7);
const FAR_PE: Ipv4Addr = Ipv4Addr::new(10, 255, 0, 8);
const EXAMPLE: &str = include_str!("../../../../../examples/pe.toml");
const RED: &str = "65000:100";
const BLUE: &str = "65000:200";
const RED_GROUP: PGroup = PGroup(Ipv4Addr::new(232, 0, 0, 1));

/// The example PE, and a bare speaker as its peer.
struct Peering {
    now: Instant,
    node: Node,
    peer: Speaker,
    /// The router's end, and the peer's.
    connection: Option<(ConnectionId, ConnectionId)>,
}

impl Peering {
    fn new() -> Self {
        Self::configured(EXAMPLE)
    }

    /// With labelled unicast, a second core link with an external neighbour, and `more`.
    fn labeled(more: &str) -> Self {
        let peer = format!("address = \"{REFLECTOR}\"");
        let text = EXAMPLE.replace(
            &peer,
            &format!("{peer}\nfamilies = ['vpnv4', 'labeled-unicast']"),
        );
        Self::configured(&format!(
            "{}\n[[interface]]\nname = 'border'\nport = 3\naddress = '10.0.9.1/24'\n\
             [[bgp.neighbor]]\naddress = '10.0.9.2'\nasn = 7\n{more}",
            text.replace("[bgp]", "[bgp]\nnetworks = ['10.255.0.50/32']")
        ))
    }

    fn configured(text: &str) -> Self {
        let now = Instant::now();
        let config = Config::parse("pe.toml", text.as_bytes());
        let neighbors = vec![NeighborConfig {
            passive: true,
            families: vec![Family::VPNV4, Family::MDT, Family::LABELED_UNICAST],
            ..NeighborConfig::new(PE, 65000, REFLECTOR)
        }];
        let settings = mvpn_bgp::Config::new(65000, REFLECTOR, neighbors);
        let (node, peer) = (
            Node::start(config.unwrap(), now, 1),
            Speaker::new(settings, now, 2),
        );
        Self {
            now,
            node,
            peer,
            connection: None,
        }
    }

    fn advertise(&mut self, route: LocalRoute) {
        self.peer.originate(route).unwrap();
        self.exchange();
    }

    fn exchange(&mut self) {
        let (now, router, peer) = (self.now, &mut self.node.router, &mut self.peer);
        while let Some(action) = router.poll_bgp_action() {
            if let Action::Connect {
                connection,
                remote: REFLECTOR,
                ..
            } = action
            {
                router.with_bgp(now, |bgp| bgp.handle_connected(now, connection));
                self.connection = Some((connection, peer.handle_accepted(now, PE).unwrap()));
            }
        }
        let (ours, theirs) = self.connection.unwrap();
        // OPEN, KEEPALIVE and UPDATE each wait for the one before.
        for _ in 0..3 {
            while let Some(Some(bytes)) = router.with_bgp(now, |bgp| bgp.poll_transmit(now, ours)) {
                peer.handle_bytes(now, theirs, &bytes);
            }
            while let Some(bytes) = peer.poll_transmit(now, theirs) {
                router.with_bgp(now, |bgp| bgp.handle_bytes(now, ours, &bytes));
            }
        }
        self.node.flush(now);
    }

    /// The next hop and label of each imported route.
    fn imported(&self, vrf: &str) -> Vec<(Ipv4Addr, u32)> {
        let routes = self.node.table(vrf).routes();
        routes
            .filter_map(|route| Some((route.next_hop?, route.label?.value())))
            .collect()
    }

    /// The neighbour and the headers of a tunnel.
    fn way_to(&self, endpoint: Ipv4Addr) -> Option<String> {
        let mut tunnels = self.node.router.unicast_tunnels();
        let tunnel = tunnels.find(|tunnel| tunnel.endpoint == endpoint)?;
        let gre = tunnel.gre_to.map(|address| format!(" gre {address}"));
        let labels = tunnel.labels.iter().map(|label| format!(" {label}"));
        let headers: String = gre.into_iter().chain(labels).collect();
        Some(format!("{}{headers}", tunnel.via.address))
    }

    fn global_bgp_routes(&self) -> Vec<String> {
        let routes = self.node.table("global").routes();
        let learned = routes.filter(|route| route.protocol == "bgp");
        learned.map(|route| route.prefix.to_string()).collect()
    }

    fn set_link(&mut self, name: &str, is_up: bool) {
        let router = &mut self.node.router;
        let id = router
            .interfaces()
            .find(|link| link.name == name)
            .unwrap()
            .id;
        router.handle_link(self.now, id, is_up);
    }

    fn red_peers(&self) -> usize {
        self.node.table("red").mdt(self.now).unwrap().peers.len()
    }

    /// Has a red host join a source in the advertised prefix, and returns where the join would go.
    fn upstream(&mut self) -> Upstream {
        let (group, sources) = ([232, 1, 1, 1].into(), vec![[172, 20, 0, 5].into()]);
        let records = vec![GroupRecord {
            kind: RecordType::Allow,
            group,
            sources,
        }];
        let report = igmp::Message::V3Report { records }.encode();
        let packet = Ipv4::link_local(
            [192, 168, 1, 9].into(),
            [224, 0, 0, 22].into(),
            protocol::IGMP,
            &report,
        );
        let frame = Ethernet {
            destination: MacAddr::of_group(packet.destination),
            source: MacAddr([2, 0, 0, 0, 0, 9]),
            vlan: Some(10),
            ether_type: ether_type::IPV4,
            payload: &packet.encode(),
        };
        self.node.receive(self.now, 2, &frame.encode());
        self.node
            .table("red")
            .pim()
            .routes(self.now)
            .next()
            .unwrap()
            .upstream
    }
}

fn vpnv4(
    rd: &str,
    label: u32,
    next_hop: Ipv4Addr,
    targets: &[&str],
    connector: Option<Ipv4Addr>,
) -> LocalRoute {
    let targets = targets
        .iter()
        .map(|target| target.parse().unwrap())
        .collect();
    let (prefix, label) = ("172.20.0.0/16".parse().unwrap(), Label::from_bits(label));
    LocalRoute::vpnv4(
        rd.parse().unwrap(),
        prefix,
        label,
        next_hop,
        targets,
        connector,
    )
}

fn mdt(rd: &str, group: PGroup, targets: &[&str]) -> LocalRoute {
    let targets = targets
        .iter()
        .map(|target| target.parse().unwrap())
        .collect();
    LocalRoute::mdt(rd.parse().unwrap(), FAR_PE, group, targets)
}

#[test]
fn rpf_follows_the_connector_and_else_the_next_hop() {
    let mut peering = Peering::new();
    peering.exchange();
    assert_eq!(peering.upstream(), Upstream::NoRoute);
    peering.advertise(vpnv4("1:1", 100, BORDER, &[RED], Some(FAR_PE)));
    assert_eq!(
        peering.upstream(),
        Upstream::NoNeighbor { next_hop: FAR_PE }
    );
    assert_eq!(peering.imported("red"), [(BORDER, 100)]);
    peering.advertise(vpnv4("1:1", 100, BORDER, &[RED], None));
    assert_eq!(
        peering.upstream(),
        Upstream::NoNeighbor { next_hop: BORDER }
    );
}

#[test]
fn a_route_moves_between_vrfs_with_its_targets() {
    let mut peering = Peering::new();
    let cases: [(&[&str], _); 4] = [
        (&[RED], (1, 0)),
        (&[RED, BLUE], (1, 1)),
        (&[BLUE], (0, 1)),
        (&["1:1"], (0, 0)),
    ];
    for (targets, counts) in cases {
        peering.advertise(vpnv4("1:1", 100, FAR_PE, targets, None));
        assert_eq!(
            (
                peering.imported("red").len(),
                peering.imported("blue").len()
            ),
            counts
        );
    }
}

#[test]
fn a_prefix_under_two_rds_survives_the_loss_of_either() {
    for lost in 0..2 {
        let mut peering = Peering::new();
        let routes = [
            vpnv4("1:1", 100, FAR_PE, &[RED], None),
            vpnv4("1:2", 101, BORDER, &[RED], None),
        ];
        routes
            .iter()
            .for_each(|route| peering.advertise(route.clone()));
        peering.peer.withdraw(&routes[lost].nlri);
        peering.exchange();
        assert_eq!(
            peering.imported("red"),
            [[(BORDER, 101)], [(FAR_PE, 100)]][lost]
        );
    }
}

#[test]
fn a_route_needs_a_reachable_next_hop_and_a_real_label() {
    let mut peering = Peering::new();
    peering.advertise(vpnv4("1:1", 3, FAR_PE, &[RED], None));
    assert_eq!(peering.imported("red"), []);
    peering.advertise(vpnv4("1:1", 16, FAR_PE, &[RED], None));
    assert_eq!(peering.imported("red"), [(FAR_PE, 16)]);
    let core = "10.255.0.0/24".parse().unwrap();
    peering
        .node
        .router
        .handle_igp_route(peering.now, core, None);
    assert_eq!(peering.imported("red"), []);
}

#[test]
fn an_mdt_route_needs_our_group_and_no_foreign_target() {
    let other_group = PGroup([232, 0, 0, 9].into());
    let cases: [(_, &[&str], _); 5] = [
        (RED_GROUP, &[], 1),
        (RED_GROUP, &[RED], 1),
        (RED_GROUP, &[BLUE], 0),
        (other_group, &[RED], 0),
        (other_group, &[], 0),
    ];
    for (group, targets, peers) in cases {
        let mut peering = Peering::new();
        peering.advertise(mdt("1:1", group, targets));
        assert_eq!(peering.red_peers(), peers, "{group} {targets:?}");
        assert_eq!(peering.node.table("global").pim().usage().routes, peers);
    }
}

#[test]
fn a_pe_under_two_rds_stays_until_both_are_withdrawn() {
    let mut peering = Peering::new();
    let routes = [mdt("1:1", RED_GROUP, &[]), mdt("1:2", RED_GROUP, &[RED])];
    routes
        .iter()
        .for_each(|route| peering.advertise(route.clone()));
    for (route, left) in routes.iter().zip([1, 0]) {
        peering.peer.withdraw(&route.nlri);
        peering.exchange();
        assert_eq!(peering.red_peers(), left);
    }
}

#[test]
fn connected_and_static_routes_are_exported_with_the_connector() {
    let mut peering = Peering::new();
    peering.exchange();
    let mut exported: Vec<_> = (peering.peer.routes())
        .filter_map(|route| {
            let mvpn_bgp::Nlri::Vpnv4 { rd, prefix } = route.nlri else {
                return None;
            };
            let attributes = &route.path.attributes;
            let (label, target) = (route.path.label?, attributes.route_targets().next()?);
            Some(format!(
                "{rd} {prefix} {label} {target} {}",
                attributes.connector?.address()
            ))
        })
        .collect();
    exported.sort();
    assert_eq!(
        exported,
        [
            "65000:101 192.168.1.0/24 16 65000:100 10.255.0.1",
            "65000:201 172.16.0.0/16 17 65000:200 10.255.0.1",
            "65000:201 192.168.1.0/24 17 65000:200 10.255.0.1",
        ]
    );
}

/// A PE that no kernel route leads to.
const FOREIGN_PE: Ipv4Addr = Ipv4Addr::new(10, 254, 0, 1);
const ON_BORDER_LINK: Ipv4Addr = Ipv4Addr::new(10, 0, 9, 2);

fn labeled(prefix: &str, label: u32, next_hop: Ipv4Addr) -> LocalRoute {
    LocalRoute::labeled_unicast(prefix.parse().unwrap(), Label::from_bits(label), next_hop)
}

#[test]
fn a_next_hop_is_reached_under_the_label_of_its_host_route() {
    let push = format!("[[mpls.push]]\nnext-hop = '{BORDER}'\nvia = '10.0.1.2'");
    #[rustfmt::skip]
    let cases = [
        ("", labeled("10.254.0.1/32", 500, BORDER), Some("10.0.1.2 gre 10.255.0.7 500")),
        ("", labeled("10.254.0.1/32", 500, ON_BORDER_LINK), Some("10.0.9.2 500")),
        ("", labeled("10.254.0.1/32", 3, ON_BORDER_LINK), Some("10.0.9.2")),
        (&push, labeled("10.254.0.1/32", 500, BORDER), Some("10.0.1.2 500")),
        (&format!("{push}\nout-label = 70"), labeled("10.254.0.1/32", 500, BORDER), Some("10.0.1.2 70 500")),
        ("", labeled("10.254.0.0/24", 500, BORDER), None),
    ];
    for (more, route, way) in cases {
        let mut peering = Peering::labeled(more);
        peering.advertise(vpnv4("1:1", 100, FOREIGN_PE, &[RED], None));
        peering.advertise(route.clone());
        assert_eq!(peering.way_to(FOREIGN_PE).as_deref(), way);
        assert_eq!(peering.imported("red").len(), way.iter().len());
        peering.peer.withdraw(&route.nlri);
        peering.exchange();
        assert_eq!(
            (peering.way_to(FOREIGN_PE), peering.imported("red")),
            (None, vec![])
        );
    }
}

#[test]
fn a_labeled_way_follows_the_route_beneath_it_and_yields_to_the_igp() {
    let mut peering = Peering::labeled("");
    peering.advertise(vpnv4("1:1", 100, FOREIGN_PE, &[RED], None));
    peering.advertise(labeled("10.254.0.1/32", 500, BORDER));
    for (address, way) in [
        (BORDER, "10.0.9.3 gre 10.255.0.7 500"),
        (FOREIGN_PE, "10.0.9.3 gre 10.254.0.1"),
    ] {
        let router = &mut peering.node.router;
        let gateway = Some(NextHop {
            interface: router.interfaces().last().unwrap().id,
            address: [10, 0, 9, 3].into(),
        });
        let route = IgpRoute { gateway, metric: 0 };
        router.handle_igp_route(peering.now, address.into(), Some(route));
        assert_eq!(peering.way_to(FOREIGN_PE).unwrap(), way);
    }
}

#[test]
fn labeled_routes_never_resolve_each_other() {
    let mut peering = Peering::labeled("");
    peering.advertise(labeled("10.254.0.1/32", 500, BORDER));
    peering.advertise(labeled("10.254.0.2/32", 501, FOREIGN_PE));
    assert_eq!(peering.global_bgp_routes(), ["10.254.0.1/32"]);

    // A ring, each of whose next hops the kernel covers as well, comes to rest.
    let mut peering = Peering::labeled("");
    for (from, to) in [(21, 22), (22, 23), (23, 21)] {
        peering.advertise(labeled(
            &format!("10.255.0.{from}/32"),
            500,
            [10, 255, 0, to].into(),
        ));
    }
    let way = peering.way_to([10, 255, 0, 21].into());
    assert_eq!(way.unwrap(), "10.0.1.2 gre 10.255.0.22 500");
}

#[test]
fn a_labeled_route_hides_no_neighbor_no_network_and_not_its_own_next_hop() {
    let mut peering = Peering::labeled("");
    for prefix in [
        "10.0.9.2/32",
        "10.0.9.0/25",
        "10.255.0.50/32",
        "10.255.0.7/32",
        "10.0.0.0/8",
    ] {
        peering.advertise(labeled(prefix, 500, BORDER));
    }
    assert_eq!(peering.global_bgp_routes(), ["10.0.0.0/8"]);
}

#[test]
fn a_label_goes_to_no_router_but_the_one_that_gave_it_out() {
    let mut peering = Peering::labeled(&format!(
        "[[route]]\nprefix = '0.0.0.0/0'\nvia = '10.0.1.2'\n\
         [[mpls.push]]\nnext-hop = '{FAR_PE}'\nout-label = 70\nvia = '10.0.9.3'"
    ));
    peering.advertise(vpnv4("1:1", 100, ON_BORDER_LINK, &[RED], None));
    peering.advertise(vpnv4("1:2", 100, FAR_PE, &[RED], None));
    for (is_up, ways) in [
        (false, [None, Some("10.0.1.2 gre 10.255.0.8")]),
        (true, [Some("10.0.9.2"), Some("10.0.9.3 70")]),
    ] {
        peering.set_link("border", is_up);
        let found = [ON_BORDER_LINK, FAR_PE].map(|to| peering.way_to(to));
        assert_eq!(found.each_ref().map(Option::as_deref), ways);
    }
}
