//! The headers around control messages, from Ethernet up to UDP and TCP.
//!
//! Each type is one header and a borrowed `payload`, so a packet is read by decoding one layer
//! after another and built by encoding from the inside out.

mod arp;
mod checksum;
mod ethernet;
mod icmp;
mod ipv4;
mod ipv6;
mod transport;
mod tunnel;

pub use arp::{Arp, ArpOperation};
pub use checksum::checksum;
pub(crate) use checksum::fill_checksum;
pub use ethernet::Ethernet;
pub use icmp::{Echo, fragmentation_needed};
pub use ipv4::{Fragment, INTERNETWORK_CONTROL, Ipv4, is_martian};
pub use ipv6::Ipv6;
pub use transport::{Tcp, Udp};
pub use tunnel::{Gre, Mpls};

/// Values of Ethernet's type field, which GRE shares.
pub mod ether_type {
    /// IPv4.
    pub const IPV4: u16 = 0x0800;
    /// ARP.
    pub const ARP: u16 = 0x0806;
    /// An 802.1Q tag.
    pub const VLAN: u16 = 0x8100;
    /// IPv6.
    pub const IPV6: u16 = 0x86dd;
    /// MPLS with a downstream-assigned label.
    pub const MPLS: u16 = 0x8847;
    /// MPLS with an upstream-assigned label (RFC 5332).
    pub const MPLS_UPSTREAM: u16 = 0x8848;
}

/// Values of IP's protocol field.
pub mod protocol {
    /// ICMP.
    pub const ICMP: u8 = 1;
    /// IGMP.
    pub const IGMP: u8 = 2;
    /// IPv4 in IP.
    pub const IPV4: u8 = 4;
    /// TCP.
    pub const TCP: u8 = 6;
    /// UDP.
    pub const UDP: u8 = 17;
    /// IPv6 in IP.
    pub const IPV6: u8 = 41;
    /// GRE.
    pub const GRE: u8 = 47;
    /// PIM.
    pub const PIM: u8 = 103;
    /// MPLS in IP (RFC 4023).
    pub const MPLS: u8 = 137;
}
