//! The defaults stand in the way of no honest router. This takes no switch, only its sizes.

use std::iter::from_fn;
use std::time::Instant;

use mvpn_driver::Program;
use mvpn_router::{Change, Intent, Punt, PuntReason, Router};

use super::*;

/// Joins groups of a source on the table's other interface, and counts the flows that follow.
fn join(router: &mut Router, now: Instant, link: &str, groups: std::ops::Range<u32>) -> usize {
    let link = router.interfaces().find(|it| it.name == link).unwrap();
    let punt = Punt {
        interface: link.id,
        vrf: link.attachment.vrf,
        reason: PuntReason::Igmp,
        frame: report(groups.map(|number| (RecordType::Allow, group(number), vec![RED1]))),
    };
    router.handle_punt(now, &punt);
    let is_flow = |change: &Change| matches!(change, Change::Set(Intent::Flow { .. }));
    from_fn(|| router.poll_change()).filter(is_flow).count()
}

#[test]
fn untuned_one_of_a_thousand_vrfs_holds_100_000_flows_and_each_other_has_some() {
    let mut text = "version = 1\nrouter.address = '10.255.0.1'\n".to_owned();
    for n in 1..=1000 {
        text += &format!("[[vrf]]\nname = 'v{n}'\nrd = '65000:{n}'\n");
        for (side, port) in [("from", 1), ("to", 2)] {
            text += &format!("[[interface]]\nname = '{side}{n}'\nvrf = 'v{n}'\n");
            text += &format!("port = {port}\nvlan = {n}\naddress = '192.168.{port}.1/24'\n");
        }
    }
    let config = Config::parse("pe", text.as_bytes()).unwrap();
    let (sizes, now) = (
        Program::v1model().unwrap().capacity().into(),
        Instant::now(),
    );
    let mut router = Router::new(&config, sizes, now, 1);

    let batches = (0..100_000).step_by(1000);
    let flows = batches.map(|first| join(&mut router, now, "to1", first..first + 1000));
    assert_eq!(flows.sum::<usize>(), 100_000);
    for n in 2..=1000 {
        assert_eq!(join(&mut router, now, &format!("to{n}"), 0..2), 2);
    }
}
