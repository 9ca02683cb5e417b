//! Every kind of tunnel and group, where nothing is wrong and nothing may be blamed.

use mvpn_router::explain::{BadInquiry, Inquiry, Verdict};

use super::{ASM, BURST, Case, Ipv4Addr, SSM, assert_forwarding, edited, evidence, scenario};
use crate::scenario::DEFAULT_MDT;

const PE1: Ipv4Addr = Ipv4Addr::new(10, 255, 0, 1);

/// Each router must forward, and say these words.
#[track_caller]
fn check(scenario: &str, group: Ipv4Addr, routers: &[(&str, &[&str])]) -> Case {
    let mut case = Case::new(scenario, group);
    case.works();
    for (router, words) in routers {
        assert_forwarding(&case.explain(router), words);
    }
    case
}

#[test]
fn a_default_mdt_is_followed_at_both_pes_and_in_the_core() {
    let egress: &[&str] = &[
        "members on red0",
        "192.168.1.0/24, a VPN route with RD 65000:101",
        "10.255.0.1 on mdt/red, because the route's Connector names it",
        "Default MDT 232.0.0.1, in GRE",
        "(10.255.0.1, 232.0.0.1) is joined through 10.0.2.2 on core0",
    ];
    let ingress: &[&str] = &["other PEs on mdt/red", "takes the flow out by core0"];
    let mut case = check(DEFAULT_MDT, SSM, &[("pe1", ingress), ("pe2", egress)]);
    assert_eq!(case.explain("pe2").packets, Some(BURST));
    for (router, words) in [("pe1", "this router"), ("p", "to-pe2"), ("pe2", "VRF red")] {
        let tree = case.ask(router, "global", Some(PE1), Ipv4Addr::new(232, 0, 0, 1));
        assert_forwarding(&tree, &[words]);
    }
}

#[test]
fn a_data_mdt_is_followed() {
    let group = "\"232.0.0.1\"";
    let data = format!("{group}, data = {{ pool = ['232.9.0.0/32'], immediate = true }}");
    let words: &[&str] = &["Data MDT 232.9.0.0"];
    check(
        &edited(DEFAULT_MDT, "pe1", group, &data),
        SSM,
        &[("pe1", words), ("pe2", words)],
    );
}

#[test]
fn shared_mdts_are_followed() {
    check(
        scenario!("core-sm"),
        SSM,
        &[("pe2", &["Default MDT 239.0.0.1"])],
    );
    check(
        scenario!("core-bidir"),
        SSM,
        &[("pe2", &["(*, 239.0.0.1) is joined"])],
    );
}

#[test]
fn a_tree_is_followed_across_a_border() {
    check(
        scenario!("inter-as-c"),
        SSM,
        &[("pe2", &["border router 10.255.2.9"])],
    );
    let mut case = check(scenario!("inter-as-b"), SSM, &[]);
    let (root, group) = (Ipv4Addr::new(10, 255, 1, 1), Ipv4Addr::new(232, 0, 0, 1));
    for router in ["p2", "asbr2", "asbr1", "p1"] {
        assert_forwarding(&case.ask(router, "global", Some(root), group), &[]);
    }
}

#[test]
fn a_sparse_group_is_followed_on_either_tree() {
    let mut case = Case::new(scenario!("customer-asm"), ASM);
    case.network.run_for(200.0);
    case.works();
    assert_forwarding(
        &case.explain("pe2"),
        &["RP 192.168.255.3", "10.255.0.1 on mdt/red"],
    );

    let stays = "multicast.spt-switchover = 'never'\nmdt =";
    let mut case = Case::new(
        &edited(scenario!("customer-asm"), "pe2", "mdt =", stays),
        ASM,
    );
    case.network.run_for(200.0);
    case.works();
    assert_forwarding(
        &case.explain("pe2"),
        &["on the shared tree", "10.255.0.3 on mdt/red"],
    );
    assert_forwarding(&case.ask("pe2", "red", None, ASM), &["(*, 239.1.1.1)"]);
}

#[test]
fn a_bidirectional_group_is_followed_up_and_down() {
    let mut case = Case::new(scenario!("customer-bidir"), ASM);
    assert!(case.delivers());
    assert_forwarding(
        &case.explain("pe2"),
        &["10.255.0.3 on mdt/red, because it is the designated"],
    );
    // A branch with only a source has no entry of its own to count in.
    assert_eq!(
        case.explain("pe1").verdict(),
        Verdict::Ready,
        "{:#?}",
        case.explain("pe1")
    );
    case.subscribe("red1", true);
    case.works();
    assert_forwarding(&case.explain("pe3"), &["the RP, by"]);
}

#[test]
fn aggregate_trees_are_followed() {
    let bound: &[&str] = &["has bound the VPN to its tree"];
    let mut case = check(
        scenario!("aggregate-default"),
        SSM,
        &[("pe1", &["upstream label"]), ("pe2", bound)],
    );
    let vpn = case.network.nodes["pe1"]
        .table("red")
        .aggregate(case.network.now);
    let (root, group, _) = vpn.unwrap().tree.unwrap();
    for router in ["pe1", "p", "pe2"] {
        assert_forwarding(&case.ask(router, "global", Some(root), group.0), &[]);
    }
    for scenario in [
        scenario!("aggregate-shared-sm"),
        scenario!("aggregate-shared-ssm"),
    ] {
        check(
            scenario,
            SSM,
            &[("pe1", &["A copy for the root"]), ("pe2", bound)],
        );
    }
}

#[test]
fn an_mpls_tree_and_ingress_replication_are_followed() {
    check(
        scenario!("ingress-replication"),
        SSM,
        &[("pe1", &["a copy for 10.255.0.2"])],
    );
    let ends: [(_, &[_]); 2] = [("pe1", &["label 2001"]), ("pe2", &["under label 2002"])];
    let mut case = check(scenario!("aggregate-mpls"), SSM, &ends);
    let hop = case.ask("p", "global", Some(PE1), Ipv4Addr::new(232, 100, 9, 1));
    assert_eq!(hop.verdict(), Verdict::Ready, "a relay has no counter");
    assert!(
        hop.steps[0]
            .detail
            .ends_with("arrives on to-pe1 under label 2001."),
        "{hop:#?}"
    );
    assert_forwarding(
        &case.ask("pe1", "global", Some(PE1), Ipv4Addr::new(232, 100, 9, 1)),
        &[],
    );
}

#[test]
fn without_an_interval_silence_is_no_fault() {
    let case = Case::new(DEFAULT_MDT, SSM);
    let trace = case.trace(
        "pe2",
        &mut Inquiry::new("red", Some(case.source()), SSM).unwrap(),
    );
    let evidence = evidence(&case.network.nodes["pe2"], &trace);
    assert_eq!(trace.conclude(&evidence).verdict(), Verdict::Ready);
}

#[test]
fn a_question_about_no_flow_is_refused() {
    let case = Case::new(DEFAULT_MDT, SSM);
    let refusal = |vrf, source, group| {
        let mut inquiry = Inquiry::new(vrf, source, group)?;
        let router = &case.network.nodes["pe1"].router;
        router.pursue(case.network.now, &mut inquiry).map(drop)
    };
    let hellos = Ipv4Addr::new(224, 0, 0, 13);
    assert_eq!(refusal("red", Some(SSM), PE1), Err(BadInquiry::Group(PE1)));
    assert_eq!(
        refusal("red", Some(PE1), hellos),
        Err(BadInquiry::Group(hellos))
    );
    assert_eq!(refusal("red", Some(ASM), SSM), Err(BadInquiry::Source(ASM)));
    assert_eq!(refusal("red", None, SSM), Err(BadInquiry::NeedsSource(SSM)));
    assert_eq!(
        refusal("Red", Some(PE1), SSM),
        Err(BadInquiry::NoSuchVrf("Red".to_owned()))
    );
}
