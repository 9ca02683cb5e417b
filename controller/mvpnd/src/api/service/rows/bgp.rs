//! BGP's sessions.

use std::collections::HashMap;
use std::net::Ipv4Addr;

use mvpn_api::v1;
use mvpn_bgp::{Family, MessageCounters, NeighborStatus, RestartStatus};
use mvpn_config::Neighbor;

pub(crate) use super::bgp_paths::routes;
use super::{seconds, text};
use crate::api::service::baseline::counters;
use crate::api::service::findings::{Message, Row};
use crate::api::service::walk::{Look, Steps, step};

impl Message for v1::BgpNeighbor {
    fn counters(&mut self) -> Vec<(String, &mut u64)> {
        let owner = format!("bgp {}", self.address);
        let mut all = counters!(
            &owner,
            self,
            messages_received,
            messages_sent,
            malformed_updates
        );
        for (way, messages) in [("received", &mut self.received), ("sent", &mut self.sent)] {
            if let Some(it) = messages {
                let owner = format!("{owner} {way}");
                all.extend(counters!(
                    owner,
                    it,
                    opens,
                    updates,
                    notifications,
                    keepalives,
                    route_refreshes
                ));
            }
        }
        all
    }
}

pub(crate) fn neighbors(
    look: Look<'_>,
    after: Option<Ipv4Addr>,
) -> Steps<'_, Ipv4Addr, Row<v1::BgpNeighbor>> {
    let given = look
        .router
        .config()
        .bgp
        .iter()
        .flat_map(|bgp| &bgp.neighbors);
    let given: HashMap<_, _> = given.map(|it| (it.address, it)).collect();
    let all = look
        .router
        .bgp()
        .into_iter()
        .flat_map(|bgp| bgp.neighbors());
    let ahead = all.filter(move |status| Some(status.address) > after);
    Box::new(ahead.filter_map(move |status| {
        let (address, given) = (status.address, given.get(&status.address)?);
        let is_admitted = look.query.admits_neighbor([address]);
        Some(step(address, is_admitted, || {
            Row::plain(neighbor(look, status, given))
        }))
    }))
}

fn neighbor(look: Look<'_>, status: NeighborStatus, given: &Neighbor) -> v1::BgpNeighbor {
    let config = look.router.config();
    let (graceful_restart, restart_time) = match status.restart {
        RestartStatus::Off => ("off", None),
        RestartStatus::HelperOnly => ("helper-only", None),
        RestartStatus::Ready(time) => ("ready", Some(time)),
        RestartStatus::Restarting(until) => ("restarting", Some(until - look.now)),
        RestartStatus::Awaited => ("awaited", None),
    };
    v1::BgpNeighbor {
        address: status.address.to_string(),
        asn: status.asn,
        state: status.state.name().to_owned(),
        state_seconds: (look.now - status.since).as_secs(),
        router_id: text(status.remote_id),
        families: status.families.iter().copied().map(family_name).collect(),
        prefixes_received: status.prefixes_received as u64,
        prefixes_sent: status.prefixes_sent as u64,
        messages_received: status.received.total(),
        messages_sent: status.sent.total(),
        last_error: text(status.last_error),
        description: given.description.clone(),
        local_address: given.source(config).to_string(),
        external: config.bgp.as_ref().is_some_and(|it| given.is_external(it)),
        reflector_client: given.reflector_client,
        passive: given.passive,
        tcp_md5: given.password.is_some() || given.password_file.is_some(),
        hold_time_seconds: seconds(status.hold_time),
        max_prefixes: given.max_prefixes.into(),
        near_max_prefixes: status.is_near_prefix_limit,
        malformed_updates: status.malformed_updates,
        received: Some(messages(status.received)),
        sent: Some(messages(status.sent)),
        graceful_restart: graceful_restart.to_owned(),
        restart_seconds: seconds(restart_time),
        prefixes_stale: status.prefixes_stale as u64,
    }
}

fn messages(counters: MessageCounters) -> v1::BgpMessages {
    v1::BgpMessages {
        opens: counters.opens,
        updates: counters.updates,
        notifications: counters.notifications,
        keepalives: counters.keepalives,
        route_refreshes: counters.route_refreshes,
    }
}

/// As the configuration spells it.
pub(super) fn family_name(family: Family) -> String {
    family.to_string().replace('_', "-")
}
