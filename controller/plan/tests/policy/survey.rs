//! Whole networks.

use std::collections::BTreeMap;

use mvpn_plan::{Outcome, Vpn, survey};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::root::{Root, client, pe, policy};

fn vpn(members: impl IntoIterator<Item = (u32, u64)>) -> Vpn {
    let member = |(number, kbps)| (pe(number), kbps);
    members.into_iter().map(member).collect()
}

#[test]
fn a_small_network_adds_up() {
    let vpns = [
        vpn([(1, 100), (2, 0), (3, 0)]),
        vpn([(1, 7), (2, 5)]),
        vpn([(9, 1)]),
    ];
    let policies = [
        policy(100, 8, None),
        policy(50, 8, None),
        policy(100, 1, None),
    ];
    let found = survey(&policies, &vpns);
    assert_eq!((found.unshared_trees, found.wanted_kbps), (5, 212));

    let outcome = |trees, most_trees_at_root| Outcome {
        trees,
        most_trees_at_root,
        ..Outcome::default()
    };
    let shared = Outcome {
        unwanted_kbps: [(pe(3), 12)].into(),
        ..outcome(3, 1)
    };
    let short_of_trees = Outcome {
        replicated: 2,
        replicated_kbps: 12,
        ..outcome(3, 1)
    };
    assert_eq!(found.outcomes, [outcome(5, 2), shared, short_of_trees]);
}

#[test]
fn a_survey_is_the_sum_of_what_each_root_would_do() {
    let mut rng = SmallRng::seed_from_u64(1);
    let mut members = |_| (0..12).filter(|_| rng.random()).collect::<Vec<u32>>();
    let members: Vec<_> = (0..40).map(&mut members).collect();
    let rate = |number: u32| u64::from(number) * 10;
    let as_vpn = |pes: &Vec<u32>| vpn(pes.iter().map(|&number| (number, rate(number))));
    let vpns: Vec<_> = members.iter().map(as_vpn).collect();
    let policy = policy(60, 5, Some(400));

    let (mut trees, mut unwanted) = (0, BTreeMap::new());
    for number in 0..12 {
        let own = members.iter().filter(|pes| pes.contains(&number));
        let others =
            |pes: &Vec<u32>| client(pes.iter().copied().filter(|&n| n != number), rate(number));
        let root = Root::settled(policy, own.map(others));
        trees += root.trees().len();
        for (pe, kbps) in root.unwanted() {
            *unwanted.entry(pe).or_default() += kbps as u64;
        }
    }
    let found = &survey(&[policy], &vpns).outcomes[0];
    assert_eq!((found.trees, &found.unwanted_kbps), (trees, &unwanted));
    assert_eq!(found.wasted_kbps(), unwanted.values().sum());
    assert_eq!(
        found.worst_pe().map(|(_, kbps)| kbps),
        unwanted.into_values().max()
    );
}
