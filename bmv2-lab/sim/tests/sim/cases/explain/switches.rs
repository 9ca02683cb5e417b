//! Faults that only the switch can tell of: its tables, its counters and its absence.

use mvpn_config::Target;
use mvpn_driver::{Driver, Program};
use mvpn_p4runtime::Schema;
use mvpn_router::explain::{Code, Evidence, Inquiry, Installation, State, Verdict};

use super::{Case, Ipv4Addr, SSM, assert_fault, edited, scenario};
use crate::node::{Node, Request};
use crate::scenario::DEFAULT_MDT;
use crate::switch::{P4INFO, Switch, empty_device};

/// Gives the node a switch with room for so many customer (S,G)s, and all that the old one had.
fn shrink(node: &mut Node, size: i64) {
    let mut p4info = Schema::decode(P4INFO).unwrap().p4info().clone();
    let mut tables = p4info.tables.iter_mut();
    let table = tables.find(|it| it.preamble.as_ref().unwrap().alias == "customer_sg");
    table.unwrap().size = size;
    let program = Program::new(Target::Bmv2, p4info.into(), Vec::new().into()).unwrap();
    node.switch = Switch {
        driver: Driver::new(&program),
        device: empty_device(),
    };
    node.may_refuse = true;
    for request in &node.history {
        if let Request::Round(changes) = request {
            changes
                .iter()
                .for_each(|change| node.switch.driver.submit(change.clone()));
            node.switch.converge();
        }
    }
}

#[test]
fn a_full_table() {
    let mut case = Case::new(DEFAULT_MDT, SSM);
    case.subscribe("red2", false);
    shrink(case.network.nodes.get_mut("pe2").unwrap(), 1);
    case.network.join("blue2", "blue1", SSM);
    case.subscribe("red2", true);
    case.blames(
        "pe2",
        Code::TableFull,
        &["(192.168.1.10, 232.1.1.1)", "table customer_sg is full"],
    );

    case.network.leave("blue2", "blue1", SSM);
    case.network.run_for(5.0);
    case.works();
}

#[test]
fn packets_too_long_for_the_tunnel() {
    let mut case = Case::new(scenario!("mtu"), SSM);
    case.length = 1376;
    case.works();
    case.length = 1377;
    case.blames(
        "pe1",
        Code::MtuExceeded,
        &["average 1377 bytes", "takes 1376"],
    );
    case.blames(
        "pe2",
        Code::NoTraffic,
        &["explain red 192.168.1.10 232.1.1.1` on 10.255.0.1"],
    );
    case.dont_fragment = false;
    let last = case.explain("pe1").steps.pop().unwrap();
    assert_eq!(
        (last.state, last.fault.unwrap().0),
        (State::Warning, Code::Fragmented)
    );
    case.dont_fragment = true;
    case.reconfigure(&scenario!("mtu").replace("mtu = 1400", "mtu = 1528"));
    case.works();
}

#[test]
fn a_source_with_a_ttl_of_one() {
    let mut case = Case::new(DEFAULT_MDT, SSM);
    case.ttl = 1;
    case.blames("pe1", Code::TtlExpired, &["matches this flow's count"]);
    case.ttl = 2;
    case.blames("pe2", Code::TtlExpired, &[]);
    case.ttl = 3;
    case.works();
}

#[test]
fn packets_that_come_by_another_interface_than_the_route() {
    let core = "route = [";
    let wrong = "route = [{ vrf = 'red', prefix = '192.168.1.10/32', via = '192.168.9.2' },";
    let link = "interface = [{ name = 'red9', port = 9, vrf = 'red', address = '192.168.9.1/24' },";
    let scenario = edited(
        &edited(DEFAULT_MDT, "pe1", core, wrong),
        "pe1",
        "interface = [",
        link,
    );
    let mut case = Case::new(&scenario, SSM);
    assert!(!case.delivers());
    let steps = case.explain("pe1").steps;
    let failure = steps
        .iter()
        .find(|it| it.fault.as_ref().is_some_and(|it| it.0 == Code::RpfFailure));
    assert_eq!(
        failure.map(|step| step.state),
        Some(State::Broken),
        "{steps:#?}"
    );
    case.reconfigure(DEFAULT_MDT);
    case.works();
}

#[test]
fn a_silent_source() {
    let mut case = Case::new(DEFAULT_MDT, SSM);
    case.is_sending = false;
    case.blames("pe1", Code::NoTraffic, &["the source is sending", "red0"]);
    case.is_sending = true;
    case.works();
}

#[test]
fn another_flows_drops_are_not_laid_to_this_one() {
    let case = &mut Case::new(DEFAULT_MDT, SSM);
    let mut inquiry = Inquiry::new("red", Some(case.source()), SSM).unwrap();
    let trace = case.trace("pe1", &mut inquiry);
    let earlier = super::sample(&case.network.nodes["pe1"], &trace);
    assert!(case.delivers());
    let mut evidence = super::evidence(&case.network.nodes["pe1"], &trace);
    evidence.earlier = Some((earlier, std::time::Duration::from_secs(1)));
    for reason in ["mtu_exceeded", "customer_rpf", "ttl_expired"] {
        *evidence
            .sample
            .as_mut()
            .unwrap()
            .drops
            .get_mut(reason)
            .unwrap() += 1000;
    }
    let explanation = trace.conclude(&evidence);
    assert_eq!(
        explanation.verdict(),
        Verdict::Forwarding,
        "{explanation:#?}"
    );
    assert_eq!(
        explanation
            .steps
            .iter()
            .filter(|it| it.state == State::Warning)
            .count(),
        3
    );
}

#[test]
fn a_switch_out_of_reach_accounts_for_all_else() {
    let case = Case::new(DEFAULT_MDT, SSM);
    let unwanted = Ipv4Addr::new(232, 9, 9, 9);
    let trace = case.trace(
        "pe2",
        &mut Inquiry::new("red", Some(case.source()), unwanted).unwrap(),
    );
    let evidence = Evidence {
        outage: Some("connection refused".to_owned()),
        ..Evidence::default()
    };
    assert_fault(
        &trace.conclude(&evidence),
        Code::SwitchDisconnected,
        &["connection refused"],
    );
}

#[test]
fn an_entry_that_waits_or_is_refused() {
    let case = Case::new(DEFAULT_MDT, SSM);
    for (installation, code) in [
        (Installation::Pending, Code::SwitchPending),
        (
            Installation::Refused("it is full of errors".into()),
            Code::SwitchRefused,
        ),
        (
            Installation::NoRoom("no more nodes".into()),
            Code::TableFull,
        ),
    ] {
        let trace = case.trace(
            "pe2",
            &mut Inquiry::new("red", Some(case.source()), SSM).unwrap(),
        );
        let mut evidence = super::evidence(&case.network.nodes["pe2"], &trace);
        evidence
            .installations
            .insert(trace.subjects()[0], installation);
        assert_fault(
            &trace.conclude(&evidence),
            code,
            &["(192.168.1.10, 232.1.1.1)"],
        );
    }
}
