//! From a peer's UPDATE to the RIB (RFC 4271 section 9).

use std::net::Ipv4Addr;
use std::sync::Arc;

use mvpn_wire::bgp::{Notification, PathAttributes, Update};
use tracing::debug;

use super::Negotiated;
use crate::config::Identity;
use crate::rib::Rib;
use crate::{NeighborConfig, PathSource};

/// Applies an UPDATE. A refused route still replaces, and so withdraws, the one before it.
pub(crate) fn import(
    update: Update,
    local: Identity,
    config: &NeighborConfig,
    terms: &Negotiated,
    rib: &mut Rib,
) -> Result<(), Notification> {
    let neighbor = config.address;
    let source = PathSource {
        neighbor,
        router_id: terms.peer.router_id,
        external: terms.peering.external,
    };
    let refusal = match update.treat_as_withdraw() {
        true => Some("malformed attribute"),
        false => check_attributes(&update.attributes, local, terms),
    };
    let attributes = Arc::new(update.attributes);

    for nlri in update.withdrawn {
        rib.remove(neighbor, nlri);
    }
    for route in update.announced {
        let family = route.nlri.family();
        if !terms.families.contains(&family) {
            continue;
        }
        if let Some(reason) = refusal.or_else(|| check_next_hop(route.next_hop, config)) {
            debug!(%neighbor, nlri = %route.nlri, reason, "route refused");
            rib.remove(neighbor, route.nlri);
            continue;
        }
        rib.insert(source, route, Arc::clone(&attributes));
        // Section 6.7.
        if rib.count_from(neighbor) > config.max_prefixes as usize {
            return Err(Notification::maximum_prefixes(family, config.max_prefixes));
        }
    }
    Ok(())
}

fn check_attributes(
    attributes: &PathAttributes,
    local: Identity,
    terms: &Negotiated,
) -> Option<&'static str> {
    let as_path = &attributes.as_path;
    if as_path.asns().any(|asn| asn == local.asn) {
        Some("AS loop") // Section 9.1.2
    } else if attributes.originator_id == Some(local.router_id) {
        Some("reflected back to its originator") // RFC 4456 section 8
    } else if terms.peering.external && as_path.neighbor_as() != Some(terms.peer.asn) {
        Some("AS path does not start with the peer") // Section 6.3, RFC 7606 section 7.2
    } else {
        None
    }
}

/// Section 6.3. Whether the next hop can be reached is for the owner to say.
fn check_next_hop(next_hop: Ipv4Addr, config: &NeighborConfig) -> Option<&'static str> {
    if next_hop == config.local_address {
        Some("next hop is this router")
    } else if matches!(next_hop.octets(), [0 | 224.., ..]) {
        Some("next hop is not a host")
    } else {
        None
    }
}
