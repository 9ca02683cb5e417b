//! An ingress switch that has no room for a Data MDT.

use super::*;

#[test]
fn a_flow_stays_on_the_default_mdt_until_the_switch_has_room_for_its_own() {
    for data in [POOL.to_owned(), format!("{POOL}, immediate = true")] {
        let mut network = start(&with_data(DEFAULT_MDT, &data));
        let fillers = network.nodes.get_mut("pe1").unwrap().fill_tunnels();
        network.join("red2", "red1", GROUP);
        network.run_for(0.1);
        stream(&mut network, &[(GROUP, FAST)], 2 * TIME_TO_MOVE);
        assert_eq!(states(&network, "pe1"), ["announced"]);
        assert!(reaches_pe3(&mut network, GROUP));

        network.nodes.get_mut("pe1").unwrap().make_room(&fillers);
        stream(&mut network, &[(GROUP, FAST)], TIME_TO_MOVE);
        assert_eq!(states(&network, "pe1"), ["sending"]);
        assert!(!reaches_pe3(&mut network, GROUP));
    }
}
