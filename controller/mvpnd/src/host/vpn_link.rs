//! The link by which a namespace reaches what lies beyond a tunnel: a VRF's remote sites, or the
//! addresses that the provider knows by labelled unicast.

use mvpn_linux::LinkSetting::{Mac, NoArp};
use mvpn_linux::LinkWatcher;
use mvpn_wire::MacAddr;
use mvpn_wire::frame::{Ethernet, Ipv4, ether_type};
use tokio::task::JoinSet;

use super::HostEvent;
use super::layout::VpnWay;
use super::leftovers::Leftover;
use super::offers::OfferWriter;
use super::pair::{Ends, Pair};
use super::stack::Stack;

pub(super) const NAME: &str = "mvpn-vpn";
/// No interface has the number zero.
const FAR_NAME: &str = "mvpn-0";
/// Without ARP, the kernel sends to this address as well as from it.
const MAC: MacAddr = MacAddr([2, 0, 0, 0, 0, 1]);

pub(super) struct VpnLink {
    pub(super) pair: Pair,
    offering: JoinSet<()>,
}

impl VpnLink {
    /// Adopts `left`, if there is one.
    pub(super) async fn add(
        stack: &Stack,
        way: &VpnWay,
        left: Option<Leftover>,
    ) -> anyhow::Result<Self> {
        let links = stack.place.within(LinkWatcher::open)?;
        let ends = Ends {
            name: NAME,
            far_name: FAR_NAME,
            mtu: way.mtu,
            settings: &[Mac(MAC.0), NoArp],
        };
        let (place, netlink, tenure) = (&stack.place, &stack.netlink, &way.wire.tenure);
        let mut pair = match left {
            Some(left) => Pair::adopt(place, netlink, left, tenure)?,
            None => Pair::add(place, netlink, ends, tenure).await?,
        };
        pair.set_mtu(way.mtu).await?;
        let vrf = stack.vrf;
        let event = move |frame: &[u8]| Some(HostEvent::Packet(vrf, unicast_in(frame)?.to_vec()));
        pair.connect(&way.wire, &stack.reporter, event);
        let mut offering = JoinSet::new();
        offering.spawn(OfferWriter::new(stack, links, pair.near_end, &way.offers).run());
        Ok(Self { pair, offering })
    }

    pub(super) async fn remove(mut self) {
        self.offering.shutdown().await;
        self.pair.remove().await;
    }
}

/// The frame in which the kernel takes an IPv4 packet from this link.
pub(super) fn frame(packet: &[u8]) -> Vec<u8> {
    let frame = Ethernet {
        destination: MAC,
        source: MAC,
        vlan: None,
        ether_type: ether_type::IPV4,
        payload: packet,
    };
    frame.encode()
}

/// The kernel also speaks IPv6 and IGMP on any link that is up.
fn unicast_in(frame: &[u8]) -> Option<&[u8]> {
    let frame = Ethernet::decode(frame).ok()?;
    let to = Ipv4::decode(frame.payload).ok()?.destination;
    let is_unicast = !to.is_multicast() && !to.is_broadcast();
    (frame.ether_type == ether_type::IPV4 && is_unicast).then_some(frame.payload)
}
