//! Label blocks, and pseudowires that come and go.

use mvpn_bgp::Nlri;

use super::*;

fn states(network: &Network, pe: usize) -> Vec<&'static str> {
    green(network, pe)
        .pseudowires(network.now)
        .iter()
        .map(|it| it.state)
        .collect()
}

fn broadcast(network: &mut Network) -> Vec<Site> {
    send(network, GREEN[0], frame(mac(GREEN[0]), MacAddr::BROADCAST))
}

fn at_pe3(old: &'static str, new: &'static str) -> impl Fn(usize, String) -> String {
    move |router, config| {
        if router == 3 {
            config.replace(old, new)
        } else {
            config
        }
    }
}

#[test]
fn a_distant_ve_id_gets_a_block_for_as_long_as_its_pe_is_there() {
    let mut network = start_with("", at_pe3("ve-id = 3", "ve-id = 1000"));
    let offsets = |network: &Network| {
        let routes = network.nodes["pe1"].router.bgp().unwrap().local_routes();
        let offsets = routes.filter_map(|route| match route.nlri {
            Nlri::Vpls { rd, offset, .. } if rd.to_string() == "1:1" => Some(offset),
            _ => None,
        });
        Vec::from_iter(offsets)
    };
    assert_eq!(offsets(&network), [1, 993]);
    assert_eq!(broadcast(&mut network), others(GREEN[0]));
    send(
        &mut network,
        GREEN[4],
        frame(mac(GREEN[4]), MacAddr::BROADCAST),
    );
    assert_eq!(green(&network, 1).summary().macs, 2);

    network.stop("pe3");
    assert_eq!(
        (offsets(&network), states(&network, 1)),
        (vec![1], vec!["up"])
    );
    assert_eq!(green(&network, 1).summary().macs, 1);
}

#[test]
fn a_pe_with_another_mtu_gets_no_pseudowire() {
    let mut network = start_with("", at_pe3("ve-id", "mtu = 1400\nve-id"));
    assert_eq!(states(&network, 1), ["up", "mtu-mismatch"]);
    assert_eq!(broadcast(&mut network), GREEN[1..4]);
}

#[test]
fn of_two_pes_with_one_ve_id_only_one_is_used() {
    let mut network = start_with("", at_pe3("ve-id = 3", "ve-id = 2"));
    assert_eq!(
        [states(&network, 1), states(&network, 2)],
        [vec!["up"], vec!["up", "same-ve-id"]]
    );
    assert_eq!(broadcast(&mut network), GREEN[1..4]);
    network.stop("pe2");
    assert_eq!(broadcast(&mut network), [GREEN[1], GREEN[4], GREEN[5]]);
}

#[test]
fn a_pe_that_restarts_has_new_labels_and_all_follow() {
    let mut network = start("snooping = {}\naggregate = {}");
    let label = |network: &Network| green(network, 1).pseudowires(network.now)[0].out_label;
    let before = label(&network);
    send(
        &mut network,
        GREEN[2],
        frame(mac(GREEN[2]), MacAddr::BROADCAST),
    );
    network.restart("pe2");
    network.run_igp();
    network.run_for(80.0);
    assert_ne!(label(&network), before);
    assert_eq!(
        send(&mut network, GREEN[0], frame(mac(GREEN[0]), mac(GREEN[2]))),
        others(GREEN[0])
    );
    assert_eq!(broadcast(&mut network), others(GREEN[0]));
}

#[test]
fn an_instance_whose_pes_come_and_go_takes_no_more_labels() {
    let mut network = start_with("", at_pe3("ve-id = 3", "ve-id = 1000"));
    let label = |network: &Network| green(network, 1).pseudowires(network.now)[1].in_label;
    let before = label(&network);
    network.cut_off("pe3");
    network.run_for(200.0);
    assert_eq!(states(&network, 1), ["up"]);
    network.reconnect("pe3");
    network.run_for(200.0);
    assert_eq!(label(&network), before);
    assert_eq!(broadcast(&mut network), others(GREEN[0]));
}

#[test]
fn a_tree_brings_nothing_from_a_pe_that_has_no_pseudowire() {
    // In grey, the PEs all know each other.
    let mtu = at_pe3("name = 'green'", "name = 'green'\nmtu = 1400");
    let mut network = start_with("aggregate = {}", mtu);
    assert_eq!(green(&network, 1).summary().tunnel, "source");
    assert_eq!(broadcast(&mut network), GREEN[1..4]);
}

#[test]
fn a_join_that_ended_while_one_end_of_a_pseudowire_was_down_is_forgotten() {
    // pe1 uses pe3 only while pe2 is away, but pe3 uses pe1 throughout.
    let same_id = at_pe3("'1:1'\nve-id = 3", "'1:1'\nve-id = 2");
    let mut network = start_with("snooping.propagation = 'pim'", same_id);
    let flows = |network: &Network| green(network, 3).summary().flows;
    network.cut_off("pe2");
    network.run_for(200.0);
    report(&mut network, GREEN[1], RecordType::Allow, GROUP);
    assert_eq!(flows(&network), 1);

    network.reconnect("pe2");
    network.run_for(400.0);
    assert_eq!(
        (green(&network, 1).summary().flows, flows(&network)),
        (0, 1)
    );
    network.cut_off("pe2");
    network.run_for(200.0);
    assert_eq!(flows(&network), 0);
}
