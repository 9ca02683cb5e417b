//! Timers must fit the fields that carry them.

use super::{Faults, Place};
use crate::Config;

/// 3.5 times this is the last holdtime below 65,535, which means for ever.
const LONGEST_PIM_PERIOD: f64 = 18_724.0;

pub(super) fn check(config: &Config, faults: &mut Faults) {
    let (pim, igmp, data) = (&config.pim, &config.igmp, &config.data_mdt);
    #[rustfmt::skip]
    let ranges = [
        ("pim", "hello-interval", pim.hello_interval, 1.0..=LONGEST_PIM_PERIOD),
        ("pim", "triggered-hello-delay", pim.triggered_hello_delay, 0.0..=60.0),
        ("pim", "join-prune-interval", pim.join_prune_interval, 1.0..=LONGEST_PIM_PERIOD),
        ("pim", "propagation-delay", pim.propagation_delay, 0.05..=32.767),
        ("pim", "override-interval", pim.override_interval, 0.05..=65.535),
        ("pim", "keepalive-period", pim.keepalive_period, 2.0..=65_535.0),
        ("pim", "register-suppression-time", pim.register_suppression_time, 1.0..=65_535.0),
        ("pim", "register-probe-time", pim.register_probe_time, 0.1..=60.0),
        ("pim", "assert-time", pim.assert_time, 4.0..=65_535.0),
        ("pim", "bootstrap-interval", pim.bootstrap_interval, 1.0..=LONGEST_PIM_PERIOD),
        ("pim", "candidate-rp-interval", pim.candidate_rp_interval, 1.0..=LONGEST_PIM_PERIOD),
        ("pim", "auto-rp-interval", pim.auto_rp_interval, 1.0..=LONGEST_PIM_PERIOD),
        ("igmp", "query-interval", igmp.query_interval, 1.0..=31_744.0),
        ("igmp", "query-response-interval", igmp.query_response_interval, 0.1..=25.5),
        ("igmp", "last-member-query-interval", igmp.last_member_query_interval, 0.1..=25.5),
        ("data-mdt", "delay", data.delay, 0.1..=60.0),
        ("data-mdt", "timeout", data.timeout, 1.0..=86_400.0),
        ("data-mdt", "holddown", data.holddown, 0.0..=86_400.0),
        ("data-mdt", "interval", data.interval, 0.5..=3_600.0),
        ("data-mdt", "rate-interval", data.rate_interval, 0.2..=3_600.0),
    ];
    for (table, key, time, range) in ranges {
        faults.require_within(Place::of(table).key(key), time.as_secs_f64(), range);
    }

    // RFC 7761 section 4.11: the timer is set to half the suppression time, less the probe time.
    if pim.register_probe_time * 2 >= pim.register_suppression_time {
        let cause = "register-suppression-time must be more than twice register-probe-time";
        faults.add(Place::of("pim").key("register-suppression-time"), cause);
    }

    if data.timeout <= data.interval.max(data.delay) {
        let cause =
            "timeout must be longer than interval and delay, or receivers leave a live tree";
        faults.add(Place::of("data-mdt").key("timeout"), cause);
    }

    let at_igmp = Place::of("igmp");
    faults.require_within(at_igmp.key("robustness"), igmp.robustness, 1..=7);
    // RFC 3376 section 8.3.
    if igmp.query_response_interval >= igmp.query_interval {
        let cause = format!(
            "query-interval must be longer than query-response-interval, which is {} seconds",
            igmp.query_response_interval.as_secs_f64()
        );
        faults.add(at_igmp.key("query-interval"), cause);
    }
}
