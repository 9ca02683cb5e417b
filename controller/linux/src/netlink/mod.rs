//! Links, addresses and routes, through rtnetlink.

mod gre;
mod link;
mod link_watcher;
mod own_route;
mod route_table;
mod route_watcher;

use std::fmt::Display;
use std::io;
use std::net::{IpAddr, Ipv4Addr};

use futures_util::TryStreamExt;
use ipnet::Ipv4Net;
use rtnetlink::packet_route::address::{AddressAttribute, AddressMessage};
use rtnetlink::packet_route::route::RouteMessage;
use rtnetlink::{AddressMessageBuilder, Handle, RouteMessageBuilder};

pub use gre::MultipointGre;
pub use link::{Link, LinkIndex, LinkSetting};
pub use link_watcher::LinkWatcher;
pub use route_table::{KernelRoute, RouteAction};
pub use route_watcher::RouteWatcher;

/// Configures one network namespace.
///
/// An error says what was being done, and has the [`io::ErrorKind`] of the kernel's answer.
#[derive(Clone, Debug)]
pub struct Netlink {
    handle: Handle,
}

/// A static route of the main table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GatewayRoute {
    /// Where it leads.
    pub prefix: Ipv4Net,
    /// A neighbour on a connected subnet.
    pub gateway: Ipv4Addr,
    /// The source address of packets whose socket did not choose one.
    pub preferred_source: Option<Ipv4Addr>,
}

impl Netlink {
    /// Connects to the calling thread's network namespace, from within a tokio runtime.
    pub fn open() -> io::Result<Self> {
        let (connection, handle, _) =
            rtnetlink::new_connection().map_err(|error| explain(error, "open a netlink socket"))?;
        tokio::spawn(connection);
        Ok(Self { handle })
    }

    /// Every IPv4 address of the namespace, with its link.
    pub async fn addresses(&self) -> io::Result<Vec<(LinkIndex, Ipv4Net)>> {
        let messages = self.handle.address().get().execute();
        let addresses = messages.try_filter_map(|message| async move { Ok(address_in(&message)) });
        let result = addresses.try_collect().await;
        result.map_err(|error| refused(error, "list the addresses"))
    }

    /// Gives a link an address. Fails with [`io::ErrorKind::AlreadyExists`] if it has it.
    pub async fn add_address(&self, link: LinkIndex, address: Ipv4Net) -> io::Result<()> {
        let addresses = self.handle.address();
        let request = addresses.add(link.0, address.addr().into(), address.prefix_len());
        let result = request.execute().await;
        result.map_err(|error| refused(error, format!("add address {address} to {link}")))
    }

    /// Has the kernel tell its listeners of a link's address again.
    pub async fn repeat_address(&self, link: LinkIndex, address: Ipv4Net) -> io::Result<()> {
        let addresses = self.handle.address();
        let request = addresses.add(link.0, address.addr().into(), address.prefix_len());
        let result = request.replace().execute().await;
        result.map_err(|error| refused(error, format!("repeat address {address} of {link}")))
    }

    /// Takes an address from a link.
    pub async fn delete_address(&self, link: LinkIndex, address: Ipv4Net) -> io::Result<()> {
        let message = AddressMessageBuilder::<Ipv4Addr>::new()
            .index(link.0)
            .address(address.addr(), address.prefix_len());
        let result = self.handle.address().del(message.build()).execute().await;
        result.map_err(|error| refused(error, format!("delete address {address} from {link}")))
    }

    /// Adds a route, or fails with [`io::ErrorKind::AlreadyExists`] if its prefix has one.
    pub async fn add_route(&self, route: GatewayRoute) -> io::Result<()> {
        let result = self.handle.route().add(route.message()).execute().await;
        result.map_err(|error| refused(error, route.describe("add")))
    }

    /// Adds a route, in place of any to the same prefix with the same metric, which is zero.
    pub async fn replace_route(&self, route: GatewayRoute) -> io::Result<()> {
        let request = self.handle.route().add(route.message()).replace();
        let result = request.execute().await;
        result.map_err(|error| refused(error, route.describe("replace")))
    }

    /// Deletes a static route. One that a routing protocol made is never taken for it.
    pub async fn delete_route(&self, route: GatewayRoute) -> io::Result<()> {
        let result = self.handle.route().del(route.message()).execute().await;
        result.map_err(|error| refused(error, route.describe("delete")))
    }
}

impl GatewayRoute {
    fn message(&self) -> RouteMessage {
        let route = RouteMessageBuilder::<Ipv4Addr>::new()
            .destination_prefix(self.prefix.network(), self.prefix.prefix_len())
            .gateway(self.gateway);
        match self.preferred_source {
            Some(source) => route.pref_source(source).build(),
            None => route.build(),
        }
    }

    fn describe(&self, verb: &str) -> String {
        format!("{verb} the route to {} via {}", self.prefix, self.gateway)
    }
}

fn address_in(
    AddressMessage {
        header, attributes, ..
    }: &AddressMessage,
) -> Option<(LinkIndex, Ipv4Net)> {
    let address = attributes.iter().find_map(|attribute| match attribute {
        AddressAttribute::Local(IpAddr::V4(address)) => Some(*address),
        _ => None,
    });
    let address = Ipv4Net::new(address?, header.prefix_len).ok()?;
    Some((LinkIndex(header.index), address))
}

fn refused(error: rtnetlink::Error, action: impl Display) -> io::Error {
    match error {
        rtnetlink::Error::NetlinkError(answer) => explain(answer.to_io(), action),
        other => explain(io::Error::other(other), action),
    }
}

pub(crate) fn explain(error: io::Error, action: impl Display) -> io::Error {
    io::Error::new(error.kind(), format!("cannot {action}: {error}"))
}
