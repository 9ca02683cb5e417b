//! Aggregate trees on configured point-to-multipoint labels.

use super::*;

const NAME: &str = "root = '10.255.0.1', group = '232.9.9.9'";
const ANY: Ipv4Addr = Ipv4Addr::new(239, 1, 1, 1);

/// pe1 sends red and blue down one path, to pe2 and pe3. Their RP is behind pe3.
fn on_a_path() -> Network {
    let rp = "multicast.rp = [{ address = '192.168.3.1' }]";
    let branch = |via, label| format!("{{ via = '{via}', out-label = {label} }}");
    let hop = |arrival: &str, branches: &[String]| {
        format!(
            "mpls.tree = [{{ {NAME}, {arrival} branches = [{}] }}]",
            branches.join(", ")
        )
    };
    let to_leaves = [branch("10.0.2.2", 2002), branch("10.0.3.2", 2003)];
    let mut star = Star::new(&format!("{REPLICATION}\n{rp}"), &[&[1, 2, 3][..]; 2])
        .at(1, &hop("", &[branch("10.0.1.1", 2000)]))
        .at(0, &hop("interface = 'core1', in-label = 2000,", &to_leaves))
        .at(2, &hop("interface = 'core2', in-label = 2002,", &[]))
        .at(3, &hop("interface = 'core3', in-label = 2003,", &[]));
    (0..2).for_each(|vpn| star.set(vpn, 1, &format!("aggregate.group = '232.9.9.9'\n{rp}")));
    star.start()
}

#[test]
fn a_path_needs_no_pim_and_comes_back_with_its_links() {
    let mut network = on_a_path();
    network.join("red2", "red1", GROUP);
    network.join("blue3", "blue1", GROUP);
    let streams = [("red1", GROUP), ("blue1", GROUP)];
    assert_eq!(
        (vpn(&network, "pe1", "red").tunnel, core_routes(&network)),
        ("mpls", vec![])
    );
    assert_eq!(copies(&mut network, "red1", GROUP), [1, 1, 1, 0]);

    for link in 0..3 {
        stream(&mut network, &streams, 1, 100);
        network.set_segment(link, false);
        network.run_for(5.0);
        network.set_segment(link, true);
        network.run_for(START + 5.0);
    }
    stream(&mut network, &streams, 1, 1);
    assert_eq!(copies(&mut network, "red1", GROUP), [1, 1, 1, 0]);
}

#[test]
fn a_packet_on_a_path_tells_a_last_hop_that_the_sources_tree_is_complete() {
    let mut network = on_a_path();
    network.subscribe("red2", (None, ANY), true);
    for _ in 0..4 {
        network.send("red1", ANY);
        network.run_for(1.0);
    }
    stream(&mut network, &[("red1", ANY)], 1, 5);
    // Nothing comes from the RP's PE any more.
    assert_eq!(copies(&mut network, "red1", ANY), [1, 1, 1, 0]);
}
