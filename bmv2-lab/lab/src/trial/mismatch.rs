//! Saying how a field differs from what is due. Where nothing is due, anything will do.

use std::fmt::Display;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

pub(super) fn mismatch(
    field: &str,
    found: Option<impl Display>,
    due: Option<impl Display>,
) -> Option<String> {
    let (found, due) = (or_none(found), due?.to_string());
    (found != due).then(|| format!("has {field} {found}, not {due}"))
}

pub(super) fn outside(
    field: &str,
    found: Option<Ipv4Addr>,
    due: Option<Ipv4Net>,
) -> Option<String> {
    let due = due.filter(|due| !found.is_some_and(|found| due.contains(&found)));
    mismatch(field, found, due)
}

pub(super) fn or_none(value: Option<impl Display>) -> String {
    value.map_or("none".to_owned(), |value| value.to_string())
}
