//! One message of each kind, for the seeds of several targets. Checksums are left at zero.
//!
//! They are for the router of `live/router.toml`, from a site's neighbour at 192.168.1.2.

/// Each is an IP payload.
pub(crate) fn pim() -> Vec<Vec<u8>> {
    hex(&[
        // Hello, with holdtime, LAN delay, priority, generation, BIDIR, addresses and attributes.
        "20000000 0001 0002 0069  0002 0004 01f409c4  0013 0004 00000000  0014 0004 12345678
         0016 0000  0018 0006 0100c0a80103  001a 0000",
        // Hello, with a connection id and an interface id too.
        "20000000 0001 0002 ffff  0013 0004 00000000  0016 0000
         001b 0008 00010000c0a80102  001f 0008 c0a8010200000007",
        // Join (S,G).
        "23000000 0100c0a80101 00 01 00d2  01000020e8010101 0001 0000  01000420c0a8020a",
        // Join (*,G) and prune (S,G,rpt).
        "23000000 0100c0a80101 00 01 00d2  01000020ef010101 0001 0001
         01000720c0a80101  01000520c0a8020a",
        // Join with an RPF Vector.
        "23000000 0100c0a80101 00 01 00d2  01000020e8010102 0001 0000
         01010420c0a8020a 40 06 01000aff0002",
        // Register.
        "21000000 00000000  4500001c 00000000 4011 0000 c0a8010a ef010101  0001 0002 0008 0000",
        // Register-Stop.
        "22000000 01000020ef010101 0100c0a8010a",
        // Assert, with a poor metric.
        "25000000 01000020e8010101 0100c0a8020a 7ffffffe 00000001",
        // Bootstrap.
        "24000000 0001 1e 40 0100c0a80102  01000008ee000000 01 01 0000  0100c0a80109 0096 c0 00",
        // Candidate-RP-Advertisement.
        "28000000 01 c0 0096 0100c0a80102  01000008ed000000",
        // DF election: Offer, Winner, Backoff and Pass.
        "2a100000 0100c0a80208 00000001 00000001",
        "2a200000 0100c0a80208 00000001 00000001",
        "2a300000 0100c0a80208 00000001 00000001 0100c0a80103 00000000 00000000 03e8",
        "2a400000 0100c0a80208 00000001 00000001 0100c0a80101 00000000 00000000",
    ])
}

/// Each is an IP payload.
pub(crate) fn igmp() -> Vec<Vec<u8>> {
    hex(&[
        // Queries of versions 2 and 3.
        "11640000 00000000",
        "11640000 e8010101 02 7d 0001 c0a8020a",
        // Reports of versions 1 and 2, and a leave.
        "12000000 ef010101",
        "16000000 ef010102",
        "17000000 ef010102",
        // Version 3: allow, to exclude and block.
        "22000000 0000 0003  05 00 0001 e8010101 c0a8020a  04 00 0000 ef010101
         06 00 0001 e8010102 c0a8020a",
    ])
}

/// Each is a UDP payload: an announcement, and a mapping.
pub(crate) fn auto_rp() -> Vec<Vec<u8>> {
    hex(&[
        "11 01 00b5 00000000  c0a80109 03 01  0008 ec000000",
        "12 01 00b5 00000000  c0a80109 03 02  0008 ec000000  0110 ec010000",
    ])
}

/// Each is a UDP payload: a Join TLV for IPv4, and one for IPv6.
pub(crate) fn mdt() -> Vec<Vec<u8>> {
    hex(&[
        "01 0010 00 c0a8020a e8010101 e8020001",
        "04 0028 00 20010db8000000000000000000000001 ff3e0000000000000000000000000001 e8020002",
    ])
}

/// Each is a type and a body. The length of an UPDATE's attributes is filled in.
pub(crate) fn bgp() -> Vec<Vec<u8>> {
    hex(&[
        // OPEN, with VPNv4, route refresh, four-octet AS numbers and graceful restart.
        "01 04 fde8 00b4 0aff0002 18 02 16  0104 00010080  0200  4104 0000fde8  4006 8078 00018080",
        "04",
        // VPNv4, with every attribute that a reflector or another AS adds.
        "02 0000 0000  400101 00  40020a 02 02 0000fde9 0000fdea  800404 00000005  400504 00000064
         400600  c00708 0000fde9 0a000001  c00804 ffffff01  800904 0aff0009  800a04 0aff0008
         c01008 0002fde800000064  c01406 0001 0aff0002
         800e20 0001 80 0c 00000000000000000aff0002 00  70 000101 0000fde800000066 c0a807",
        // MDT-SAFI.
        "02 0000 0000  400101 00  400200  400504 00000064
         800e1a 0001 42 04 0aff0002 00  80 0000fde800000066 0aff0002 e8000001",
        // Labelled unicast.
        "02 0000 0000  400101 00  400200  400504 00000064
         800e11 0001 04 04 0aff0002 00  38 000111 0aff0007",
        // A withdrawal, End-of-RIB, ROUTE-REFRESH and NOTIFICATION.
        "02 0000 0000  800f12 0001 80  70 800000 0000fde800000066 c0a807",
        "02 0000 0000  800f03 0001 80",
        "05 0001 00 80",
        "03 06 02 03 627965",
    ])
    .into_iter()
    .map(with_attributes_len)
    .collect()
}

/// The attributes of these UPDATEs last to their end.
fn with_attributes_len(mut message: Vec<u8>) -> Vec<u8> {
    if let [2, 0, 0, high, low, attributes @ ..] = &mut message[..] {
        [*high, *low] = (attributes.len() as u16).to_be_bytes();
    }
    message
}

/// Puts the marker and the length before a type and a body.
pub(crate) fn bgp_frame(message: &[u8]) -> Vec<u8> {
    let len = (18 + message.len()) as u16;
    [&[0xff; 16][..], &len.to_be_bytes(), message].concat()
}

fn hex(texts: &[&str]) -> Vec<Vec<u8>> {
    let bytes = |text: &&str| {
        let digits = Vec::from_iter(text.chars().filter_map(|digit| digit.to_digit(16)));
        let pairs = digits.chunks(2);
        pairs.map(|pair| (pair[0] << 4 | pair[1]) as u8).collect()
    };
    texts.iter().map(bytes).collect()
}
