//! A PE whose controller is killed and started again.

use super::*;

#[test]
fn pseudowires_keep_their_labels_and_snooped_flows_their_sites() {
    for keys in [
        "snooping.propagation = 'pim'",
        "snooping = {}\naggregate = {}",
    ] {
        let mut network = start(keys);
        report(&mut network, (2, 10), RecordType::Allow, GROUP);
        for pe in ["pe1", "pe2"] {
            network.kill(pe);
            network.revive(pe);
            network.run_igp();
            for second in 0..20 {
                network.run_for(1.0);
                // The host answers the query as late as it may.
                if second == 9 {
                    report(&mut network, (2, 10), RecordType::IsInclude, GROUP);
                }
                assert_eq!(
                    multicast(&mut network, GROUP),
                    [(2, 10)],
                    "{pe} {keys} {second}"
                );
                let broadcast = frame(mac((2, 11)), MacAddr::BROADCAST);
                assert_eq!(send(&mut network, (2, 11), broadcast), others((2, 11)));
            }
            assert!(!network.nodes[pe].router.is_relearning());
        }
    }
}
