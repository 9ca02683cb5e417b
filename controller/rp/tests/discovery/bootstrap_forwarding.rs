//! RFC 5059 sections 3.4 and 3.5, and the sender's side of section 4.1.1.

use mvpn_rp::{Config, Transmit};
use mvpn_wire::pim::{Bootstrap, Message};

use crate::messages::*;
use crate::router::*;

#[test]
fn a_message_leaves_by_every_link_with_neighbors_but_a_border() {
    let copy = |interface| Transmit::LinkLocal {
        interface,
        source: on_link(interface, 1),
        message: Message::Bootstrap(claim(1, 64)),
    };
    assert_eq!(
        Router::new(Config::default()).hear(&claim(1, 64)).sent(),
        [UP, DOWN].map(copy)
    );
}

#[test]
fn the_dr_gives_a_new_neighbor_all_of_the_last_message() {
    let mut router = Router::new(Config::default());
    assert_eq!(router.meet_neighbor(DOWN, true).sent(), []);
    let groups = [group(ALL, &[1]), group(SOME, &[2])];
    router
        .hear(&bootstrap(1, 64, &groups[..1]))
        .hear(&bootstrap(1, 64, &groups[1..]))
        .sent();

    assert_eq!(
        router
            .meet_neighbor(DOWN, false)
            .meet_neighbor(BORDER, true)
            .sent(),
        []
    );
    let copy = Bootstrap {
        no_forward: true,
        ..bootstrap(1, 64, &groups)
    };
    assert_eq!(router.meet_neighbor(DOWN, true).bootstraps(), [copy]);
    assert_eq!(router.wait(130.0).meet_neighbor(DOWN, true).sent(), []);
}

#[test]
fn fragments_fit_the_link_and_split_only_a_range_that_is_too_long() {
    let mut router = Router::new(Config::default());
    router.table.links[1].mtu = 100;
    let groups = [
        group(ALL, &[1, 2]),
        group("225.0.0.0/8", &[3, 4, 5]),
        group(SOME, &[6, 7, 8, 9, 10, 11, 12]),
    ];
    let fragments = router.hear(&bootstrap(1, 64, &groups)).bootstraps();
    let parts = fragments.iter().flat_map(|fragment| &fragment.groups);
    let counts: Vec<_> = parts.map(|part| (part.rps.len(), part.rp_count)).collect();
    assert_eq!(counts, [(2, 2), (3, 3), (5, 7), (2, 7)]);

    let mut next = Router::new(Config::default());
    for fragment in fragments {
        next.hear(&fragment);
        assert!(20 + Message::Bootstrap(fragment).encode().len() <= 100);
    }
    assert_eq!(next.discovery.mapping(), router.discovery.mapping());
}
