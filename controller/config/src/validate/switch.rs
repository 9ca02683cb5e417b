//! The connection to the switch. What a target can hold is for its driver to check.

use std::path::PathBuf;

use super::{Faults, Place};
use crate::{Config, Tls};

pub(super) fn check(config: &Config, faults: &mut Faults) {
    let switch = Place::of("switch");
    let address = &config.switch.address;
    let is_host = |host: &str| {
        let allowed = |c: char| c.is_ascii_alphanumeric() || ".-:[]".contains(c);
        !host.is_empty() && host.chars().all(allowed)
    };
    let endpoint = address.rsplit_once(':');
    if !endpoint.is_some_and(|(host, port)| is_host(host) && port.parse::<u16>().is_ok()) {
        let cause = format!("`{address}` is not a host and port, such as 127.0.0.1:9559");
        faults.add(switch.key("address"), cause);
    }
    if config.switch.election_id == 0 {
        faults.add(switch.key("election-id"), "election-id must not be 0");
    }
    let audit_interval = config.switch.audit_interval.as_secs_f64();
    if audit_interval != 0.0 {
        faults.require_within(switch.key("audit-interval"), audit_interval, 1.0..=86_400.0);
    }
    check_path(
        config.switch.pipeline.as_ref(),
        switch.key("pipeline"),
        faults,
    );
    if let Some(tls) = &config.switch.tls {
        check_tls(tls, &switch.key("tls"), faults);
    }
}

fn check_tls(tls: &Tls, place: &Place, faults: &mut Faults) {
    check_path(Some(&tls.ca), place.key("ca"), faults);
    check_path(tls.certificate.as_ref(), place.key("certificate"), faults);
    check_path(tls.key.as_ref(), place.key("key"), faults);
    match (&tls.certificate, &tls.key) {
        (Some(_), None) => faults.add(place.key("certificate"), "certificate needs `key` too"),
        (None, Some(_)) => faults.add(place.key("key"), "key needs `certificate` too"),
        _ => {}
    }
}

/// Errors quote a path, so a key that was pasted in its place must not get that far.
pub(super) fn check_path(path: Option<&PathBuf>, place: Place, faults: &mut Faults) {
    let is_no_path = |text: &str| text.is_empty() || text.contains('\n') || text.contains("-----");
    if path.is_some_and(|path| is_no_path(&path.to_string_lossy())) {
        let cause = format!("{} must be a path", place.name());
        faults.add(place, cause);
    }
}
