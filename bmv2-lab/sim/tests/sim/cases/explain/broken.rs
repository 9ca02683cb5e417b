//! Each network has one fault, which must be named. Undoing it must then bring the flow back.

use mvpn_bgp::LocalRoute;
use mvpn_router::explain::{Code, Inquiry, Stage, State, Verdict};
use mvpn_wire::Label;

use super::{ASM, Case, Ipv4Addr, SSM, assert_fault, edited, scenario};
use crate::scenario::{DEFAULT_MDT, DUAL_HOMED};

const PE1: Ipv4Addr = Ipv4Addr::new(10, 255, 0, 1);
const RED_MDT: Ipv4Addr = Ipv4Addr::new(232, 0, 0, 1);
const RED_GROUP: &str = "\"232.0.0.1\"";
const RED_IMPORT: &str = "import = [\"65000:100\"]";

/// Breaks a router's configuration, asks some routers, and mends it.
#[track_caller]
fn check(scenario: &str, (router, old, new): (&str, &str, &str), blames: &[(&str, Code, &[&str])]) {
    let mut case = Case::new(&edited(scenario, router, old, new), SSM);
    for &(router, code, words) in blames {
        case.blames(router, code, words);
    }
    case.reconfigure(scenario);
    case.works();
}

#[test]
fn no_connector_and_a_next_hop_that_is_no_pim_neighbor() {
    let mut case = Case::new(scenario!("inter-as-b"), SSM);
    let pe1 = Ipv4Addr::new(10, 255, 1, 1);
    // As a PE of another make would advertise it.
    let advertise = |case: &mut Case, connector| {
        let (rd, targets) = (
            "65001:100".parse().unwrap(),
            vec!["65001:100".parse().unwrap()],
        );
        let (prefix, label) = ("192.168.1.0/24".parse().unwrap(), Label::from_bits(16));
        let route = LocalRoute::vpnv4(rd, prefix, label, pe1, targets, connector);
        let (now, node) = (case.network.now, case.network.nodes.get_mut("pe1").unwrap());
        node.router
            .with_bgp(now, |speaker| speaker.originate(route).unwrap());
        case.network.settle();
        case.network.run_for(40.0);
    };
    advertise(&mut case, None);
    let words = [
        "next hop 10.255.2.9 is not a PIM neighbour",
        "Have 10.255.1.1 attach",
    ];
    case.blames("pe2", Code::NoConnector, &words);
    advertise(&mut case, Some(pe1));
    case.works();
}

#[test]
fn different_default_groups() {
    let code = Code::DefaultGroupMismatch;
    let at_pe2: &[&str] = &[
        "10.255.0.1 has the default group 232.0.0.1",
        "router has 232.0.0.9",
    ];
    let blames = [
        ("pe2", code, at_pe2),
        ("pe1", code, &["10.255.0.2 has the default group 232.0.0.9"]),
    ];
    check(DEFAULT_MDT, ("pe2", RED_GROUP, "\"232.0.0.9\""), &blames);
}

#[test]
fn a_wrong_route_target() {
    // Blue has the same prefix from the same PE, and must not be offered as the cure.
    let words: &[&str] = &["RD 65000:101", "targets are 65000:100", "imports 65000:999"];
    let edit = ("pe2", RED_IMPORT, "import = [\"65000:999\"]");
    check(DEFAULT_MDT, edit, &[("pe2", Code::WrongRouteTarget, words)]);
    let edit = ("pe1", "export = [\"65000:100\"]", "");
    check(
        DEFAULT_MDT,
        edit,
        &[("pe1", Code::WrongRouteTarget, &["exports no route target"])],
    );
}

#[test]
fn another_vpns_route_is_never_offered() {
    let elsewhere = (
        "pe1",
        "\"red\", address = \"192.168.1.1/24\"",
        "\"red\", address = \"192.168.7.1/24\"",
    );
    check(
        DEFAULT_MDT,
        elsewhere,
        &[("pe2", Code::NoRoute, &["none that could be this VPN's"])],
    );
}

#[test]
fn a_route_is_found_in_a_large_table_a_page_at_a_time() {
    let mut case = Case::new(
        &edited(DEFAULT_MDT, "pe2", RED_IMPORT, "import = [\"1:1\"]"),
        SSM,
    );
    let (now, node) = (case.network.now, case.network.nodes.get_mut("pe1").unwrap());
    node.router.with_bgp(now, |speaker| {
        for host in 0..3000 {
            let (rd, prefix) = (
                "1:1".parse().unwrap(),
                Ipv4Addr::from_bits(0x0b00_0000 + host).into(),
            );
            let route = LocalRoute::vpnv4(rd, prefix, Label::from_bits(99), PE1, Vec::new(), None);
            speaker.originate(route).unwrap();
        }
    });
    case.network.settle();
    case.network.run_for(1.0);
    let mut inquiry = Inquiry::new("red", Some(case.source()), SSM).unwrap();
    let router = &case.network.nodes["pe2"].router;
    let pages = (1..).find(|_| router.pursue(now, &mut inquiry).unwrap().is_some());
    assert_eq!(pages, Some(3));
    case.blames("pe2", Code::WrongRouteTarget, &["RD 65000:101"]);
}

#[test]
fn no_pim_on_our_end_of_a_core_link() {
    let edit = ("pe2", "mtu = 1528", "mtu = 1528, pim = false");
    check(DEFAULT_MDT, edit, &[("pe2", Code::PimDisabled, &["core0"])]);
}

#[test]
fn no_pim_on_the_far_end_of_a_core_link() {
    let link = "\"10.0.2.2/30\"";
    let mut case = Case::new(
        &edited(DEFAULT_MDT, "p", link, &format!("{link}, pim = false")),
        SSM,
    );
    case.blames("pe2", Code::NoPimNeighbor, &["10.0.2.2 on core0"]);
    let steps = case.explain("pe2").steps;
    let rpf = steps.iter().find(|step| step.stage == Stage::RpfNeighbor);
    assert_eq!(
        rpf.unwrap().state,
        State::Blocked,
        "the missing hellos are only a symptom"
    );
    case.reconfigure(DEFAULT_MDT);
    case.works();
}

#[test]
fn a_break_further_up_is_reached_by_following_the_cure() {
    let link = "\"10.1.2.2/30\"";
    let scenario = scenario!("inter-as-b");
    let mut case = Case::new(
        &edited(scenario, "p1", link, &format!("{link}, pim = false")),
        SSM,
    );
    let root = Ipv4Addr::new(10, 255, 1, 1);
    case.blames(
        "pe2",
        Code::NoBranches,
        &["mvpnctl explain global 10.255.2.1 232.0.0.1"],
    );
    assert_fault(
        &case.ask("asbr2", "global", Some(root), RED_MDT),
        Code::NoTraffic,
        &["on 10.0.9.1"],
    );
    assert_fault(
        &case.ask("asbr1", "global", Some(root), RED_MDT),
        Code::NoPimNeighbor,
        &["10.1.2.2"],
    );
    case.reconfigure(scenario);
    case.works();
}

#[test]
fn a_pe_whose_tree_is_broken_in_the_core_is_silent() {
    let link = "\"10.0.1.2/30\"";
    let mut case = Case::new(
        &edited(DEFAULT_MDT, "p", link, &format!("{link}, pim = false")),
        SSM,
    );
    case.blames(
        "pe2",
        Code::SilentPe,
        &["explain global 10.255.0.1 232.0.0.1", "from 10.0.2.2"],
    );
    assert_fault(
        &case.ask("p", "global", Some(PE1), RED_MDT),
        Code::PimDisabled,
        &["to-pe1"],
    );
    case.blames("pe1", Code::NoPimNeighbor, &["core0"]);
    case.reconfigure(DEFAULT_MDT);
    case.works();
}

/// `default-mdt`, in which red's routers know this RP.
fn with_rp(address: &str) -> String {
    let rp = format!("multicast.rp = [{{ address = '{address}' }}]\n{RED_IMPORT}");
    DEFAULT_MDT.replace(RED_IMPORT, &rp)
}

#[test]
fn no_rp_for_the_customer() {
    let mut case = Case::new(DEFAULT_MDT, ASM);
    for router in ["pe1", "pe2"] {
        case.blames(router, Code::NoRp, &["239.1.1.1 has no RP in VRF red"]);
    }
    case.reconfigure(&with_rp("192.168.3.1"));
    case.works();
}

#[test]
fn an_rp_that_is_not_there() {
    let mut case = Case::new(&with_rp("192.168.3.99"), ASM);
    case.blames("pe1", Code::UnansweredRegister, &["192.168.3.99"]);
    case.reconfigure(&with_rp("192.168.99.1"));
    case.blames("pe2", Code::NoRoute, &["192.168.99.1"]);
    case.reconfigure(&with_rp("192.168.3.1"));
    case.works();
}

#[test]
fn no_rp_for_a_shared_mdt() {
    let edit = (
        "pe2",
        "rp = [{ address = \"10.255.0.100\", groups = [\"239.0.0.0/24\"], bidir = true }]",
        "auto-rp = {}",
    );
    check(
        scenario!("core-bidir"),
        edit,
        &[("pe2", Code::NoRp, &["239.0.0.1 has no RP in VRF global"])],
    );
}

#[test]
fn different_encapsulations() {
    let edit = (
        "pe2",
        RED_GROUP,
        "\"232.0.0.1\", encapsulation = \"ip-in-ip\"",
    );
    let code = Code::EncapsulationMismatch;
    let blames: [(_, _, &[_]); 2] = [
        (
            "pe2",
            code,
            &["10.255.0.1 sends in GRE and this router in IP-in-IP"],
        ),
        (
            "pe1",
            code,
            &["10.255.0.2 sends in IP-in-IP and this router in GRE"],
        ),
    ];
    check(DEFAULT_MDT, edit, &blames);
}

#[test]
fn a_vrf_without_a_tunnel() {
    let mdt = "mdt = { default-group = \"232.0.0.1\" }";
    check(
        DEFAULT_MDT,
        ("pe2", mdt, ""),
        &[("pe2", Code::NoTunnel, &[])],
    );
    let blames: [(_, _, &[_]); 2] = [
        ("pe2", Code::NoMdtRoute, &["10.255.0.1"]),
        ("pe1", Code::NoTunnel, &[]),
    ];
    check(DEFAULT_MDT, ("pe1", mdt, ""), &blames);
}

#[test]
fn bgp_is_down_or_lacks_a_family() {
    let peer = "{ address = \"10.255.0.1\" }";
    let edit = ("pe2", peer, "{ address = \"10.255.0.9\" }");
    check(
        DEFAULT_MDT,
        edit,
        &[("pe2", Code::BgpDown, &["10.255.0.9"])],
    );
    let edit = (
        "pe2",
        peer,
        "{ address = \"10.255.0.1\", families = ['vpnv4'] }",
    );
    check(
        scenario!("mtu"),
        edit,
        &[("pe2", Code::BgpFamily, &["\"mdt\""])],
    );
}

#[test]
fn a_next_hop_out_of_reach() {
    let edit = (
        "asbr2",
        ", next-hop-self = true",
        ", next-hop-unchanged = true",
    );
    check(
        scenario!("inter-as-b"),
        edit,
        &[("pe2", Code::UnreachableNextHop, &["10.0.9.1"])],
    );
}

#[test]
fn a_boundary_or_no_igmp_at_the_receivers_link() {
    let link = "name = \"red0\",";
    let edit = ("pe2", link, "name = \"red0\", boundary = ['232.1.0.0/16'],");
    check(
        DEFAULT_MDT,
        edit,
        &[("pe2", Code::Boundary, &["232.1.0.0/16", "red0"])],
    );
    let blames: [(_, _, &[_]); 2] = [
        ("pe2", Code::NoReceivers, &["IGMP is off on red0"]),
        ("pe1", Code::NoReceivers, &["on the receiver's router"]),
    ];
    check(
        DEFAULT_MDT,
        ("pe2", link, "name = \"red0\", igmp = false,"),
        &blames,
    );
}

#[test]
fn a_host_that_joins_an_ssm_group_without_a_source() {
    let mut case = Case::new(DEFAULT_MDT, SSM);
    case.subscribe("red2", false);
    case.network.subscribe("red2", (None, SSM), true);
    case.blames("pe2", Code::NoReceivers, &["IGMPv3", "ssm-map"]);
    case.subscribe("red2", true);
    case.works();
}

#[test]
fn the_sources_link_is_down() {
    let mut case = Case::new(DEFAULT_MDT, SSM);
    let set = |case: &mut Case, is_up| {
        let (now, node) = (case.network.now, case.network.nodes.get_mut("pe1").unwrap());
        let id = node
            .router
            .interfaces()
            .find(|it| it.name == "red0")
            .unwrap()
            .id;
        node.router.handle_link(now, id, is_up);
        case.network.settle();
        case.network.run_for(10.0);
    };
    set(&mut case, false);
    case.blames("pe1", Code::LinkDown, &["red0"]);
    set(&mut case, true);
    case.works();
}

#[test]
fn a_pe_that_is_no_member_of_an_aggregate_vpn() {
    let edit = ("pe1", "aggregate.tunnel = \"ingress-replication\"", "");
    check(
        scenario!("ingress-replication"),
        edit,
        &[("pe2", Code::NotAMember, &["10.255.0.1"])],
    );
}

#[test]
fn an_mpls_tree_that_is_not_configured_at_its_leaf() {
    let edit = ("pe2", "root = \"10.255.0.1\"", "root = \"10.255.0.7\"");
    check(
        scenario!("aggregate-mpls"),
        edit,
        &[("pe2", Code::NoMplsPath, &["10.255.0.1"])],
    );
}

#[test]
fn a_neighbor_that_does_not_answer_arp() {
    let mut case = Case::new(scenario!("aggregate-mpls"), SSM);
    case.network.cut_off("pe2");
    case.network.restart("p");
    let hop = case.ask("p", "global", Some(PE1), Ipv4Addr::new(232, 100, 9, 1));
    assert_fault(&hop, Code::NoArp, &["10.0.2.1 on to-pe2"]);
    case.network.reconnect("pe2");
    case.network.run_for(200.0);
    case.works();
}

#[test]
fn a_bidirectional_rp_that_its_own_pe_does_not_know() {
    let scenario = scenario!("customer-bidir");
    let mut case = Case::new(
        &edited(scenario, "pe3", "multicast =", "# multicast ="),
        ASM,
    );
    // The tunnel still brings what pe1 sends towards the RP, but nothing from the RP's own site.
    assert_eq!(case.explain("pe2").verdict(), Verdict::Forwarding);
    case.is_sending = false;
    let source = Some(case.network.hosts["red3"].address());
    assert_eq!(case.network.send("red3", ASM), [""; 0]);
    let words = ["192.168.255.3", "mdt/red"];
    assert_fault(
        &case.ask("pe2", "red", source, ASM),
        Code::NoForwarder,
        &words,
    );
    case.reconfigure(scenario);
    assert_eq!(case.network.send("red3", ASM), ["red2"]);
}

#[test]
fn members_whom_another_router_serves() {
    let mut case = Case::idle(DUAL_HOMED, SSM);
    case.network.join("red1", "red3", SSM);
    case.network.run_for(1.0);
    let source = Some(case.network.hosts["red3"].address());
    let words = ["192.168.1.2 is the designated router"];
    assert_fault(
        &case.ask("pe1", "red", source, SSM),
        Code::NotForwarder,
        &words,
    );
    assert_fault(
        &case.ask("pe2", "red", source, SSM),
        Code::NoTraffic,
        &["on 10.255.0.3"],
    );
}
