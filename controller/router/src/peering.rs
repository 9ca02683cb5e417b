//! The configuration in BGP's terms.

use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use mvpn_bgp::{
    CodePoints, ConnectorForm, Family, LabelSpace, NeighborConfig, PrefixLimit, Speaker,
};
use mvpn_config::{self as config, Config, FamilyChoice};
use mvpn_wire::bgp::{AttributeType, Safi};

use crate::settings::port_timers;
use crate::{Limits, Router};

impl Router {
    /// Returns whether the router has only now got a speaker. It keeps that for good.
    pub(crate) fn start_bgp(&mut self, now: Instant, restart: Option<mvpn_bgp::Restart>) -> bool {
        let (None, Some(bgp)) = (&self.bgp, &self.config.bgp) else {
            return false;
        };
        let settings = speaker(&self.config, bgp, self.limits);
        self.bgp = Some(match restart {
            Some(restart) => Speaker::restart(settings, now, self.seed, restart),
            None => Speaker::new(settings, now, self.seed),
        });
        true
    }

    pub(crate) fn configure_peers(&mut self, now: Instant) {
        let config = &self.config;
        let settings = match &config.bgp {
            Some(bgp) => speaker(config, bgp, self.limits),
            None => mvpn_bgp::Config::new(0, self.address, Vec::new()),
        };
        if let Some(speaker) = &mut self.bgp {
            speaker.reconfigure(now, settings);
        }
        if let (Some(port), Some(bgp)) = (&mut self.port, &config.bgp) {
            port.set_timers(port_timers(bgp));
        }
    }
}

/// The longer of the two times for which peers may hold our labels unrefreshed.
pub(crate) fn hold_time(config: &Config) -> Duration {
    let longer = |bgp: &config::Bgp| bgp.hold_time.max(bgp.restart_time).into();
    Duration::from_secs(config.bgp.as_ref().map_or(0, longer))
}

fn speaker(config: &Config, bgp: &config::Bgp, limits: Limits) -> mvpn_bgp::Config {
    let router_id = config.router.address;
    let neighbors = bgp.neighbors.iter();
    mvpn_bgp::Config {
        asn: bgp.asn,
        router_id,
        cluster_id: bgp.cluster_id.unwrap_or(router_id),
        labels: label_space(config, bgp, limits.labels),
        deferral_time: bgp.selection_deferral_time,
        neighbors: neighbors.map(|it| neighbor(config, bgp, it)).collect(),
    }
}

/// The range, and what the configuration leaves of the switch's `room`.
fn label_space(config: &Config, bgp: &config::Bgp, room: usize) -> LabelSpace {
    let (mpls, networks) = (&config.mpls, bgp.networks.len());
    let explicit_null = usize::from(bgp.speaks(config::Family::LabeledUnicast));
    let transit = mpls.swaps.len() + mpls.pops.len();
    let per_vrf = 1 + usize::from(bgp.speaks(config::Family::Mvpn));
    let configured = config.vrfs.len() * per_vrf + transit + networks + explicit_null;
    LabelSpace {
        range: mpls.dynamic_labels.first..mpls.dynamic_labels.last + 1,
        capacity: room.saturating_sub(configured),
    }
}

fn neighbor(config: &Config, bgp: &config::Bgp, given: &config::Neighbor) -> NeighborConfig {
    let families = |choice: &FamilyChoice| {
        let chosen = given.families.iter().filter(|&&it| choice.includes(it));
        chosen.map(family).collect()
    };
    NeighborConfig {
        address: given.address,
        asn: given.asn.unwrap_or(bgp.asn),
        local_address: given.source(config),
        families: given.families.iter().map(family).collect(),
        code_points: match given.families.contains(&config::Family::Mvpn) {
            true => CodePoints {
                mvpn_safi: Safi(bgp.mvpn_safi),
                tree_attribute: AttributeType(bgp.tree_attribute),
            },
            false => CodePoints::DEFAULT,
        },
        hold_time: Duration::from_secs(bgp.hold_time.into()),
        connect_retry: bgp.connect_retry,
        graceful_restart: given.graceful_restart,
        restart_time: Duration::from_secs(bgp.restart_time.into()),
        stale_time: bgp.stale_routes_time,
        passive: given.passive,
        client: given.reflector_client,
        own_next_hop: own_next_hop(config, given),
        next_hop_self: families(&given.next_hop_self),
        next_hop_unchanged: families(&given.next_hop_unchanged),
        link: (given.border_link(config))
            .filter(|_| given.ttl(config) == 1)
            .map(|link| link.address),
        remove_med: given.remove_med,
        connector_form: match given.connector {
            config::ConnectorForm::WithRd => ConnectorForm::WithRd,
            config::ConnectorForm::Rfc6037 => ConnectorForm::Plain,
            config::ConnectorForm::WideType => ConnectorForm::WideType,
        },
        prefix_limit: PrefixLimit {
            most: given.max_prefixes,
            warning_percent: given.max_prefixes_warning,
            restart: given.max_prefixes_restart,
        },
    }
}

/// RFC 4271 section 5.1.3. GRE ends only at the router's address, so a link's address serves only
/// a peer on that link, which sends bare labels.
fn own_next_hop(config: &Config, peer: &config::Neighbor) -> Ipv4Addr {
    let on_link = peer.border_link(config).map(|link| link.address.addr());
    let from_link = on_link.filter(|&address| address == peer.source(config));
    from_link.unwrap_or(config.router.address)
}

fn family(family: &config::Family) -> Family {
    match family {
        config::Family::Vpnv4 => Family::VPNV4,
        config::Family::Mdt => Family::MDT,
        config::Family::Mvpn => Family::MVPN,
        config::Family::LabeledUnicast => Family::LABELED_UNICAST,
        config::Family::Vpls => Family::VPLS,
    }
}
