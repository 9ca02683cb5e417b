//! Damaged messages in any order: nothing panics, the limits hold, and the mapping is current.

use std::time::Duration;

use mvpn_rp::view::Origin;
use mvpn_rp::{Config, InterfaceId, Limits};
use mvpn_wire::auto_rp::Kind;
use mvpn_wire::frame::checksum;
use mvpn_wire::pim::Message;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::messages::*;
use crate::router::Router;

const LIMITS: Limits = Limits {
    ranges: 4,
    rps_per_range: 2,
};

fn damage(rng: &mut SmallRng, bytes: &mut [u8]) {
    for _ in 0..rng.random_range(0..4) {
        let any = rng.random();
        bytes[rng.random_range(0..bytes.len())] = *[0, 1, 255, any].choose(rng).unwrap();
    }
}

fn damaged(rng: &mut SmallRng, message: Message) -> Option<Message> {
    let mut bytes = message.encode();
    damage(rng, &mut bytes);
    bytes[2..4].fill(0);
    let sum = checksum(&bytes);
    bytes[2..4].copy_from_slice(&sum.to_be_bytes());
    Message::decode(&bytes).ok()
}

fn disturb(rng: &mut SmallRng, router: &mut Router) {
    let (number, holdtime) = (rng.random_range(1..6), rng.random_range(0..200));
    let some = format!("239.{}.0.0/16", rng.random_range(0..8));
    let message = match rng.random_range(0..6) {
        0 => Message::Bootstrap(bootstrap(
            number,
            rng.random_range(0..70),
            &[group(ALL, &[1, 2, number]), bidir(group(&some, &[number]))],
        )),
        1 => Message::CandidateRpAdvertisement(advertisement(number, holdtime, &[range(&some)])),
        2 | 3 => {
            let kind = *[Kind::Announce, Kind::Mapping].choose(rng).unwrap();
            let mut packet =
                auto_rp_packet(&auto_rp_message(kind, holdtime, &[(number, &some)]), |_| {});
            damage(rng, &mut packet[20..]);
            router.hear_packet(InterfaceId(rng.random_range(0..2)), &packet);
            return;
        }
        _ => {
            router.table.links[1].mtu = rng.random_range(0..120);
            router.meet_neighbor(InterfaceId(rng.random_range(0..5)), rng.random());
            router.wait(rng.random_range(0.0..20.0));
            return;
        }
    };
    match damaged(rng, message) {
        Some(Message::Bootstrap(message)) => router.hear(&message),
        Some(Message::CandidateRpAdvertisement(message)) => router.hear_candidate(&message),
        _ => router,
    };
}

#[test]
fn damaged_messages_break_nothing() {
    for seed in 0..60 {
        let mut rng = SmallRng::seed_from_u64(seed);
        let periods = [
            Duration::ZERO,
            Duration::from_secs(60),
            Duration::from_secs(60),
            Duration::MAX,
        ];
        let mut period = || *periods.choose(&mut rng).unwrap();
        let mut router = Router::new(Config {
            bsr_candidate: bsr_candidate(US, 64).bsr_candidate.filter(|_| seed % 3 > 0),
            rp_candidate: rp_candidate(US).rp_candidate,
            bootstrap_period: period(),
            candidate_rp_period: period(),
            auto_rp_period: period(),
            limits: LIMITS,
            ..auto_rp_roles(Some(rp_config(US, ALL, false)), Some(US))
        });
        for _ in 0..200 {
            disturb(&mut rng, &mut router);
            router.sent();
            let held = router.discovery.group_mappings(router.now);
            let count = |origin| {
                held.iter()
                    .filter(|mapping| mapping.origin == origin)
                    .count()
            };
            assert!(
                count(Origin::Bsr) <= 4 * 2 && count(Origin::AutoRp) <= 4,
                "seed {seed}"
            );
            let group = [239, rng.random_range(0..8), 0, rng.random()].into();
            if let Some(rp) = router.discovery.mapping().rp(group) {
                let names_it = held.iter().any(|mapping| {
                    mapping.rp == Some(rp.address) && mapping.range.contains(&group)
                });
                assert!(names_it, "seed {seed}");
            }
        }
        router.shut_down();
    }
}
