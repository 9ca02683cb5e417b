//! A copy of the kernel's main IPv4 table.

use std::collections::BTreeMap;
use std::io;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use rtnetlink::packet_core::{NLM_F_APPEND, NLM_F_REPLACE};
use rtnetlink::packet_route::AddressFamily;
use rtnetlink::packet_route::route::{
    RouteAddress, RouteAttribute, RouteFlags, RouteHeader, RouteMessage, RouteNextHop,
    RouteNextHopFlags, RouteType,
};

use super::{LinkIndex, own_route};

/// Twice the Internet's table, and far more than a switch holds.
const MOST_ROUTES: usize = 1 << 21;

/// One route of the kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KernelRoute {
    /// What becomes of a packet.
    pub action: RouteAction,
    /// Among routes to one prefix, the lowest wins.
    pub metric: u32,
}

/// What a route does with a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RouteAction {
    /// Sends it on. Of several next hops, this is the live one with the lowest gateway, so the
    /// choice does not depend on the order in which they were listed.
    Forward {
        /// The link that it leaves by.
        link: LinkIndex,
        /// The neighbour, unless the prefix is connected.
        gateway: Option<Ipv4Addr>,
    },
    /// Discards it silently.
    Blackhole,
    /// Refuses it: the route is `unreachable`, `prohibit` or `throw`, or has no IPv4 next hop.
    Unreachable,
}

/// The routes to each prefix in the kernel's own order, in which the first is used.
#[derive(Debug, Default)]
pub(super) struct RouteTable {
    routes: BTreeMap<Ipv4Net, Vec<KernelRoute>>,
    len: usize,
}

impl RouteTable {
    pub(super) fn check_size(&self) -> io::Result<()> {
        match self.len {
            ..=MOST_ROUTES => Ok(()),
            _ => Err(io::Error::other(format!(
                "the kernel has more than {MOST_ROUTES} routes"
            ))),
        }
    }

    pub(super) fn best(&self, prefix: Ipv4Net) -> Option<KernelRoute> {
        self.routes.get(&prefix)?.first().copied()
    }

    pub(super) fn prefixes(&self) -> impl Iterator<Item = Ipv4Net> {
        self.routes.keys().copied()
    }

    /// `flags`, of the netlink header, place the route among those of the same metric.
    pub(super) fn add(&mut self, prefix: Ipv4Net, route: KernelRoute, flags: u16) {
        let routes = self.routes.entry(prefix).or_default();
        // A dump may already have shown what a queued notification tells.
        if routes.contains(&route) {
            return;
        }
        let first = routes.partition_point(|other| other.metric < route.metric);
        let end = routes.partition_point(|other| other.metric <= route.metric);
        if flags & NLM_F_REPLACE != 0 && first < end {
            routes[first] = route;
        } else {
            let is_last = flags & NLM_F_APPEND != 0;
            routes.insert(if is_last { end } else { first }, route);
            self.len += 1;
        }
    }

    pub(super) fn remove(&mut self, prefix: Ipv4Net, route: KernelRoute) {
        if let Some(routes) = self.routes.get_mut(&prefix) {
            self.len -= routes.extract_if(.., |other| *other == route).count();
            if routes.is_empty() {
                self.routes.remove(&prefix);
            }
        }
    }
}

/// Whether no next hop has a carrier. The kernel keeps such a route, and by default even uses it.
pub(super) fn is_dead(message: &RouteMessage) -> bool {
    let has_only_dead_paths = |attribute: &RouteAttribute| match attribute {
        RouteAttribute::MultiPath(paths) => !paths.iter().any(is_live),
        _ => false,
    };
    let dead = RouteFlags::Dead | RouteFlags::Linkdown;
    message.header.flags.intersects(dead) || message.attributes.iter().any(has_only_dead_paths)
}

fn is_live(path: &RouteNextHop) -> bool {
    let dead = RouteNextHopFlags::Dead | RouteNextHopFlags::Linkdown;
    !path.flags.intersects(dead)
}

/// Reads a route, unless it is of another table or family, our own, or dead.
pub(super) fn decode(message: &RouteMessage) -> Option<(Ipv4Net, KernelRoute)> {
    let header = &message.header;
    if header.address_family != AddressFamily::Inet
        || header.table != RouteHeader::RT_TABLE_MAIN
        || header.tos != 0
        || header.protocol == own_route::PROTOCOL
        || is_dead(message)
    {
        return None;
    }
    let (mut destination, mut metric, mut hops) = (Ipv4Addr::UNSPECIFIED, 0, Vec::new());
    for attribute in &message.attributes {
        match attribute {
            RouteAttribute::Destination(RouteAddress::Inet(address)) => destination = *address,
            RouteAttribute::Priority(priority) => metric = *priority,
            RouteAttribute::Oif(link) => hops.extend(next_hop(*link, &message.attributes)),
            RouteAttribute::MultiPath(paths) => hops.extend(
                paths
                    .iter()
                    .filter(|path| is_live(path))
                    .filter_map(|path| next_hop(path.interface_index, &path.attributes)),
            ),
            _ => {}
        }
    }
    let action = match (header.kind, hops.into_iter().min()) {
        (RouteType::Unicast, Some((gateway, link))) => RouteAction::Forward { link, gateway },
        (RouteType::BlackHole, _) => RouteAction::Blackhole,
        _ => RouteAction::Unreachable,
    };
    let prefix = Ipv4Net::new(destination, header.destination_prefix_length).ok()?;
    Some((prefix, KernelRoute { action, metric }))
}

fn next_hop(link: u32, attributes: &[RouteAttribute]) -> Option<(Option<Ipv4Addr>, LinkIndex)> {
    let mut gateway = None;
    for attribute in attributes {
        match attribute {
            RouteAttribute::Gateway(RouteAddress::Inet(address)) => gateway = Some(*address),
            // A gateway of another family. Leaving it out would make the prefix look connected.
            RouteAttribute::Via(_) => return None,
            _ => {}
        }
    }
    Some((gateway, LinkIndex(link)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_route_too_many_is_refused_until_one_goes() {
        let (prefix, action) = (Ipv4Net::default(), RouteAction::Blackhole);
        let route = |metric| KernelRoute { action, metric };
        let mut table = RouteTable {
            len: MOST_ROUTES - 1,
            ..RouteTable::default()
        };
        table.add(prefix, route(1), 0);
        table.add(prefix, route(1), 0);
        table.check_size().unwrap();
        table.add(prefix, route(2), NLM_F_APPEND);
        table.remove(prefix, route(3));
        let error = table.check_size().unwrap_err().to_string();
        assert_eq!(error, "the kernel has more than 2097152 routes");
        table.remove(prefix, route(1));
        table.check_size().unwrap();
    }
}
