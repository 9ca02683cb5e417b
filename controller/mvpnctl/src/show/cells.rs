//! How values that several tables have are written.

use mvpn_api::v1;

use crate::table::or_dash;

pub(super) fn pair(first: &Option<String>, second: &Option<String>) -> Option<String> {
    Some(format!("({}, {})", first.as_ref()?, second.as_ref()?))
}

pub(super) fn list(items: &[String]) -> String {
    or_dash(&(!items.is_empty()).then(|| items.join(",")))
}

pub(super) fn yes_no(value: bool) -> &'static str {
    if value { "yes" } else { "no" }
}

pub(super) fn in_switch(installed: bool, reason: &Option<String>) -> String {
    match reason {
        Some(reason) if !installed => format!("no: {reason}"),
        _ => yes_no(installed).to_owned(),
    }
}

pub(super) fn packets(traffic: Option<v1::Traffic>) -> String {
    or_dash(&traffic.map(|traffic| traffic.packets))
}

pub(super) fn bytes(traffic: Option<v1::Traffic>) -> String {
    or_dash(&traffic.map(|traffic| traffic.bytes))
}

pub(super) fn packet_rate(traffic: Option<v1::Traffic>) -> String {
    or_dash(&traffic.and_then(|traffic| traffic.packets_per_second))
}

pub(super) fn bit_rate(traffic: Option<v1::Traffic>) -> String {
    or_dash(&traffic.and_then(|it| it.bits_per_second).map(with_prefix))
}

/// `999`, then `1.0k`.
fn with_prefix(number: u64) -> String {
    let (mut scaled, mut shown) = (number as f64, number.to_string());
    for prefix in ['k', 'M', 'G', 'T'] {
        // Anything more would be rounded to 1000.0.
        if scaled < 999.95 {
            break;
        }
        scaled /= 1000.0;
        shown = format!("{scaled:.1}{prefix}");
    }
    shown
}

/// The outgoing interfaces already name each PE that gets a copy.
pub(super) fn tunnels(all: &[String]) -> String {
    let is_copy = |tunnel: &&str| tunnel.starts_with("copy to ");
    let (copies, mut shown): (Vec<_>, Vec<_>) = all.iter().map(String::as_str).partition(is_copy);
    if !copies.is_empty() {
        shown.push("ingress-replication");
    }
    or_dash(&(!shown.is_empty()).then(|| shown.join(" and ")))
}

/// As routers show it: `01:02:03`, then `2d03h`.
pub(super) fn clock(seconds: u64) -> String {
    let (minutes, hours, days) = (seconds / 60, seconds / 3600, seconds / 86_400);
    match days {
        0 => format!("{hours:02}:{:02}:{:02}", minutes % 60, seconds % 60),
        _ => format!("{days}d{:02}h", hours % 24),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_take_the_prefix_that_keeps_them_short() {
        let shown = [0, 999, 1000, 999_949, 999_950, 12_340_000_000].map(with_prefix);
        assert_eq!(shown, ["0", "999", "1.0k", "999.9k", "1.0M", "12.3G"]);
    }

    #[test]
    fn times_read_as_on_other_routers() {
        let shown = [0, 3723, 86_399, 183_600].map(clock);
        assert_eq!(shown, ["00:00:00", "01:02:03", "23:59:59", "2d03h"]);
    }
}
