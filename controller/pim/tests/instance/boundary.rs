//! Group boundaries: no state and no traffic, in either direction.

use mvpn_pim::*;

use crate::harness::*;
use crate::messages::*;
use crate::sparse::Says::*;
use crate::sparse::*;

fn bounded(interface: InterfaceId, address: Address) -> Router {
    let mut router = Router::sparse();
    let boundary = vec![Prefix::new(ASM, 24).unwrap()];
    router.configure(
        interface,
        InterfaceConfig {
            boundary,
            ..lan_config(address)
        },
    );
    router.hear(up(1), hello(immortal()));
    router.hear(down(2), hello(immortal()));
    router
}

#[test]
fn nothing_heard_at_a_boundary_makes_state() {
    let mut router = bounded(DOWN, down(ME));
    router.reroute(connected(DOWN));
    router.hear_below(&[JoinStar, JoinSource]);
    router.hear(HOST, v2_report(ASM));
    router.data(DOWN);
    assert_eq!(
        (
            router.discarded(Discard::Boundary),
            router.pim.usage().igmp_groups
        ),
        (4, 0)
    );
    router.assert_no_routes();
}

#[test]
fn no_tree_is_joined_or_accepted_across_a_boundary() {
    let mut router = bounded(UP, up(ME));
    router.reroute(via(UP, up(1)));
    router.hear_below(&[JoinStar, JoinSource]);
    assert_eq!(router.take_said(), []);
    assert_eq!(
        Vec::from_iter(router.fib.values().map(|entry| entry.incoming)),
        [Incoming::Nothing; 2]
    );
}
