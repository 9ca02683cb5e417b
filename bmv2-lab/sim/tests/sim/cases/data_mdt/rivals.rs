//! Two ingress PEs that would each send one flow on a tree of its own.

use super::*;
use crate::scenario::DUAL_HOMED;

/// pe3 asks pe1 for the stream, and pe4 asks pe2. Their order decides who hears whose TLV first.
#[test]
fn they_assert_without_ever_seeing_each_others_packets() {
    for (first, second) in [("red3", "red4"), ("red4", "red3")] {
        for data in [POOL.to_owned(), format!("{POOL}, immediate = true")] {
            let mut network = start(&with_data(DUAL_HOMED, &data));
            network.join(first, "red1", GROUP);
            network.run_for(0.1);
            stream(&mut network, &[(GROUP, FAST)], TIME_TO_MOVE);
            network.join(second, "red1", GROUP);
            network.run_for(0.1);

            for _ in 0..4 {
                assert_eq!(
                    network.send("red1", GROUP),
                    ["red3", "red4"],
                    "{first}, {data}"
                );
                stream(&mut network, &[(GROUP, FAST)], 100);
            }
            assert_eq!(
                [states(&network, "pe1"), states(&network, "pe2")],
                [["cached"], ["sending"]]
            );
        }
    }
}

#[test]
fn the_loser_takes_over_when_the_winner_stops() {
    let mut network = start(&with_data(DUAL_HOMED, &format!("{POOL}, immediate = true")));
    network.join("red3", "red1", GROUP);
    network.join("red4", "red1", GROUP);
    network.run_for(10.0);
    network.stop("pe2");
    network.run_for(4.0);
    assert_eq!(network.send("red1", GROUP), ["red3"]);
    assert_eq!(states(&network, "pe1")[0], "sending");
}
