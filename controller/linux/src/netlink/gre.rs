//! Linux's own multicast tunnel, for testing against it.

use std::io;
use std::net::Ipv4Addr;

use rtnetlink::packet_core::DefaultNla;
use rtnetlink::packet_route::link::{InfoData, InfoGreTun, InfoKind};
use rtnetlink::{LinkMessageBuilder, LinkUnspec};

use super::{LinkIndex, Netlink, refused};

// From linux/if_tunnel.h.
const IFLA_GRE_LINK: u16 = 1;
const IFLA_GRE_OFLAGS: u16 = 3;
const IFLA_GRE_OKEY: u16 = 5;
const IFLA_GRE_LOCAL: u16 = 6;
const IFLA_GRE_REMOTE: u16 = 7;
const IFLA_GRE_TTL: u16 = 8;
const GRE_CSUM: u16 = 0x8000;
const GRE_KEY: u16 = 0x2000;
const GRE_SEQ: u16 = 0x1000;

/// A GRE tunnel to a group. It needs no key, unlike one that iproute2 makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MultipointGre {
    /// The link on which it sends, and joins the group by IGMP.
    pub link: LinkIndex,
    /// The outer source address.
    pub local: Ipv4Addr,
    /// The outer destination address.
    pub group: Ipv4Addr,
    /// The outer TTL.
    pub ttl: u8,
    /// Whether what it sends has a checksum (RFC 2784).
    pub checksum: bool,
    /// The key of what it sends (RFC 2890). It expects none.
    pub key: Option<u32>,
    /// Whether what it sends has a sequence number (RFC 2890).
    pub sequence: bool,
}

impl Netlink {
    /// Makes the tunnel's link, which is down, and returns its index.
    pub async fn add_gre(&self, name: &str, tunnel: MultipointGre) -> io::Result<LinkIndex> {
        let flag = |is_set, bit| if is_set { bit } else { 0 };
        let flags = flag(tunnel.checksum, GRE_CSUM)
            | flag(tunnel.key.is_some(), GRE_KEY)
            | flag(tunnel.sequence, GRE_SEQ);
        let attributes = [
            (IFLA_GRE_LINK, tunnel.link.0.to_ne_bytes().to_vec()),
            (IFLA_GRE_OFLAGS, flags.to_be_bytes().to_vec()),
            (
                IFLA_GRE_OKEY,
                tunnel.key.unwrap_or(0).to_be_bytes().to_vec(),
            ),
            (IFLA_GRE_LOCAL, tunnel.local.octets().to_vec()),
            (IFLA_GRE_REMOTE, tunnel.group.octets().to_vec()),
            (IFLA_GRE_TTL, vec![tunnel.ttl]),
        ];
        let attributes =
            attributes.map(|(kind, value)| InfoGreTun::Other(DefaultNla::new(kind, value)));
        let message = LinkMessageBuilder::<LinkUnspec>::new_with_info_kind(InfoKind::GreTun)
            .name(name.to_owned())
            .set_info_data(InfoData::GreTun(attributes.into()));
        let result = self.handle.link().add(message.build()).execute().await;
        result.map_err(|error| refused(error, format!("make the GRE tunnel {name}")))?;
        self.link_index(name).await
    }
}
