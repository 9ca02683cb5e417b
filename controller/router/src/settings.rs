//! The configuration in the multicast protocols' terms.

use std::time::Duration;

use mvpn_config as config;
use mvpn_pim::{IgmpConfig, IgmpVersion, PimConfig, SptSwitchover, SsmMapping};
use mvpn_port::Port;
use mvpn_rp::{AutoRpConfig, BsrCandidate, RpCandidate, RpConfig};

use crate::VrfId;

pub(crate) fn pim_timers(timers: &config::Pim) -> PimConfig {
    PimConfig {
        hello_period: timers.hello_interval,
        triggered_hello_delay: timers.triggered_hello_delay,
        join_prune_period: timers.join_prune_interval,
        propagation_delay: timers.propagation_delay,
        override_interval: timers.override_interval,
        ..PimConfig::default()
    }
}

pub(crate) fn igmp(interface: &config::Interface, timers: &config::Igmp) -> IgmpConfig {
    let version = match interface.igmp_version {
        1 => IgmpVersion::V1,
        2 => IgmpVersion::V2,
        _ => IgmpVersion::V3,
    };
    igmp_timers(version, timers)
}

pub(crate) fn igmp_timers(version: IgmpVersion, timers: &config::Igmp) -> IgmpConfig {
    IgmpConfig {
        version,
        robustness: timers.robustness,
        query_interval: timers.query_interval,
        query_response_interval: timers.query_response_interval,
        last_member_query_interval: timers.last_member_query_interval,
    }
}

pub(crate) fn pim_for_table(
    id: VrfId,
    multicast: &config::Multicast,
    timers: &config::Pim,
    limits: mvpn_pim::Limits,
) -> mvpn_pim::Config {
    let mapping = |map: &config::SsmMap| SsmMapping {
        groups: map.groups,
        sources: map.sources.clone(),
    };
    mvpn_pim::Config {
        ssm_ranges: multicast.ssm_ranges.clone(),
        ssm_mappings: multicast.ssm_maps.iter().map(mapping).collect(),
        spt_switchover: match multicast.spt_switchover {
            config::SptSwitchover::Immediate => SptSwitchover::Immediate,
            config::SptSwitchover::Never => SptSwitchover::Never,
        },
        // They steer trees, which is for the provider's routers to do and not for a site's.
        join_attributes: id == VrfId::GLOBAL,
        keepalive_period: timers.keepalive_period,
        register_suppression_time: timers.register_suppression_time,
        register_probe_time: timers.register_probe_time,
        assert_time: timers.assert_time,
        limits,
    }
}

pub(crate) fn rp_discovery(multicast: &config::Multicast, timers: &config::Pim) -> mvpn_rp::Config {
    let rp = |rp: &config::Rp| RpConfig {
        address: rp.address,
        groups: rp.groups.clone(),
        bidir: rp.bidir,
    };
    mvpn_rp::Config {
        ssm_ranges: multicast.ssm_ranges.clone(),
        static_rps: multicast.rps.iter().map(rp).collect(),
        bsr_candidate: multicast.bsr_candidate.as_ref().map(|bsr| BsrCandidate {
            address: bsr.address,
            priority: bsr.priority,
            hash_mask_len: bsr.hash_mask_length,
        }),
        rp_candidate: multicast.rp_candidate.as_ref().map(|rp| RpCandidate {
            rp: RpConfig {
                address: rp.address,
                groups: rp.groups.clone(),
                bidir: rp.bidir,
            },
            priority: rp.priority,
        }),
        auto_rp: multicast.auto_rp.as_ref().map(|roles| AutoRpConfig {
            announce: roles.announce.as_ref().map(rp),
            mapping_agent: roles.mapping_agent,
            scope: roles.scope,
        }),
        bootstrap_period: timers.bootstrap_interval,
        candidate_rp_period: timers.candidate_rp_interval,
        auto_rp_period: timers.auto_rp_interval,
        ..Default::default()
    }
}

pub(crate) fn port(config: &config::Config, seed: u64) -> Option<Port> {
    let bgp = config.bgp.as_ref();
    let bgp = bgp.filter(|_| config.aggregate.refresh_reduction)?;
    Some(Port::new(config.router.address, port_timers(bgp), seed))
}

/// Its connections have the timers of BGP's.
pub(crate) fn port_timers(bgp: &config::Bgp) -> mvpn_port::Timers {
    mvpn_port::Timers {
        connect_retry: bgp.connect_retry,
        hold_time: Duration::from_secs(bgp.hold_time.into()),
    }
}
