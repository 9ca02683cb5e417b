//! The OPEN that we send, and what it comes to with the peer's.

use std::collections::BTreeSet;
use std::time::Duration;

use mvpn_wire::bgp::{
    AsWidth, Capability, ErrorCode, Family, GracefulRestart, Notification, Open, Peering,
    RestartFamily,
};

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
    /// `None` unless both ends offer graceful restart.
    pub(crate) restart: Option<RestartTerms>,
}

/// The peer's Graceful Restart Capability, within the session's families (RFC 4724 section 3).
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct RestartTerms {
    pub(crate) has_restarted: bool,
    pub(crate) time: Duration,
    /// Those whose routes are to outlast this session.
    pub(crate) families: BTreeSet<Family>,
    /// Those of them that it has forwarded without a break since the last.
    pub(crate) preserved: BTreeSet<Family>,
}

impl RestartTerms {
    pub(crate) fn wants_help(&self) -> bool {
        !self.families.is_empty() && !self.time.is_zero()
    }
}

/// What our OPEN says of the time before it: the R bit and the F bits.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Past {
    pub(crate) has_restarted: bool,
    pub(crate) was_forwarding_preserved: bool,
}

pub(crate) fn local_open(local: Identity, config: &NeighborConfig, past: Past) -> Open {
    let always = [Capability::RouteRefresh, Capability::FourOctetAs(local.asn)];
    let restart = config.graceful_restart.then(|| offer_restart(config, past));
    Open {
        asn: local.asn,
        hold_time: proposed_hold_time(config),
        router_id: local.router_id,
        capabilities: multiprotocol(config).chain(always).chain(restart).collect(),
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
        restart: restart_terms(config, open, &families),
        families,
        route_refresh: offers(Capability::RouteRefresh),
    })
}

fn offer_restart(config: &NeighborConfig, past: Past) -> Capability {
    let families = config.families.iter().map(|&family| RestartFamily {
        family: config.code_points.translate(family),
        forwarding_preserved: past.was_forwarding_preserved,
    });
    Capability::GracefulRestart(GracefulRestart {
        restarted: past.has_restarted,
        restart_time: config.restart_time.as_secs().try_into().unwrap_or(u16::MAX),
        families: families.collect(),
    })
}

/// Of several such capabilities, the last counts.
fn restart_terms(
    config: &NeighborConfig,
    open: &Open,
    agreed: &BTreeSet<Family>,
) -> Option<RestartTerms> {
    let offer = open.capabilities.iter().rev().find_map(|it| match it {
        Capability::GracefulRestart(offer) if config.graceful_restart => Some(offer),
        _ => None,
    })?;
    let families = |is_wanted: fn(&&RestartFamily) -> bool| {
        let listed = offer.families.iter().filter(is_wanted);
        let listed = listed.map(|it| config.code_points.translate(it.family));
        listed.filter(|family| agreed.contains(family)).collect()
    };
    Some(RestartTerms {
        has_restarted: offer.restarted,
        time: Duration::from_secs(offer.restart_time.into()),
        families: families(|_| true),
        preserved: families(|it| it.forwarding_preserved),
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
