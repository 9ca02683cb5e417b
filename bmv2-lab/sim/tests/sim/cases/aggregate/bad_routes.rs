//! MVPN routes that must not be believed.

use ipnet::Ipv4Net;
use mvpn_bgp::{LocalRoute, Nlri};
use mvpn_wire::bgp::{RouteDistinguisher, TreeAttribute, TreeKind};
use mvpn_wire::{Label, PGroup};

use super::*;

fn whole_vpn(label: Label, origin: Ipv4Addr) -> Nlri {
    let groups = Ipv4Net::from(Ipv4Addr::UNSPECIFIED);
    Nlri::Mvpn {
        label,
        rd: RouteDistinguisher::ZERO,
        sources: origin.into(),
        groups,
    }
}

fn source_tree(root: Ipv4Addr, group: PGroup) -> TreeAttribute {
    TreeAttribute {
        is_shared: false,
        is_overlapping: false,
        kind: TreeKind::PimSsm,
        root,
        group,
    }
}

/// Has pe4 advertise it.
fn forge(network: &mut Network, nlri: Nlri, targets: &[&str], tree: Option<TreeAttribute>) {
    let targets = targets.iter().map(|it| it.parse().unwrap()).collect();
    let route = LocalRoute::mvpn(nlri, loopback(4), targets, tree, None);
    let router = &mut network.nodes.get_mut("pe4").unwrap().router;
    router.with_bgp(network.now, |speaker| speaker.originate(route).unwrap());
    network.settle();
}

#[test]
fn a_label_that_two_vpns_claim_is_given_to_neither() {
    let star = Star::new("aggregate = {}", &[&[1, 2], &[1, 3]]);
    let mut network = star
        .everywhere("aggregate.policy.min-congruency = 0")
        .start();
    for (receiver, sender) in [("red2", "red1"), ("blue3", "blue1")] {
        network.join(receiver, sender, GROUP);
    }
    // Blue's label, which pe2 has no VRF for, in a binding of red's that pe2 wants.
    let (root, group, label) = vpn(&network, "pe1", "blue").tree.unwrap();
    let (sources, groups) = (Ipv4Net::default(), GROUP.into());
    let nlri = Nlri::Mvpn {
        label,
        rd: "1:1".parse().unwrap(),
        sources,
        groups,
    };
    forge(&mut network, nlri, &["1:1"], Some(source_tree(root, group)));
    assert_eq!(data_states(&network, "pe2"), ["contested"]);
    assert!(network.send("blue1", GROUP).is_empty());
    assert_eq!(network.send("red1", GROUP), ["red2"]);

    let router = &mut network.nodes.get_mut("pe4").unwrap().router;
    router.with_bgp(network.now, |speaker| speaker.withdraw(&nlri));
    network.settle();
    assert_eq!(network.send("blue1", GROUP), ["blue3"]);
}

#[test]
fn senseless_routes_are_counted_and_change_nothing() {
    let mut star = Star::new("aggregate = {}", &[&[1, 2][..]; 2]);
    (1..=2).for_each(|pe| star.set(2, pe, "mdt.default-group = '232.0.0.1'"));
    let mut network = star.start();
    network.join("green2", "green1", GROUP);
    let before = network.nodes["pe2"].switch.contents().len();

    let (pe4, label) = (loopback(4), Label::from_bits);
    let tree = source_tree(pe4, PGroup([232, 7, 7, 7].into()));
    forge(
        &mut network,
        whole_vpn(label(50), pe4),
        &["1:1", "1:2"],
        None,
    );
    forge(&mut network, whole_vpn(label(51), pe4), &[], None);
    assert_eq!(network.discards("pe2", "ambiguous_mvpn_route"), 2);
    let unusable = [
        (whole_vpn(label(3), pe4), None),
        (whole_vpn(label(52), GROUP), None),
        (whole_vpn(label(53), loopback(1)), Some(tree)),
        (
            whole_vpn(label(54), pe4),
            Some(TreeAttribute {
                kind: TreeKind::Unknown(9),
                ..tree
            }),
        ),
        (
            whole_vpn(label(55), pe4),
            Some(TreeAttribute {
                kind: TreeKind::PimSm,
                ..tree
            }),
        ),
        (
            whole_vpn(label(56), pe4),
            Some(TreeAttribute {
                is_shared: true,
                ..tree
            }),
        ),
        (
            whole_vpn(label(57), pe4),
            Some(source_tree(pe4, PGroup([224, 0, 0, 5].into()))),
        ),
    ];
    for (count, (nlri, tree)) in (1..).zip(unusable) {
        forge(&mut network, nlri, &["1:1"], tree);
        assert_eq!(network.discards("pe2", "unusable_mvpn_route"), count);
    }
    // Another VPN's Default MDT, and a route in the receiver's own name.
    let mdt = source_tree(loopback(1), PGroup([232, 0, 0, 1].into()));
    forge(
        &mut network,
        whole_vpn(label(58), loopback(1)),
        &["1:1"],
        Some(mdt),
    );
    assert_eq!(network.nodes["pe2"].switch.contents().len(), before);
    forge(
        &mut network,
        whole_vpn(label(59), loopback(2)),
        &["1:1"],
        None,
    );
    assert_eq!(network.nodes["pe2"].switch.contents().len(), before);
    assert_eq!(network.send("green1", GROUP), ["green2"]);
}

/// As when a PE has restarted, and its reflector passes on only the latest.
#[test]
fn a_membership_label_may_pass_from_one_vpn_to_another() {
    let mut network = Star::new(REPLICATION, &[&[1][..]; 2]).start();
    let nlri = whole_vpn(Label::from_bits(50), loopback(4));
    for (target, expected) in [("1:1", [1, 0]), ("1:2", [0, 1]), ("1:1", [1, 0])] {
        forge(&mut network, nlri, &[target], None);
        let members = ["red", "blue"].map(|vrf| vpn(&network, "pe1", vrf).members.len());
        assert_eq!(members, expected);
    }
}

#[test]
fn a_leaf_follows_a_tree_that_changes_its_kind() {
    let mut network = Star::new(REPLICATION, &[&[1]]).start();
    let nlri = whole_vpn(Label::from_bits(50), loopback(4));
    let tree = source_tree(loopback(4), PGroup([232, 7, 7, 7].into()));
    for kind in [TreeKind::Mpls, TreeKind::PimSsm, TreeKind::Mpls] {
        let tree = TreeAttribute { kind, ..tree };
        forge(&mut network, nlri, &["1:1"], Some(tree));
        network.run_for(5.0);
        assert_eq!(core_routes(&network).is_empty(), kind == TreeKind::Mpls);
    }
}
