//! Auto-RP's listener, announcing RP and mapping agent.

use mvpn_rp::{Config, Discard, Limits, RpConfig};
use mvpn_wire::auto_rp::Kind::{Announce, Mapping};
use mvpn_wire::auto_rp::PimVersion;

use crate::messages::{auto_rp_message as message, *};
use crate::router::{DOWN, Router};

fn listener() -> Router {
    Router::new(auto_rp_roles(None, None))
}

#[test]
fn a_listener_takes_the_latest_mapping_of_each_range_for_its_holdtime() {
    let mut router = listener();
    assert_eq!(
        router
            .hear_auto_rp(&message(Announce, 181, &[(9, ALL)]))
            .rp(GROUP),
        None
    );
    assert_eq!(
        router
            .hear_auto_rp(&message(Mapping, 181, &[(5, ALL), (6, SOME)]))
            .rps(),
        [5, 6]
    );
    assert_eq!(
        router
            .wait(100.0)
            .hear_auto_rp(&message(Mapping, 181, &[(4, ALL)]))
            .rps(),
        [4, 6]
    );
    assert_eq!(router.wait(81.0).rps(), [4]);
    assert_eq!(router.wait(100.0).rp(GROUP), None);
}

#[test]
fn a_holdtime_of_zero_is_for_ever() {
    assert_eq!(
        listener()
            .hear_auto_rp(&message(Mapping, 0, &[(5, ALL)]))
            .wait(1e6)
            .rp(GROUP),
        Some(5)
    );
}

#[test]
fn a_negative_prefix_has_no_rp() {
    let mut router = listener();
    router.hear_auto_rp(&message(
        Mapping,
        181,
        &[(5, "=224.0.0.0/4 !239.0.0.0/8"), (6, "239.2.0.0/16")],
    ));
    assert_eq!(
        ["225.1.1.1", GROUP, "239.2.1.1"].map(|group| router.rp(group)),
        [Some(5), None, Some(6)]
    );
    assert_eq!(
        router.discovery.mapping().ranges().next(),
        Some((prefix(ALL), Some(host(5))))
    );
}

#[test]
fn unusable_and_surplus_entries_are_counted() {
    let limits = Limits {
        ranges: 1,
        ..Limits::default()
    };
    let mut router = Router::new(Config {
        limits,
        ..auto_rp_roles(None, None)
    });
    let mut mapping = message(
        Mapping,
        181,
        &[(9, ALL), (5, "10.0.0.0/8 224.0.0.0/4 239.0.0.0/8")],
    );
    mapping.rps[0].pim_version = PimVersion::V1;
    assert_eq!(router.hear_auto_rp(&mapping).rps(), [5]);
    for reason in [
        Discard::PimVersion1,
        Discard::InvalidRange,
        Discard::RangeLimit,
    ] {
        assert_eq!(router.discarded(reason), 1, "{reason}");
    }
}

#[test]
fn an_rp_announces_each_period_sooner_for_a_new_neighbor_and_last_at_shutdown() {
    let mut router = Router::new(auto_rp_roles(Some(rp_config(US, SOME, true)), None));
    let announcement = |holdtime| message(Announce, holdtime, &[(US, "=239.0.0.0/8")]);
    assert_eq!(
        router.wait(120.0).auto_rp_messages(),
        [181; 3].map(announcement)
    );
    assert_eq!(router.rp(GROUP), None);
    assert_eq!(router.meet_neighbor(DOWN, false).wait(9.0).sent(), []);
    assert_eq!(router.wait(1.0).auto_rp_messages(), [announcement(181)]);
    assert_eq!(
        router.shut_down().wait(600.0).auto_rp_messages(),
        [announcement(1)]
    );
}

#[test]
fn an_agent_maps_each_range_to_its_highest_rp_until_that_falls_silent() {
    let mut router = Router::new(auto_rp_roles(None, Some(US)));
    assert_eq!(router.wait(0.0).sent(), []);
    router.hear_auto_rp(&message(Announce, 100, &[(6, ALL)]));
    router.hear_auto_rp(&message(Announce, 200, &[(5, "224.0.0.0/4 239.0.0.0/8")]));
    assert_eq!(
        router.wait(10.0).auto_rp_messages(),
        [message(Mapping, 181, &[(5, SOME), (6, ALL)])]
    );
    assert_eq!(router.wait(89.0).rps(), [6, 5]);
    assert_eq!(router.wait(1.0).rps(), [5, 5]);
    router.wait(100.0).sent();
    assert_eq!(router.wait(181.0).sent(), []);
    assert_eq!(router.rp(GROUP), None);
}

#[test]
fn an_agent_prefers_negative_then_bidir() {
    let mut router = Router::new(auto_rp_roles(None, Some(US)));
    let modest = (5, "=224.0.0.0/4 !239.0.0.0/8");
    router.hear_auto_rp(&message(
        Announce,
        181,
        &[modest, (6, "224.0.0.0/4 =239.0.0.0/8")],
    ));
    assert_eq!(
        router.auto_rp_messages(),
        [message(Mapping, 181, &[modest])]
    );
}

#[test]
fn an_rp_can_be_its_own_agent_for_more_ranges_than_a_packet_holds() {
    let groups = prefix(SOME).subnets(16).unwrap().collect();
    let mut router = Router::new(auto_rp_roles(
        Some(RpConfig {
            groups,
            ..rp_config(US, ALL, false)
        }),
        Some(US),
    ));
    let mut other = listener();
    for message in router.wait(0.0).auto_rp_messages() {
        other.hear_auto_rp(&message);
    }
    assert_eq!((router.rps(), other.rps()), (vec![US; 256], vec![US; 256]));
}
