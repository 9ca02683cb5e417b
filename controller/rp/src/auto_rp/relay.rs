//! Floods Auto-RP's two groups, which cannot have an RP because they are how one is found.
//!
//! The RPF check keeps a packet from looping. There are no Asserts, so two relays on one LAN both
//! send it there; remembering recent packets keeps the copies from going further.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::{Duration, Instant};

use mvpn_wire::auto_rp::{ANNOUNCE_GROUP, DISCOVERY_GROUP, Message, PORT};
use mvpn_wire::frame::{Ipv4, Udp, protocol};
use rand::Rng;

use crate::context::Context;
use crate::{Address, Discard, InterfaceId, Table, Transmit, address, table};

/// How long a packet is remembered, unless the period is short. The next may look the same.
const LONGEST_MEMORY: Duration = Duration::from_millis(500);
/// How many are remembered. No more are accepted in that time.
const MAX_RECENT: usize = 128;

#[derive(Debug)]
pub(super) struct Relay {
    scope: u8,
    /// When to forget each fingerprint, soonest first.
    recent: VecDeque<(Instant, u64)>,
}

impl Relay {
    pub(super) fn new(scope: u8) -> Self {
        Self {
            scope,
            recent: VecDeque::new(),
        }
    }

    /// Passes a packet on and returns its message. An IP fragment is passed on unread.
    pub(super) fn receive(
        &mut self,
        cx: &mut Context,
        table: &dyn Table,
        interface: InterfaceId,
        bytes: &[u8],
    ) -> Result<Option<Message>, Discard> {
        let packet = Ipv4::decode(bytes).map_err(|_| Discard::Malformed)?;
        check(table, interface, &packet)?;
        let message = packet
            .fragment
            .is_none()
            .then(|| read(&packet))
            .transpose()?;
        self.remember(cx, &packet)?;
        if packet.ttl > 1 {
            flood(
                cx,
                table,
                Some(interface),
                &Ipv4 {
                    ttl: packet.ttl - 1,
                    ..packet
                },
            );
        }
        Ok(message)
    }

    pub(super) fn originate(
        &self,
        cx: &mut Context,
        table: &dyn Table,
        source: Address,
        message: &Message,
    ) {
        let group = message.kind.group();
        let udp = Udp {
            source_port: PORT,
            destination_port: PORT,
            payload: &message.encode(),
        };
        let datagram = udp.encode(source, group);
        let packet = Ipv4 {
            ttl: self.scope,
            identification: cx.rng.random(),
            ..Ipv4::link_local(source, group, protocol::UDP, &datagram)
        };
        flood(cx, table, None, &packet);
    }

    fn remember(&mut self, cx: &Context, packet: &Ipv4<'_>) -> Result<(), Discard> {
        self.recent.retain(|&(until, _)| until > cx.now);
        let fingerprint = fingerprint(packet);
        if self.recent.iter().any(|&(_, seen)| seen == fingerprint) {
            return Err(Discard::Duplicate);
        }
        if self.recent.len() >= MAX_RECENT {
            return Err(Discard::RelayLimit);
        }
        let memory = LONGEST_MEMORY.min(cx.intervals.auto_rp_period / 2);
        self.recent.push_back((cx.now + memory, fingerprint));
        Ok(())
    }
}

fn check(table: &dyn Table, interface: InterfaceId, packet: &Ipv4<'_>) -> Result<(), Discard> {
    let source = address::router(packet.source)?;
    table::link(table, interface).ok_or(Discard::NotEnabled)?;
    if packet.protocol != protocol::UDP
        || ![ANNOUNCE_GROUP, DISCOVERY_GROUP].contains(&packet.destination)
    {
        Err(Discard::WrongDestination)
    } else if table.is_boundary(interface, packet.destination) {
        Err(Discard::Boundary)
    } else if table
        .rpf(source)
        .is_none_or(|rpf| rpf.interface != interface)
    {
        Err(Discard::RpfFailure)
    } else {
        Ok(())
    }
}

fn read(packet: &Ipv4<'_>) -> Result<Message, Discard> {
    let udp = Udp::decode(packet.payload).map_err(|_| Discard::Malformed)?;
    if udp.destination_port != PORT {
        return Err(Discard::WrongDestination);
    }
    let message = Message::decode(udp.payload).map_err(|_| Discard::Malformed)?;
    // Otherwise a mapping could slip past a boundary in the other group.
    (message.kind.group() == packet.destination)
        .then_some(message)
        .ok_or(Discard::WrongDestination)
}

/// Covers what every copy of a packet shares, and so not its TTL.
fn fingerprint(packet: &Ipv4<'_>) -> u64 {
    let mut hasher = DefaultHasher::new();
    let offset = packet.fragment.map(|fragment| fragment.offset);
    (
        packet.source,
        packet.destination,
        packet.identification,
        offset,
        packet.payload,
    )
        .hash(&mut hasher);
    hasher.finish()
}

fn flood(cx: &mut Context, table: &dyn Table, arrival: Option<InterfaceId>, packet: &Ipv4<'_>) {
    let (group, bytes) = (packet.destination, packet.encode());
    for link in table.links() {
        if Some(link.id) == arrival || !link.has_neighbors || table.is_boundary(link.id, group) {
            continue;
        }
        if bytes.len() > link.mtu.into() {
            cx.counters.discard(Discard::TooBig);
            continue;
        }
        cx.counters.auto_rp_sent += 1;
        cx.outbox.push_back(Transmit::AutoRp {
            interface: link.id,
            group,
            packet: bytes.clone(),
        });
    }
}
