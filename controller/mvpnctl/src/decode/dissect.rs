//! Walks the headers of a frame down to a control message.

use std::collections::BTreeSet;
use std::net::IpAddr;

use anyhow::{Result, bail};
use mvpn_wire::frame::{Ethernet, Fragment, Gre, Ipv4, Ipv6, Mpls, Tcp, Udp, ether_type, protocol};
use mvpn_wire::{Label, Malformed, auto_rp, bgp, igmp, mdt, pim};

use super::capture::{Frame, Framing};
use super::link;
use super::record::{Addresses, Incomplete, Message, Path, Ports, Record, Stamp, Tunnel};
use super::tcp::{Protocol, Streams};

const ETHER_TYPE_SERVICE_VLAN: u16 = 0x88a8;
const ETHER_TYPE_BRIDGED_ETHERNET: u16 = 0x6558;
/// More headers than any real packet has, so that a crafted one cannot nest without end.
const MAX_LAYERS: usize = 32;

/// Turns frames into records.
#[derive(Default)]
pub(super) struct Dissector {
    streams: Streams,
    unknown_link_types: BTreeSet<u16>,
}

impl Dissector {
    pub(super) fn dissect(&mut self, frame: &Frame) -> Vec<Record> {
        let stamp = Stamp {
            frame: frame.number,
            time: frame.time,
        };
        let Framing::Link(link_type) = frame.framing else {
            return vec![Record::bgp(
                stamp,
                &Path::default(),
                bgp::Message::inspect(&frame.data),
            )];
        };
        let Some(read_link) = link::reader(link_type) else {
            self.unknown_link_types.insert(link_type);
            return Vec::new();
        };
        let mut walk = Walk {
            streams: &mut self.streams,
            stamp,
            path: Path::default(),
            is_snapped: frame.is_snapped,
            is_fragment: false,
            missing: 0,
            register: None,
            records: Vec::new(),
        };
        let ended_early = walk
            .descend(read_link(&frame.data))
            .is_err_and(|error| matches!(error, Malformed::Truncated(_)));
        if ended_early && frame.is_snapped {
            walk.note("unknown", Incomplete::SnapLength);
        }
        walk.describe_register();
        walk.records
    }

    /// Fails if any frame was skipped for its link type.
    pub(super) fn check_link_types(&self) -> Result<()> {
        match self.unknown_link_types.first() {
            Some(link_type) => bail!("frames of link type {link_type} are not supported"),
            None => Ok(()),
        }
    }

    /// The records that were waiting for bytes which never came.
    pub(super) fn finish(self) -> Vec<Record> {
        self.streams.finish()
    }
}

/// An EtherType and its payload, or `None` where the walk ends.
type Next<'a> = Option<(u16, &'a [u8])>;

/// The walk through one frame. A broken header on the way ends it without a record, as nothing
/// says that it held a control message.
struct Walk<'a> {
    streams: &'a mut Streams,
    stamp: Stamp,
    path: Path,
    is_snapped: bool,
    is_fragment: bool,
    /// The octets that the innermost IP header promises and the frame lacks.
    missing: usize,
    /// Of a Register that was entered: its record's index, and how many tunnels end with it.
    register: Option<(usize, usize)>,
    records: Vec<Record>,
}

impl Walk<'_> {
    fn descend(&mut self, first: link::Payload<'_>) -> Result<(), Malformed> {
        let mut next = whole(first)?;
        for _ in 0..MAX_LAYERS {
            let Some((ether_type, bytes)) = next else {
                break;
            };
            next = self.layer(ether_type, bytes)?;
        }
        Ok(())
    }

    fn layer<'b>(&mut self, ether_type: u16, bytes: &'b [u8]) -> Result<Next<'b>, Malformed> {
        match ether_type {
            ether_type::VLAN | ETHER_TYPE_SERVICE_VLAN => {
                whole(link::vlan_tag(bytes).map(|(id, payload)| {
                    self.path.vlans.push(id);
                    payload
                }))
            }
            ETHER_TYPE_BRIDGED_ETHERNET => whole(link::ethernet(bytes)),
            ether_type::MPLS | ether_type::MPLS_UPSTREAM => {
                let entry = Mpls::decode(bytes)?;
                self.path.tunnels.push(Tunnel::Mpls { label: entry.label });
                if entry.bottom_of_stack {
                    self.under_label(entry.label, entry.payload)
                } else {
                    Ok(Some((ether_type, entry.payload)))
                }
            }
            ether_type::IPV4 => {
                let (ip, missing) = Ipv4::decode_captured(bytes)?;
                self.missing = missing;
                self.ip(
                    addresses(ip.source, ip.destination),
                    ip.protocol,
                    ip.fragment,
                    ip.payload,
                )
            }
            ether_type::IPV6 => {
                let (ip, missing) = Ipv6::decode_captured(bytes)?;
                self.missing = missing;
                self.ip(
                    addresses(ip.source, ip.destination),
                    ip.protocol,
                    ip.fragment,
                    ip.payload,
                )
            }
            _ => Ok(None),
        }
    }

    /// Only p4mvpn's labels tell what they carry, so a sound IPv4 header overrules them.
    fn under_label<'b>(&mut self, label: Label, bytes: &'b [u8]) -> Result<Next<'b>, Malformed> {
        let is_ipv4 = || Ipv4::decode(bytes).is_ok();
        let (control_word, frame) = match (label.framing(), bytes) {
            (mvpn_wire::Framing::Ethernet, _) if !is_ipv4() => (false, bytes),
            // RFC 4385 section 3: its first four bits are zero.
            (mvpn_wire::Framing::ControlWord, [0..=0x0f, _, _, _, frame @ ..]) => (true, frame),
            _ => return whole(link::raw_ip(bytes)),
        };
        let frame = Ethernet::decode(frame)?;
        let tunnel = Tunnel::Ethernet {
            source: frame.source,
            destination: frame.destination,
            control_word,
            vlan: frame.vlan,
        };
        Ok(self.enter(tunnel, frame.ether_type, frame.payload))
    }

    fn ip<'b>(
        &mut self,
        addresses: Addresses,
        protocol: u8,
        fragment: Option<Fragment>,
        payload: &'b [u8],
    ) -> Result<Next<'b>, Malformed> {
        self.path.addresses = Some(addresses);
        self.is_fragment |= fragment.is_some();
        match protocol {
            protocol::PIM => {
                self.datagram("pim", || {
                    Ok([Message::Pim(decode_pim(addresses, payload)?)])
                });
                return Ok(self.enter_register(addresses, payload));
            }
            protocol::IGMP => self.datagram("igmp", || {
                Ok([Message::Igmp(igmp::Message::decode(payload)?)])
            }),
            // Only a first fragment has the header that says what is inside.
            _ if fragment.is_some_and(|fragment| fragment.offset > 0) => {}
            protocol::UDP => self.udp(payload)?,
            protocol::TCP => self.tcp(payload)?,
            protocol::GRE => {
                let gre = Gre::decode_captured(payload)?;
                return Ok(self.enter(
                    Tunnel::Gre {
                        outer: addresses,
                        key: gre.key,
                    },
                    gre.protocol,
                    gre.payload,
                ));
            }
            protocol::IPV4 => {
                return Ok(self.enter(Tunnel::Ip(addresses), ether_type::IPV4, payload));
            }
            protocol::IPV6 => {
                return Ok(self.enter(Tunnel::Ip(addresses), ether_type::IPV6, payload));
            }
            protocol::MPLS => {
                return Ok(self.enter(Tunnel::Ip(addresses), ether_type::MPLS, payload));
            }
            _ => {}
        }
        Ok(None)
    }

    fn enter<'b>(&mut self, tunnel: Tunnel, ether_type: u16, payload: &'b [u8]) -> Next<'b> {
        self.path.addresses = None;
        self.path.tunnels.push(tunnel);
        Some((ether_type, payload))
    }

    /// Goes on into the message just recorded, if it is a Register that holds a tunnel packet.
    fn enter_register<'b>(&mut self, outer: Addresses, message: &'b [u8]) -> Next<'b> {
        let Some(Message::Pim(pim::Message::Register(register))) = &self.records.last()?.message
        else {
            return None;
        };
        let packet = message.get(message.len().checked_sub(register.packet.len())?..)?;
        let is_tunnel =
            Ipv4::decode_captured(packet).is_ok_and(|(ip, _)| ip.protocol == protocol::GRE);
        if register.null || !is_tunnel || self.register.is_some() {
            return None;
        }
        self.register = Some((self.records.len() - 1, self.path.tunnels.len() + 1));
        self.enter(Tunnel::Register(outer), ether_type::IPV4, packet)
    }

    /// Gives a Register that was entered the headers that the walk found inside it.
    fn describe_register(&mut self) {
        if let Some((index, depth)) = self.register
            && let Some(record) = self.records.get_mut(index)
        {
            record.carries = Some(Path {
                vlans: Vec::new(),
                tunnels: self.path.tunnels.iter().skip(depth).copied().collect(),
                ..self.path
            });
        }
    }

    /// Reads the ports, with which UDP and TCP both start.
    fn ports(&mut self, segment: &[u8]) -> Result<Ports, Malformed> {
        let &[a, b, c, d] = segment.first_chunk().ok_or(Malformed::Truncated("ports"))?;
        let ports = Ports {
            source_port: u16::from_be_bytes([a, b]),
            destination_port: u16::from_be_bytes([c, d]),
        };
        Ok(*self.path.ports.insert(ports))
    }

    fn udp(&mut self, datagram: &[u8]) -> Result<(), Malformed> {
        let destination = self.path.addresses.map(|addresses| addresses.destination);
        match self.ports(datagram)?.destination_port {
            mdt::PORT if destination.is_some_and(is_all_pim_routers) => {
                self.datagram("mdt", || {
                    let tlvs = mdt::Tlv::decode_all(Udp::decode(datagram)?.payload)?;
                    Ok(tlvs.into_iter().map(Message::Mdt))
                })
            }
            auto_rp::PORT if destination.is_some_and(is_auto_rp_group) => {
                self.datagram("auto_rp", || {
                    let message = auto_rp::Message::decode(Udp::decode(datagram)?.payload)?;
                    Ok([Message::AutoRp(message)])
                })
            }
            _ => {}
        }
        Ok(())
    }

    fn tcp(&mut self, segment: &[u8]) -> Result<(), Malformed> {
        let Some(protocol) = Protocol::at(self.ports(segment)?) else {
            return Ok(());
        };
        let is_usable = !self.is_fragment && (self.missing == 0 || self.is_snapped);
        match Tcp::decode(segment) {
            Ok(tcp) if is_usable => self.streams.receive(
                protocol,
                self.stamp,
                &self.path,
                &tcp,
                self.missing,
                &mut self.records,
            ),
            outcome => self.datagram(protocol.name(), || outcome.map(|_| [])),
        }
        Ok(())
    }

    /// Records the messages that `decode` finds, if the whole IP packet is there.
    fn datagram<M: IntoIterator<Item = Message>>(
        &mut self,
        protocol: &'static str,
        decode: impl FnOnce() -> Result<M, Malformed>,
    ) {
        let outcome = match self.missing {
            _ if self.is_fragment => return self.note(protocol, Incomplete::Fragment),
            0 => decode(),
            _ if self.is_snapped => return self.note(protocol, Incomplete::SnapLength),
            _ => Err(Malformed::Truncated("IP packet")),
        };
        let record = |outcome| Record::decoded(self.stamp, &self.path, protocol, outcome);
        match outcome {
            Ok(messages) => self
                .records
                .extend(messages.into_iter().map(Ok).map(record)),
            Err(error) => self.records.push(record(Err(error))),
        }
    }

    fn note(&mut self, protocol: &'static str, why: Incomplete) {
        self.records
            .push(Record::incomplete(self.stamp, &self.path, protocol, why));
    }
}

fn whole(payload: link::Payload<'_>) -> Result<Next<'_>, Malformed> {
    payload.map(Some).ok_or(Malformed::Truncated("link header"))
}

fn addresses<A: Into<IpAddr>>(source: A, destination: A) -> Addresses {
    Addresses {
        source: source.into(),
        destination: destination.into(),
    }
}

/// The port alone does not make a datagram an MDT TLV: any client may pick it.
fn is_all_pim_routers(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => address == pim::ALL_PIM_ROUTERS,
        IpAddr::V6(address) => address.segments() == [0xff02, 0, 0, 0, 0, 0, 0, 0xd],
    }
}

fn is_auto_rp_group(address: IpAddr) -> bool {
    address == auto_rp::ANNOUNCE_GROUP || address == auto_rp::DISCOVERY_GROUP
}

fn decode_pim(addresses: Addresses, payload: &[u8]) -> Result<pim::Message, Malformed> {
    match (addresses.source, addresses.destination) {
        (IpAddr::V6(source), IpAddr::V6(destination)) => {
            pim::Message::decode_ipv6(source, destination, payload)
        }
        _ => pim::Message::decode(payload),
    }
}
