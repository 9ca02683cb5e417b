//! One flow's way to a Data MDT and back.

use super::*;
use crate::cases::clearing;

/// Sends until red's states at pe1 are `wanted`, and returns the seconds that took.
fn stream_until(network: &mut Network, rate: u32, wanted: &[&str]) -> u32 {
    for second in 0..200 {
        if states(network, "pe1") == wanted {
            return second;
        }
        stream(network, &[(GROUP, rate)], 1);
    }
    panic!("pe1 never has {wanted:?}");
}

#[test]
fn a_flow_moves_and_returns_at_the_drafts_times_and_leaves_nothing() {
    let mut network = joined(POOL);
    let entries = |network: &Network| {
        ["pe1", "p", "pe2"].map(|name| network.nodes[name].switch.contents().len())
    };
    let before = entries(&network);
    stream(&mut network, &[(GROUP, SLOW)], 100);
    assert!(states(&network, "pe1").is_empty());

    assert!(stream_until(&mut network, FAST, &["announced"]) <= 31);
    assert!(reaches_pe3(&mut network, GROUP));
    assert_eq!(stream_until(&mut network, FAST, &["sending"]), 3);
    assert!(!reaches_pe3(&mut network, GROUP));
    assert_eq!(
        [states(&network, "pe2"), states(&network, "pe3")],
        [["joined"], ["cached"]]
    );

    // The holddown, and then the next reading.
    assert!((60..=70).contains(&stream_until(&mut network, SLOW, &[])));
    assert!(reaches_pe3(&mut network, GROUP));
    stream(&mut network, &[(GROUP, SLOW)], 110);
    assert_eq!(states(&network, "pe2"), ["joined"]);
    stream(&mut network, &[(GROUP, SLOW)], 75);
    assert!(states(&network, "pe2").is_empty() && states(&network, "pe3").is_empty());
    assert_eq!(entries(&network), before);
}

#[test]
fn announcements_keep_a_flow_on_its_tree() {
    let mut network = joined(POOL);
    stream(&mut network, &[(GROUP, FAST)], 400);
    let [sent] = data_mdts(&network, "pe1", "red")[..] else {
        panic!("one flow")
    };
    assert!(sent.uptime.as_secs() > 360);
    // Five tagged frames of 42 octets.
    assert_eq!(sent.bits_per_second, Some(1680));
}

#[test]
fn a_late_joiner_gets_the_very_next_packet_and_a_leaver_is_spared() {
    let mut network = joined(POOL);
    stream(&mut network, &[(GROUP, FAST)], TIME_TO_MOVE);
    assert!(!reaches_pe3(&mut network, GROUP));
    network.join("red3", "red1", GROUP);
    assert_eq!(network.send("red1", GROUP), ["red2", "red3"]);

    network.leave("red3", "red1", GROUP);
    network.run_for(6.0);
    assert!(!reaches_pe3(&mut network, GROUP));
    assert_eq!(states(&network, "pe3"), ["cached"]);
}

#[test]
fn a_restarted_pe_is_told_again_long_before_the_interval() {
    let mut network = joined(&format!("{POOL}, immediate = true"));
    network.join("red3", "red1", GROUP);
    network.run_for(25.0);
    network.restart("pe3");
    network.join("red3", "red1", GROUP);
    network.run_for(8.0);
    assert_eq!(network.send("red1", GROUP), ["red2", "red3"]);
}

#[test]
fn an_immediate_flow_never_uses_the_default_mdt() {
    let mut network = joined(&format!("{POOL}, immediate = true"));
    assert!(!reaches_pe3(&mut network, GROUP));
    network.run_for(500.0);
    assert_eq!(network.send("red1", GROUP), ["red2"]);
    assert!(!reaches_pe3(&mut network, GROUP));

    network.leave("red2", "red1", GROUP);
    network.run_for(6.0);
    assert!(states(&network, "pe1").is_empty());
}

#[test]
fn a_flow_stays_while_nobody_joins_its_tree() {
    // Only pe1 has the pool, and the others accept another.
    let text = with_data(DEFAULT_MDT, "accept = ['232.8.0.0/24']");
    let mut network = start(&text.replacen("accept = ['232.8.0.0/24']", POOL, 1));
    network.join("red2", "red1", GROUP);
    stream(&mut network, &[(GROUP, FAST)], 100);
    assert_eq!(states(&network, "pe1"), ["announced"]);
}

#[test]
fn a_pe_without_a_pool_still_receives() {
    let group = r#"default-group = "232.0.0.1""#;
    let mut network = start(&DEFAULT_MDT.replacen(group, &with_data(group, POOL), 1));
    network.join("red2", "red1", GROUP);
    stream(&mut network, &[(GROUP, FAST)], TIME_TO_MOVE);
    assert!(!reaches_pe3(&mut network, GROUP));
}

#[test]
fn pools_may_be_sparse_or_bidirectional() {
    for is_bidir in [false, true] {
        let rp = format!(
            "multicast.rp = [{{ address = '10.255.0.2', groups = ['239.9.0.0/16'], bidir = {is_bidir} }}]"
        );
        let text = with_data(DEFAULT_MDT, "accept = ['239.9.0.0/16']")
            .replacen("accept =", "pool = ['239.9.1.0/30'], accept =", 1)
            .replace("\n[router]\n", &format!("\n{rp}\n[router]\n"));
        let mut network = start(&text);
        network.join("red3", "red1", GROUP);
        stream(&mut network, &[(GROUP, FAST)], 300);
        assert_eq!(states(&network, "pe1"), ["sending"]);
        let mut routes = network.nodes["pe3"]
            .table("global")
            .pim()
            .routes(network.now);
        assert!(routes.any(|route| route.id.source.is_none() && route.id.group.octets()[0] == 239));
    }
}

#[test]
fn a_receiver_that_stays_on_the_customers_shared_tree_follows_too() {
    let rp = "multicast = { rp = [{ address = '192.168.1.1' }], spt-switchover = 'never' }";
    let vrf = "\nname = \"red\"\n";
    let mut network = start(&with_data(DEFAULT_MDT, POOL).replace(vrf, &format!("{vrf}{rp}\n")));
    let group = Ipv4Addr::new(239, 1, 1, 1);
    network.subscribe("red2", (None, group), true);
    network.send("red1", group);
    stream(&mut network, &[(group, FAST)], TIME_TO_MOVE);
    assert!(!reaches_pe3(&mut network, group));
}

#[test]
fn a_flow_returns_when_the_last_pe_leaves_its_tree() {
    let mut network = joined(POOL);
    stream(&mut network, &[(GROUP, FAST)], TIME_TO_MOVE);
    let config = &mut network.nodes.get_mut("pe2").unwrap().config;
    config.vrfs[0].mdt.as_mut().unwrap().data.pool = vec!["232.8.0.0/24".parse().unwrap()];
    network.restart("pe2");
    network.join("red2", "red1", GROUP);
    // Nothing prunes the old branch, so it lasts for the holdtime of its join.
    for _ in 0..220 {
        (0..FAST).for_each(|_| _ = network.send("red1", GROUP));
        network.run_for(1.0);
    }
    assert_eq!(network.send("red1", GROUP), ["red2"]);
}

#[test]
fn flows_on_data_mdts_are_listed_in_steps_and_outlast_cleared_neighbors() {
    let mut network = joined(POOL);
    let groups = [GROUP, Ipv4Addr::new(232, 1, 1, 2)];
    network.join("red2", "red1", groups[1]);
    stream(&mut network, &groups.map(|it| (it, FAST)), TIME_TO_MOVE);
    for pe in ["pe1", "pe2"] {
        let table = network.nodes[pe].table("red");
        clearing::assert_resumes(|after| table.data_mdts_after(network.now, after));
    }

    let learned = clearing::neighbors(&network, "pe1", "red");
    let relearning = clearing::forget(&mut network, "pe1", &learned);
    clearing::relearn(&mut network, "pe1", relearning);
    assert_eq!(states(&network, "pe2"), ["joined"; 2]);
    stream(&mut network, &groups.map(|it| (it, FAST)), 2);
}
