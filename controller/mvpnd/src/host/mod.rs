//! The router's presence in Linux, which gives it ARP, ICMP, TCP and routing daemons.
//!
//! Each core interface has a twin: one end of a veth pair, with the interface's name and
//! addresses. The daemon holds the other end, and passes frames between it and the switch. A VRF
//! that names a network namespace has the same there.

mod links;
mod offers;
mod routes;
mod stack;
mod vpn_link;

use std::collections::HashMap;
use std::future::pending;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
use ipnet::Ipv4Net;
use mvpn_config::{Config, Family};
use mvpn_linux::{
    AsyncPacketSocket, LinkIndex, MAX_FRAME_LEN, Namespace, NamespaceId, loosen_reverse_path_filter,
};
use mvpn_router::{ForNamespace, IgpRoute, Interface, InterfaceId, Router, VrfId};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::sleep;

use links::{Carriers, Reaction};
use offers::{OfferWriter, Offers};
use routes::KernelRoutes;
use stack::Stack;
use vpn_link::VpnLink;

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

pub(crate) struct Host {
    provider: Stack,
    /// The router's address, unless `lo` had it already.
    loopback: Option<Ipv4Net>,
    customers: HashMap<VrfId, Stack>,
    vpn_links: HashMap<VrfId, (VpnLink, Arc<Offers>)>,
    sockets: HashMap<InterfaceId, Arc<AsyncPacketSocket>>,
    tasks: JoinSet<()>,
    report: mpsc::Sender<HostEvent>,
    events: mpsc::Receiver<HostEvent>,
}

impl Host {
    /// On failure, what was made is removed again.
    pub(crate) async fn set_up(config: &Config, router: &Router) -> anyhow::Result<Self> {
        let (report, events) = mpsc::channel(EVENT_QUEUE_LEN);
        let mut host = Self {
            provider: Stack::open(None)?,
            loopback: None,
            customers: HashMap::new(),
            vpn_links: HashMap::new(),
            sockets: HashMap::new(),
            tasks: JoinSet::new(),
            report,
            events,
        };
        match host.populate(config, router).await {
            Ok(()) => Ok(host),
            Err(error) => {
                host.tear_down().await;
                Err(match error.downcast_ref().map(io::Error::kind) {
                    Some(io::ErrorKind::PermissionDenied) => error.context(
                        "mvpnd needs CAP_NET_ADMIN and CAP_NET_RAW, and CAP_SYS_ADMIN for a VRF's namespace",
                    ),
                    _ => error,
                })
            }
        }
    }

    async fn populate(&mut self, config: &Config, router: &Router) -> anyhow::Result<()> {
        self.open_namespaces(config, router)?;
        self.provider.clear().await?;
        let address = config.router.address.into();
        match self
            .provider
            .netlink
            .add_address(LinkIndex::LOOPBACK, address)
            .await
        {
            Ok(()) => self.loopback = Some(address),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            Err(error) => return Err(error.into()),
        }
        for stack in self.customers.values() {
            stack.clear().await?;
        }

        let mut carriers = Carriers::open(&self.provider)?;
        for (interface, given) in router.interfaces().zip(&config.interfaces) {
            let reaction = self.add_interface(interface).await;
            let reaction = reaction.with_context(|| format!("interface {}", interface.name))?;
            if let Some(carrier) = &given.carrier {
                carriers.watch(carrier, reaction);
            }
        }

        let mut routes = KernelRoutes::open(VrfId::GLOBAL, &self.provider)?;
        routes.add_statics(config).await?;
        self.tasks.spawn(routes.follow(self.report.clone()));
        self.tasks.spawn(carriers.follow(self.report.clone()));
        for stack in self.customers.values().chain([&self.provider]) {
            self.tasks
                .spawn(Carriers::of_twins(stack)?.follow(self.report.clone()));
        }
        self.tasks
            .spawn(self.provider.repeat_addresses(self.loopback));
        for (&vrf, stack) in &self.customers {
            self.tasks.spawn(stack.repeat_addresses(None));
            self.tasks
                .spawn(KernelRoutes::open(vrf, stack)?.follow(self.report.clone()));
        }
        self.add_vpn_links(config, router).await
    }

    async fn add_vpn_links(&mut self, config: &Config, router: &Router) -> anyhow::Result<()> {
        let mut stacks: Vec<_> = self.customers.iter_mut().collect();
        if (config.bgp.as_ref()).is_some_and(|bgp| bgp.speaks(Family::LabeledUnicast)) {
            // The answers to what leaves by that link arrive on the twins.
            for twin in &self.provider.twins {
                if let Err(error) = loosen_reverse_path_filter(&twin.name) {
                    tracing::warn!(interface = twin.name, %error, "cannot make rp_filter loose");
                }
            }
            stacks.push((&VrfId::GLOBAL, &mut self.provider));
        }
        for (&vrf, stack) in stacks {
            let link = VpnLink::add(stack, router).await?;
            let writer = OfferWriter::open(stack, link.index)?;
            self.tasks
                .spawn(link.read_packets(vrf, self.report.clone()));
            self.vpn_links.insert(vrf, (link, writer.offers()));
            self.tasks.spawn(writer.run());
        }
        Ok(())
    }

    /// Two tables in one namespace would learn each other's routes, so that is refused.
    fn open_namespaces(&mut self, config: &Config, router: &Router) -> anyhow::Result<()> {
        let mut users = HashMap::new();
        for (table, vrf) in router.tables().skip(1).zip(&config.vrfs) {
            let Some(name) = &vrf.namespace else { continue };
            let context = || format!("VRF {}: namespace {name}", vrf.name);
            let namespace = Namespace::open_or_make(name).with_context(context)?;
            let id = namespace
                .enter(NamespaceId::current)
                .with_context(context)?;
            if id == NamespaceId::current()? {
                bail!("{} is the one that mvpnd runs in", context());
            }
            if let Some(other) = users.insert(id, &vrf.name) {
                bail!("{} is also that of VRF {other}", context());
            }
            let stack = Stack::open(Some(namespace)).with_context(context)?;
            self.customers.insert(table.id(), stack);
        }
        Ok(())
    }

    /// Makes the interface's twin, if it has one, and says what to do when its carrier changes.
    async fn add_interface(&mut self, interface: &Interface) -> anyhow::Result<Reaction> {
        let id = interface.id;
        let stack = match self.customers.get_mut(&interface.attachment.vrf) {
            Some(stack) => stack,
            None if interface.is_core() => &mut self.provider,
            None => return Ok(Reaction::Report(id)),
        };
        let pair = stack.add_twin(interface).await?;
        self.sockets.insert(id, Arc::clone(&pair.socket));
        let event = move |frame: &[u8]| Some(HostEvent::Frame(id, frame.to_vec()));
        self.tasks
            .spawn(read_frames(pair.socket, event, self.report.clone()));
        Ok(Reaction::Mirror(stack.netlink.clone(), pair.far_end))
    }

    pub(crate) async fn next_event(&mut self) -> HostEvent {
        match self.events.recv().await {
            Some(event) => event,
            None => pending().await,
        }
    }

    /// Hands the kernel a frame. Like any link, this one may lose it.
    pub(crate) fn deliver(&self, interface: InterfaceId, frame: &[u8]) {
        let socket = self.sockets.get(&interface);
        if let Some(Err(error)) = socket.map(|socket| socket.send(frame)) {
            tracing::debug!(interface = interface.0, %error, "cannot pass a frame to the kernel");
        }
    }

    /// Hands a namespace a route or a packet, without waiting.
    pub(crate) fn tell_namespace(&self, vrf: VrfId, news: ForNamespace) {
        if let Some((link, offers)) = self.vpn_links.get(&vrf) {
            match news {
                ForNamespace::Route(prefix, route) => offers.set(prefix, route),
                ForNamespace::Packet(packet) => link.deliver(&packet),
            }
        }
    }

    /// Our routes go with the links that they use.
    pub(crate) async fn tear_down(mut self) {
        self.tasks.shutdown().await;
        if let Some(address) = self.loopback {
            _ = self
                .provider
                .netlink
                .delete_address(LinkIndex::LOOPBACK, address)
                .await;
        }
        for stack in self.customers.into_values().chain([self.provider]) {
            stack.tear_down().await;
        }
    }
}

async fn read_frames(
    socket: Arc<AsyncPacketSocket>,
    event: impl Fn(&[u8]) -> Option<HostEvent>,
    report: mpsc::Sender<HostEvent>,
) {
    let mut buffer = vec![0; MAX_FRAME_LEN];
    loop {
        match socket.recv(&mut buffer).await {
            Ok(len) => {
                if let Some(event) = event(&buffer[..len]) {
                    _ = report.send(event).await;
                }
            }
            Err(error) => {
                tracing::warn!(%error, "cannot read the kernel's frames");
                sleep(ERROR_PAUSE).await;
            }
        }
    }
}
