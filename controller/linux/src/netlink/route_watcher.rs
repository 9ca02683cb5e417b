//! Following the kernel's main IPv4 table.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use ipnet::Ipv4Net;
use rtnetlink::packet_core::{
    NLM_F_APPEND, NLM_F_DUMP, NLM_F_REQUEST, NetlinkBuffer, NetlinkMessage, NetlinkPayload,
};
use rtnetlink::packet_route::link::LinkMessage;
use rtnetlink::packet_route::route::RouteMessage;
use rtnetlink::packet_route::{AddressFamily, RouteNetlinkMessage};
use rtnetlink::sys::protocols::NETLINK_ROUTE;
use rtnetlink::sys::{AsyncSocket, AsyncSocketExt, TokioSocket};

use super::route_table::{KernelRoute, RouteTable, decode, is_dead};
use super::{LinkIndex, explain};

/// `RTNLGRP_NEXTHOP` of <linux/rtnetlink.h>.
const NEXT_HOP_GROUP: u32 = 32;

/// Reports the best route to each prefix of the main IPv4 table, and then every change of it.
///
/// Changes that the caller has not yet taken are merged, so a slow caller sees only the outcome.
pub struct RouteWatcher {
    notifications: TokioSocket,
    /// Kept open, since a new socket would be in the namespace of whichever thread asks.
    dumps: TokioSocket,
    table: RouteTable,
    /// Whether the kernel's table may differ from ours in ways that it will not tell.
    stale: bool,
    touched: BTreeSet<Ipv4Net>,
    reported: BTreeMap<Ipv4Net, KernelRoute>,
}

impl RouteWatcher {
    /// Watches the calling thread's network namespace, from within a tokio runtime.
    pub fn open() -> io::Result<Self> {
        let subscribe = || {
            let mut notifications = TokioSocket::new(NETLINK_ROUTE)?;
            let socket = notifications.socket_mut();
            socket.bind_auto()?;
            // The kernel removes the routes of a lost link, address or next hop without a word.
            socket.add_membership(libc::RTNLGRP_LINK)?;
            socket.add_membership(libc::RTNLGRP_IPV4_IFADDR)?;
            socket.add_membership(NEXT_HOP_GROUP)?;
            socket.add_membership(libc::RTNLGRP_IPV4_ROUTE)?;
            Ok(notifications)
        };
        Ok(Self {
            notifications: subscribe().map_err(|error| explain(error, "watch the routes"))?,
            dumps: TokioSocket::new(NETLINK_ROUTE)?,
            table: RouteTable::default(),
            stale: true,
            touched: BTreeSet::new(),
            reported: BTreeMap::new(),
        })
    }

    /// Waits for a prefix whose best route has changed, and returns it with that route, if any.
    ///
    /// Nothing is lost if the future is dropped, or if it fails and is called again.
    pub async fn next(&mut self) -> io::Result<(Ipv4Net, Option<KernelRoute>)> {
        loop {
            if let Some(change) = self.take_change() {
                return Ok(change);
            }
            let result = if self.stale {
                self.reload().await
            } else {
                self.follow().await
            };
            result.map_err(|error| explain(error, "read the kernel's routes"))?;
        }
    }

    /// Reads the table now, and returns at once all that [`Self::next`] would then report.
    pub async fn catch_up(&mut self) -> io::Result<Vec<(Ipv4Net, Option<KernelRoute>)>> {
        self.stale = true;
        let result = self.reload().await;
        result.map_err(|error| explain(error, "read the kernel's routes"))?;
        Ok(std::iter::from_fn(|| self.take_change()).collect())
    }

    /// The routes as [`Self::next`] has left them.
    pub fn reported(&self) -> impl Iterator<Item = (Ipv4Net, KernelRoute)> {
        (self.reported.iter()).map(|(&prefix, &route)| (prefix, route))
    }

    /// The best route to each prefix, now, in the calling thread's network namespace.
    pub async fn read_once() -> io::Result<Vec<(Ipv4Net, KernelRoute)>> {
        let table = dump(&TokioSocket::new(NETLINK_ROUTE)?).await;
        let table = table.map_err(|error| explain(error, "read the kernel's routes"))?;
        let best = |prefix| Some((prefix, table.best(prefix)?));
        Ok(table.prefixes().filter_map(best).collect())
    }

    fn take_change(&mut self) -> Option<(Ipv4Net, Option<KernelRoute>)> {
        while let Some(prefix) = self.touched.pop_first() {
            let best = self.table.best(prefix);
            let before = match best {
                Some(route) => self.reported.insert(prefix, route),
                None => self.reported.remove(&prefix),
            };
            if before != best {
                return Some((prefix, best));
            }
        }
        None
    }

    async fn follow(&mut self) -> io::Result<()> {
        let datagram = match self.notifications.recv_from_full().await {
            Ok((datagram, _)) => datagram,
            Err(error) => {
                self.stale = true;
                return if is_overrun(&error) {
                    Ok(())
                } else {
                    Err(error)
                };
            }
        };
        for message in messages(&datagram) {
            match message.map(NetlinkMessage::into_parts) {
                Ok((header, NetlinkPayload::InnerMessage(RouteNetlinkMessage::NewRoute(new)))) => {
                    // A dead route may have replaced a live one.
                    self.stale |= is_dead(&new);
                    if let Some((prefix, route)) = decode(&new) {
                        self.table.add(prefix, route, header.flags);
                        self.touched.insert(prefix);
                    }
                }
                Ok((_, NetlinkPayload::InnerMessage(RouteNetlinkMessage::DelRoute(old)))) => {
                    if let Some((prefix, route)) = decode(&old) {
                        self.table.remove(prefix, route);
                        self.touched.insert(prefix);
                    }
                }
                _ => self.stale = true,
            }
        }
        self.stale |= self.table.check_size().is_err();
        Ok(())
    }

    async fn reload(&mut self) -> io::Result<()> {
        // What is queued is older than the coming dump, and would undo it.
        drain(&self.notifications)?;
        let table = dump(&self.dumps).await?;
        self.touched.extend(self.table.prefixes());
        self.touched.extend(table.prefixes());
        (self.table, self.stale) = (table, false);
        Ok(())
    }
}

/// Discards all that is waiting to be read.
pub(super) fn drain(socket: &TokioSocket) -> io::Result<()> {
    loop {
        match socket.socket_ref().recv_from_full() {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(()),
            Err(error) if !is_overrun(&error) => return Err(error),
            _ => {}
        }
    }
}

/// Reads the whole table.
async fn dump(socket: &TokioSocket) -> io::Result<RouteTable> {
    // An abandoned dump blocks the socket until it is read to its end.
    drain(socket)?;

    // The kernel announces a lost link or address before it removes the routes, holding a lock
    // that a dump does not wait for. A question about a link does.
    let mut loopback = LinkMessage::default();
    loopback.header.index = LinkIndex::LOOPBACK.0;
    send(socket, RouteNetlinkMessage::GetLink(loopback), 0).await?;
    socket.recv_from_full().await?;

    let mut filter = RouteMessage::default();
    filter.header.address_family = AddressFamily::Inet;
    send(socket, RouteNetlinkMessage::GetRoute(filter), NLM_F_DUMP).await?;
    let mut table = RouteTable::default();
    loop {
        let (datagram, _) = socket.recv_from_full().await?;
        for message in messages(&datagram) {
            match message?.payload {
                NetlinkPayload::InnerMessage(RouteNetlinkMessage::NewRoute(found)) => {
                    if let Some((prefix, route)) = decode(&found) {
                        table.add(prefix, route, NLM_F_APPEND);
                        table.check_size()?;
                    }
                }
                NetlinkPayload::Error(answer) => return Err(answer.to_io()),
                NetlinkPayload::Done(_) => return Ok(table),
                _ => {}
            }
        }
    }
}

async fn send(socket: &TokioSocket, request: RouteNetlinkMessage, flags: u16) -> io::Result<()> {
    let mut message = NetlinkMessage::from(request);
    message.header.flags = NLM_F_REQUEST | flags;
    message.finalize();
    let mut bytes = vec![0; message.buffer_len()];
    message.serialize(&mut bytes);
    socket.send(&bytes).await.map(drop)
}

fn messages(
    mut datagram: &[u8],
) -> impl Iterator<Item = io::Result<NetlinkMessage<RouteNetlinkMessage>>> {
    std::iter::from_fn(move || {
        let len = NetlinkBuffer::new_checked(datagram).ok()?.length() as usize;
        let message = NetlinkMessage::deserialize(datagram.get(..len)?);
        datagram = datagram.get(len.next_multiple_of(4)..).unwrap_or_default();
        Some(message.map_err(io::Error::other))
    })
}

pub(super) fn is_overrun(error: &io::Error) -> bool {
    error.raw_os_error() == Some(libc::ENOBUFS)
}
