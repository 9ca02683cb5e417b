//! The codecs alone. What they decode must print, and must come back the same once encoded.

use std::fmt::Debug;
use std::net::Ipv4Addr;

use mvpn_wire::bgp::{self, AsWidth, Peering, Update, UpdatePacker};
use mvpn_wire::frame::{
    Arp, Echo, Ethernet, Gre, Ipv4, Ipv6, Mpls, Tcp, Udp, ether_type, fragmentation_needed,
    protocol,
};
use mvpn_wire::{Malformed, auto_rp, igmp, mdt, pim, port};
use serde::Serialize;

use crate::checksums::mend_message;
use crate::input::{Parser, dispatch, tagged};
use crate::messages;

const PARSERS: [(u8, Parser); 7] = [
    (b'p', pim),
    (b'i', igmp),
    (b'a', auto_rp),
    (b'm', mdt),
    (b't', port),
    (b'b', bgp),
    (b'h', headers),
];

pub(crate) fn run(input: &[u8]) -> bool {
    dispatch(&PARSERS, input)
}

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let join_prunes = messages::pim().into_iter().filter_map(|message| {
        let pim::Message::JoinPrune(message) = pim::Message::decode(&mended(&message)).ok()? else {
            return None;
        };
        port::encode_join_prune(Ipv4Addr::LOCALHOST, 1, &message).ok()
    });
    let bgp = messages::bgp().into_iter().map(|it| tagged(0, it));
    let kinds: [(u8, Vec<_>); 7] = [
        (b'p', messages::pim()),
        (b'i', messages::igmp()),
        (b'a', messages::auto_rp()),
        (b'm', messages::mdt()),
        (
            b't',
            join_prunes.chain([port::encode_keep_alive(90)]).collect(),
        ),
        (b'b', bgp.collect()),
        (b'h', vec![tunnelled_datagram()]),
    ];
    let tag_all = |(tag, seeds): (u8, Vec<_>)| seeds.into_iter().map(move |it| tagged(tag, it));
    kinds.into_iter().flat_map(tag_all).collect()
}

fn tunnelled_datagram() -> Vec<u8> {
    let host = Ipv4Addr::new(192, 0, 2, 1);
    let inner = Ipv4::new(host, host, protocol::UDP, &[0, 1, 0, 2, 0, 8, 0, 0]).encode();
    let gre = Gre::new(ether_type::IPV4, &inner).encode();
    Ipv4::new(host, host, protocol::GRE, &gre).encode()
}

fn mended(message: &[u8]) -> Vec<u8> {
    let mut message = message.to_vec();
    mend_message(&mut message);
    message
}

fn print(message: &impl Serialize) {
    serde_json::to_writer(std::io::sink(), message).unwrap();
}

/// An encoder may leave out what the decoder skipped, so it is the second trip that must be exact.
fn round_trip<T: Debug + PartialEq + Serialize>(
    bytes: &[u8],
    decode: fn(&[u8]) -> Result<T, Malformed>,
    encode: fn(&T) -> Vec<u8>,
) -> Option<T> {
    let message = decode(bytes).ok()?;
    print(&message);
    let once = decode(&encode(&message)).unwrap();
    assert_eq!(decode(&encode(&once)), Ok(once));
    Some(message)
}

fn pim(bytes: &[u8]) -> bool {
    let message = round_trip(&mended(bytes), pim::Message::decode, pim::Message::encode);
    if let Some(pim::Message::JoinPrune(join_prune)) = &message {
        let groups = join_prune.groups.iter();
        let sources = groups.flat_map(|group| group.joins.iter().chain(&group.prunes));
        for attribute in sources.flat_map(|source| &source.attributes) {
            if let Ok(Some(vector)) = pim::Vector::from_attribute(attribute) {
                let again = pim::Vector::from_attribute(&vector.to_attribute());
                assert_eq!(again, Ok(Some(vector)));
            }
        }
    }
    message.is_some()
}

fn igmp(bytes: &[u8]) -> bool {
    round_trip(&mended(bytes), igmp::Message::decode, igmp::Message::encode).is_some()
}

fn auto_rp(bytes: &[u8]) -> bool {
    round_trip(bytes, auto_rp::Message::decode, auto_rp::Message::encode).is_some()
}

fn mdt(bytes: &[u8]) -> bool {
    mdt::Tlv::decode_all(bytes).inspect(print).is_ok()
}

fn port(stream: &[u8]) -> bool {
    let frame = &stream[..port::frame_len(stream).unwrap_or(stream.len())];
    port::Message::decode(frame).inspect(print).is_ok()
}

/// The first byte describes the session.
fn bgp(bytes: &[u8]) -> bool {
    let [session, message @ ..] = bytes else {
        return false;
    };
    let peering = Peering {
        as_width: [AsWidth::Four, AsWidth::Two][usize::from(session & 1)],
        external: session & 2 != 0,
        ..Peering::default()
    };
    let decode = |frame: &[u8]| bgp::Message::decode(frame, peering);
    let mut sent = Vec::new();
    match decode(&messages::bgp_frame(message)).inspect(print) {
        Ok(bgp::Message::Update(update)) => {
            pass_on(&update, peering);
            update.errors.is_empty()
        }
        Ok(_) => true,
        Err(error) => {
            error.notification.encode(&mut sent);
            assert!(matches!(decode(&sent), Ok(bgp::Message::Notification(_))));
            false
        }
    }
}

/// A route that was accepted must not become a fault at the next router.
fn pass_on(update: &Update, peering: Peering) {
    let Some(route) = update
        .announced
        .first()
        .filter(|_| !update.treat_as_withdraw())
    else {
        return;
    };
    let family = route.nlri.family();
    let mut packer = UpdatePacker::announcing(family, route.next_hop, &update.attributes, peering);
    if packer.push(&route.nlri, route.label) {
        let mut frame = Vec::new();
        packer.encode(&mut frame);
        let Ok(bgp::Message::Update(again)) = bgp::Message::decode(&frame, peering) else {
            panic!("{update:?} is sent on as {frame:02x?}");
        };
        assert_eq!((&again.announced[0], &again.errors[..]), (route, &[][..]));
    }
}

/// The same bytes as each kind of header.
fn headers(bytes: &[u8]) -> bool {
    macro_rules! round_trip {
        ($($header:ident),*) => {$(
            if let Ok(header) = $header::decode(bytes) {
                assert_eq!($header::decode(&header.encode()), Ok(header));
            }
        )*};
    }
    round_trip!(Ethernet, Arp, Ipv4, Gre, Mpls);
    _ = (Tcp::decode(bytes), Echo::decode(&mended(bytes)));
    if let Ok((ip, _)) = Ipv6::decode_captured(bytes) {
        _ = pim::Message::decode_ipv6(ip.source, ip.destination, ip.payload);
    }
    let Ok((ip, _)) = Ipv4::decode_captured(bytes) else {
        return false;
    };
    // Any field will do for an MTU.
    let mtu = ip.identification;
    _ = (Udp::decode_checked(&ip), fragmentation_needed(&ip, mtu));
    let fragments = ip.fragments(mtu);
    let payload = Vec::from_iter(fragments.iter().map(|it| it.payload)).concat();
    assert!(fragments.is_empty() || payload == ip.payload);
    true
}
