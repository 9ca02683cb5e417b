//! Each target runs its seeds. One that is no longer accepted would leave the fuzzer at the door.

use mvpn_fuzz::TARGETS;

#[test]
fn every_target_accepts_its_seeds_and_refuses_nonsense() {
    for target in TARGETS {
        let seeds = (target.seeds)();
        assert!(seeds.len() >= 3, "{} has few seeds", target.name);
        for seed in seeds {
            let shown = seed[..seed.len().min(200)].escape_ascii();
            assert!((target.run)(&seed), "{} refuses {shown}", target.name);
        }
        assert!(!(target.run)(b"?"), "{} accepts anything", target.name);
    }
}
