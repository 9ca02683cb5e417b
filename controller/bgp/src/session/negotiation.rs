//! The OPEN that we send, and what it comes to with the peer's.

use std::collections::BTreeSet;
use std::time::Duration;

use mvpn_wire::bgp::{AsWidth, Capability, ErrorCode, Family, Notification, Open, Peering};

use crate::NeighborConfig;
use crate::config::Identity;

/// The terms of a session.
#[derive(Clone, Debug)]
pub(crate) struct Negotiated {
    pub(crate) peer: Identity,
    pub(crate) peering: Peering,
    pub(crate) hold_time: Duration,
    pub(crate) families: BTreeSet<Family>,
    pub(crate) route_refresh: bool,
}

pub(super) fn local_open(local: Identity, config: &NeighborConfig) -> Open {
    let always = [Capability::RouteRefresh, Capability::FourOctetAs(local.asn)];
    Open {
        asn: local.asn,
        hold_time: proposed_hold_time(config),
        router_id: local.router_id,
        capabilities: multiprotocol(config).chain(always).collect(),
    }
}

/// Makes those checks of RFC 4271 section 6.2 that depend on the configuration.
pub(crate) fn negotiate(
    local: Identity,
    config: &NeighborConfig,
    open: &Open,
) -> Result<Negotiated, Notification> {
    if open.asn != config.asn {
        return Err(Notification::new(ErrorCode::BAD_PEER_AS));
    }
    let peer = Identity {
        router_id: open.router_id,
        asn: open.asn,
    };
    // RFC 6286 section 2.2: an identifier need only be unique within its AS.
    if peer == local {
        return Err(Notification::new(ErrorCode::BAD_BGP_IDENTIFIER));
    }
    let offers = |capability| open.capabilities.contains(&capability);
    let code_points = config.code_points;
    let mut families: BTreeSet<_> = config.families.iter().copied().collect();
    families.retain(|&family| offers(Capability::Multiprotocol(code_points.translate(family))));
    // RFC 5492 section 3: a session that can carry nothing would only hide the mistake.
    if families.is_empty() {
        return Err(Notification::unsupported_capabilities(multiprotocol(
            config,
        )));
    }
    let as_width = match offers(Capability::FourOctetAs(peer.asn)) {
        true => AsWidth::Four,
        false => AsWidth::Two,
    };
    let external = peer.asn != local.asn;
    Ok(Negotiated {
        peer,
        peering: Peering {
            as_width,
            external,
            code_points,
        },
        hold_time: Duration::from_secs(open.hold_time.min(proposed_hold_time(config)).into()),
        families,
        route_refresh: offers(Capability::RouteRefresh),
    })
}

fn multiprotocol(config: &NeighborConfig) -> impl Iterator<Item = Capability> {
    let families = config.families.iter();
    families.map(|&family| Capability::Multiprotocol(config.code_points.translate(family)))
}

/// The configured time, brought into the range of RFC 4271 section 4.2.
fn proposed_hold_time(config: &NeighborConfig) -> u16 {
    match config.hold_time {
        Duration::ZERO => 0,
        time => time.as_secs().try_into().unwrap_or(u16::MAX).max(3),
    }
}
