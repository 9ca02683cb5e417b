//! Clearing and listing where PEs send no hellos.

use super::*;
use crate::cases::clearing::{assert_resumes, forget, relearn, routes};

#[test]
fn a_pes_joins_are_cleared_only_if_it_can_be_asked_for_them() {
    for is_reliable in [false, true] {
        let keys = format!("aggregate.refresh-reduction = {is_reliable}");
        let mut network = Star::new(REPLICATION, &[&[1, 2]]).everywhere(&keys).start();
        network.join("red2", "red1", GROUP);
        let learned = routes(&network, "pe1", "red");
        let relearning = forget(&mut network, "pe1", &learned);
        assert_eq!(network.send("red1", GROUP).is_empty(), is_reliable);
        relearn(&mut network, "pe1", relearning);
        assert_eq!(network.send("red1", GROUP), ["red2"]);
        let connections = network.nodes["pe1"].router.pim_connections_after(None);
        assert_eq!(
            connections.filter(|it| it.is_up).count(),
            usize::from(is_reliable)
        );
    }
}

#[test]
fn trees_bindings_and_labels_resume_after_any_key() {
    let network = Star::new("aggregate = {}", &[&[1, 2, 3][..]; 2]).start();
    let (router, now) = (&network.nodes["pe1"].router, network.now);
    assert_resumes(|after| router.label_spaces_after(after));
    assert_resumes(|after| router.aggregate_bindings_after(now, after).map(|it| it.0));
    assert_resumes(|after| router.other_labels_after(after).map(|it| it.in_label));
}
