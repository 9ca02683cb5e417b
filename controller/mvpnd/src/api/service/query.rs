//! A request's filter, checked and parsed.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_api::v1::Filter;
use mvpn_pim::RouteId;
use mvpn_router::Router;
use tonic::Status;

const FAMILIES: [&str; 5] = ["vpnv4", "mdt", "mvpn", "vpls", "labeled-unicast"];

/// A field of the filter that a call has a use for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum By {
    Vrf,
    /// `vrf`, where it may also name a VPLS instance.
    Vpn,
    Instance,
    Interface,
    Group,
    Source,
    Neighbor,
    Destination,
    Family,
    Rate,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Destination {
    Address(Ipv4Addr),
    Within(Ipv4Net),
}

#[derive(Debug, Default)]
pub(crate) struct Query {
    fields: &'static [By],
    pub(super) vrf: Option<String>,
    instance: Option<String>,
    interface: Option<String>,
    groups: Option<Ipv4Net>,
    sources: Option<Ipv4Net>,
    pub(super) neighbor: Option<Ipv4Addr>,
    pub(super) destination: Option<Destination>,
    family: Option<String>,
    pub(super) rate: bool,
}

impl Query {
    pub(super) fn parse(filter: Filter, fields: &'static [By]) -> Result<Self, Status> {
        let has = |field| fields.contains(&field);
        for (name, is_set, has_use) in [
            ("vrf", filter.vrf.is_some(), has(By::Vrf) || has(By::Vpn)),
            ("instance", filter.instance.is_some(), has(By::Instance)),
            ("interface", filter.interface.is_some(), has(By::Interface)),
            ("group", filter.group.is_some(), has(By::Group)),
            ("source", filter.source.is_some(), has(By::Source)),
            ("neighbor", filter.neighbor.is_some(), has(By::Neighbor)),
            (
                "destination",
                filter.destination.is_some(),
                has(By::Destination),
            ),
            ("family", filter.family.is_some(), has(By::Family)),
            ("rate", filter.rate, has(By::Rate)),
        ] {
            if is_set && !has_use {
                return Err(Status::invalid_argument(format!(
                    "{name} does not apply here"
                )));
            }
        }
        if let Some(family) = filter
            .family
            .as_ref()
            .filter(|it| !FAMILIES.contains(&it.as_str()))
        {
            return Err(invalid(family, &format!("one of {}", FAMILIES.join(", "))));
        }
        Ok(Self {
            fields,
            groups: filter.group.as_deref().map(groups).transpose()?,
            sources: filter.source.as_deref().map(range).transpose()?,
            neighbor: filter.neighbor.as_deref().map(address).transpose()?,
            destination: filter.destination.as_deref().map(destination).transpose()?,
            vrf: filter.vrf,
            instance: filter.instance,
            interface: filter.interface,
            family: filter.family,
            rate: filter.rate,
        })
    }

    /// A misspelt name must not pass for an empty table.
    pub(super) fn check_names(&self, router: &Router) -> Result<(), Status> {
        let is_table = |name: &str| router.tables().any(|table| table.name() == name);
        let is_instance = |name: &str| router.instances().any(|it| it.settings().name == name);
        let is_interface = |name: &str| {
            router.interfaces().any(|link| link.name == name)
                || name.strip_prefix("mdt/").is_some_and(is_table)
                || name
                    .strip_prefix("pe/")
                    .is_some_and(|pe| address(pe).is_ok())
        };
        match self.fields.contains(&By::Vpn) {
            true => exists(&self.vrf, "VRF or VPLS instance", |it| {
                is_table(it) || is_instance(it)
            })?,
            false => exists(&self.vrf, "VRF", is_table)?,
        }
        exists(&self.instance, "VPLS instance", is_instance)?;
        exists(&self.interface, "interface", is_interface)
    }

    pub(super) fn admits_vrf<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> bool {
        any(&self.vrf, names, |wanted, name| wanted == name)
    }

    pub(super) fn admits_instance(&self, name: &str) -> bool {
        any(&self.instance, [name], |wanted, name| wanted == name)
    }

    pub(super) fn admits_interface(
        &self,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> bool {
        any(&self.interface, names, |wanted, name| {
            wanted == name.as_ref()
        })
    }

    pub(super) fn admits_family(&self, name: &str) -> bool {
        any(&self.family, [name], |wanted, name| wanted == name)
    }

    pub(super) fn admits_neighbor(&self, addresses: impl IntoIterator<Item = Ipv4Addr>) -> bool {
        any(&self.neighbor, addresses, |&wanted, address| {
            wanted == address
        })
    }

    pub(super) fn admits_group(
        &self,
        groups: impl IntoIterator<Item = impl Into<Ipv4Net>>,
    ) -> bool {
        any(&self.groups, groups, |&wanted, it| {
            overlap(wanted, it.into())
        })
    }

    pub(super) fn admits_source(
        &self,
        sources: impl IntoIterator<Item = impl Into<Ipv4Net>>,
    ) -> bool {
        any(&self.sources, sources, |&wanted, it| {
            overlap(wanted, it.into())
        })
    }

    pub(super) fn admits_route(&self, route: RouteId) -> bool {
        self.admits_group([route.group]) && self.admits_source(route.source)
    }

    pub(super) fn admits_prefix(&self, prefix: Option<Ipv4Net>) -> bool {
        any(&self.destination, prefix, |wanted, prefix| match wanted {
            Destination::Address(address) => prefix.contains(address),
            Destination::Within(range) => range.contains(&prefix),
        })
    }
}

/// Whether nothing is wanted, or one of a row's values is.
fn any<W, T>(
    wanted: &Option<W>,
    values: impl IntoIterator<Item = T>,
    matches: impl Fn(&W, T) -> bool,
) -> bool {
    let mut values = values.into_iter();
    wanted
        .as_ref()
        .is_none_or(|wanted| values.any(|value| matches(wanted, value)))
}

fn overlap(a: Ipv4Net, b: Ipv4Net) -> bool {
    a.contains(&b) || b.contains(&a)
}

fn exists(name: &Option<String>, kind: &str, has: impl Fn(&str) -> bool) -> Result<(), Status> {
    match name {
        Some(name) if !has(name) => Err(Status::not_found(format!("no {kind} is named {name:?}"))),
        _ => Ok(()),
    }
}

pub(super) fn address(text: &str) -> Result<Ipv4Addr, Status> {
    text.parse().map_err(|_| invalid(text, "an IPv4 address"))
}

fn range(text: &str) -> Result<Ipv4Net, Status> {
    Ok(match destination(text)? {
        Destination::Address(address) => address.into(),
        Destination::Within(range) => range,
    })
}

fn groups(text: &str) -> Result<Ipv4Net, Status> {
    let range = range(text)?;
    let is_multicast = overlap(range, Ipv4Net::new_assert(Ipv4Addr::new(224, 0, 0, 0), 4));
    is_multicast
        .then_some(range)
        .ok_or_else(|| invalid(text, "a multicast group"))
}

fn destination(text: &str) -> Result<Destination, Status> {
    let prefix = |_| {
        text.parse()
            .map(|it: Ipv4Net| Destination::Within(it.trunc()))
    };
    let parsed = text.parse().map(Destination::Address).or_else(prefix);
    parsed.map_err(|_| invalid(text, "an IPv4 address or prefix"))
}

pub(super) fn invalid(text: &str, expected: &str) -> Status {
    Status::invalid_argument(format!("{text:?} is not {expected}"))
}
