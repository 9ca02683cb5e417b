//! The configuration in BGP's terms.

use std::time::{Duration, Instant};

use mvpn_bgp::{ConnectorForm, Family, NeighborConfig, Speaker};
use mvpn_config::{self as config, Config};

pub(crate) fn speaker(config: &Config, bgp: &config::Bgp, now: Instant, seed: u64) -> Speaker {
    let router_id = config.router.address;
    let family = |family: &config::Family| match family {
        config::Family::Vpnv4 => Family::VPNV4,
        config::Family::Mdt => Family::MDT,
        config::Family::LabeledUnicast => Family::LABELED_UNICAST,
    };
    let neighbor = |given: &config::Neighbor| NeighborConfig {
        address: given.address,
        asn: given.asn.unwrap_or(bgp.asn),
        local_address: given.local_address.unwrap_or(router_id),
        families: given.families.iter().map(family).collect(),
        hold_time: Duration::from_secs(bgp.hold_time.into()),
        connect_retry: bgp.connect_retry,
        passive: given.passive,
        connector_form: match given.connector {
            config::ConnectorForm::WithRd => ConnectorForm::WithRd,
            config::ConnectorForm::Rfc6037 => ConnectorForm::Plain,
            config::ConnectorForm::WideType => ConnectorForm::WideType,
        },
        max_prefixes: given.max_prefixes,
    };
    let settings = mvpn_bgp::Config {
        asn: bgp.asn,
        router_id,
        neighbors: bgp.neighbors.iter().map(neighbor).collect(),
    };
    Speaker::new(settings, now, seed)
}
