//! Whatever carries blue across the core does nothing for blue if it comes from red's site.
//!
//! The frames are those that the routers themselves sent, so each is known to be good.

use std::net::Ipv4Addr;

use mvpn_router::{Punt, PuntReason, VrfId};
use mvpn_wire::frame::{Ethernet, Ipv4, checksum, ether_type, protocol};
use mvpn_wire::pim::ALL_PIM_ROUTERS;

use crate::network::Network;
use crate::scenario::Port;

macro_rules! scenario {
    ($name:literal) => {
        include_str!(concat!("../../../../scenarios/", $name, ".toml"))
    };
}

const GROUP: Ipv4Addr = Ipv4Addr::new(232, 1, 1, 1);
const SITE_2: Ipv4Addr = Ipv4Addr::new(192, 168, 2, 10);
const CORE_PORT: u32 = 1;

/// What would have reached pe2 from the core, while `act` ran.
fn intercept(network: &mut Network, act: impl FnOnce(&mut Network)) -> Vec<Vec<u8>> {
    let is_near = |port: &Port| port.router == "pe2" && port.number == CORE_PORT;
    let at = network
        .segments
        .iter()
        .position(|it| it.ports.iter().any(is_near))
        .unwrap();
    let far = network.segments[at]
        .ports
        .iter()
        .find(|it| !is_near(it))
        .unwrap()
        .clone();
    (network.segments[at].is_up, network.tapped) = (false, Some(Vec::new()));
    act(network);
    network.segments[at].is_up = true;
    let tapped = network.tapped.take().unwrap().into_iter();
    tapped
        .filter(|(port, _)| *port == far)
        .map(|(_, frame)| frame)
        .collect()
}

/// The frame, and the same in the forms that only the controller opens.
fn forms(frame: &[u8]) -> Vec<Vec<Vec<u8>>> {
    let mut forms = vec![vec![frame.to_vec()]];
    let frame = Ethernet::decode(frame).unwrap();
    if frame.ether_type == ether_type::IPV4 {
        let outer = Ipv4::decode(frame.payload).unwrap();
        let framed = |ip: &Ipv4<'_>| {
            Ethernet {
                payload: &ip.encode(),
                ..frame
            }
            .encode()
        };
        forms.push(outer.fragments(36).iter().map(framed).collect());
        if outer.protocol == protocol::GRE {
            let mut gre = [
                &[0x80, 0],
                &outer.payload[2..4],
                &[0; 4],
                &outer.payload[4..],
            ]
            .concat();
            let sum = checksum(&gre);
            gre[4..6].copy_from_slice(&sum.to_be_bytes());
            forms.push(vec![framed(&Ipv4 {
                payload: &gre,
                ..outer
            })]);
        }
    }
    forms
}

fn send_from_core(network: &mut Network, frame: &[u8]) {
    network
        .nodes
        .get_mut("pe2")
        .unwrap()
        .receive(network.now, CORE_PORT, frame);
    network.settle();
}

/// As the host would send it, and as a switch that is wrong about it would pass it up.
fn send_from_site(network: &mut Network, host: &str, frame: &[u8]) {
    let (port, vlan) = (
        network.hosts[host].spec.port.clone(),
        network.hosts[host].spec.vlan,
    );
    let router = &mut network.nodes.get_mut(&port.router).unwrap().router;
    let mut links = router.interfaces();
    let link = links.find(|it| (it.attachment.port, it.attachment.vlan) == (port.number, vlan));
    let (link, frame) = (link.unwrap().clone(), Ethernet::decode(frame).unwrap());
    drop(links);
    let destination = match frame.destination.is_unicast() {
        true => link.attachment.mac,
        false => frame.destination,
    };
    let frame = Ethernet {
        destination,
        vlan,
        ..frame
    }
    .encode();
    for vrf in (0..6).map(VrfId) {
        for reason in [PuntReason::Host, PuntReason::Tunnel, PuntReason::Unopened] {
            let (interface, frame) = (link.id, frame.clone());
            router.handle_punt(
                network.now,
                &Punt {
                    interface,
                    vrf,
                    reason,
                    frame,
                },
            );
        }
    }
    network.inject(host, frame);
}

fn reached(network: &mut Network) -> Vec<String> {
    let hosts = network.hosts.iter_mut();
    let reached = hosts.flat_map(|(name, host)| host.received.drain(..).map(|_| name.clone()));
    reached.collect()
}

/// `vpn`'s data, sent again by `sites`.
fn replay_data(scenario: &str, vpn: &str, sites: &[&str]) {
    let (sender, receiver) = (format!("{vpn}1"), format!("{vpn}2"));
    let mut network = Network::start(scenario, 1);
    network.run_for(45.0);
    network.join(&receiver, &sender, GROUP);
    network.send(&sender, SITE_2);
    network.run_for(6.0);
    for destination in [GROUP, SITE_2] {
        let frames = intercept(&mut network, |network| {
            _ = network.send(&sender, destination)
        });
        assert_eq!(frames.len(), 1);
        for form in forms(&frames[0]) {
            for site in sites {
                network.segments.iter_mut().for_each(|it| it.frames = 0);
                form.iter()
                    .for_each(|frame| send_from_site(&mut network, site, frame));
                assert_eq!(reached(&mut network), [""; 0], "{site}: {form:?}");
                assert!(
                    network.segments.iter().all(|it| it.frames == 0),
                    "{site}: {form:?}"
                );
            }
            form.iter()
                .for_each(|frame| send_from_core(&mut network, frame));
            assert_eq!(reached(&mut network), [receiver.as_str()], "{form:?}");
        }
    }
}

#[test]
fn an_mdt_and_labelled_unicast_are_taken_only_from_the_core() {
    replay_data(scenario!("default-mdt"), "blue", &["red1", "red2", "blue2"]);
    replay_data(scenario!("ip-in-ip"), "red", &["blue1", "blue2", "red2"]);
}

#[test]
fn aggregate_trees_and_copies_are_taken_only_from_the_core() {
    for scenario in [
        scenario!("aggregate-default"),
        scenario!("ingress-replication"),
    ] {
        replay_data(scenario, "blue", &["red1", "red2", "blue2"]);
    }
}

#[test]
fn bare_labels_are_taken_only_from_the_core() {
    replay_data(
        scenario!("aggregate-mpls"),
        "blue",
        &["red1", "red2", "blue2"],
    );
    replay_data(scenario!("mpls-core"), "red", &["red1", "red2"]);
}

#[test]
fn a_join_tlv_from_a_site_is_kept_by_no_table_and_joins_no_tree() {
    let default = r#"default-group = "232.0.0.2""#;
    let pool = format!("{default}, data = {{ pool = ['232.9.0.0/30'] }}");
    let mut network = Network::start(&scenario!("default-mdt").replace(default, &pool), 1);
    network.run_for(40.0);
    network.join("blue2", "blue1", GROUP);
    let frames = intercept(&mut network, |network| {
        for _ in 0..200 {
            network.send("blue1", GROUP);
            network.run_for(0.2);
        }
    });
    let unwrapped = |frame: &[u8]| {
        let frame = Ethernet::decode(frame).unwrap();
        let inner = Ipv4::decode(frame.payload).ok()?.payload.get(4..)?;
        let ip = Ipv4::decode(inner).ok()?;
        let is_tlv = (ip.destination, ip.protocol) == (ALL_PIM_ROUTERS, protocol::UDP);
        is_tlv.then(|| {
            Ethernet {
                payload: inner,
                ..frame
            }
            .encode()
        })
    };
    let tunnelled = frames
        .iter()
        .find(|frame| unwrapped(frame).is_some())
        .unwrap();
    let state = |network: &Network| {
        let pe2 = &network.nodes["pe2"];
        let kept = ["red", "blue"].map(|vrf| pe2.table(vrf).data_mdts(network.now).len());
        (kept, pe2.table("global").pim().usage().routes)
    };

    let (kept, trees) = state(&network);
    assert_eq!(kept, [0, 0]);
    let all = forms(tunnelled)
        .concat()
        .into_iter()
        .chain(unwrapped(tunnelled));
    for frame in all {
        for site in ["red1", "red2", "blue1", "blue2"] {
            send_from_site(&mut network, site, &frame);
        }
    }
    assert_eq!(state(&network), (kept, trees));
    assert!(network.nodes["pe2"].router.discards()["misplaced_join_tlv"] > 0);
    send_from_core(&mut network, tunnelled);
    assert_eq!(state(&network), ([0, 1], trees + 1));
}
