//! RFC 6226 section 6, step by step, and the hash of RFC 7761 section 4.7.2.

use std::time::Duration;

use mvpn_rp::view::{GroupMapping, Origin};
use mvpn_rp::{Config, RpConfig};
use mvpn_wire::auto_rp::Kind;
use mvpn_wire::pim::Bootstrap;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::messages::*;
use crate::router::Router;

fn with_static(rps: &[RpConfig]) -> Router {
    Router::new(Config {
        static_rps: rps.to_vec(),
        ..auto_rp_roles(None, None)
    })
}

#[test]
fn some_groups_never_have_an_rp() {
    let router = with_static(&[rp_config(1, ALL, false), rp_config(2, "232.1.0.0/16", true)]);
    for group in [
        "232.1.1.1",
        "224.0.0.5",
        "224.0.1.39",
        "224.0.1.40",
        "10.0.0.1",
    ] {
        assert_eq!(router.rp(group), None, "{group}");
    }
    assert_eq!(router.rp("224.0.1.41"), Some(1));
}

#[test]
fn the_longest_match_comes_before_mode_and_origin() {
    let mut router = with_static(&[rp_config(1, SOME, false)]);
    router.hear(&bootstrap(9, 64, &[bidir(group(ALL, &[2]))]));
    assert_eq!(
        (router.rp(GROUP), router.rp("225.1.1.1")),
        (Some(1), Some(2))
    );
    assert!(
        router
            .discovery
            .mapping()
            .rp([225, 1, 1, 1].into())
            .unwrap()
            .bidir
    );
}

#[test]
fn bidir_comes_before_origin() {
    assert_eq!(
        with_static(&[rp_config(1, ALL, true)])
            .hear(&claim(2, 64))
            .rp(GROUP),
        Some(1)
    );
}

#[test]
fn bsr_comes_before_auto_rp_and_that_before_static() {
    let mut router = with_static(&[rp_config(3, ALL, false)]);
    assert_eq!(
        router
            .hear_auto_rp(&auto_rp_message(Kind::Mapping, 400, &[(2, ALL)]))
            .rp(GROUP),
        Some(2)
    );
    assert_eq!(router.hear(&claim(1, 64)).rp(GROUP), Some(1));
    assert_eq!(router.wait(300.0).rp(GROUP), Some(2));
    assert_eq!(router.wait(100.0).rp(GROUP), Some(3));
}

#[test]
fn priority_comes_before_the_hash() {
    let mut rps = group(ALL, &[1, 2, 3]);
    rps.rps[0].priority = 191;
    assert_eq!(
        with_static(&[]).hear(&bootstrap(9, 64, &[rps])).rp(GROUP),
        Some(1)
    );
}

#[test]
fn static_and_bidir_rps_are_chosen_by_address_alone() {
    let mut router = with_static(&[1, 3, 2].map(|rp| rp_config(rp, ALL, false)));
    assert_eq!(router.rp(GROUP), Some(3));
    assert_eq!(
        router
            .hear(&bootstrap(9, 64, &[bidir(group(ALL, &[1, 2, 3]))]))
            .rp(GROUP),
        Some(3)
    );
}

/// The winners were worked out in Python, with integers of unlimited size.
#[test]
fn the_hash_has_known_answers() {
    let groups = [
        "225.0.0.1",
        "225.0.0.2",
        "225.0.0.4",
        "226.1.2.3",
        "238.7.7.9",
        "239.1.1.1",
        "239.1.1.77",
    ];
    for (hash_mask_len, winners) in [
        (0, [2, 2, 2, 2, 2, 2, 2]),
        (24, [2, 2, 2, 3, 2, 2, 2]),
        (30, [2, 2, 3, 3, 3, 2, 2]),
        (32, [2, 1, 3, 2, 2, 2, 1]),
        (200, [2, 1, 3, 2, 2, 2, 1]),
    ] {
        let mut router = with_static(&[]);
        router.hear(&Bootstrap {
            hash_mask_len,
            ..bootstrap(9, 64, &[group(ALL, &[1, 2, 3])])
        });
        assert_eq!(groups.map(|group| router.rp(group).unwrap()), winners);
    }
}

/// The formula as the RFC prints it, in integers that cannot overflow.
#[test]
fn the_hash_agrees_with_the_formula() {
    let mut rng = SmallRng::seed_from_u64(1);
    for hash_mask_len in 0..=32 {
        let rps: [u8; 8] = rng.random();
        let mut router = with_static(&[]);
        router.hear(&Bootstrap {
            hash_mask_len,
            ..bootstrap(9, 64, &[group(ALL, &rps)])
        });
        for _ in 0..100 {
            let g = rng.random_range(0xe100_0000..0xe800_0000_u32);
            let masked = u128::from(g) >> (32 - hash_mask_len) << (32 - hash_mask_len);
            let value =
                |c: u128| (1103515245 * ((1103515245 * masked + 12345) ^ c) + 12345) % (1 << 31);
            let best = rps
                .map(host)
                .into_iter()
                .max_by_key(|rp| value(rp.to_bits().into()));
            assert_eq!(
                router.discovery.mapping().rp(g.into()).map(|rp| rp.address),
                best
            );
        }
    }
}

#[test]
fn equal_hashes_go_to_the_higher_address() {
    // The hash drops the top bit of the RP's address.
    let mut rps = group(ALL, &[1, 1]);
    rps.rps[0].address = [138, 9, 0, 1].into();
    let mut router = with_static(&[]);
    let mapping = router.hear(&bootstrap(9, 64, &[rps])).discovery.mapping();
    assert_eq!(
        mapping.rp(GROUP.parse().unwrap()).unwrap().address.octets()[0],
        138
    );
}

#[test]
fn ranges_show_the_holes_in_a_bidir_range() {
    let router = with_static(&[
        rp_config(1, ALL, true),
        rp_config(2, SOME, false),
        rp_config(3, "232.1.0.0/16", true),
    ]);
    assert_eq!(
        router.discovery.mapping().ranges().collect::<Vec<_>>(),
        [
            (prefix(ALL), Some(host(1))),
            (prefix("232.0.0.0/8"), None),
            (prefix(SOME), None)
        ]
    );
}

#[test]
fn the_owner_is_told_only_of_changes_that_matter() {
    let mut router = with_static(&[rp_config(1, ALL, false)]);
    assert!(router.discovery.poll_mapping().is_some());
    assert!(
        router
            .hear(&claim(1, 64))
            .discovery
            .poll_mapping()
            .is_none()
    );
    assert!(
        router
            .hear(&claim(2, 64))
            .discovery
            .poll_mapping()
            .is_some()
    );
    assert!(
        router
            .wait(60.0)
            .hear(&claim(2, 64))
            .discovery
            .poll_mapping()
            .is_none()
    );
    assert!(router.wait(300.0).discovery.poll_mapping().is_some());
}

#[test]
fn the_view_has_every_mapping() {
    let mut router = with_static(&[rp_config(1, SOME, true)]);
    router.hear(&claim(2, 64)).wait(1.0);
    let learned = GroupMapping {
        range: prefix(ALL),
        rp: Some(host(2)),
        bidir: false,
        origin: Origin::Bsr,
        priority: Some(192),
        expires: Some(Duration::from_secs(150)),
    };
    let configured = GroupMapping {
        range: prefix(SOME),
        rp: Some(host(1)),
        bidir: true,
        origin: Origin::Static,
        priority: None,
        expires: None,
    };
    assert_eq!(
        router.discovery.group_mappings(router.now),
        [learned, configured]
    );
}
