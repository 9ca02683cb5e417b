//! RFC 4724, in both roles.

mod helper;
mod labels;
mod pair;
mod restarter;

use std::net::Ipv4Addr;

use mvpn_bgp::*;
use mvpn_wire::bgp::*;

use crate::support::*;

const BOTH: [Family; 2] = [Family::VPNV4, Family::MDT];
const RESTART_TIME: u16 = 100;

fn offer(restarted: bool, families: &[Family], forwarding_preserved: bool) -> GracefulRestart {
    let entry = |&family| RestartFamily {
        family,
        forwarding_preserved,
    };
    GracefulRestart {
        restarted,
        restart_time: RESTART_TIME,
        families: families.iter().map(entry).collect(),
    }
}

/// Without keepalives, so that only the timers of the restart run.
fn open_with(peer: Ipv4Addr, offers: impl IntoIterator<Item = GracefulRestart>) -> Open {
    let mut open = open(peer, ASN);
    open.hold_time = 0;
    (open.capabilities).extend(offers.into_iter().map(Capability::GracefulRestart));
    open
}

/// Of a peer that has not restarted.
fn capable(peer: Ipv4Addr) -> Open {
    open_with(peer, [offer(false, &BOTH, false)])
}

/// Of one that has, and forwarded throughout.
fn returning(peer: Ipv4Addr) -> Open {
    open_with(peer, [offer(true, &BOTH, true)])
}

fn end_of_rib(family: Family) -> Vec<u8> {
    encoded(|out| UpdatePacker::withdrawing(family, Peering::default()).encode(out))
}

fn route(nlri: Nlri) -> Vec<u8> {
    announcement(nlri, router(99), &PathAttributes::default())
}

impl Bench {
    fn end_ribs(&mut self, connection: ConnectionId) {
        self.feed(connection, &BOTH.map(end_of_rib).concat());
    }

    fn lose(&mut self, connection: ConnectionId) {
        self.speaker.handle_closed(self.now, connection);
    }

    /// What our OPEN offers on a new connection.
    fn our_offer(&mut self, peer: Ipv4Addr) -> Option<GracefulRestart> {
        let connection = self.accept(peer).unwrap();
        let [Message::Open(open)] = &self.read(connection)[..] else {
            panic!("expected an OPEN");
        };
        open.capabilities.iter().find_map(|it| match it {
            Capability::GracefulRestart(offer) => Some(offer.clone()),
            _ => None,
        })
    }

    /// Its R bit, and the F bit that all its families have.
    fn our_flags(&mut self, peer: Ipv4Addr) -> (bool, bool) {
        let offer = self.our_offer(peer).unwrap();
        let preserved = offer.families[0].forwarding_preserved;
        assert!((offer.families.iter()).all(|it| it.forwarding_preserved == preserved));
        (offer.restarted, preserved)
    }
}

#[test]
fn every_family_is_offered_by_its_number_on_the_wire() {
    let mut neighbor = with_labeled_unicast(internal(LOW));
    neighbor.families.extend([Family::VPLS, Family::MVPN]);
    neighbor.code_points.mvpn_safi = Safi(250);
    neighbor.restart_time = secs(RESTART_TIME.into());
    let mut on_wire = neighbor.families.clone();
    on_wire[4].safi = Safi(250);
    let mut bench = Bench::new([neighbor]);
    assert_eq!(bench.our_offer(LOW), Some(offer(false, &on_wire, false)));
}

#[test]
fn forwarding_counts_as_preserved_once_the_peer_has_heard_this_run() {
    let mut bench = Bench::new([internal(LOW)]);
    assert_eq!(bench.our_flags(LOW), (false, false));
    let connection = bench.establish(LOW, &capable(LOW));
    bench.lose(connection);
    assert_eq!(bench.our_flags(LOW), (false, true));
}
