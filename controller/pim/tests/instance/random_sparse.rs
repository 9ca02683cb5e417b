//! Seeded random histories of one group, as it moves between RPs and modes.

use mvpn_pim::*;
use mvpn_wire::igmp::RecordType::{Allow, IsExclude, ToInclude};
use mvpn_wire::pim;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::harness::*;
use crate::messages::*;
use crate::provider::*;
use crate::sparse::Says::*;
use crate::sparse::*;

const LANS: [(InterfaceId, Address, Address); 3] = [
    (UP, up(ME), up(1)),
    (DOWN, down(ME), down(20)),
    (SIDE, side(ME), side(1)),
];

fn pick<T: Clone>(rng: &mut SmallRng, choices: &[T]) -> T {
    choices.choose(rng).unwrap().clone()
}

fn step(router: &mut Router, rng: &mut SmallRng) {
    let (interface, ours, neighbor) = pick(rng, &LANS);
    let path = pick(
        rng,
        &[
            None,
            Some(Rpf::Local),
            connected(interface),
            via(interface, neighbor),
            via(UP, up(2)),
        ],
    );
    let entries = [(); 2].map(|()| {
        pick(
            rng,
            &[
                JoinStar,
                PruneStar,
                JoinSource,
                PruneSource,
                JoinRpt,
                PruneRpt,
            ],
        )
    });
    let claim = pick(
        rng,
        &[
            claim(false, 5),
            claim(false, 30),
            claim(true, 5),
            of_any_source(claim(true, 30)),
            cancel(),
        ],
    );
    match rng.random_range(0..24) {
        0..4 => router.hear(neighbor, saying(pick(rng, &[ours, ours, up(2)]), &entries)),
        4..7 => router.hear(neighbor, asserting(claim)),
        7 | 8 => router.data(interface),
        9 => (0..9).for_each(|_| router.data(interface)),
        10 => router.hear(
            HOST,
            report(
                pick(rng, &[Allow, IsExclude, ToInclude]),
                ASM,
                pick(rng, &[&[], &[S]]),
            ),
        ),
        11 | 12 => router.hear(
            neighbor,
            pick(rng, &[capable(), hello(ordinary()), goodbye()]),
        ),
        13 => router.wait(pick(rng, &[1.0, 3.0, 100.0])),
        14 => router.reroute(path),
        15 => router.reroute_rp(path),
        16 => router.set_rp(
            pick(rng, &[None, Some(RP), Some(RP), Some(OTHER_RP)]),
            rng.random_bool(0.3),
        ),
        17 => router.hear_unicast(
            RP,
            RP,
            pick(
                rng,
                &[
                    register_stop(S),
                    pim::Message::Register(pim::Register::null(S, ASM)),
                ],
            ),
        ),
        18 => router.join(pick(rng, &[STAR, FLOW.into()])),
        19 => router.leave(pick(rng, &[STAR, FLOW.into()])),
        20 if rng.random() => router
            .pim
            .originate(router.now, FLOW, &router.mrib())
            .unwrap(),
        20 => router.pim.stop_originating(router.now, FLOW),
        21 | 22 => {
            let tree = SourceGroup::new(pick(rng, &[S, RP]), ASM);
            let vector = vector(pick(rng, &[NORTH, EAST, HERE]));
            router.hear(neighbor, join_with(ours, tree, &[vector]));
        }
        _ => {
            router.configure(interface, lan_config(ours));
            router.hear(neighbor, hello(immortal()));
        }
    }
    router.drain();
}

fn play(seed: u64) -> Router {
    let (mut router, mut rng) = (Router::provider(), SmallRng::seed_from_u64(seed));
    for _ in 0..200 {
        step(&mut router, &mut rng);
        for id in [STAR, FLOW.into()] {
            assert_eq!(
                router.fib.get(&id),
                router.pim.forwarding(id).as_ref(),
                "seed {seed}"
            );
        }
    }
    router.pim.stop_originating(router.now, FLOW);
    router.leave(STAR);
    router.leave(FLOW);
    router
}

#[test]
fn silence_leaves_no_state() {
    for mut router in (0..300).map(play) {
        router.set_rp(Some(RP), false);
        router.wait(265.0);
        router.assert_no_routes();
    }
}

#[test]
fn removing_the_interfaces_leaves_no_state() {
    for mut router in (300..600).map(play) {
        for (interface, ..) in LANS {
            router.pim.remove_interface(router.now, interface);
        }
        router.set_rp(None, false);
        router.wait(210.0);
        assert_eq!(router.pim.usage(), view::Usage::default());
        assert!(router.fib.is_empty() && router.ranges.is_empty());
    }
}
