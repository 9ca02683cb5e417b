//! The router's presence in Linux, which gives it ARP, ICMP, TCP and routing daemons.
//!
//! Each core interface has a twin: one end of a veth pair, with the interface's name and
//! addresses. The daemon holds the other end, and passes frames between it and the switch. A VRF
//! that names a network namespace has the same there.
//!
//! Linux takes its time over links, so the work is split. [`Host`] is the event loop's part, which
//! never waits. It says in a [`Layout`] what Linux should have, and [`Kernel`] makes it so.

mod deeds;
mod kernel;
mod layout;
mod leftovers;
mod links;
mod namespaces;
mod offers;
mod pair;
mod routes;
mod stack;
mod statics;
mod tenure;
mod twin;
mod vpn_link;

use std::future::pending;
use std::pin::pin;
use std::time::{Duration, Instant};

use ipnet::Ipv4Net;
use mvpn_router::{ForNamespace, IgpRoute, InterfaceId, Router, VrfId};
use tokio::sync::mpsc;

use crate::journal::JournalFile;
pub(crate) use deeds::Estate;
pub(crate) use kernel::Kernel;
pub(crate) use layout::Layout;
pub(crate) use namespaces::Namespaces;
use tenure::{Reporter, Tenure};

const EVENT_QUEUE_LEN: usize = 256;
/// After an error, so that a lasting one costs no processor time.
const ERROR_PAUSE: Duration = Duration::from_secs(1);

pub(crate) enum HostEvent {
    /// The kernel sends a frame on a twin.
    Frame(InterfaceId, Vec<u8>),
    /// A namespace sends an IPv4 packet that must enter a tunnel.
    Packet(VrfId, Vec<u8>),
    /// The kernel's best route to a prefix has changed.
    Route(VrfId, Ipv4Net, Option<IgpRoute>),
    /// An interface has come up, or gone down.
    Link(InterfaceId, bool),
}

impl HostEvent {
    pub(crate) fn tell(self, router: &mut Router) {
        let now = Instant::now();
        match self {
            Self::Frame(interface, frame) => router.handle_host_frame(interface, &frame),
            Self::Packet(vrf, packet) => router.handle_host_packet(vrf, packet),
            Self::Route(vrf, prefix, route) => router.handle_kernel_route(now, vrf, prefix, route),
            Self::Link(interface, is_up) => router.handle_link(now, interface, is_up),
        }
    }
}

pub(crate) struct Host {
    layout: Layout,
    events: mpsc::Receiver<(Tenure, HostEvent)>,
}

impl Host {
    /// Adopts what fits of `estate`. On failure what was made is removed again, unless there was one.
    pub(crate) async fn set_up(
        router: &Router,
        estate: Estate,
        journal: JournalFile,
    ) -> anyhow::Result<(Self, Kernel)> {
        let (queue, events) = mpsc::channel(EVENT_QUEUE_LEN);
        let layout = Layout::default().succeed(router);
        let reporter = Reporter::new(queue);
        let kernel = Kernel::set_up(router.config(), &layout, reporter, estate, journal).await?;
        Ok((Self { layout, events }, kernel))
    }

    /// Tells `router` every route that Linux has now. Packets are dropped, as it has no switch yet.
    pub(crate) async fn catch_up(&mut self, kernel: &Kernel, router: &mut Router) {
        let mut take = |event: HostEvent| match event {
            HostEvent::Frame(..) | HostEvent::Packet(..) => {}
            HostEvent::Route(..) | HostEvent::Link(..) => event.tell(router),
        };
        let mut reporting = pin!(kernel.report_routes());
        loop {
            tokio::select! {
                event = self.next_event() => take(event),
                () = &mut reporting => break,
            }
        }
        for _ in 0..self.events.len() {
            if let Ok((_, event)) = self.events.try_recv() {
                take(event);
            }
        }
    }

    /// Has the routes that only an earlier run offered deleted.
    pub(crate) fn sweep(&self) {
        for way in (self.layout.tables.values()).filter_map(|table| table.vpn_link.as_ref()) {
            way.offers.sweep();
        }
    }

    /// Call it as soon as the router has a new configuration. From then on, nothing passes between
    /// the router and what that has removed.
    pub(crate) fn lay_out(&mut self, router: &Router) -> Layout {
        self.layout = self.layout.succeed(router);
        self.layout.clone()
    }

    /// Safe to cancel.
    pub(crate) async fn next_event(&mut self) -> HostEvent {
        loop {
            match self.events.recv().await {
                Some((tenure, _)) if tenure.has_ended() => {}
                Some((_, event)) => return event,
                None => pending().await,
            }
        }
    }

    /// Hands the kernel a frame.
    pub(crate) fn deliver(&self, interface: InterfaceId, frame: &[u8]) {
        if let Some(link) = self.layout.links.get(&interface) {
            link.wire.send(frame);
        }
    }

    /// Hands a namespace a route or a packet, without waiting.
    pub(crate) fn tell_namespace(&self, vrf: VrfId, news: ForNamespace) {
        let table = self.layout.tables.get(&vrf);
        if let Some(link) = table.and_then(|table| table.vpn_link.as_ref()) {
            match news {
                ForNamespace::Route(prefix, route) => link.offers.set(prefix, route),
                ForNamespace::Packet(packet) => link.wire.send(&vpn_link::frame(&packet)),
            }
        }
    }
}
