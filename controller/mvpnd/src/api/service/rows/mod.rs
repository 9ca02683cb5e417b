//! The router's state as API messages: one walk for each list.

pub(super) mod aggregate;
pub(super) mod bgp;
mod bgp_paths;
pub(super) mod igmp;
pub(super) mod limits;
pub(super) mod mdt;
pub(super) mod memberships;
pub(super) mod mroutes;
pub(super) mod pim;
pub(super) mod tables;
pub(super) mod unicast;
pub(super) mod vpls;

use std::time::Duration;

use mvpn_pim::RouteId;
use mvpn_router::{InterfaceId, Router, VrfId};

pub(super) fn text(value: Option<impl ToString>) -> Option<String> {
    value.map(|value| value.to_string())
}

fn texts(values: impl IntoIterator<Item = impl ToString>) -> Vec<String> {
    values.into_iter().map(|value| value.to_string()).collect()
}

fn seconds(time: Option<Duration>) -> Option<u64> {
    time.map(|time| time.as_secs())
}

fn source_name(route: RouteId) -> String {
    text(route.source).unwrap_or_else(|| "*".to_owned())
}

fn link_name(router: &Router, id: InterfaceId) -> Option<String> {
    Some(router.table(VrfId::GLOBAL)?.interface(id)?.name.clone())
}
