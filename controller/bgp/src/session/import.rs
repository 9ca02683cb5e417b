//! From a peer's UPDATE to the RIB (RFC 4271 section 9).

use std::sync::Arc;

use mvpn_wire::Label;
use mvpn_wire::bgp::{
    Family, Nlri, Notification, PathAttributes, Route, RouteDistinguisher, Update,
};
use mvpn_wire::frame::is_martian;
use tracing::debug;

use super::Negotiated;
use crate::advertise::keeps_next_hop;
use crate::speaker::Shared;
use crate::{EXPLICIT_NULL, IMPLICIT_NULL, NeighborConfig, PathSource};

/// Applies an UPDATE. A refused route still replaces, and so withdraws, the one before it.
pub(crate) fn import(
    mut update: Update,
    config: &NeighborConfig,
    terms: &Negotiated,
    shared: &mut Shared,
) -> Result<(), Notification> {
    let neighbor = config.address;
    let source = PathSource {
        neighbor,
        router_id: terms.peer.router_id,
        external: terms.peering.external,
        client: config.client,
    };
    let refusal = match update.treat_as_withdraw() {
        true => Some("malformed attribute"),
        false => check_attributes(&update.attributes, terms, shared),
    };
    if config.remove_med {
        update.attributes.med = None; // Section 5.1.4
    }
    let attributes = Arc::new(update.attributes);
    let (rib, limit) = (&mut shared.rib, config.prefix_limit.most);

    for nlri in update.withdrawn {
        rib.remove(neighbor, nlri);
    }
    for route in update.announced {
        let family = route.nlri.family();
        if !terms.families.contains(&family) {
            continue;
        }
        let refusal = refusal
            .or_else(|| check_next_hop(route, config))
            .or_else(|| check_labeled_unicast(route))
            .or_else(|| check_label_block(route));
        if let Some(reason) = refusal {
            debug!(%neighbor, nlri = %route.nlri, reason, "route refused");
            rib.remove(neighbor, route.nlri);
            continue;
        }
        rib.insert(source, route, Arc::clone(&attributes));
        // Section 6.7. Stale routes are on their way out, and were within the limit themselves.
        if rib.count_fresh(neighbor) > limit as usize {
            let family = config.code_points.translate(family);
            return Err(Notification::maximum_prefixes(family, limit));
        }
    }
    Ok(())
}

fn check_attributes(
    attributes: &PathAttributes,
    terms: &Negotiated,
    shared: &Shared,
) -> Option<&'static str> {
    let as_path = &attributes.as_path;
    if as_path.asns().any(|asn| asn == shared.local.asn) {
        Some("AS loop") // Section 9.1.2
    } else if attributes.originator_id == Some(shared.local.router_id) {
        Some("reflected back to its originator") // RFC 4456 section 8
    } else if attributes.cluster_list.contains(&shared.cluster_id) {
        Some("reflected back to its cluster") // RFC 4456 section 8
    } else if terms.peering.external && as_path.neighbor_as() != Some(terms.peer.asn) {
        Some("AS path does not start with the peer") // Section 6.3, RFC 7606 section 7.2
    } else {
        None
    }
}

/// Section 6.3. Whether the next hop can be reached is for the owner to say.
fn check_next_hop(route: Route, config: &NeighborConfig) -> Option<&'static str> {
    let (next_hop, family) = (route.next_hop, route.nlri.family());
    // Where we leave next hops unchanged, so does the peer.
    let is_rewritten = !keeps_next_hop(family) && !config.next_hop_unchanged.contains(&family);
    if family == Family::MVPN && route.nlri.rd() == Some(RouteDistinguisher::ZERO) {
        None // Ignored: draft-raggarwa-l3vpn-mvpn-vpls-mcast-01 section 8.2
    } else if [config.local_address, config.own_next_hop].contains(&next_hop) {
        Some("next hop is this router")
    } else if is_martian(next_hop) {
        Some("next hop is not a host")
    } else if is_rewritten && config.link.is_some_and(|link| !link.contains(&next_hop)) {
        Some("next hop is not on the peer's link")
    } else {
        None
    }
}

/// Such a route enters the provider's own table, and its label stays on top of others.
fn check_labeled_unicast(route: Route) -> Option<&'static str> {
    let Nlri::LabeledUnicast { prefix } = route.nlri else {
        return None;
    };
    if prefix.prefix_len() > 0 && is_martian(prefix.network()) {
        return Some("prefix is not of hosts"); // Section 6.3
    }
    match route.label {
        None => Some("more than one label"), // RFC 8277 section 2.1
        Some(EXPLICIT_NULL | IMPLICIT_NULL) => None,
        Some(label) => (label < Label::FIRST_UNRESERVED).then_some("reserved label"),
    }
}

/// Every label of the block must be one that can name a pseudowire. It may be empty (RFC 4761
/// section 3.3).
fn check_label_block(route: Route) -> Option<&'static str> {
    let (Nlri::Vpls { size, .. }, Some(base)) = (route.nlri, route.label) else {
        return None;
    };
    let last = base.value() + u32::from(size.checked_sub(1)?);
    let is_usable = base >= Label::FIRST_UNRESERVED && Label::from_bits(last).value() == last;
    (!is_usable).then_some("label block is out of range")
}
