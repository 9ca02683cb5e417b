//! When an entry may go on as it was, while its change waits for room.
//!
//! Its ids stay its own for as long as it does. But the router gives labels, groups and interfaces
//! to other VPNs once no intent names them. So the former intent must name no label and no VRF that
//! the latest does not, and it holds only until one of its other tunnels or interfaces changes.

use std::collections::BTreeSet;

use mvpn_intent::{
    Bridge, Carrier, Intent, InterfaceId, RouteAction, Subject, Tunnel, TunnelPath, Upstream,
};

/// The tunnels and interfaces that only `former` names, or `None` if it must not stand in.
pub(crate) fn props(former: &Intent, latest: &Intent) -> Option<Vec<Subject>> {
    let props = || Vec::from_iter(outputs(former).difference(&outputs(latest)).copied());
    grants_no_more(former, latest).then(props)
}

#[rustfmt::skip]
fn grants_no_more(former: &Intent, latest: &Intent) -> bool {
    use Intent::{Fanout, Flow, Relay, Rendezvous, Route, Tree};
    match (former, latest) {
        (Flow { onward: old, .. }, Flow { onward: new, .. }) => is_subset(old, new),
        (Tree { leaf: old, .. }, Tree { leaf: new, .. }) => old.is_none() || old == new,
        (Fanout { label, replicas: old, .. }, Fanout { label: new_label, replicas: new, .. }) => {
            label == new_label && is_subset(old, new)
        }
        (Relay { leaf, replicas: old, .. }, Relay { leaf: new_leaf, replicas: new, .. }) => {
            (leaf.is_none() || leaf == new_leaf) && is_subset(old, new)
        }
        (Rendezvous { address, is_leaf: old, .. }, Rendezvous { address: to, is_leaf: new, .. }) => {
            address == to && old <= new
        }
        // A label means something only to the neighbour that gave it.
        (Intent::Tunnel { carrier: old, .. }, Intent::Tunnel { carrier: new, .. }) => {
            old == new && matches!(old, Carrier::Multicast(..) | Carrier::Gre(_, None))
        }
        (Route(.., action), _) => !matches!(action, RouteAction::Encapsulate(..)),
        (Intent::Range(..) | Intent::Bridge(..) | Intent::Vpn(..), _) => true,
        _ => false,
    }
}

fn is_subset<T: Ord>(part: &[T], whole: &[T]) -> bool {
    BTreeSet::from_iter(part).is_subset(&BTreeSet::from_iter(whole))
}

/// Where its packets go, but for replicas.
fn outputs(intent: &Intent) -> BTreeSet<Subject> {
    let of = |interfaces: &[InterfaceId], tunnels: &[Option<Tunnel>]| -> BTreeSet<_> {
        let tunnels = tunnels.iter().flatten().copied().map(Subject::Tunnel);
        let interfaces = interfaces.iter().copied().map(Subject::Interface);
        interfaces.chain(tunnels).collect()
    };
    match intent {
        Intent::Flow { sites, tunnel, .. } => of(sites, &[*tunnel]),
        Intent::Tree { branches, .. } | Intent::Rendezvous { branches, .. } => of(branches, &[]),
        Intent::Tunnel { path, .. } => match path {
            TunnelPath::Branches(branches) => of(branches, &[]),
            TunnelPath::NextHop(hop) => of(&[hop.interface], &[]),
        },
        Intent::Route(.., RouteAction::Forward(hop)) => of(&[hop.interface], &[]),
        Intent::Range(_, Some(Upstream::Interface(interface))) => of(&[*interface], &[]),
        Intent::Range(_, Some(Upstream::Tunnel(tunnel))) => of(&[], &[Some(*tunnel)]),
        Intent::Bridge(_, bridge) => {
            let Bridge {
                circuits,
                unknown,
                broadcast,
                unjoined,
            } = bridge;
            let (snooped, tunnel) = unjoined.clone().unwrap_or_default();
            &of(circuits, &[*unknown, *broadcast]) | &of(&snooped, &[tunnel])
        }
        _ => BTreeSet::new(),
    }
}
