//! The upstream (S,G) machine (RFC 7761 section 4.5.5, figure 6).

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::time::Duration;

use mvpn_pim::view::Upstream;
use mvpn_pim::*;
use mvpn_wire::pim::SourceKind::{self, SourceGroupRpt, StarGroup};
use mvpn_wire::pim::{self, Hello};

use crate::harness::*;
use crate::messages::*;

fn join_timer(router: &Router) -> Duration {
    match router.route(SG).upstream {
        Upstream::Joined { next_join, .. } => next_join.unwrap(),
        other => panic!("{other:?}"),
    }
}

/// A router in Joined, whose Join Timer has just been set to t_periodic.
fn joined() -> Router {
    let mut router = Router::with_neighbors(&[up(1), up(2)]);
    router.join(SG);
    router.wait_until(router.now + join_timer(&router));
    assert_eq!(join_timer(&router), secs(60.0));
    router.sent.clear();
    router
}

fn nth_group(n: u32) -> Address {
    (SSM.to_bits() + n).into()
}

#[test]
fn join_desired_joins_refreshes_and_prunes() {
    let mut router = Router::with_neighbors(&[up(1)]);
    router.join(SG);
    assert_eq!(router.take_join_prunes()[0].1.holdtime, 210);
    assert_eq!(
        router.fib[&SG.into()],
        Forwarding {
            signal: Signal::None,
            incoming: Incoming::Interface(UP),
            outgoing: vec![],
            local_interest: true
        }
    );
    router.wait(180.0);
    assert_eq!(router.take_entries(), [("join", up(1)); 3]);
    router.leave(SG);
    router.wait(180.0);
    assert_eq!(router.take_entries(), [("prune", up(1))]);
    router.hear(up(1), goodbye());
    router.assert_idle();
}

#[test]
fn a_route_lasts_while_any_reason_does() {
    let mut router = joined();
    router.hear(down(2), hello(ordinary()));
    router.hear(down(2), join(down(ME), SG, 210));
    router.leave(SG);
    assert_eq!(router.take_entries(), []);
    assert!(router.forwards(SG, DOWN) && !router.fib[&SG.into()].local_interest);
}

#[test]
fn seeing_a_join_suppresses_ours_but_not_past_its_holdtime() {
    let timer_after = |target, holdtime| {
        let mut router = joined();
        router.hear(up(2), join(target, SG, holdtime));
        join_timer(&router)
    };
    assert!((secs(66.0)..=secs(84.0)).contains(&timer_after(up(1), 210)));
    assert_eq!(timer_after(up(1), 63), secs(63.0));
    assert_eq!(timer_after(up(1), 10), secs(60.0));
    assert_eq!(timer_after(up(3), 210), secs(60.0));
}

#[test]
fn there_is_no_suppression_where_all_can_track() {
    let mut router = joined();
    for neighbor in [up(1), up(2)] {
        router.hear(neighbor, hello(with_delays(true, 500, 2500)));
    }
    router.hear(up(2), join(up(1), SG, 210));
    assert_eq!(join_timer(&router), secs(60.0));
}

#[test]
fn seeing_any_prune_of_our_flow_overrides_it() {
    let other_source = SourceGroup::new([192, 0, 2, 99].into(), SSM);
    for (target, set, is_overridden) in [
        (up(1), pruning(SourceKind::SourceGroup, SG), true),
        (up(1), pruning(SourceGroupRpt, SG), true),
        (up(1), pruning(StarGroup, other_source), true),
        (up(1), pruning(SourceGroupRpt, other_source), false),
        (up(1), pruning(StarGroup, SourceGroup::new(S, ASM)), false),
        (up(1), joining(StarGroup, SG), false),
        (up(3), pruning(SourceKind::SourceGroup, SG), false),
    ] {
        let mut router = joined();
        router.hear(up(2), join_prune(target, 210, set.clone()));
        router.wait(2.5);
        let join = is_overridden.then_some(("join", up(1)));
        assert_eq!(router.take_entries(), join.as_slice(), "{set:?}");
    }
}

#[test]
fn a_restart_of_the_upstream_neighbor_is_answered_with_a_join() {
    for (restarted, expected) in [(up(1), &[("join", up(1))][..]), (up(2), &[])] {
        let mut router = joined();
        router.hear(
            restarted,
            hello(Hello {
                generation_id: Some(2),
                ..immortal()
            }),
        );
        router.wait(2.5);
        assert_eq!(router.take_entries(), expected);
    }
}

#[test]
fn an_rpf_change_prunes_the_old_neighbor_and_joins_the_new() {
    let via = |next_hop| {
        Some(Rpf::Via {
            interface: UP,
            next_hop,
        })
    };
    let mut router = joined();
    router.reroute(via(up(1)));
    assert_eq!(router.take_entries(), []);
    router.reroute(via(up(2)));
    assert_eq!(router.take_entries(), [("prune", up(1)), ("join", up(2))]);

    for (rpf, incoming, upstream) in [
        (None, Incoming::Nothing, Upstream::NoRoute),
        (Some(Rpf::Local), Incoming::Local, Upstream::Local),
        (
            Some(Rpf::Connected { interface: DOWN }),
            Incoming::Interface(DOWN),
            Upstream::Connected,
        ),
        (
            via(up(3)),
            Incoming::Interface(UP),
            Upstream::NoNeighbor { next_hop: up(3) },
        ),
    ] {
        let mut router = joined();
        router.reroute(rpf);
        router.wait(200.0);
        assert_eq!(router.take_entries(), [("prune", up(1))]);
        assert_eq!(
            (router.fib[&SG.into()].incoming, router.route(SG).upstream),
            (incoming, upstream)
        );
    }
}

#[test]
fn the_mrib_is_asked_once_for_a_source_and_again_only_within_a_changed_prefix() {
    let asked = RefCell::new(Vec::new());
    let mrib = |source| {
        asked.borrow_mut().push(source);
        Some(Rpf::Local)
    };
    let Router { mut pim, now, .. } = Router::new();
    let other = Address::new(198, 51, 100, 1);
    for sg in [SG, SourceGroup::new(S, ASM), SourceGroup::new(other, SSM)] {
        pim.join(now, sg, &mrib).unwrap();
    }
    pim.routes_changed(now, Prefix::new(other, 24).unwrap(), &mrib);
    assert_eq!(asked.take(), [S, other, other]);
}

#[test]
fn changes_between_polls_are_coalesced() {
    let mut router = Router::with_neighbors(&[up(1), down(2)]);
    router.pim.join(router.now, SG, &router.mrib()).unwrap();
    router.pim.leave(router.now, SG);
    assert_eq!(router.pim.poll_forwarding(), None);

    router.hear(down(2), join(down(ME), SG, 210));
    let refresh = Packet {
        interface: DOWN,
        source: down(2),
        destination: pim::ALL_PIM_ROUTERS,
        message: join(down(ME), SG, 210),
    };
    router
        .pim
        .handle_packet(router.now, &refresh, &router.mrib());
    assert_eq!(router.pim.poll_forwarding(), None);
}

#[test]
fn routes_of_different_ages_are_refreshed_in_full_messages() {
    // A group with one source takes 20 octets, a further source 8, after 34 of headers.
    for (mtu, groups, sources, expected) in [
        (1500, 200, 1, vec![1494, 1494, 1114]),
        (1500, 1, 200, vec![1494, 198]),
        (9000, 300, 1, vec![5134, 934]),
        (0, 1, 3, vec![62, 54]),
    ] {
        let mut router = Router::new();
        router.configure(
            UP,
            InterfaceConfig {
                mtu,
                ..lan_config(up(ME))
            },
        );
        router.hear(up(1), hello(immortal()));
        for (group, source) in
            (0..groups).flat_map(|group| (0..sources).map(move |source| (group, source)))
        {
            router.join(SourceGroup::new(
                (S.to_bits() + source).into(),
                nth_group(group),
            ));
            router.wait(0.25);
        }
        router.sent.clear();
        router.wait(60.0);
        let messages = router.take_join_prunes().into_iter();
        let sizes =
            messages.map(|(_, message)| 20 + pim::Message::JoinPrune(message).encode().len());
        assert_eq!(sizes.collect::<Vec<_>>(), expected);
    }
}

#[test]
fn a_large_table_is_refreshed_once_a_period_in_small_bursts() {
    const ROUTES: usize = 20_000;
    let mut router = Router::with_neighbors(&[up(1)]);
    for n in 0..ROUTES as u32 {
        router
            .pim
            .join(
                router.now,
                SourceGroup::new(S, nth_group(n)),
                &router.mrib(),
            )
            .unwrap();
    }
    router.wait(60.0);
    router.sent.clear();
    router.wait(60.0);

    let messages = router.take_join_prunes();
    assert!(messages.len() <= ROUTES / 70);
    let mut bursts = BTreeMap::<_, usize>::new();
    for (at, message) in messages {
        *bursts.entry(at).or_default() += message.groups.len();
    }
    assert_eq!(bursts.values().sum::<usize>(), ROUTES);
    assert!(bursts.values().all(|&routes| routes <= 2048));
}
