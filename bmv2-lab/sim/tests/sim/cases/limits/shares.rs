//! What a VRF may take of the switch. The simulator fails any test in which that refuses a write.

use mvpn_router::explain::{Code, Evidence, Inquiry};

use super::*;

const INGRESS_REPLICATION: &str = include_str!("../../../../../scenarios/ingress-replication.toml");

fn with_rps(bidir: &[&str]) -> String {
    let bidir = bidir
        .iter()
        .map(|it| format!("{{ address = '192.168.1.1', groups = ['{it}'], bidir = true }},"));
    let rps = format!(
        "{{ address = '192.168.1.1', groups = ['239.0.0.0/8'] }}, {}",
        String::from_iter(bidir)
    );
    DEFAULT_MDT.replace("mdt = {", &format!("multicast.rp = [{rps}]\nmdt = {{"))
}

#[test]
fn untuned_a_vrf_that_would_fill_a_table_leaves_the_other_a_fifth() {
    let mut network = start(&with_rps(&[]), "");
    let shared = |number: u32| Ipv4Addr::from_bits((239 << 24) + number);
    network.cut_off("pe1");
    for first in (0..8200).step_by(100) {
        let records = (first..first + 100).map(|n| (RecordType::ToExclude, shared(n), Vec::new()));
        inject(&mut network, "red2", &report(records));
    }
    assert_eq!(
        standing(&network, "pe2", "red", "shared-flows"),
        (6553, 8200 - 6553)
    );
    let blues = limit(&network, "pe2", "blue", "shared-flows")
        .sharing
        .unwrap();
    assert_eq!((blues.guaranteed, blues.room), (512, 8192 - 6553));

    network.reconnect("pe1");
    network.subscribe("blue2", (None, shared(1)), true);
    network.send("blue1", shared(1));
    assert_eq!(network.send("blue1", shared(1)), ["blue2"]);
}

#[test]
fn a_flow_waits_for_room_and_is_explained() {
    let mut network = start(DEFAULT_MDT, "");
    change(&mut network, "pe2", |config| {
        config.limits.vrf.source_flows = Some(2)
    });
    (0..4).for_each(|number| network.join("red2", "red1", group(number)));
    let delivered =
        |network: &mut Network| [0, 1, 2, 3].map(|n| network.send("red1", group(n)).len());
    assert_eq!(delivered(&mut network), [1, 1, 0, 0]);
    assert_eq!(standing(&network, "pe2", "red", "source-flows"), (2, 2));
    assert_blue_can_join(&mut network);

    let mut inquiry = Inquiry::new("red", Some(RED1), group(3)).unwrap();
    let trace = network.nodes["pe2"]
        .router
        .pursue(network.now, &mut inquiry);
    let steps = trace.unwrap().unwrap().conclude(&Evidence::default()).steps;
    let blamed = steps
        .iter()
        .find(|step| matches!(step.fault, Some((Code::LimitReached, _))));
    assert!(blamed.unwrap().detail.contains("`source-flows`"));

    network.leave("red2", "red1", group(0));
    network.run_for(5.0);
    assert_eq!(delivered(&mut network), [0, 1, 1, 0]);
    change(&mut network, "pe2", |config| {
        config.vrfs[0].limits.source_flows = Some(3)
    });
    assert_eq!(delivered(&mut network), [0, 1, 1, 1]);
    change(&mut network, "pe2", |config| {
        config.vrfs[0].limits.source_flows = Some(1)
    });
    network.join("red3", "red1", group(1));
    assert_eq!(delivered(&mut network), [0, 2, 1, 1]);
}

#[test]
fn a_flow_whose_new_outputs_find_no_room_keeps_its_old_ones() {
    let mut network = start(&with_more_sites(), "vrf.output-sets = 2");
    for (host, number) in [("red2", 0), ("red2", 1), ("red4", 2), ("red5", 1)] {
        network.join(host, "red1", group(number));
    }
    assert_eq!(network.send("red1", group(1)), ["red2"]);
    assert_eq!(standing(&network, "pe2", "red", "output-sets"), (2, 1));
    assert_blue_can_join(&mut network);

    // The only flow of a set exchanges it for another.
    network.join("red5", "red1", group(2));
    assert_eq!(network.send("red1", group(2)), ["red4", "red5"]);

    network.leave("red4", "red1", group(2));
    network.leave("red5", "red1", group(2));
    network.run_for(5.0);
    assert_eq!(network.send("red1", group(1)), ["red2", "red5"]);
    assert_eq!(standing(&network, "pe2", "red", "output-sets"), (2, 0));
}

#[test]
fn each_set_of_pes_takes_a_tunnel_under_ingress_replication() {
    let mut network = start(INGRESS_REPLICATION, "vrf.tunnels = 1");
    for (host, number) in [("red2", 0), ("red2", 1), ("red3", 1)] {
        network.join(host, "red1", group(number));
    }
    assert_eq!(network.send("red1", group(1)), ["red2"]);
    assert_eq!(standing(&network, "pe1", "red", "tunnels"), (1, 1));
    assert_blue_can_join(&mut network);
    change(&mut network, "pe1", |config| {
        config.limits.vrf.tunnels = None
    });
    assert_eq!(network.send("red1", group(1)), ["red2", "red3"]);
}

#[test]
fn imported_routes_wait_and_configured_ones_do_not() {
    let mut network = start(DEFAULT_MDT, "vrf.unicast-routes = 1");
    assert_eq!(standing(&network, "pe2", "red", "unicast-routes"), (2, 2));
    let reaches_red1 = |network: &mut Network| {
        network.send("red2", RED1);
        network.run_for(0.1);
        network.send("red2", RED1) == ["red1"]
    };
    change(&mut network, "pe1", |config| {
        config.limits.vrf.unicast_routes = None
    });
    assert!(!reaches_red1(&mut network));
    change(&mut network, "pe2", |config| {
        config.limits.vrf.unicast_routes = None
    });
    assert!(reaches_red1(&mut network));
}

#[test]
fn ranges_wait_for_room() {
    let mut network = start(
        &with_rps(&["225.0.0.0/8", "227.0.0.0/8"]),
        "vrf.bidir-ranges = 1",
    );
    let (used, waiting) = standing(&network, "pe2", "red", "bidir-ranges");
    assert!(used == 1 && waiting > 0, "{used}, {waiting}");
    change(&mut network, "pe2", |config| {
        config.limits.vrf.bidir_ranges = None
    });
    assert_eq!(
        standing(&network, "pe2", "red", "bidir-ranges"),
        (1 + waiting, 0)
    );
    change(&mut network, "pe1", |config| {
        config.limits.vrf.bidir_ranges = None
    });
    let group = Ipv4Addr::new(227, 1, 1, 1);
    network.subscribe("red1", (None, group), true);
    assert_eq!(network.send("red2", group), ["red1"]);
}

#[test]
fn another_pe_can_make_a_vrf_keep_and_join_only_so_many_data_mdts() {
    let default = r#"default-group = "232.0.0.1""#;
    let pool = format!("{default}, data = {{ pool = ['232.9.0.0/30'] }}");
    let limits = "vrf = { data-mdt-announcements = 2, provider-trees = 1 }";
    let mut network = start(&DEFAULT_MDT.replace(default, &pool), limits);
    (0..3).for_each(|number| network.join("red2", "red1", group(number)));
    for _ in 0..200 {
        for number in 0..3 {
            network.send("red1", group(number));
        }
        network.run_for(0.2);
    }
    assert_eq!(
        limit(&network, "pe2", "red", "data-mdt-announcements").used,
        2
    );
    assert!(network.discards("pe2", "data_mdt_limit") > 0);
    assert_eq!(standing(&network, "pe2", "red", "provider-trees"), (1, 1));
    let trees = |network: &Network| network.nodes["pe2"].table("global").pim().usage().routes;
    let joined = trees(&network);
    change(&mut network, "pe2", |config| {
        config.limits.vrf.provider_trees = None
    });
    assert_eq!(trees(&network), joined + 1);
    assert_eq!(standing(&network, "pe2", "red", "provider-trees"), (2, 0));
}

#[test]
fn a_vrf_that_is_removed_gives_back_all_that_it_held() {
    let mut network = start(DEFAULT_MDT, "vrf.output-sets = 1000000");
    let room = |network: &Network| {
        let limits = network.nodes["pe2"].table("blue").limits().into_iter();
        Vec::from_iter(limits.filter_map(|it| Some((it.name, it.sharing?.room))))
    };
    let remove_red = |config: &mut Config| {
        config.vrfs.remove(0);
        config.interfaces.remove(1);
        let all = &mut config.limits.vrf;
        (all.source_flows, all.unicast_routes, all.arp_hosts) =
            (all.output_sets, all.output_sets, all.output_sets);
    };
    let mut idle = start(DEFAULT_MDT, "vrf.output-sets = 1000000");
    change(&mut idle, "pe2", remove_red);

    change(&mut network, "pe2", |config| {
        config.vrfs[0].limits.source_flows = Some(2)
    });
    (0..4).for_each(|number| network.join("red2", "red1", group(number)));
    network.send("red1", Ipv4Addr::new(192, 168, 2, 10));
    change(&mut network, "pe2", remove_red);
    assert_eq!(room(&network), room(&idle));
}

#[test]
fn a_vrf_has_after_a_restart_what_it_had_before() {
    let mut network = start(DEFAULT_MDT, "");
    (0..3).for_each(|number| network.join("red2", "red1", group(number)));
    change(&mut network, "pe2", |config| {
        config.limits.vrf.source_flows = Some(1)
    });
    network.run_for(2.0);
    network.kill("pe2");
    network.revive("pe2");
    network.run_for(20.0);
    assert_eq!(standing(&network, "pe2", "red", "source-flows"), (3, 0));
}
