//! The flooding of 224.0.1.39 and 224.0.1.40.

use mvpn_rp::{Config, Discard, InterfaceId, Transmit};
use mvpn_wire::auto_rp::{ANNOUNCE_GROUP, DISCOVERY_GROUP, Kind};
use mvpn_wire::frame::{Fragment, Ipv4};

use crate::messages::*;
use crate::router::*;

fn relay() -> Router {
    Router::new(auto_rp_roles(None, None))
}

fn mapping(change: impl Fn(&mut Ipv4<'_>)) -> Vec<u8> {
    auto_rp_packet(&auto_rp_message(Kind::Mapping, 181, &[(5, ALL)]), change)
}

fn copy(interface: InterfaceId) -> Transmit {
    Transmit::AutoRp {
        interface,
        group: DISCOVERY_GROUP,
        packet: mapping(|ip| ip.ttl = 63),
    }
}

#[test]
fn a_packet_leaves_by_every_other_link_with_neighbors() {
    assert_eq!(
        relay().hear_packet(UP, &mapping(|_| {})).sent(),
        [DOWN, BORDER].map(copy)
    );
}

#[test]
fn the_last_hop_reads_it_and_keeps_it() {
    let mut router = relay();
    assert_eq!(router.hear_packet(UP, &mapping(|ip| ip.ttl = 1)).sent(), []);
    assert_eq!(router.rp(GROUP), Some(5));
}

#[test]
fn a_boundary_stops_its_own_group_both_ways() {
    for (boundary, copies, rp) in [
        ((BORDER, DISCOVERY_GROUP), vec![copy(DOWN)], Some(5)),
        (
            (BORDER, ANNOUNCE_GROUP),
            vec![copy(DOWN), copy(BORDER)],
            Some(5),
        ),
        ((UP, DISCOVERY_GROUP), Vec::new(), None),
    ] {
        let mut router = relay();
        router.table.boundary = Some(boundary);
        assert_eq!(router.hear_packet(UP, &mapping(|_| {})).sent(), copies);
        assert_eq!(router.rp(GROUP), rp);
    }
}

#[test]
fn wrong_packets_are_neither_read_nor_relayed() {
    for (interface, packet, reason) in [
        (DOWN, mapping(|_| {}), Discard::RpfFailure),
        (UP, mapping(|ip| ip.source = host(US)), Discard::RpfFailure),
        (
            UP,
            mapping(|ip| ip.source = ANNOUNCE_GROUP),
            Discard::InvalidAddress,
        ),
        (
            UP,
            mapping(|ip| ip.destination = ANNOUNCE_GROUP),
            Discard::WrongDestination,
        ),
        (UP, mapping(|ip| ip.protocol = 1), Discard::WrongDestination),
        (
            UP,
            mapping(|ip| ip.payload = &ip.payload[..12]),
            Discard::Malformed,
        ),
        (InterfaceId(9), mapping(|_| {}), Discard::NotEnabled),
    ] {
        let mut router = relay();
        assert_eq!(router.hear_packet(interface, &packet).sent(), []);
        assert_eq!(
            (router.rp(GROUP), router.discarded(reason)),
            (None, 1),
            "{reason}"
        );
    }
    let mut disabled = Router::new(Config::default());
    assert_eq!(disabled.hear_packet(UP, &mapping(|_| {})).sent(), []);
    assert_eq!(disabled.rp(GROUP), None);
}

#[test]
fn a_second_copy_is_dropped_but_the_next_period_s_packet_is_not() {
    let mut router = relay();
    router
        .hear_packet(DOWN, &mapping(|_| {}))
        .hear_packet(UP, &mapping(|_| {}));
    assert_eq!(
        router
            .wait(0.1)
            .hear_packet(UP, &mapping(|ip| ip.ttl = 60))
            .sent()
            .len(),
        2
    );
    assert_eq!(router.discarded(Discard::Duplicate), 1);
    assert_eq!(
        router
            .wait(0.9)
            .hear_packet(UP, &mapping(|_| {}))
            .sent()
            .len(),
        2
    );
}

#[test]
fn a_burst_is_cut_off() {
    let mut router = relay();
    for identification in 0..200 {
        router.hear_packet(UP, &mapping(|ip| ip.identification = identification));
    }
    assert_eq!(
        (router.sent().len(), router.discarded(Discard::RelayLimit)),
        (2 * 128, 72)
    );
    assert_eq!(
        router
            .wait(1.0)
            .hear_packet(UP, &mapping(|_| {}))
            .sent()
            .len(),
        2
    );
}

#[test]
fn fragments_pass_unread_where_they_fit() {
    let mut router = relay();
    router.table.links[1].mtu = 40;
    router.hear_packet(
        UP,
        &mapping(|ip| {
            ip.fragment = Some(Fragment {
                offset: 0,
                more: true,
            })
        }),
    );
    assert_eq!(
        (
            router.sent().len(),
            router.discarded(Discard::TooBig),
            router.rp(GROUP)
        ),
        (1, 1, None)
    );
}
