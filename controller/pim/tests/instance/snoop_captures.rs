//! Snooping of other implementations' messages, from the folder that `MVPN_CAPTURES` names.

use std::path::Path;

use mvpn_pim::*;
use mvpn_wire::frame::{Ethernet, Ipv4};

use crate::snoop::*;

/// Plays a little-endian pcap file into circuit A, at its own pace.
fn replay(test: &str, file: &str, mut after_each: impl FnMut(&Bridge)) -> Option<Bridge> {
    let Some(folder) = std::env::var_os("MVPN_CAPTURES") else {
        println!("NOT RUN: {test} (MVPN_CAPTURES is unset)");
        return None;
    };
    let bytes = std::fs::read(Path::new(&folder).join("tcpdump").join(file)).unwrap();
    let (mut bridge, mut rest, mut last) = (Bridge::new(), &bytes[24..], None);
    while !rest.is_empty() {
        let word = |at: usize| u32::from_le_bytes(rest[at..at + 4].try_into().unwrap());
        let time = f64::from(word(0)) + f64::from(word(4)) / 1e6;
        let (frame, tail) = rest[16..].split_at(word(8) as usize);
        rest = tail;
        bridge.wait(time - last.replace(time).unwrap_or(time));
        let ip = Ipv4::decode(Ethernet::decode(frame).unwrap().payload).unwrap();
        bridge.receive(&Packet {
            interface: A,
            source: ip.source,
            destination: ip.destination,
            message: Message::decode(ip.protocol, ip.payload).unwrap().unwrap(),
        });
        after_each(&bridge);
    }
    Some(bridge)
}

#[test]
fn captures_snooped_igmp() {
    let v1 = [
        "224.0.1.24",
        "224.0.1.60",
        "239.255.255.250",
        "239.255.255.254",
    ];
    // Two groups that were left stay until they time out, as this is a router port.
    let v2 = [
        "225.1.1.3",
        "225.1.1.4",
        "225.1.1.5",
        "225.10.10.10",
        "239.255.255.250",
    ];
    for (file, groups) in [("IGMP_V1.pcap", &v1[..]), ("IGMP_V2.pcap", &v2[..])] {
        let Some(bridge) = replay("captures_snooped_igmp", file, |_| ()) else {
            return;
        };
        let expected = groups.iter().map(|it| RouteId::star(it.parse().unwrap()));
        assert_eq!(
            Vec::from_iter(bridge.snooper.routes()),
            Vec::from_iter(expected)
        );
        assert_eq!(bridge.greedy_ports, [A]);
    }
}

#[test]
fn captures_snooped_pim() {
    let route = RouteId::star(Address::new(239, 123, 123, 123));
    let routers = [13, 14].map(|host| Address::new(10, 0, 0, host));
    let mut upstreams = Vec::new();
    let note = |bridge: &Bridge| upstreams.push(bridge.routes.get(&route).map(|it| it.upstream));
    let Some(bridge) = replay("captures_snooped_pim", "PIM-SM_join_prune.pcap", note) else {
        return;
    };
    upstreams.dedup();
    assert_eq!(upstreams, [None, Some(Some(routers[0])), None]);
    assert_eq!(bridge.neighbors, routers.map(|router| (router, A)));
    assert_eq!(bridge.greedy_ports, []);
}
