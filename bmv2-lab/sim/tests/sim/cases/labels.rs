//! VPN unicast along a line of routers in two ASes, under each way of labelling it.

use std::fmt::Write;
use std::iter::from_fn;
use std::net::Ipv4Addr;

use mvpn_config::Config;
use mvpn_router::{ForNamespace, OfferedRoute, VrfId};
use mvpn_wire::frame::{Ipv4, protocol};

use crate::network::Network;

/// Link `n` joins router `n`, on its port 2, to the next, on its port 1.
const LINE: [&str; 8] = ["pe1", "p1", "q1", "asbr1", "asbr2", "q2", "p2", "pe2"];
const PE1: Ipv4Addr = Ipv4Addr::new(10, 255, 0, 1);
const PE2: Ipv4Addr = Ipv4Addr::new(10, 255, 0, 8);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Border {
    OptionB,
    /// The PEs exchange VPN routes with each other.
    OptionC,
    /// The border routers reflect VPN routes, and exchange them with next hops unchanged.
    OptionCByReflectors,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Core {
    Gre,
    Mpls,
    /// The last hop of each path carries label 0.
    MplsWithExplicitNull,
}

/// One router of the line. The two ASes are mirror images.
#[derive(Clone, Copy)]
struct Place(usize);

impl Place {
    /// 0 for the PE, up to 3 for the border router.
    fn depth(self) -> usize {
        self.0.min(7 - self.0)
    }

    fn at_depth(self, depth: usize) -> Self {
        Self(if self.0 < 4 { depth } else { 7 - depth })
    }

    fn mirror(self) -> Self {
        Self(7 - self.0)
    }

    fn asn(self) -> usize {
        65_001 + self.0 / 4
    }

    fn loopback(self) -> String {
        format!("10.255.0.{}", self.0 + 1)
    }

    /// The next router's address on the link towards `other`.
    fn via(self, other: Self) -> String {
        match other.0 > self.0 {
            true => format!("10.0.{}.2", self.0),
            false => format!("10.0.{}.1", self.0 - 1),
        }
    }

    fn config(self, border: Border, core: Core) -> String {
        let mut text = format!("version = 1\nrouter.address = '{}'\n", self.loopback());
        let links = [
            (1, self.0.checked_sub(1)),
            (2, Some(self.0).filter(|&n| n < 7)),
        ];
        for (port, link) in links.into_iter().filter_map(|(port, n)| Some((port, n?))) {
            let address = format!("address = '10.0.{link}.{}/24'", 3 - port);
            writeln!(
                text,
                "[[interface]]\nname = 'core{port}'\nport = {port}\n{address}"
            )
            .unwrap();
        }
        for other in (0..4)
            .map(|depth| self.at_depth(depth))
            .filter(|it| it.0 != self.0)
        {
            let (prefix, via) = (other.loopback(), self.via(other));
            writeln!(text, "[[route]]\nprefix = '{prefix}/32'\nvia = '{via}'").unwrap();
        }
        if core != Core::Gre {
            text += &self.paths(core);
        }
        match self.depth() {
            0 => text + &self.vrfs() + &self.bgp_of_pe(border),
            3 => text + &self.bgp_of_border_router(border),
            _ => text,
        }
    }

    /// A path from the PE to the border router, and one back.
    fn paths(self, core: Core) -> String {
        let path = |end: usize| {
            let (target, label) = (self.at_depth(end), 2000 + end);
            let rule = match self.depth().abs_diff(end) {
                3 => format!(
                    "push]]\nnext-hop = '{}'\nout-label = {label}",
                    target.loopback()
                ),
                2 => format!("swap]]\nin-label = {label}\nout-label = {}", label + 1000),
                1 if core == Core::MplsWithExplicitNull => {
                    format!("swap]]\nin-label = {}\nout-label = 0", label + 1000)
                }
                1 => format!("pop]]\nin-label = {}", label + 1000),
                _ => return String::new(),
            };
            format!("[[mpls.{rule}\nvia = '{}'\n", self.via(target))
        };
        path(0) + &path(3)
    }

    /// The PEs list them in opposite orders, so that a label taken to the wrong one would leak.
    fn vrfs(self) -> String {
        let mut vpns = [(11, "red"), (12, "blue")];
        vpns.rotate_left(self.0 / 4);
        let site = self.0;
        let vrf = |(n, name)| {
            format!(
                "[[vrf]]\nname = '{name}'\nrd = '{n}:{site}'\nimport = ['1:{n}']\nexport = ['1:{n}']\n\
                 [[interface]]\nname = '{name}'\nport = {n}\nvrf = '{name}'\naddress = '192.168.{site}.1/24'\n\
                 [[route]]\nvrf = '{name}'\nprefix = '172.16.{site}.0/24'\nvia = '192.168.{site}.10'\n"
            )
        };
        vpns.map(vrf).concat()
    }

    fn bgp_of_pe(self, border: Border) -> String {
        let (near, far) = (self.at_depth(3).loopback(), self.mirror());
        let neighbors = match border {
            Border::OptionB => format!("{{ address = '{near}' }}"),
            Border::OptionC => format!(
                "{{ address = '{near}', families = ['labeled-unicast'] }},\
                 {{ address = '{}', asn = {} }}",
                far.loopback(),
                far.asn()
            ),
            Border::OptionCByReflectors => {
                format!("{{ address = '{near}', families = ['labeled-unicast', 'vpnv4'] }}")
            }
        };
        format!("[bgp]\nasn = {}\nneighbor = [{neighbors}]\n", self.asn())
    }

    fn bgp_of_border_router(self, border: Border) -> String {
        let (pe, far) = (self.at_depth(0).loopback(), self.mirror());
        let (both, inside, outside) = match border {
            Border::OptionB => ("['vpnv4']", "next-hop-self = true", "false"),
            Border::OptionC => ("['labeled-unicast']", "next-hop-self = true", "false"),
            Border::OptionCByReflectors => (
                "['labeled-unicast', 'vpnv4']",
                "next-hop-self = ['labeled-unicast'], reflector-client = true",
                "['vpnv4']",
            ),
        };
        let networks = match border {
            Border::OptionB => String::new(),
            _ => format!("'{pe}/32', '{}/32'", self.loopback()),
        };
        format!(
            "[bgp]\nasn = {}\nnetworks = [{networks}]\nneighbor = [\
             {{ address = '{pe}', families = {both}, {inside} }},\
             {{ address = '{}', asn = {}, families = {both}, next-hop-unchanged = {outside} }}]\n",
            self.asn(),
            self.via(far),
            far.asn(),
        )
    }
}

fn start(border: Border, cores: [Core; 2]) -> Network {
    let mut text = String::new();
    for pair in LINE.windows(2) {
        writeln!(text, "[[link]]\nends = ['{}:2', '{}:1']", pair[0], pair[1]).unwrap();
    }
    for (pe, site) in [(1, 0), (2, 7)] {
        for (port, vpn) in [(11, "red"), (12, "blue")] {
            let place = format!("port = 'pe{pe}:{port}'\naddress = '192.168.{site}.10/24'");
            writeln!(text, "[[host]]\nname = '{vpn}{pe}'\nvpn = '{vpn}'\n{place}").unwrap();
        }
    }
    for (index, name) in LINE.iter().enumerate() {
        let config = Place(index).config(border, cores[index / 4]);
        writeln!(
            text,
            "[[router]]\nname = '{name}'\nconfig = \"\"\"\n{config}\"\"\""
        )
        .unwrap();
    }
    let mut network = Network::start(&text, 1);
    network.run_for(2.0);
    network
}

/// Who gets a datagram from each host to the other site's address, which both VPNs use.
fn reached(network: &mut Network) -> String {
    let hosts = [("red1", 7), ("blue1", 7), ("red2", 0), ("blue2", 0)];
    let receivers = hosts.map(|(host, site)| network.send(host, [192, 168, site, 10].into()));
    receivers.concat().join(" ")
}

const ALL: &str = "red2 blue2 red1 blue1";

/// The labels in transit, without the values of dynamic labels.
fn labels(network: &Network, router: &str) -> Vec<String> {
    let rows = network.nodes[router].router.labels();
    let rows = rows.filter(|row| row.vrf.is_none()).map(|row| {
        let out = row.out_label.filter(|label| label.value() < 100_000);
        let out = out.map(|label| format!(" {label}")).unwrap_or_default();
        let (to, link) = (row.next_hop.unwrap(), row.interface.map_or(0, |id| id.0));
        format!("{} {}{out} to {to} on {link}", row.owner, row.action)
    });
    let mut rows: Vec<_> = rows.collect();
    rows.sort();
    rows
}

fn discards(network: &Network, router: &str) -> u64 {
    network.nodes[router].router.discards().values().sum()
}

#[test]
fn each_vpn_crosses_every_kind_of_border_and_core_apart() {
    for border in [
        Border::OptionB,
        Border::OptionC,
        Border::OptionCByReflectors,
    ] {
        for cores in [
            [Core::Gre, Core::Gre],
            [Core::Gre, Core::Mpls],
            [Core::Mpls, Core::MplsWithExplicitNull],
        ] {
            let mut network = start(border, cores);
            assert_eq!(reached(&mut network), ALL, "{border:?} {cores:?}");
        }
    }
}

#[test]
fn a_core_without_ip_routes_carries_labels_and_no_gre() {
    for (core, expected) in [(Core::Mpls, ALL), (Core::Gre, "")] {
        let mut network = start(Border::OptionC, [core; 2]);
        for name in ["p1", "q1"] {
            let node = network.nodes.get_mut(name).unwrap();
            for route in &node.config.routes {
                node.router
                    .handle_igp_route(network.now, route.prefix, None);
            }
        }
        network.settle();
        assert_eq!(reached(&mut network), expected);
    }
}

#[test]
fn each_router_shows_its_labels() {
    let network = start(Border::OptionB, [Core::Mpls; 2]);
    assert_eq!(
        labels(&network, "p1"),
        [
            "static pop to 10.0.0.1 on 1",
            "static swap 3003 to 10.0.1.2 on 2"
        ]
    );
    // Eight routes, of four VRFs.
    assert_eq!(
        labels(&network, "asbr1"),
        [
            "bgp swap 16 to 10.255.0.1 on 1",
            "bgp swap 17 to 10.255.0.1 on 1",
            "bgp swap to 10.0.3.2 on 2",
            "bgp swap to 10.0.3.2 on 2",
        ]
    );
    assert_eq!(
        labels(&start(Border::OptionCByReflectors, [Core::Gre; 2]), "asbr1"),
        [
            "bgp pop to 10.0.3.2 on 2",
            "bgp swap to 10.0.3.2 on 2",
            "network pop to 10.255.0.1 on 1",
        ]
    );
}

#[test]
fn labels_and_routes_go_with_the_way_to_a_pe_and_return_with_it() {
    for border in [Border::OptionB, Border::OptionC] {
        let mut network = start(border, [Core::Gre; 2]);
        let before = labels(&network, "asbr1");
        let set_link = |network: &mut Network, is_up| {
            let router = &mut network.nodes.get_mut("asbr2").unwrap().router;
            let inwards = router.interfaces().last().unwrap().id;
            router.handle_link(network.now, inwards, is_up);
            network.settle();
            network.run_for(2.0);
        };
        set_link(&mut network, false);
        let mut routes = network.nodes["pe1"].table("red").routes();
        assert!(routes.all(|route| route.protocol != "bgp"), "{border:?}");
        drop(routes);
        let lost = if border == Border::OptionB { 2 } else { 1 };
        assert_eq!(labels(&network, "asbr1").len(), before.len() - lost);

        set_link(&mut network, true);
        assert_eq!(labels(&network, "asbr1"), before);
        assert_eq!(reached(&mut network), ALL);
    }
}

#[test]
fn the_pes_agree_with_a_border_router_that_restarts_with_other_labels() {
    for border in [Border::OptionB, Border::OptionC] {
        let mut network = start(border, [Core::Gre; 2]);
        let values = |network: &Network| {
            let labels = network.nodes["asbr1"].router.labels();
            let in_transit = labels.filter(|row| row.vrf.is_none());
            Vec::from_iter(in_transit.map(|row| row.in_label))
        };
        let before = values(&network);
        network.restart("asbr1");
        network.run_for(40.0);
        let after = values(&network);
        let is_new = |label| !before.contains(label);
        assert!(after.iter().all(is_new), "{before:?} {after:?}");
        assert_eq!(reached(&mut network), ALL);
    }
}

/// Who gets each VPN's packets when pe2 is back with `edit` made, and its old session still stands.
fn reached_after_unnoticed_restart(edit: impl FnOnce(&mut Config)) -> [String; 2] {
    let mut network = start(Border::OptionB, [Core::Gre; 2]);
    edit(&mut network.nodes.get_mut("pe2").unwrap().config);
    network.cut_off("pe2");
    network.restart("pe2");
    network.reconnect("pe2");
    network.run_for(2.0);
    ["red1", "blue1"].map(|host| network.send(host, [192, 168, 7, 10].into()).concat())
}

#[test]
fn a_vrf_that_keeps_its_label_gets_only_its_own_packets_after_a_restart() {
    let by_place = reached_after_unnoticed_restart(|config| config.vrfs.reverse());
    assert_eq!(by_place, ["blue2", "red2"], "the old labels are in use");
    let pinned = reached_after_unnoticed_restart(|config| {
        for (index, vrf) in config.vrfs.iter_mut().enumerate() {
            vrf.label = Some(16 + index as u32);
        }
        config.vrfs.reverse();
    });
    assert_eq!(pinned, ["red2", "blue2"]);
}

#[test]
fn the_kernel_is_given_the_far_loopbacks_and_its_packets_reach_them() {
    for core in [Core::Gre, Core::Mpls] {
        let mut network = start(Border::OptionC, [core; 2]);
        let router = &mut network.nodes.get_mut("pe1").unwrap().router;
        let offered: Vec<_> = from_fn(|| router.poll_namespace()).collect();
        let far = [("asbr2", [10, 255, 0, 5].into()), ("pe2", PE2)];
        assert_eq!(offered.len(), far.len());
        for (name, address) in far {
            let route = ForNamespace::Route(address.into(), Some(OfferedRoute::Vpn));
            assert!(offered.contains(&(VrfId::GLOBAL, route)));

            // There is no kernel here to take TCP, but the far router counts bad PIM.
            let before = discards(&network, name);
            let packet = Ipv4::new(PE1, address, protocol::PIM, &[0; 20]).encode();
            let router = &mut network.nodes.get_mut("pe1").unwrap().router;
            router.handle_host_packet(VrfId::GLOBAL, packet);
            network.settle();
            assert_eq!(discards(&network, name), before + 1, "{name} {core:?}");
        }
    }
}

#[test]
fn running_routers_change_their_core_and_their_border_option() {
    for (before, after) in [
        ((Border::OptionB, Core::Gre), (Border::OptionB, Core::Mpls)),
        (
            (Border::OptionC, Core::Mpls),
            (Border::OptionCByReflectors, Core::Gre),
        ),
    ] {
        let mut network = start(before.0, [before.1; 2]);
        for (index, name) in LINE.iter().enumerate() {
            let text = Place(index).config(after.0, after.1);
            network.reconfigure(name, &text).unwrap();
        }
        network.run_for(40.0);
        let mut fresh = start(after.0, [after.1; 2]);
        assert_eq!([reached(&mut network), reached(&mut fresh)], [ALL; 2]);
        for name in LINE {
            assert_eq!(labels(&network, name), labels(&fresh, name), "{name}");
        }
    }
}

#[test]
fn unicast_loses_nothing_while_a_pe_or_a_border_router_restarts_behind_its_switch() {
    for border in [
        Border::OptionB,
        Border::OptionC,
        Border::OptionCByReflectors,
    ] {
        let mut network = start(border, [Core::Mpls; 2]);
        for name in ["asbr1", "pe2"] {
            network.kill(name);
            network.run_for(3.0);
            network.revive(name);
            for second in 0..10 {
                assert_eq!(reached(&mut network), ALL, "{border:?} {name} {second}");
                network.run_for(2.0);
            }
            assert!(!network.nodes[name].router.is_relearning());
        }
    }
}

#[test]
fn a_vrf_keeps_its_label_through_a_cold_start_with_its_file_in_another_order() {
    let mut network = start(Border::OptionB, [Core::Gre; 2]);
    network.cut_off("pe2");
    network.kill("pe2");
    let node = network.nodes.get_mut("pe2").unwrap();
    node.config.vrfs.reverse();
    node.memory = node.memory.clone().lasting();
    network.revive("pe2");
    network.reconnect("pe2");
    network.run_for(2.0);
    let reached =
        ["red1", "blue1"].map(|host| network.send(host, [192, 168, 7, 10].into()).concat());
    assert_eq!(reached, ["red2", "blue2"]);
}
