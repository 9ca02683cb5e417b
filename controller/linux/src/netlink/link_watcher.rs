//! Noticing that links have changed.

use std::io;

use rtnetlink::sys::protocols::NETLINK_ROUTE;
use rtnetlink::sys::{AsyncSocket, AsyncSocketExt, TokioSocket};

use super::explain;
use super::route_watcher::{drain, is_overrun};

/// Tells when the links are worth reading again.
pub struct LinkWatcher(TokioSocket);

impl LinkWatcher {
    /// Watches the calling thread's network namespace, from within a tokio runtime.
    pub fn open() -> io::Result<Self> {
        let subscribe = || {
            let mut notifications = TokioSocket::new(NETLINK_ROUTE)?;
            let socket = notifications.socket_mut();
            socket.bind_auto()?;
            socket.add_membership(libc::RTNLGRP_LINK)?;
            Ok(Self(notifications))
        };
        subscribe().map_err(|error| explain(error, "watch the links"))
    }

    /// Waits until any link has come, gone or changed since the last call. Safe to cancel.
    pub async fn changed(&mut self) -> io::Result<()> {
        match self.0.recv_from_full().await {
            Err(error) if !is_overrun(&error) => Err(explain(error, "watch the links")),
            _ => drain(&self.0),
        }
    }
}
