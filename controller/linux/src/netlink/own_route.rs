//! Routes that the router offers to a routing daemon, and must not learn back.

use std::io;
use std::net::Ipv4Addr;

use futures_util::TryStreamExt;
use ipnet::Ipv4Net;
use rtnetlink::RouteMessageBuilder;
use rtnetlink::packet_route::route::{
    RouteAddress, RouteAttribute, RouteMessage, RouteProtocol, RouteScope,
};

use super::{LinkIndex, Netlink, refused};

/// A number that neither <linux/rtnetlink.h> nor FRR has given out.
pub(super) const PROTOCOL: RouteProtocol = RouteProtocol::Other(77);
/// zebra reads the top byte of a kernel route's metric as its administrative distance. At a
/// distance of zero it would never install a customer's route to the same prefix.
const METRIC: u32 = 250 << 24;

impl Netlink {
    /// Adds or replaces our own route to a prefix, which a [`RouteWatcher`](super::RouteWatcher)
    /// does not report, and to which a routing daemon's is preferred.
    pub async fn set_own_route(
        &self,
        prefix: Ipv4Net,
        link: LinkIndex,
        gateway: Option<Ipv4Addr>,
    ) -> io::Result<()> {
        let route = own_route(prefix).output_interface(link.0);
        let route = match gateway {
            Some(gateway) => route.gateway(gateway),
            None => route.scope(RouteScope::Link),
        };
        let result = self
            .handle
            .route()
            .add(route.build())
            .replace()
            .execute()
            .await;
        result.map_err(|error| refused(error, format!("set the route to {prefix}")))
    }

    /// The prefixes to which there is a route of our own, whichever run has set it.
    pub async fn own_routes(&self) -> io::Result<Vec<Ipv4Net>> {
        let all = RouteMessageBuilder::<Ipv4Addr>::new().build();
        let routes = self.handle.route().get(all).execute();
        let own = routes.try_filter_map(|route| async move { Ok(own_prefix(&route)) });
        let result = own.try_collect().await;
        result.map_err(|error| refused(error, "list the routes"))
    }

    /// Deletes our own route to a prefix, if there is one.
    pub async fn delete_own_route(&self, prefix: Ipv4Net) -> io::Result<()> {
        let of_any_scope = own_route(prefix).scope(RouteScope::NoWhere).build();
        match self.handle.route().del(of_any_scope).execute().await {
            Err(rtnetlink::Error::NetlinkError(answer)) if answer.raw_code() == -libc::ESRCH => {
                Ok(())
            }
            result => {
                result.map_err(|error| refused(error, format!("delete the route to {prefix}")))
            }
        }
    }
}

fn own_prefix(route: &RouteMessage) -> Option<Ipv4Net> {
    let address = route.attributes.iter().find_map(|it| match it {
        RouteAttribute::Destination(RouteAddress::Inet(address)) => Some(*address),
        _ => None,
    });
    let length = route.header.destination_prefix_length;
    let prefix = Ipv4Net::new(address.unwrap_or(Ipv4Addr::UNSPECIFIED), length);
    prefix.ok().filter(|_| route.header.protocol == PROTOCOL)
}

fn own_route(prefix: Ipv4Net) -> RouteMessageBuilder<Ipv4Addr> {
    RouteMessageBuilder::<Ipv4Addr>::new()
        .destination_prefix(prefix.network(), prefix.prefix_len())
        .protocol(PROTOCOL)
        .priority(METRIC)
}
