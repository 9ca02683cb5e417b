//! A router whose forwarding is Linux's, in the guest or in a namespace of the machine's kernel.

use anyhow::Result;
use ipnet::Ipv4Net;
use mvpn_linux::{GatewayRoute, LinkSetting, MultipointGre};

use super::namespace::{Namespace, set_sysctl};
use crate::scenario::Linux;

const TUNNEL_TTL: u8 = 255;

/// The namespace already has the interfaces, under their names.
pub(crate) async fn configure(namespace: &Namespace, linux: &Linux) -> Result<()> {
    namespace.visit(|| set_sysctl("ipv4/conf/all/forwarding", 1))?;
    let netlink = &namespace.netlink;
    for interface in &linux.interfaces {
        let link = netlink.link_index(&interface.name).await?;
        netlink.add_address(link, interface.address).await?;
        let settings = [LinkSetting::Mtu(interface.mtu.into()), LinkSetting::Up];
        netlink.set_link(link, &settings).await?;

        let local = interface.address.addr();
        for tunnel in linux.tunnels.iter().filter(|t| t.port == interface.port) {
            let gre = MultipointGre {
                link,
                local,
                group: tunnel.group,
                ttl: TUNNEL_TTL,
                checksum: tunnel.checksum,
                key: tunnel.key,
                sequence: tunnel.sequence,
            };
            let link = netlink.add_gre(&tunnel.name, gre).await?;
            // Inside an MDT, a PE has the address that it has outside.
            netlink.add_address(link, Ipv4Net::from(local)).await?;
            netlink.set_link(link, &[LinkSetting::Up]).await?;
        }
    }
    for route in &linux.routes {
        let route = GatewayRoute {
            prefix: route.prefix.trunc(),
            gateway: route.via,
            preferred_source: None,
        };
        netlink.add_route(route).await?;
    }
    Ok(())
}
