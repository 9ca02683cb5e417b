//! Audits that run between the driver's own writes.

use mvpn_p4runtime::Record;
use rand::SeedableRng;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;

use crate::churn::{check_fates, random_round};
use crate::switch::Switch;

#[test]
fn an_audit_takes_no_write_of_the_drivers_for_a_difference() {
    let mut random = SmallRng::seed_from_u64(4);
    let mut switch = Switch::with_punts();
    for number in 0..3 {
        // Each answer is read before one request is applied, and arrives after it.
        let mut in_flight = switch.poll();
        for query in switch.driver.begin_audit().unwrap() {
            let answer = switch.read(&[query]);
            match in_flight {
                Some(updates) => {
                    let outcomes = updates.iter().map(|it| switch.write(it)).collect();
                    switch.driver.handle_outcomes(outcomes).unwrap();
                }
                None => switch.submit(random_round(&mut random, number).0),
            }
            in_flight = switch.poll();
            switch.driver.handle_audited(answer);
        }
        let audit = switch.driver.finish_audit().unwrap();
        assert!(
            audit.checked > 100 && audit.differences.is_empty(),
            "{audit:?}"
        );
        if let Some(updates) = in_flight {
            let outcomes = updates.iter().map(|it| switch.write(it)).collect();
            switch.driver.handle_outcomes(outcomes).unwrap();
        }
    }
}

#[test]
fn whatever_entries_are_deleted_are_counted_and_put_back() {
    let mut random = SmallRng::seed_from_u64(5);
    let mut switch = Switch::with_punts();
    let (intents, probes) = random_round(&mut random, 0);
    switch.apply(intents);
    let mut deleted = 0;
    for record in switch.contents().choose_multiple(&mut random, 60) {
        if let Record::Entry { key, .. } = record {
            switch.write(&key.delete()).unwrap();
            deleted += 1;
        }
    }
    let queries = switch.driver.begin_audit().unwrap();
    switch.driver.handle_audited(switch.read(&queries));
    let differences = switch.driver.finish_audit().unwrap().differences;
    assert_eq!(
        differences.values().map(|it| it.missing).sum::<u64>(),
        deleted
    );
    assert_eq!(switch.converge() as u64, deleted);
    check_fates(&mut switch, &probes);

    switch.driver.begin_audit().unwrap();
    switch.reconnect();
    assert_eq!(switch.driver.finish_audit(), None);
}
