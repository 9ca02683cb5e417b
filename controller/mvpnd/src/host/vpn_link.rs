//! The link by which a namespace reaches what lies beyond a tunnel: a VRF's remote sites, or the
//! addresses that the provider knows by labelled unicast.

use std::sync::Arc;

use mvpn_linux::LinkSetting::{Mac, NoArp};
use mvpn_linux::{AsyncPacketSocket, LinkIndex};
use mvpn_router::{Router, VrfId};
use mvpn_wire::MacAddr;
use mvpn_wire::frame::{Ethernet, Ipv4, ether_type};
use tokio::sync::mpsc;

use super::stack::Stack;
use super::{HostEvent, read_frames};

const NAME: &str = "mvpn-vpn";
/// No interface has the number zero.
const FAR_NAME: &str = "mvpn-0";
/// Without ARP, the kernel sends to this address as well as from it.
const MAC: MacAddr = MacAddr([2, 0, 0, 0, 0, 1]);
/// The most that the far side of the core is trusted with.
const USUAL_MTU: u16 = 1500;

pub(super) struct VpnLink {
    pub(super) index: LinkIndex,
    socket: Arc<AsyncPacketSocket>,
}

impl VpnLink {
    pub(super) async fn add(stack: &mut Stack, router: &Router) -> anyhow::Result<Self> {
        let core = router.interfaces().filter(|link| link.is_core());
        let mtu = core.map(|link| link.mtu).fold(USUAL_MTU, u16::min) - router.unicast_overhead();
        let pair = stack
            .add_pair(NAME, FAR_NAME, mtu, &[Mac(MAC.0), NoArp])
            .await?;
        Ok(Self {
            index: pair.near_end,
            socket: pair.socket,
        })
    }

    pub(super) fn read_packets(
        &self,
        vrf: VrfId,
        report: mpsc::Sender<HostEvent>,
    ) -> impl Future<Output = ()> + use<> {
        let event = move |frame: &[u8]| Some(HostEvent::Packet(vrf, unicast_in(frame)?.to_vec()));
        read_frames(Arc::clone(&self.socket), event, report)
    }

    /// Hands the kernel an IPv4 packet. Like any link, this one may lose it.
    pub(super) fn deliver(&self, packet: &[u8]) {
        let frame = Ethernet {
            destination: MAC,
            source: MAC,
            vlan: None,
            ether_type: ether_type::IPV4,
            payload: packet,
        };
        if let Err(error) = self.socket.send(&frame.encode()) {
            tracing::debug!(%error, "cannot pass a packet to a VRF's namespace");
        }
    }
}

/// The kernel also speaks IPv6 and IGMP on any link that is up.
fn unicast_in(frame: &[u8]) -> Option<&[u8]> {
    let frame = Ethernet::decode(frame).ok()?;
    let to = Ipv4::decode(frame.payload).ok()?.destination;
    let is_unicast = !to.is_multicast() && !to.is_broadcast();
    (frame.ether_type == ether_type::IPV4 && is_unicast).then_some(frame.payload)
}
