//! Flooding, learning, moves, ageing and the limit.

use mvpn_router::Learned;

use super::*;
use crate::cases::clearing::{assert_resumes, forget};

#[test]
fn a_frame_is_flooded_in_its_instance_until_its_station_is_known() {
    for control_word in [false, true] {
        // Each PE chooses for itself.
        let ask = |router, config: String| {
            config.replace(
                "ve-id",
                &format!("control-word = {}\nve-id", control_word && router != 2),
            )
        };
        let mut network = start_with("", ask);
        for (from, to) in [(GREEN[0], GREEN[3]), (GREEN[1], GREEN[4])] {
            assert_eq!(
                send(&mut network, from, frame(mac(from), mac(to))),
                others(from)
            );
            assert_eq!(send(&mut network, to, frame(mac(to), mac(from))), [from]);
            assert_eq!(send(&mut network, from, frame(mac(from), mac(to))), [to]);
            assert_eq!(core_frames(&network).iter().sum::<usize>(), 2);
            assert_eq!(
                send(&mut network, to, frame(mac(to), MacAddr::BROADCAST)),
                others(to)
            );
        }
        assert_eq!(
            send(&mut network, GREEN[0], frame(mac(GREEN[0]), mac(GREEN[1]))),
            [GREEN[1]]
        );
        assert_eq!(core_frames(&network), [0; 3]);
        assert_eq!(multicast(&mut network, GROUP), others(GREEN[0]));

        // The same addresses in grey, the other way round, and under a tag of the customer's.
        let tagged = Ethernet {
            vlan: Some(77),
            ..frame(mac(GREEN[3]), mac(GREEN[0]))
        };
        assert_eq!(send(&mut network, (1, 20), tagged), [(2, 20), (3, 20)]);
        assert_eq!(
            send(&mut network, GREEN[0], frame(mac(GREEN[0]), mac(GREEN[3]))),
            [GREEN[3]]
        );
    }
}

#[test]
fn a_station_moves_with_its_first_frame_and_is_forgotten_when_silent() {
    let (mut network, mover, talker) = (start(""), MacAddr([2, 9, 9, 9, 9, 9]), GREEN[4]);
    let entries = |network: &Network| network.nodes["pe1"].switch.contents().len();
    let before = entries(&network);
    for site in [GREEN[0], GREEN[1], GREEN[2], GREEN[0]] {
        send(&mut network, site, frame(mover, MacAddr::BROADCAST));
        assert_eq!(
            send(&mut network, talker, frame(mac(talker), mover)),
            [site]
        );
    }
    assert_eq!(green(&network, 1).summary().mac_moves, 3);

    for seconds in (50..=500).step_by(50) {
        network.run_for(50.0);
        let reached = send(&mut network, talker, frame(mac(talker), mover));
        assert!(
            reached == [GREEN[0]] || seconds > 300,
            "gone after {seconds} s"
        );
        assert!(reached == others(talker) || seconds < 500);
    }
    let known = green(&network, 1).stations(network.now);
    assert_eq!(
        Vec::from_iter(known.iter().map(|it| it.place.as_str())),
        ["pe/10.255.0.3"]
    );
    network.run_for(500.0);
    assert_eq!(entries(&network), before);
}

#[test]
fn a_flood_of_addresses_stops_at_its_instances_limit() {
    let mut network = start("mac-limit = 20");
    for number in 0..100 {
        let flooded = frame(MacAddr([2, 1, 1, 1, 1, number]), MacAddr::BROADCAST);
        assert_eq!(send(&mut network, GREEN[0], flooded), others(GREEN[0]));
        network.run_for(0.1);
    }
    for pe in 1..=3 {
        let summary = green(&network, pe).summary();
        assert_eq!((summary.macs, summary.macs_refused), (20, 80));
    }
    send(
        &mut network,
        (1, 20),
        frame(mac((1, 20)), MacAddr::BROADCAST),
    );
    assert_eq!(
        send(&mut network, (2, 20), frame(mac((2, 20)), mac((1, 20)))),
        [(1, 20)]
    );
}

#[test]
fn a_cleared_station_is_flooded_to_again() {
    let (mut network, from, to) = (start(""), GREEN[0], GREEN[3]);
    send(&mut network, to, frame(mac(to), mac(from)));
    assert_eq!(send(&mut network, from, frame(mac(from), mac(to))), [to]);
    let mut instances = network.nodes["pe1"].router.instances();
    let green = instances.find(|it| it.settings().name == "green").unwrap();
    assert_resumes(|after| green.stations_after(network.now, after).map(|it| it.mac));

    let station = Learned::Station(green.id(), mac(to));
    drop(instances);
    forget(&mut network, "pe1", &[station]);
    let reached = send(&mut network, from, frame(mac(from), mac(to)));
    assert!(reached.contains(&to) && reached.contains(&GREEN[1]));
}
