//! The veth pairs that an earlier run has left in a namespace.
//!
//! One that is adopted keeps its index, carrier, neighbours and routes, so a routing daemon on it
//! notices no more than a pause in the frames.

use std::collections::{HashMap, HashSet};
use std::io;

use mvpn_linux::{Link, Netlink};
use mvpn_router::VrfId;

use super::layout::Layout;
use super::{pair, vpn_link};

pub(super) struct Leftover {
    pub(super) near_end: Link,
    pub(super) far_end: Link,
}

/// By the name of the near end.
pub(super) type Leftovers = HashMap<String, Leftover>;

/// Returns the pairs that `vrf` has in `layout`, and removes every other that any `mvpnd` has made.
pub(super) async fn sift(netlink: &Netlink, vrf: VrfId, layout: &Layout) -> io::Result<Leftovers> {
    let addresses = HashSet::<_>::from_iter(netlink.addresses().await?);
    let twins = layout.links.values().filter(|link| link.vrf == vrf);
    let twins = HashMap::<_, _>::from_iter(twins.map(|link| (&link.name, link.address)));
    let has_vpn_link = (layout.tables.get(&vrf)).is_some_and(|table| table.vpn_link.is_some());
    // Each test is of the last step in making such a pair, which a crash may have cut short.
    let is_wanted = |link: &Link| match twins.get(&link.name) {
        Some(&address) => addresses.contains(&(link.index, address)),
        None => has_vpn_link && link.name == vpn_link::NAME && link.is_up,
    };

    let (ours, others): (Vec<_>, _) = netlink.links().await?.into_iter().partition(pair::is_ours);
    let mut others = HashMap::<_, _>::from_iter(others.into_iter().map(|link| (link.index, link)));
    let mut kept = Leftovers::new();
    for near_end in ours {
        let far_end = near_end.peer.and_then(|peer| others.remove(&peer));
        let far_end = far_end.filter(|far_end| far_end.peer == Some(near_end.index));
        match far_end.filter(|_| is_wanted(&near_end)) {
            Some(far_end) => _ = kept.insert(near_end.name.clone(), Leftover { near_end, far_end }),
            None => netlink.delete_link(near_end.index).await?,
        }
    }
    Ok(kept)
}

/// Removes every link that any `mvpnd` has made.
pub(super) async fn remove_all(netlink: &Netlink) -> io::Result<()> {
    for link in netlink.links().await?.into_iter().filter(pair::is_ours) {
        netlink.delete_link(link.index).await?;
    }
    Ok(())
}
