//! RFC 5059 section 3.2.

use mvpn_rp::{Config, Prefix};

use crate::messages::*;
use crate::router::Router;

#[test]
fn three_quick_advertisements_go_to_each_new_bsr_and_then_one_a_period() {
    let to = |bsr| (host(bsr), advertisement(US, 150, &[range(ALL)]));
    let mut router = Router::new(rp_candidate(US));
    assert_eq!(router.wait(100.0).sent(), []);
    assert_eq!(
        router.hear(&claim(1, 64)).wait(9.0).advertisements(),
        [1; 3].map(to)
    );
    assert_eq!(router.hear(&claim(1, 64)).wait(50.0).advertisements(), []);
    assert_eq!(router.wait(10.0).advertisements(), [to(1)]);
    assert_eq!(
        router.hear(&claim(2, 64)).wait(9.0).advertisements(),
        [2; 3].map(to)
    );
    router.wait(121.0).sent();
    assert_eq!(router.wait(600.0).sent(), []);
}

#[test]
fn shutting_down_withdraws_at_once_and_for_good() {
    let mut router = Router::new(rp_candidate(US));
    router.hear(&claim(1, 64)).wait(9.0).sent();
    assert_eq!(
        router.shut_down().advertisements(),
        [(host(1), advertisement(US, 0, &[range(ALL)]))]
    );
    assert_eq!(router.hear(&claim(2, 64)).wait(99.0).advertisements(), []);
}

#[test]
fn ranges_fill_as_many_messages_as_they_need_and_never_an_empty_one() {
    for count in [0, 300] {
        let mut config = rp_candidate(US);
        let ranges = prefix(SOME).subnets(24).unwrap().take(count);
        config.rp_candidate.as_mut().unwrap().rp.groups = ranges.collect::<Vec<Prefix>>();
        let sent = Router::new(config)
            .hear(&claim(1, 64))
            .shut_down()
            .advertisements();
        let sizes = sent.iter().map(|(_, message)| message.groups.len());
        assert!(sizes.clone().all(|size| (1..256).contains(&size)));
        assert_eq!(sizes.sum::<usize>(), count);
    }
}

#[test]
fn a_bsr_is_its_own_candidate_without_a_message() {
    let bsr_candidate = bsr_candidate(US, 64).bsr_candidate;
    let mut router = Router::new(Config {
        bsr_candidate,
        ..rp_candidate(US)
    });
    assert_eq!(router.wait(15.0).rp(GROUP), Some(US));
    assert_eq!(router.wait(1000.0).advertisements(), []);
    assert_eq!(router.rp(GROUP), Some(US));
    assert_eq!(router.shut_down().bootstraps()[0].groups, [group(ALL, &[])]);
}
