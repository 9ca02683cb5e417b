//! Instances and circuits that come, change and go while the router runs.

use super::*;

const KINDS: [&str; 3] = [
    "",
    "snooping.propagation = 'pim'",
    "snooping.propagation = 'bgp'\naggregate = {}",
];

fn flooded(network: &mut Network, from: Site) -> Vec<Site> {
    send(network, from, frame(mac(from), MacAddr::BROADCAST))
}

#[test]
fn a_circuit_goes_with_its_stations_and_joins_and_the_others_keep_theirs() {
    let mut network = start(KINDS[1]);
    for site in [(2, 10), (2, 11)] {
        report(&mut network, site, RecordType::Allow, GROUP);
    }
    let whole = config(2, KINDS[1]);
    let (without, _) = whole.split_once("[[circuit]]\nname = 'green1'").unwrap();
    network.reconfigure("pe2", without).unwrap();
    assert_eq!(multicast(&mut network, GROUP), [(2, 10)]);
    let unknown = frame(mac((2, 10)), mac((2, 11)));
    send(&mut network, (2, 10), unknown);
    assert_eq!(core_frames(&network), [1, 2, 1], "it is flooded");

    network.reconfigure("pe2", &whole).unwrap();
    assert_eq!(flooded(&mut network, GREEN[0]), others(GREEN[0]));
    assert_eq!(multicast(&mut network, GROUP), [(2, 10)]);
}

#[test]
fn an_instance_changes_its_kind_or_goes_and_leaves_no_trace() {
    for (before, after) in [(0, 1), (1, 2), (2, 0)].map(|(a, b)| (KINDS[a], KINDS[b])) {
        let mut network = start(before);
        report(&mut network, (2, 10), RecordType::Allow, GROUP);
        for pe in 1..=3 {
            network
                .reconfigure(&name_of(pe), &config(pe, after))
                .unwrap();
        }
        network.run_for(20.0);
        report(&mut network, (3, 10), RecordType::Allow, GROUP);
        assert_eq!(flooded(&mut network, GREEN[0]), others(GREEN[0]));
        let wanted = if after.is_empty() {
            others(GREEN[0])
        } else {
            vec![(3, 10)]
        };
        assert_eq!(multicast(&mut network, GROUP), wanted);

        let bare = |text: String| text.split("[[vpls]]").next().unwrap().to_owned();
        for pe in 1..=3 {
            network
                .reconfigure(&name_of(pe), &bare(config(pe, after)))
                .unwrap();
        }
        assert_eq!(flooded(&mut network, GREEN[0]), NOWHERE);
        network.run_for(30.0);
        let fresh = start_with("", |_, text| bare(text));
        assert_eq!(network.switch_sizes(), fresh.switch_sizes(), "{after}");
        assert_eq!(network.nodes["p"].router.bgp().unwrap().routes().count(), 0);
    }
}
