//! Changes of configuration under traffic.

use mvpn_config::Config;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::*;

const RED: &str =
    "mdt = { default-group = '232.0.0.1', data.threshold = 0, data.pool = ['232.9.0.0/30'] }";
const GREEN: &str = "aggregate.data.threshold = 0";
const STEADY: [(&str, Ipv4Addr); 2] = [("red1", GROUP), ("green2", GROUP)];
const BLUES: [&str; 7] = [
    "mdt.default-group = '232.0.0.2'",
    "mdt = { default-group = '232.0.0.3', data.pool = ['232.8.0.0/30'], data.immediate = true }",
    "mdt = { default-group = '232.0.0.3', data.pool = ['232.7.0.0/30'], ttl = 9 }",
    "mdt = { default-group = '232.0.0.2', encapsulation = 'ip-in-ip' }",
    "aggregate.data.threshold = 0",
    REPLICATION,
    "",
];

fn star(blue: &str) -> Star {
    let mut star = Star::new(RED, &[&[1, 2, 3]]);
    for pe in 1..=3 {
        star.set(1, pe, blue);
        star.set(2, pe, GREEN);
    }
    star
}

fn join_all(network: &mut Network) {
    for (receiver, sender) in [
        ("red2", "red1"),
        ("red3", "red1"),
        ("green1", "green2"),
        ("blue2", "blue1"),
    ] {
        network.join(receiver, sender, GROUP);
    }
}

fn running(star: &Star) -> Network {
    let mut network = star.start();
    join_all(&mut network);
    stream(&mut network, &STEADY, 1, 40);
    network
}

fn is_on_data_mdt(network: &Network) -> bool {
    let mdts = network.nodes["pe1"].table("red").data_mdts(network.now);
    mdts.iter().any(|it| it.state == "sending")
}

fn blue_works(network: &mut Network) -> bool {
    network.join("blue2", "blue1", GROUP);
    stream(network, &STEADY, 1, 20);
    network.send("blue1", GROUP) == ["blue2"]
}

#[test]
fn a_vpn_goes_through_every_form_while_the_others_lose_nothing_and_no_trace_is_left() {
    let mut random = SmallRng::seed_from_u64(8);
    let first = star(BLUES[0]);
    let (mut star, mut network) = (first.clone(), running(&first));
    for step in 0..16 {
        let keys = (step % 4 != 3).then(|| *BLUES.choose(&mut random).unwrap());
        for pe in rand::seq::index::sample(&mut random, 3, 3) {
            star.vrfs[1][pe] = keys.map(str::to_owned);
            star.apply(&mut network, pe + 1).unwrap();
            let reached = network.send("blue1", GROUP);
            assert!(reached.iter().all(|it| it == "blue2"), "{reached:?}");
            stream(&mut network, &STEADY, 1, random.random_range(1..4));
        }
        let has_tunnel = keys.is_some_and(|keys| !keys.is_empty());
        assert_eq!(
            blue_works(&mut network),
            has_tunnel,
            "step {step}: {keys:?}"
        );
        assert!(is_on_data_mdt(&network));
    }

    (1..=3).for_each(|pe| first.apply(&mut network, pe).unwrap());
    let mut fresh = running(&first);
    network.run_for(900.0);
    fresh.run_for(900.0);
    assert_eq!(network.switch_sizes(), fresh.switch_sizes());
}

#[test]
fn settings_change_in_place_and_back_without_the_loss_of_a_packet() {
    let star = star(BLUES[0]);
    let mut network = running(&star);
    let (site, top) = ("name = 'red'\nvrf = 'red'", "version = 1");
    let edits = [
        (
            site,
            "description = 'Zoë'\nmtu = 1400\ndr-priority = 7\nigmp-version = 3",
        ),
        (
            site,
            "boundary = ['239.0.0.0/8']\nmac = '02:00:00:00:00:09'",
        ),
        (
            site,
            "static-join = [{ group = '232.2.2.2', source = '192.168.2.10' }]",
        ),
        (
            "rd = '1:1'",
            "dscp = 'uniform'\nmulticast.rp = [{ address = '192.168.1.1' }]",
        ),
        (
            "rd = '1:1'",
            "multicast.bsr-candidate.address = '192.168.1.1'\nmulticast.auto-rp = {}",
        ),
        ("data.pool = ['232.9.0.0/30'", ", '232.9.1.0/30'"),
        ("data.pool = ['232.9.0.0/30']", ", data.limit = 5, ttl = 7"),
        ("import = ['1:1'", ", '9:9'"),
        ("export = ['1:1'", ", '9:9'"),
        (
            top,
            "router.tunnel-ttl = 9\nigmp.query-interval = 900\ndata-mdt.interval = 20",
        ),
        (
            top,
            "pim = { hello-interval = 200, join-prune-interval = 5, keepalive-period = 30 }",
        ),
        ("asn = 65000", "hold-time = 9"),
        (
            "reflector-client = false",
            "max-prefixes = 500\n[[bgp.neighbor]]\naddress = '10.255.9.9'",
        ),
    ];
    for (place, keys) in edits {
        let (before, gap) = (star.text(1), if keys.starts_with(',') { "" } else { "\n" });
        assert!(before.contains(place), "{place}");
        let after = before.replacen(place, &format!("{place}{gap}{keys}"), 1);
        for text in [after, before] {
            network.reconfigure("pe1", &text).unwrap();
            assert!(is_on_data_mdt(&network), "{keys}");
            for _ in 0..6 {
                stream(&mut network, &STEADY, 1, 1);
                network.run_for(if keys.contains("interval") { 50.0 } else { 2.0 });
            }
            stream(
                &mut network,
                &STEADY,
                1,
                if keys.contains("interval") { 30 } else { 0 },
            );
        }
    }
}

#[test]
fn what_a_change_concerns_takes_effect_at_once() {
    let star = star(BLUES[0]);
    let mut network = running(&star);
    let site = "name = 'red'\nvrf = 'red'";
    for (old, new) in [
        (site, format!("{site}\nboundary = ['232.1.0.0/16']")),
        (site, format!("{site}\nigmp = false")),
        ("import = ['1:1']", "import = ['9:9']".to_owned()),
        ("port = 100", "port = 110".to_owned()),
        ("'232.0.0.1'", "'232.0.0.9'".to_owned()),
        ("asn = 65000", "asn = 65001".to_owned()),
    ] {
        let text = star.text(2).replacen(old, &new, 1);
        network.reconfigure("pe2", &text).unwrap();
        assert_eq!(network.send("red1", GROUP), ["red3"], "{new}");
        star.apply(&mut network, 2).unwrap();
        network.run_for(130.0);
        stream(&mut network, &STEADY, 1, 2);
    }
}

#[test]
fn a_port_moves_to_another_vpn_and_back() {
    let star = star(BLUES[0]);
    let mut network = running(&star);
    let swapped = star
        .text(2)
        .replace("port = 100", "port = X")
        .replace("port = 101", "port = 100");
    network
        .reconfigure("pe2", &swapped.replace("port = X", "port = 101"))
        .unwrap();
    network.run_for(15.0);
    assert_eq!(network.send("red1", GROUP), ["blue2", "red3"]);
    assert_eq!(network.send("blue1", GROUP), ["red2"]);
    star.apply(&mut network, 2).unwrap();
    network.run_for(15.0);
    stream(&mut network, &[("red1", GROUP), ("blue1", GROUP)], 1, 2);
}

#[test]
fn a_router_that_starts_bare_becomes_a_pe() {
    let star = star(BLUES[0]);
    let mut network = running(&star);
    let bare = Config::parse("bare", b"version = 1\nrouter.address = '10.255.0.2'").unwrap();
    network.nodes.get_mut("pe2").unwrap().config = bare;
    network.restart("pe2");
    star.apply(&mut network, 2).unwrap();
    network.run_igp();
    network.run_for(START);
    stream(&mut network, &STEADY, 1, 2);
}

#[test]
fn a_label_stays_with_its_vrf_and_rests_before_another_has_it() {
    let mut star = star(BLUES[0]);
    let mut network = running(&star);
    let label_of_green = |network: &Network| {
        let (node, mut labels) = (&network.nodes["pe3"], network.nodes["pe3"].router.labels());
        let own = labels.find(|it| it.vrf == Some(node.table("green").id()));
        own.unwrap().in_label.value()
    };
    star.vrfs[1][2] = None;
    star.apply(&mut network, 3).unwrap();
    assert_eq!(label_of_green(&network), 18);

    for (label, rival) in [(16, "red"), (17, "blue")] {
        star.set(2, 3, &format!("{GREEN}\nlabel = {label}"));
        let refusal = star.apply(&mut network, 3).unwrap_err();
        assert!(
            refusal.contains(&format!("still use it for VRF {rival}")),
            "{refusal}"
        );
    }
    network.run_for(301.0);
    star.apply(&mut network, 3).unwrap();
    assert_eq!(label_of_green(&network), 17);
    // The first packet makes the PE look for the host.
    network.send("green1", [192, 168, 3, 10].into());
    network.run_for(1.0);
    assert_eq!(network.send("green1", [192, 168, 3, 10].into()), ["green3"]);
}

#[test]
fn a_change_that_takes_a_restart_is_refused_whole() {
    let mut star = star(BLUES[0]);
    let mut network = running(&star);
    star.vrfs[0][0] = None;
    let refusal = star.at(1, "switch.device-id = 9").apply(&mut network, 1);
    assert_eq!(
        refusal.unwrap_err(),
        "[switch] has changed, which takes a restart"
    );
    stream(&mut network, &STEADY, 1, 5);
}

#[test]
fn a_data_group_rests_before_another_vrf_sends_on_it() {
    let mdt = |number, pool| {
        format!(
            "mdt = {{ default-group = '232.0.0.{number}', data = {{ threshold = 0, pool = ['{pool}/32'] }} }}"
        )
    };
    let mut star = Star::new(&mdt(1, "232.9.0.0"), &[&[1, 2]]);
    [1, 3]
        .into_iter()
        .for_each(|pe| star.set(1, pe, "mdt.default-group = '232.0.0.2'"));
    let mut network = star.start();
    let streams = [("red1", GROUP), ("blue1", GROUP)];
    network.join("red2", "red1", GROUP);
    network.join("blue3", "blue1", GROUP);
    stream(&mut network, &streams, 1, 40);
    star.set(0, 1, &mdt(1, "232.9.0.1"));
    star.set(1, 1, &mdt(2, "232.9.0.0"));
    star.apply(&mut network, 1).unwrap();
    stream(&mut network, &streams, 1, 220);
    let sent = network.nodes["pe1"].table("blue").data_mdts(network.now);
    assert_eq!(sent[0].state, "sending");
}

#[test]
fn an_rp_takes_on_another_range_and_its_groups_lose_nothing() {
    let roles = |groups| {
        let candidate = format!("{{ address = '192.168.3.1', groups = [{groups}] }}");
        format!(
            "{RED}\nmulticast = {{ bsr-candidate.address = '192.168.3.1', rp-candidate = {candidate} }}"
        )
    };
    let mut star = Star::new(
        &format!("{RED}\nmulticast.spt-switchover = 'never'"),
        &[&[1, 2]],
    );
    star.set(0, 3, &roles("'239.1.0.0/16'"));
    let (mut network, group) = (star.start(), Ipv4Addr::new(239, 1, 1, 1));
    network.run_for(120.0);
    network.subscribe("red2", (None, group), true);
    network.send("red1", group);
    network.run_for(5.0);
    star.set(0, 3, &roles("'239.1.0.0/16', '239.2.0.0/16'"));
    star.apply(&mut network, 3).unwrap();
    stream(&mut network, &[("red1", group)], 1, 30);
}
