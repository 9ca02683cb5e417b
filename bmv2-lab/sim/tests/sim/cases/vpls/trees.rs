//! Instances on aggregate trees.

use super::*;

fn broadcast(network: &mut Network, from: Site) {
    assert_eq!(
        send(network, from, frame(mac(from), MacAddr::BROADCAST)),
        others(from)
    );
}

#[test]
fn two_instances_share_a_tree_that_unknown_unicast_never_takes() {
    let mut network = start("aggregate = {}");
    let trees = network.nodes["pe1"].router.aggregate_trees();
    assert_eq!(Vec::from_iter(trees.iter().map(|tree| tree.vpns)), [2; 3]);
    broadcast(&mut network, GREEN[0]);
    assert_eq!(core_frames(&network), [1; 3]);
    assert_eq!(
        send(
            &mut network,
            (1, 20),
            frame(mac(GREEN[2]), MacAddr::BROADCAST)
        ),
        [(2, 20), (3, 20)]
    );

    // It was learned from the tree, and is reached by the pseudowire.
    assert_eq!(
        send(&mut network, GREEN[4], frame(mac(GREEN[4]), mac(GREEN[0]))),
        [GREEN[0]]
    );
    assert_eq!(
        send(&mut network, GREEN[0], frame(mac(GREEN[0]), mac(GREEN[2]))),
        others(GREEN[0])
    );
    assert_eq!(core_frames(&network), [2, 1, 1]);
}

#[test]
fn a_pe_without_the_mvpn_family_gets_its_own_copy() {
    let mut network = start_with("", |router, config| match router {
        3 => config.replace("'vpls', 'mvpn'", "'vpls'"),
        _ => config.replace("ve-id", "aggregate = {}\nsnooping = {}\nve-id"),
    });
    assert_eq!(green(&network, 1).summary().tunnel, "source");
    GREEN
        .into_iter()
        .for_each(|site| broadcast(&mut network, site));
    assert_eq!(
        (multicast(&mut network, GROUP), core_frames(&network)),
        (GREEN[4..].to_vec(), [1, 0, 1])
    );
}

#[test]
fn a_stream_moves_to_a_data_tree_and_loses_nothing() {
    let rule = "flow = [{ groups = '232.1.0.0/16', threshold = 1, together = true }]";
    for data in [
        "threshold = 1",
        "threshold = 1, switchover = 'overlapping'",
        rule,
    ] {
        let mut network = start(&format!("snooping = {{}}\naggregate.data = {{ {data} }}"));
        report(&mut network, GREEN[2], RecordType::Allow, GROUP);
        assert_eq!(
            (multicast(&mut network, GROUP), core_frames(&network)),
            (vec![GREEN[2]], [1; 3])
        );
        for _ in 0..250 {
            assert_eq!(multicast(&mut network, GROUP), [GREEN[2]], "{data}");
            network.run_for(0.2);
        }
        assert_eq!(
            (multicast(&mut network, GROUP), core_frames(&network)),
            (vec![GREEN[2]], [1, 1, 0])
        );
        report(&mut network, GREEN[5], RecordType::Allow, GROUP);
        assert_eq!(multicast(&mut network, GROUP), [GREEN[2], GREEN[5]]);
    }
}

#[test]
fn a_pes_own_frames_come_back_on_a_shared_tree_and_disturb_nothing() {
    for (pool, kind) in [
        ("239.100.0.0/28", "shared-sm"),
        ("232.102.0.0/28", "shared-ssm"),
    ] {
        for (root, rp) in [(0, "10.255.0.100"), (2, "10.255.0.2")] {
            let mut network = start_with("aggregate.tunnel = 'shared-tree'", |router, config| {
                let shared = format!(
                    "shared = {{ pool = ['{pool}'], vpn = [{{ route-target = '1:1' }}] }}\n"
                );
                let shared = if router == root { shared.as_str() } else { "" };
                config.replace(
                    "[bgp]",
                    &format!("{shared}[multicast]\nrp = [{{ address = '{rp}' }}]\n[bgp]"),
                )
            });
            for site in [GREEN, GREEN].concat() {
                broadcast(&mut network, site);
            }
            for pe in 1..=3 {
                let summary = green(&network, pe).summary();
                assert_eq!(
                    (summary.tunnel, summary.macs, summary.mac_moves),
                    (kind, 6, 0)
                );
            }
            broadcast(&mut network, GREEN[0]);
            assert_eq!(core_frames(&network)[0], 2);
        }
    }
}

#[test]
fn a_shared_tree_that_was_offered_before_its_members_were_known_carries_frames() {
    let root = "shared.vpn = [{ route-target = '1:1', group = '239.100.0.1' }]\n";
    let rp = "[multicast]\nrp = [{ address = '10.255.0.100' }]\n";
    let mut network = start_with("aggregate.tunnel = 'shared-tree'", |router, config| {
        let root = if router == 0 { root } else { "" };
        config.replace("[bgp]", &format!("{root}{rp}[bgp]"))
    });
    let pes = ["pe1", "pe2", "pe3"];
    pes.into_iter().for_each(|pe| network.cut_off(pe));
    network.restart("p");
    network.run_for(200.0);
    pes.into_iter().for_each(|pe| network.reconnect(pe));
    network.run_igp();
    network.run_for(200.0);
    assert_eq!(green(&network, 1).summary().tunnel, "shared-sm");
    broadcast(&mut network, GREEN[0]);
}
