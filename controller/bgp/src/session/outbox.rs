//! What a connection has yet to send, other than routes.

use std::collections::BTreeSet;

use mvpn_wire::bgp::{Family, MessageType, Open, RouteRefresh, encode_keepalive};

use crate::MessageCounters;

/// Each kind of message is due at most once, however long the socket stays full.
#[derive(Debug, Default)]
pub(super) struct Outbox {
    pub(super) open: Option<Open>,
    pub(super) keepalive: bool,
    pub(super) refresh_requests: BTreeSet<Family>,
}

impl Outbox {
    pub(super) fn has_output(&self) -> bool {
        self.open.is_some() || self.keepalive || !self.refresh_requests.is_empty()
    }

    pub(super) fn drain(&mut self, sent: &mut MessageCounters) -> Vec<u8> {
        let mut bytes = Vec::new();
        if let Some(open) = self.open.take() {
            open.encode(&mut bytes);
            sent.count(MessageType::OPEN);
        }
        if std::mem::take(&mut self.keepalive) {
            encode_keepalive(&mut bytes);
            sent.count(MessageType::KEEPALIVE);
        }
        while let Some(family) = self.refresh_requests.pop_first() {
            RouteRefresh::request(family).encode(&mut bytes);
            sent.count(MessageType::ROUTE_REFRESH);
        }
        bytes
    }
}
