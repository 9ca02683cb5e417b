//! Point-to-point interfaces to routers that are known without hellos.

use mvpn_pim::*;
use mvpn_wire::pim::{self, ALL_PIM_ROUTERS, DfElection, DfMetric, DfSubtype};

use crate::harness::*;
use crate::mesh::to_pe;
use crate::messages::*;
use crate::sparse::Says::*;
use crate::sparse::*;

/// The PEs of the RP, of the source and of a receiver.
pub(crate) const RP_PE: u8 = 1;
pub(crate) const SOURCE_PE: u8 = 2;
pub(crate) const LEAF_PE: u8 = 3;

pub(crate) const fn pe(number: u8) -> Address {
    Address::new(10, 255, 0, number)
}

impl Router {
    pub(crate) fn pe() -> Self {
        Self::pe_with(Config::default())
    }

    /// Three peers, and a site on [`DOWN`].
    pub(crate) fn pe_with(config: Config) -> Self {
        let mut router = Self::with(config, std::time::Instant::now(), 1, ME);
        for peer in [RP_PE, SOURCE_PE, LEAF_PE] {
            router.add_peer(peer);
        }
        router.rpf = via(to_pe(SOURCE_PE), pe(SOURCE_PE));
        router.rps.rpf = via(to_pe(RP_PE), pe(RP_PE));
        router.set_rp(Some(RP), false);
        router
    }

    fn add_peer(&mut self, peer: u8) {
        let config = InterfaceConfig {
            peer: Some(pe(peer)),
            ..InterfaceConfig::new(pe(ME), None)
        };
        self.configure(to_pe(peer), config);
    }

    pub(crate) fn hear_peer(&mut self, peer: u8, message: Message) {
        self.receive(&Packet {
            interface: to_pe(peer),
            source: pe(peer),
            destination: ALL_PIM_ROUTERS,
            message,
        });
    }

    /// Takes what was sent to all peers.
    pub(crate) fn take_for_peers(&mut self) -> Vec<pim::Message> {
        let sent = self.take(|packet| match packet.message {
            Message::Pim(message) if packet.interface >= to_pe(0) => Some(message),
            _ => None,
        });
        sent.into_iter().map(|(_, message)| message).collect()
    }
}

pub(crate) fn winner() -> Message {
    let metric = DfMetric {
        preference: 0,
        metric: 0,
    };
    Message::Pim(pim::Message::DfElection(DfElection {
        rp: RP.into(),
        metric,
        subtype: DfSubtype::Winner,
    }))
}

#[test]
fn a_peer_is_a_neighbor_for_good_without_hellos_or_timers() {
    let mut router = Router::pe();
    router.hear_peer(RP_PE, goodbye());
    router.hear_peer(RP_PE, hello(ordinary()));
    router.pim.greet(router.now, to_pe(RP_PE), [pe(RP_PE)]);
    router.wait(1000.0);
    let neighbors = router.pim.neighbors(router.now);
    let neighbors: Vec<_> = neighbors.map(|it| (it.address, it.expires)).collect();
    assert_eq!(neighbors, [1, 2, 3].map(|peer| (pe(peer), None)));
    assert_eq!(router.discarded(Discard::PointToPoint), 2);
    assert_eq!(router.pim.usage().timers, Router::new().pim.usage().timers);
    assert_eq!(router.take_for_peers(), []);
}

#[test]
fn joins_are_refreshed_and_removal_leaves_a_prune_and_no_goodbye() {
    let mut router = Router::pe();
    router.join(SG);
    router
        .pim
        .greet(router.now, to_pe(SOURCE_PE), [pe(SOURCE_PE)]);
    router.drain();
    router.wait(60.0);
    router.pim.remove_interface(router.now, to_pe(SOURCE_PE));
    router.drain();
    let joining = join(pe(SOURCE_PE), SG, 210);
    let expected = [
        joining.clone(),
        joining.clone(),
        joining,
        prune(pe(SOURCE_PE), SG),
    ];
    assert_eq!(
        Vec::from_iter(router.take_for_peers().into_iter().map(Message::Pim)),
        expected
    );
    assert!(!router.pim.is_neighbor(to_pe(SOURCE_PE), pe(SOURCE_PE)));
}

#[test]
fn only_the_peer_is_heard() {
    let mut router = Router::pe();
    for message in [hello(ordinary()), join(pe(ME), SG, 210)] {
        router.receive(&Packet {
            interface: to_pe(LEAF_PE),
            source: pe(RP_PE),
            destination: ALL_PIM_ROUTERS,
            message,
        });
    }
    assert_eq!(router.discarded(Discard::NotNeighbor), 2);
    router.assert_no_routes();
}

#[test]
fn prunes_take_effect_at_once_without_an_echo() {
    let mut router = Router::pe();
    router.hear_peer(LEAF_PE, saying(pe(ME), &[JoinStar, JoinSource]));
    assert!(router.forwards(FLOW, to_pe(LEAF_PE)));
    router.hear_peer(LEAF_PE, saying(pe(ME), &[PruneSource, PruneRpt]));
    assert!(router.forwards(STAR, to_pe(LEAF_PE)) && router.fib[&FLOW.into()].outgoing.is_empty());
    router.hear_peer(LEAF_PE, saying(pe(ME), &[PruneStar]));
    router.assert_no_routes();
    router.wait(10.0);
    assert!(
        router
            .sent
            .iter()
            .all(|(_, packet)| packet.interface != to_pe(LEAF_PE))
    );
}

#[test]
fn a_message_for_a_third_router_neither_suppresses_nor_is_overridden() {
    let mut router = Router::pe();
    router.join(SG);
    let before = router.route(SG).upstream;
    for message in [join(pe(SOURCE_PE), SG, 210), prune(pe(SOURCE_PE), SG)] {
        router.hear_peer(SOURCE_PE, message);
        assert_eq!(router.route(SG).upstream, before);
    }
}

#[test]
fn no_assert_is_sent_or_taken() {
    let mut router = Router::pe();
    router.hear_peer(LEAF_PE, saying(pe(ME), &[JoinStar, JoinSource]));
    for iif in [LEAF_PE, SOURCE_PE, LEAF_PE].map(to_pe) {
        router.data(iif);
    }
    router.pim.handle_rival(router.now, to_pe(LEAF_PE), FLOW);
    router.hear_peer(LEAF_PE, asserting(claim(false, 0)));
    assert_eq!(router.take_asserts(), []);
    assert!(router.forwards(FLOW, to_pe(LEAF_PE)) && router.route(FLOW).asserts.is_empty());
}

#[test]
fn samples_are_asked_for_exactly_while_the_source_is_awaited_from_another_peer() {
    let mut router = Router::pe();
    let from = |peer, signal| Some((Incoming::Interface(to_pe(peer)), &[DOWN][..], signal));
    router.hear(HOST, v2_report(ASM));
    for iif in [RP_PE, RP_PE, LEAF_PE] {
        router.data(to_pe(iif));
        assert_eq!(router.entry(FLOW), from(RP_PE, Signal::Sample));
    }
    router.data(to_pe(SOURCE_PE));
    assert_eq!(router.entry(FLOW), from(SOURCE_PE, Signal::None));
}

#[test]
fn unwanted_packets_leave_no_state_and_are_not_muted() {
    let mut router = Router::pe();
    for iif in [RP_PE, SOURCE_PE, LEAF_PE] {
        (0..20).for_each(|_| router.data(to_pe(iif)));
        router.assert_no_routes();
    }
    assert_eq!(router.take_for_peers(), []);
    router.hear(HOST, v2_report(ASM));
    for iif in [SOURCE_PE, LEAF_PE] {
        (0..20).for_each(|_| router.data(to_pe(iif)));
        assert_eq!(router.pim.usage().routes, 1);
    }
}

#[test]
fn elections_fall_silent_once_the_upstream_df_is_known() {
    let mut router = Router::pe();
    router.set_rp(Some(RP), true);
    router.hear(HOST, v2_report(ASM));
    router.wait(10.0);
    router.sent.clear();
    router.wait(180.0);
    let asked = router.take(|packet| (packet.interface >= to_pe(0)).then_some(packet.interface));
    assert!(!asked.is_empty() && asked.iter().all(|&(_, i)| i == to_pe(RP_PE)));

    router.hear_peer(RP_PE, winner());
    assert_eq!(router.take_said(), [(JoinStar, pe(RP_PE))]);
    router.wait(100.0);
    router.sent.clear();
    router.wait(1000.0);
    assert_eq!(router.take_for_peers(), []);

    router.pim.greet(router.now, to_pe(LEAF_PE), [pe(LEAF_PE)]);
    router.drain();
    assert_eq!(
        Vec::from_iter(router.take_for_peers().into_iter().map(Message::Pim)),
        [winner()]
    );
}

#[test]
fn a_peer_that_becomes_the_way_to_the_rpa_is_asked_who_the_df_is() {
    let mut router = Router::pe();
    router.rps.rpf = None;
    router.set_rp(Some(RP), true);
    router.wait(10.0);
    router.sent.clear();
    router.reroute_rp(via(to_pe(RP_PE), pe(RP_PE)));
    router.wait(0.1);
    assert!(
        router
            .sent
            .iter()
            .any(|(_, packet)| packet.interface == to_pe(RP_PE))
    );
}

#[test]
fn a_join_outlasts_a_change_of_df_that_the_peer_may_have_missed() {
    let mut router = Router::pe();
    router.set_rp(Some(RP), true);
    router.wait(1.0);
    router.hear_peer(LEAF_PE, saying(pe(ME), &[JoinStar]));
    for rpf in [None, router.rps.rpf] {
        router.reroute_rp(rpf);
        router.wait(1.0);
        assert_eq!(router.forwards(STAR, to_pe(LEAF_PE)), rpf.is_some());
    }
}
