//! Messages and configurations, in few words.

use mvpn_rp::{Address, AutoRpConfig, BsrCandidate, Config, Prefix, RpCandidate, RpConfig};
use mvpn_wire::auto_rp::{self, Kind, PimVersion};
use mvpn_wire::frame::{Ipv4, Udp, protocol};
use mvpn_wire::pim::{
    Bootstrap, BootstrapGroup, BootstrapRp, CandidateRpAdvertisement, GroupRange,
};

pub(crate) const ALL: &str = "224.0.0.0/4";
pub(crate) const SOME: &str = "239.0.0.0/8";
/// In both ranges.
pub(crate) const GROUP: &str = "239.1.1.1";
/// The number of the router under test.
pub(crate) const US: u8 = 100;

/// The loopback address of a router.
pub(crate) fn host(number: u8) -> Address {
    Address::new(10, 9, 0, number)
}

pub(crate) fn prefix(text: &str) -> Prefix {
    text.parse().unwrap()
}

pub(crate) fn rp_config(rp: u8, range: &str, bidir: bool) -> RpConfig {
    RpConfig {
        address: host(rp),
        groups: vec![prefix(range)],
        bidir,
    }
}

pub(crate) fn bsr_candidate(number: u8, priority: u8) -> Config {
    let candidate = BsrCandidate {
        address: host(number),
        priority,
        hash_mask_len: 30,
    };
    Config {
        bsr_candidate: Some(candidate),
        ..Config::default()
    }
}

pub(crate) fn rp_candidate(number: u8) -> Config {
    let candidate = RpCandidate {
        rp: rp_config(number, ALL, false),
        priority: 192,
    };
    Config {
        rp_candidate: Some(candidate),
        ..Config::default()
    }
}

pub(crate) fn auto_rp_roles(announce: Option<RpConfig>, agent: Option<u8>) -> Config {
    let roles = AutoRpConfig {
        announce,
        mapping_agent: agent.map(host),
        scope: 32,
    };
    Config {
        auto_rp: Some(roles),
        ..Config::default()
    }
}

pub(crate) fn range(text: &str) -> GroupRange {
    GroupRange {
        group: prefix(text).addr().into(),
        mask_len: prefix(text).prefix_len(),
        bidirectional: false,
        admin_scope: false,
    }
}

pub(crate) fn group(text: &str, rps: &[u8]) -> BootstrapGroup {
    let rp = |&number| BootstrapRp {
        address: host(number).into(),
        holdtime: 151,
        priority: 192,
    };
    BootstrapGroup {
        range: range(text),
        rp_count: rps.len() as u8,
        rps: rps.iter().map(rp).collect(),
    }
}

pub(crate) fn bidir(mut group: BootstrapGroup) -> BootstrapGroup {
    group.range.bidirectional = true;
    group
}

pub(crate) fn bootstrap(bsr: u8, bsr_priority: u8, groups: &[BootstrapGroup]) -> Bootstrap {
    Bootstrap {
        no_forward: false,
        fragment_tag: 1,
        hash_mask_len: 30,
        bsr_priority,
        bsr: host(bsr).into(),
        groups: groups.to_vec(),
    }
}

/// A BSR that names itself the RP of all groups, so that the RP tells whose message was stored.
pub(crate) fn claim(bsr: u8, priority: u8) -> Bootstrap {
    bootstrap(bsr, priority, &[group(ALL, &[bsr])])
}

pub(crate) fn advertisement(
    rp: u8,
    holdtime: u16,
    groups: &[GroupRange],
) -> CandidateRpAdvertisement {
    CandidateRpAdvertisement {
        priority: 192,
        holdtime,
        rp: host(rp).into(),
        groups: groups.to_vec(),
    }
}

/// A range is written with `!` before it if it is negative, and with `=` if it is bidirectional.
pub(crate) fn auto_rp_message(kind: Kind, holdtime: u16, rps: &[(u8, &str)]) -> auto_rp::Message {
    let range = |text: &str| auto_rp::Range {
        prefix: prefix(text.trim_start_matches(['!', '='])),
        negative: text.starts_with('!'),
        bidirectional: text.starts_with('='),
    };
    let rp = |&(number, ranges): &(u8, &str)| auto_rp::Rp {
        address: host(number),
        pim_version: PimVersion::V2,
        groups: ranges.split(' ').map(range).collect(),
    };
    auto_rp::Message {
        kind,
        holdtime,
        rps: rps.iter().map(rp).collect(),
    }
}

/// The message as router 1 sends it, with any changes to its IP header.
pub(crate) fn auto_rp_packet(
    message: &auto_rp::Message,
    change: impl Fn(&mut Ipv4<'_>),
) -> Vec<u8> {
    let udp = Udp {
        source_port: 496,
        destination_port: 496,
        payload: &message.encode(),
    };
    let datagram = udp.encode(host(1), message.kind.group());
    let mut packet = Ipv4::new(host(1), message.kind.group(), protocol::UDP, &datagram);
    change(&mut packet);
    packet.encode()
}
