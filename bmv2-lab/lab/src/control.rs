//! The PIM messages in a frame, in whatever they travel.

use std::net::{IpAddr, Ipv4Addr};

use mvpn_wire::frame::{Ethernet, Ipv4, Tcp, protocol};
use mvpn_wire::pim::{JoinPrune, Message};
use mvpn_wire::port;
use serde::{Deserialize, Serialize};

use crate::outer::Outer;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Kind {
    Hello,
    JoinPrune,
    Register,
    RegisterStop,
    Assert,
    Bootstrap,
    CandidateRp,
    DfElection,
}

/// How a message travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Way {
    /// In no tunnel.
    Link,
    /// In a tunnel to a group.
    Tree,
    /// In a tunnel to one router.
    Unicast,
    /// Under labels, straight on Ethernet.
    Mpls,
    /// On a connection (RFC 6559).
    Tcp,
}

#[derive(Debug)]
pub(crate) struct Control {
    /// Unset if it is none that the lab knows, or is malformed.
    pub(crate) kind: Option<Kind>,
    pub(crate) way: Way,
    pub(crate) outer: Outer,
    /// The groups in which a Join/Prune joins, and prunes, something.
    pub(crate) joins: Vec<IpAddr>,
    pub(crate) prunes: Vec<IpAddr>,
}

impl Control {
    pub(crate) fn in_frame(frame: &[u8]) -> Vec<Self> {
        Self::read(frame).unwrap_or_default()
    }

    fn read(frame: &[u8]) -> Option<Vec<Self>> {
        let (outer, inner) = Outer::open(frame)?;
        let inner = inner.and_then(|inner| Ipv4::decode(inner).ok());
        if let Some(inner) = inner.filter(|inner| inner.protocol == protocol::PIM) {
            let way = match outer
                .tunnel_destination()
                .as_ref()
                .map(Ipv4Addr::is_multicast)
            {
                Some(true) => Way::Tree,
                Some(false) => Way::Unicast,
                None => Way::Mpls,
            };
            return Some(vec![Self::decode(inner.payload, way, outer)]);
        }
        outer.ip?;
        let packet = Ipv4::decode(Ethernet::decode(frame).ok()?.payload).ok()?;
        match packet.protocol {
            protocol::PIM => Some(vec![Self::decode(packet.payload, Way::Link, outer)]),
            protocol::TCP => Some(Self::in_segment(Tcp::decode(packet.payload).ok()?, outer)),
            _ => None,
        }
    }

    /// Only a Join/Prune is long enough to be split, so whatever is not whole counts as one.
    fn in_segment(segment: Tcp<'_>, outer: Outer) -> Vec<Self> {
        let (mut stream, mut found) = (segment.payload, Vec::new());
        let is_pim = [segment.source_port, segment.destination_port].contains(&port::TCP_PORT);
        while is_pim && !stream.is_empty() {
            let (message, rest) = stream.split_at(port::frame_len(stream).unwrap_or(stream.len()));
            let blank = Self::new(Some(Kind::JoinPrune), Way::Tcp, outer);
            match port::Message::decode(message) {
                Ok(port::Message::KeepAlive { .. }) => {}
                Ok(port::Message::JoinPrune { message, .. }) => found.push(blank.naming(&message)),
                _ => found.push(blank),
            }
            stream = rest;
        }
        found
    }

    fn decode(message: &[u8], way: Way, outer: Outer) -> Self {
        let kind = match Message::decode(message) {
            Ok(Message::JoinPrune(message)) => {
                return Self::new(Some(Kind::JoinPrune), way, outer).naming(&message);
            }
            Ok(Message::Hello(_)) => Some(Kind::Hello),
            Ok(Message::Register(_)) => Some(Kind::Register),
            Ok(Message::RegisterStop(_)) => Some(Kind::RegisterStop),
            Ok(Message::Assert(_)) => Some(Kind::Assert),
            Ok(Message::Bootstrap(_)) => Some(Kind::Bootstrap),
            Ok(Message::CandidateRpAdvertisement(_)) => Some(Kind::CandidateRp),
            Ok(Message::DfElection(_)) => Some(Kind::DfElection),
            Ok(Message::Other { .. }) | Err(_) => None,
        };
        Self::new(kind, way, outer)
    }

    fn new(kind: Option<Kind>, way: Way, outer: Outer) -> Self {
        Self {
            kind,
            way,
            outer,
            joins: Vec::new(),
            prunes: Vec::new(),
        }
    }

    fn naming(mut self, message: &JoinPrune) -> Self {
        for set in &message.groups {
            self.joins.extend(set.joins.first().map(|_| set.group));
            self.prunes.extend(set.prunes.first().map(|_| set.group));
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use mvpn_wire::MacAddr;
    use mvpn_wire::frame::{Gre, ether_type};
    use mvpn_wire::pim::{ALL_PIM_ROUTERS, Hello, Register};

    use super::*;

    const PE: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 1);
    const GROUP: Ipv4Addr = Ipv4Addr::new(239, 0, 0, 1);
    /// Label 16, at the bottom of its stack.
    const LABEL: [u8; 4] = [0, 1, 1, 255];

    fn packet(destination: Ipv4Addr, protocol: u8, payload: &[u8]) -> Vec<u8> {
        Ipv4::new(PE, destination, protocol, payload).encode()
    }

    fn found(ether_type: u16, payload: &[u8]) -> Vec<(Option<Kind>, Way)> {
        let frame = Ethernet {
            destination: MacAddr([2; 6]),
            source: MacAddr([4; 6]),
            vlan: None,
            ether_type,
            payload,
        };
        let found = Control::in_frame(&frame.encode()).into_iter();
        found.map(|control| (control.kind, control.way)).collect()
    }

    #[test]
    fn a_hello_is_found_in_every_kind_of_tunnel() {
        let hello = Message::Hello(Hello::default()).encode();
        let hello = packet(ALL_PIM_ROUTERS, protocol::PIM, &hello);
        let labelled = [&LABEL[..], &hello].concat();
        let gre = |to, kind, inner| packet(to, protocol::GRE, &Gre::new(kind, inner).encode());
        let on_tree = gre(GROUP, ether_type::MPLS_UPSTREAM, &labelled);
        let register = Message::Register(Register {
            border: false,
            null: false,
            packet: on_tree.clone(),
        });
        for (packet, way) in [
            (hello.clone(), Way::Link),
            (gre(GROUP, ether_type::IPV4, &hello), Way::Tree),
            (packet(GROUP, protocol::IPV4, &hello), Way::Tree),
            (on_tree, Way::Tree),
            (packet(PE, protocol::PIM, &register.encode()), Way::Tree),
            (gre(PE, ether_type::MPLS, &labelled), Way::Unicast),
        ] {
            assert_eq!(found(ether_type::IPV4, &packet), [(Some(Kind::Hello), way)]);
        }
        let bare = found(ether_type::MPLS, &labelled);
        assert_eq!(bare, [(Some(Kind::Hello), Way::Mpls)]);
    }

    #[test]
    fn on_tcp_all_but_keep_alives_count() {
        let message = JoinPrune {
            upstream_neighbor: PE.into(),
            holdtime: 0,
            groups: Vec::new(),
        };
        let join = port::encode_join_prune(PE, 16, &message).unwrap();
        let alive = port::encode_keep_alive(90);
        let count = |tcp_port: u16, stream: &[&[u8]]| {
            let mut header = [0; 20];
            header[2..4].copy_from_slice(&tcp_port.to_be_bytes());
            header[12] = 5 << 4;
            let segment = [&header[..], &stream.concat()].concat();
            found(ether_type::IPV4, &packet(PE, protocol::TCP, &segment)).len()
        };
        assert_eq!(count(port::TCP_PORT, &[&alive]), 0);
        assert_eq!(count(port::TCP_PORT, &[&join, &alive, &join[..9]]), 2);
        assert_eq!(count(179, &[&join]), 0);
    }
}
