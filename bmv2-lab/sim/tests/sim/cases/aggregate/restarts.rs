//! Controllers that are killed and started again, behind switches that go on forwarding.

use mvpn_memory::{Journal, Memory, Notebook, Topic};

use super::*;

const MDT: &str = "mdt = { default-group = '232.0.0.1', data = { pool = ['232.9.0.0/30'], \
                   threshold = 'never', flow = [{ groups = '232.1.1.2/32', threshold = 0 }] } }";
const TREES: &str = "aggregate.data.flow = [{ groups = '232.1.1.2/32', threshold = 0 }]";
const HEAVY: Ipv4Addr = Ipv4Addr::new(232, 1, 1, 2);
const ASM: Ipv4Addr = Ipv4Addr::new(239, 1, 1, 1);
const STREAMS: [(&str, Ipv4Addr); 5] = [
    ("red1", GROUP),
    ("red1", HEAVY),
    ("blue1", GROUP),
    ("blue1", HEAVY),
    ("green1", GROUP),
];

/// A Default MDT, a Data MDT, an aggregate default tree, a data tree and ingress replication.
fn every_kind(keys: &str) -> Network {
    let mut star = Star::new(MDT, &[&[1, 2, 3]]).everywhere(keys);
    for pe in 1..=3 {
        star.set(1, pe, TREES);
        star.set(2, pe, REPLICATION);
    }
    let mut network = star.start();
    for (sender, group) in STREAMS {
        network.join(&sender.replace('1', "2"), sender, group);
    }
    stream(&mut network, &STREAMS, 1, 60);
    assert_eq!(on_data_trees(&mut network), [true; 2]);
    network
}

/// Then they no longer reach the PE that has no receiver.
fn on_data_trees(network: &mut Network) -> [bool; 2] {
    ["red1", "blue1"].map(|sender| copies(network, sender, HEAVY)[2] == 0)
}

fn revive(network: &mut Network, router: &str) {
    network.revive(router);
    network.run_igp();
    assert!(network.nodes[router].router.is_relearning());
}

/// Returns how many entries and groups any switch was then sent.
fn restart(
    network: &mut Network,
    router: &str,
    streams: &[(&str, Ipv4Addr)],
    seconds: u32,
) -> usize {
    let updates = |network: &Network| network.nodes.values().map(|it| it.updates).sum::<usize>();
    let before = updates(network);
    network.kill(router);
    stream(network, streams, 1, 3);
    revive(network, router);
    stream(network, streams, 1, seconds);
    assert!(!network.nodes[router].router.is_relearning());
    updates(network) - before
}

#[test]
fn no_router_loses_a_packet_or_moves_a_flow_or_writes_an_entry() {
    for keys in ["", "aggregate.refresh-reduction = true"] {
        let mut network = every_kind(keys);
        for (router, seconds) in [("pe1", 80), ("pe2", 20), ("p", 20)] {
            assert_eq!(
                restart(&mut network, router, &STREAMS, seconds),
                0,
                "{router} {keys}"
            );
            assert_eq!(on_data_trees(&mut network), [true; 2], "{router}");
        }
    }
}

#[test]
fn a_controller_may_die_again_while_it_relearns_and_two_may_restart_together() {
    let mut network = every_kind("");
    for seconds in [0, 1, 4] {
        network.kill("pe1");
        revive(&mut network, "pe1");
        stream(&mut network, &STREAMS, 2, seconds);
    }
    let routers = ["pe1", "pe2", "p"];
    routers.iter().for_each(|router| network.kill(router));
    routers.iter().for_each(|router| network.revive(router));
    network.run_igp();
    stream(&mut network, &STREAMS, 1, 100);
    assert_eq!(on_data_trees(&mut network), [true; 2]);
}

#[test]
fn what_changed_meanwhile_is_swept_or_added_and_only_after_relearning() {
    let mut network = every_kind("");
    network.kill("pe2");
    network.leave("red2", "red1", GROUP);
    network.join("blue2", "blue3", GROUP);
    revive(&mut network, "pe2");
    let reached = |network: &mut Network| ["red1", "blue3"].map(|it| network.send(it, GROUP).len());
    stream(&mut network, &STREAMS[1..], 1, 10);
    assert_eq!(reached(&mut network), [1, 0]);
    stream(&mut network, &STREAMS[1..], 1, 5);
    assert_eq!(reached(&mut network), [0, 1]);
}

#[test]
fn a_pe_that_starts_cold_has_its_data_mdts_dropped_at_once() {
    let mut network = every_kind("");
    network.kill("pe2");
    network.restart("pe1");
    network.run_igp();
    network.run_for(5.0);
    revive(&mut network, "pe2");
    let announced = |network: &Network| {
        network.nodes["pe2"]
            .table("red")
            .data_mdts(network.now)
            .len()
    };
    network.run_for(20.0);
    assert_eq!(announced(&network), 0);
}

#[test]
fn groups_with_an_rp_lose_nothing_however_the_rp_is_known() {
    let rp = "address = '192.168.3.1'";
    let by_static = format!("multicast.rp = [{{ {rp} }}]");
    let bidir = format!("multicast.rp = [{{ {rp}, bidir = true }}]");
    let by_bsr = format!("multicast = {{ bsr-candidate.{rp}, rp-candidate.{rp} }}");
    let by_auto_rp =
        format!("multicast.auto-rp = {{ announce.{rp}, mapping-agent = '192.168.3.1' }}");
    for (at_rp, elsewhere) in [
        (&*by_static, &*by_static),
        (&bidir, &bidir),
        (&by_bsr, ""),
        (&by_auto_rp, "multicast.auto-rp = {}"),
    ] {
        for tunnel in [MDT, "aggregate = {}"] {
            let mut star = Star::new(&format!("{tunnel}\n{elsewhere}"), &[&[1, 2]]);
            star.set(0, 3, &format!("{tunnel}\n{at_rp}"));
            let mut network = star.start();
            network.run_for(120.0);
            network.subscribe("red2", (None, ASM), true);
            // The link of a bidirectional RP gets every packet.
            network.subscribe("red3", (None, ASM), at_rp == bidir);
            for _ in 0..5 {
                network.send("red1", ASM);
                network.run_for(2.0);
            }
            for router in ["pe1", "pe2", "pe3"] {
                restart(&mut network, router, &[("red1", ASM)], 25);
            }
        }
    }
}

#[test]
fn the_root_of_a_shared_tree_keeps_its_labels() {
    let shared =
        "aggregate.shared = { pool = ['232.102.0.0/32'], vpn = [{ route-target = '1:1' }] }";
    let star = Star::new("aggregate.tunnel = 'shared-tree'", &[&[1, 2, 3]]).at(0, shared);
    let mut network = star.start();
    network.join("red2", "red1", GROUP);
    for router in ["p", "pe1", "pe2"] {
        assert_eq!(
            restart(&mut network, router, &STREAMS[..1], 50),
            0,
            "{router}"
        );
    }
}

#[test]
fn another_routers_memory_is_refused() {
    let network = every_kind("");
    let (limits, now) = (
        mvpn_driver::Program::v1model().unwrap().capacity().into(),
        network.now,
    );
    let (_, file) = Journal::new(network.nodes["pe1"].memory.clone());
    let (memory, config) = (Journal::read(&file).unwrap(), &network.nodes["pe2"].config);
    let refusal = mvpn_router::Router::restart(config, limits, now, 1, &memory).unwrap_err();
    assert_eq!(refusal.to_string(), "it is that of the router 10.255.0.1");
}

#[test]
fn a_commit_waits_for_the_end_of_relearning_and_that_for_a_switch_that_was_lost() {
    let mut network = every_kind("");
    network.kill("pe1");
    revive(&mut network, "pe1");
    network.cut_off("pe1");
    let node = network.nodes.get_mut("pe1").unwrap();
    node.router.handle_switch_lost(network.now);
    network.run_for(20.0);
    let node = network.nodes.get_mut("pe1").unwrap();
    let refusal = node.router.check(&node.config).unwrap_err().to_string();
    assert!(refusal.starts_with("the router is relearning"), "{refusal}");
    node.router.handle_switch_ready(network.now);
    network.reconnect("pe1");
    stream(&mut network, &STREAMS[..2], 1, 20);
    assert!(!network.nodes["pe1"].router.is_relearning());
}

#[test]
fn a_label_that_was_another_vrfs_is_not_taken_by_a_restart() {
    let mut network = every_kind("");
    network.kill("pe2");
    let vrfs = &mut network.nodes.get_mut("pe2").unwrap().config.vrfs;
    (vrfs[0].label, vrfs[1].label) = (Some(17), Some(16));
    revive(&mut network, "pe2");
    let labels = network.nodes["pe2"].router.labels().take(2);
    let labels = labels.map(|it| (it.vrf.unwrap().0, it.in_label.value()));
    assert_eq!(Vec::from_iter(labels), [(1, 16), (2, 17)]);
}

/// The file has a note of every topic of the router and the driver. It must never be changed.
#[test]
fn a_journal_of_format_1_opens_whole() {
    let file = include_str!("state-1.txt");
    let config = Star::new(MDT, &[&[1]]).text(1);
    let config = mvpn_config::Config::parse("pe1", config.as_bytes()).unwrap();
    let program = mvpn_driver::Program::v1model().unwrap();
    let open = |memory: &Memory| {
        mvpn_driver::Driver::restart(&program, memory)?;
        let (limits, now) = (program.capacity().into(), std::time::Instant::now());
        mvpn_router::Router::restart(&config, limits, now, 1, memory).map(|it| it.is_relearning())
    };
    let memory = Journal::read(file.as_bytes()).unwrap();
    assert_eq!(open(&memory), Ok(true));

    // Each topic is read, since nonsense in it is refused. The driver's are of one program.
    let topics = file
        .lines()
        .filter_map(|line| Some(line.split_once('\t')?.0));
    for topic in topics.filter(|it| !it.starts_with("switch/")) {
        let (mut spoilt, mut notebook) = (memory.clone(), Notebook::default());
        notebook.put(&Topic::new(topic), &"?", &"?");
        spoilt.apply(notebook.take_edits());
        assert!(open(&spoilt).is_err(), "{topic}");
    }
}

#[test]
fn a_flow_waits_with_its_move_for_an_egress_that_is_relearning() {
    let star = Star::new(MDT, &[&[1, 2, 3]]).at(2, "igmp.query-response-interval = 25");
    let mut network = star.at(1, "data-mdt.rate-interval = 2").start();
    network.join("red2", "red1", HEAVY);
    network.kill("pe2");
    revive(&mut network, "pe2");
    stream(&mut network, &STREAMS[1..2], 1, 40);
    assert_eq!(copies(&mut network, "red1", HEAVY)[2], 0);
}
