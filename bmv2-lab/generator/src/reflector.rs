//! What the route reflector writes to its connection.
//!
//! No two routes have the same next hop and route target, so each takes an UPDATE of its own.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_plan::{Client, Policy, assign};
use mvpn_wire::bgp::{
    Capability, Family, Message, Nlri, Open, PathAttributes, Peering, RouteDistinguisher,
    TreeAttribute, TreeKind, UpdatePacker, encode_keepalive,
};
use mvpn_wire::{Label, PGroup};

use crate::addresses::{AGGREGATE_POOL, ASN, REFLECTOR, after};
use crate::{Carrier, Pe, Trees, Vpn};

const HOLD_TIME: u16 = 90;
const LOCAL_PREF: u32 = 100;
/// The defaults of `[aggregate.policy]`.
const POLICY: Policy = Policy {
    min_congruency: 50,
    max_trees: 64,
    max_unwanted_kbps: None,
};

/// What another PE has a label for, in each VPN.
enum Purpose {
    Unicast,
    Membership,
    Binding,
}

/// Its OPEN, and its answer to the router's.
pub fn opening() -> Vec<u8> {
    let families = [Family::VPNV4, Family::MDT, Family::MVPN].map(Capability::Multiprotocol);
    let open = Open {
        asn: ASN.into(),
        hold_time: HOLD_TIME,
        router_id: REFLECTOR.addr(),
        capabilities: [&families[..], &[Capability::FourOctetAs(ASN.into())]].concat(),
    };
    let mut out = Vec::new();
    open.encode(&mut out);
    [out, keepalive()].concat()
}

/// A KEEPALIVE.
pub fn keepalive() -> Vec<u8> {
    let mut out = Vec::new();
    encode_keepalive(&mut out);
    out
}

/// The routes by which every other PE is found in every VPN.
pub fn table(carrier: Carrier) -> Vec<u8> {
    let (trees, mut out) = (aggregate_trees(carrier), Vec::new());
    for (pe, vpn) in carrier.members() {
        let tree = trees.get(usize::from(vpn.0) - 1).copied().flatten();
        for (nlri, tree) in routes_of(carrier.trees, pe, vpn, tree) {
            announce(&mut out, pe, vpn, nlri, None, tree);
        }
    }
    out
}

/// The withdrawal of one PE from one VPN, and then its return.
pub fn flap(trees: Trees, pe: Pe, vpn: Vpn) -> [Vec<u8>; 2] {
    let [mut withdrawals, mut announcements] = [Vec::new(), Vec::new()];
    for (nlri, tree) in routes_of(trees, pe, vpn, Some(0)) {
        let packer = UpdatePacker::withdrawing(nlri.family(), Peering::default());
        finish(packer, &nlri, None, &mut withdrawals);
        announce(&mut announcements, pe, vpn, nlri, None, tree);
    }
    [withdrawals, announcements]
}

/// A VPN-IPv4 route to sources behind a PE.
pub fn sources(pe: Pe, vpn: Vpn, prefix: Ipv4Net) -> Vec<u8> {
    let (rd, mut out) = (pe.rd(vpn), Vec::new());
    let label = Some(vpn.label(Purpose::Unicast as u32));
    announce(&mut out, pe, vpn, Nlri::Vpnv4 { rd, prefix }, label, None);
    out
}

/// The groups of the router's own trees that one of its messages names.
pub fn trees_in(frame: &[u8]) -> Vec<PGroup> {
    let Ok(Message::Update(update)) = Message::decode(frame, Peering::default()) else {
        return Vec::new();
    };
    let group = |nlri| match nlri {
        Nlri::Mdt { group, .. } => Some(group),
        _ => update.attributes.tree.map(|tree| tree.group),
    };
    let routes = update.announced.iter();
    routes.filter_map(|route| group(route.nlri)).collect()
}

/// Where the routers' own policy puts each VPN. Every PE sees the same, so one run serves all.
fn aggregate_trees(carrier: Carrier) -> Vec<Option<usize>> {
    let client = Client {
        leaves: (1..=carrier.other_pes).map(|n| Pe(n).address()).collect(),
        kbps: 0,
        tree: None,
    };
    match carrier.trees {
        Trees::Rosen => Vec::new(),
        Trees::Aggregate => assign(&POLICY, &vec![client; carrier.vpns.into()]),
    }
}

fn routes_of(
    trees: Trees,
    pe: Pe,
    vpn: Vpn,
    tree: Option<usize>,
) -> Vec<(Nlri, Option<TreeAttribute>)> {
    if trees == Trees::Rosen {
        let (rd, pe, group) = (pe.rd(vpn), pe.address(), vpn.default_group());
        return vec![(Nlri::Mdt { rd, pe, group }, None)];
    }
    let whole_vpn = |purpose: Purpose| Nlri::Mvpn {
        label: vpn.label(purpose as u32),
        rd: RouteDistinguisher::ZERO,
        sources: pe.address().into(),
        groups: Ipv4Addr::UNSPECIFIED.into(),
    };
    let binding = tree.map(|number| {
        let tree = TreeAttribute {
            is_shared: false,
            is_overlapping: false,
            kind: TreeKind::PimSsm,
            root: pe.address(),
            group: PGroup(after(AGGREGATE_POOL.addr(), number as u32)),
        };
        (whole_vpn(Purpose::Binding), Some(tree))
    });
    let membership = (whole_vpn(Purpose::Membership), None);
    [membership].into_iter().chain(binding).collect()
}

fn announce(
    out: &mut Vec<u8>,
    pe: Pe,
    vpn: Vpn,
    nlri: Nlri,
    label: Option<Label>,
    tree: Option<TreeAttribute>,
) {
    let attributes = PathAttributes {
        local_pref: Some(LOCAL_PREF),
        originator_id: Some(pe.address()),
        cluster_list: vec![REFLECTOR.addr()],
        extended_communities: vec![vpn.route_target()],
        tree,
        ..PathAttributes::default()
    };
    let next_hop = match nlri {
        Nlri::Mvpn { .. } => Ipv4Addr::UNSPECIFIED,
        _ => pe.address(),
    };
    let packer = UpdatePacker::announcing(nlri.family(), next_hop, &attributes, Peering::default());
    finish(packer, &nlri, label, out);
}

fn finish(mut packer: UpdatePacker, nlri: &Nlri, label: Option<Label>, out: &mut Vec<u8>) {
    if packer.push(nlri, label) {
        packer.encode(out);
    }
}
