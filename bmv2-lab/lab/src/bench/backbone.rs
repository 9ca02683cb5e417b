//! The generator's core router, reflector and PEs, on real sockets at the end of the core link.

use std::net::{Ipv4Addr, TcpListener as StdListener};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use mvpn_generator::addresses::{CORE_INTERFACE, CORE_ROUTER, REFLECTOR, ROUTER};
use mvpn_generator::{CORE_PORT, Carrier, Core, reflector};
use mvpn_linux::{AsyncPacketSocket, GatewayRoute, LinkIndex, MAX_FRAME_LEN, PacketSocket};
use mvpn_wire::bgp::{self, Framer};
use mvpn_wire::port;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{interval, timeout, timeout_at};

use super::rig::{FAR_END, Rig, lay_cable};
use crate::network::namespace::{Namespace, Reader};
use crate::programs::SwitchKind;

const KEEPALIVE_PERIOD: Duration = Duration::from_secs(30);
/// The longest that the core link's task sleeps, since BGP may give it something to send.
const LONGEST_SLEEP: Duration = Duration::from_millis(50);

#[derive(Clone)]
struct Shared(Arc<Mutex<Core>>);

/// It runs until it is dropped.
pub(super) struct Backbone {
    _namespace: Namespace,
    core: Shared,
    pub(super) socket: PacketSocket,
    updates: mpsc::UnboundedSender<Vec<u8>>,
    tasks: JoinSet<Result<()>>,
}

impl Backbone {
    pub(super) async fn at(rig: &Rig, carrier: Carrier) -> Result<Self> {
        let (namespace, socket) = lay_cable(rig.port(CORE_PORT), Reader::Kernel).await?;
        let netlink = &namespace.netlink;
        let link = netlink.link_index(FAR_END).await?;
        netlink.add_address(link, CORE_ROUTER).await?;
        // On a loopback interface, every address of the prefix is local.
        netlink.add_address(LinkIndex::LOOPBACK, REFLECTOR).await?;
        let route = GatewayRoute {
            prefix: ROUTER.into(),
            gateway: CORE_INTERFACE.addr(),
            preferred_source: None,
        };
        netlink.add_route(route).await?;
        let [bgp, pim] =
            [bgp::TCP_PORT, port::TCP_PORT].map(|port| namespace.visit(|| listen(port)));

        let (updates, to_send) = mpsc::unbounded_channel();
        updates.send([reflector::opening(), reflector::table(carrier)].concat())?;
        let core = Core::new(carrier, greeting_rate(rig.programs.kind), Instant::now());
        let core = Shared(Arc::new(Mutex::new(core)));
        let mut tasks = JoinSet::new();
        tasks.spawn(forward(
            core.clone(),
            AsyncPacketSocket::new(socket.try_clone()?)?,
        ));
        tasks.spawn(reflect(core.clone(), bgp?, to_send));
        tasks.spawn(accept_pes(core.clone(), pim?));
        Ok(Self {
            _namespace: namespace,
            core,
            socket,
            updates,
            tasks,
        })
    }

    pub(super) fn core(&self) -> MutexGuard<'_, Core> {
        self.core.lock()
    }

    /// Has the reflector send these messages, after all earlier ones.
    pub(super) fn advertise(&self, updates: Vec<u8>) -> Result<()> {
        self.updates.send(updates).context("BGP has ended")
    }

    /// Fails if a session or a socket has.
    pub(super) fn check(&mut self) -> Result<()> {
        self.tasks.try_join_next().unwrap_or(Ok(Ok(())))?
    }

    /// Leaves only the cable.
    pub(super) async fn fall_silent(&mut self) {
        self.tasks.shutdown().await;
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Core> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// With a carrier's periodic hellos, about as many as the switch can pass up in a second.
fn greeting_rate(switch: SwitchKind) -> u32 {
    match switch {
        SwitchKind::Bmv2 => 3000,
        SwitchKind::Embedded => 12_000,
    }
}

fn listen(port: u16) -> Result<TcpListener> {
    let listener = StdListener::bind((Ipv4Addr::UNSPECIFIED, port))?;
    listener.set_nonblocking(true)?;
    Ok(TcpListener::from_std(listener)?)
}

async fn forward(core: Shared, link: AsyncPacketSocket) -> Result<()> {
    let mut buffer = vec![0; MAX_FRAME_LEN];
    loop {
        let wake = {
            let (mut core, now) = (core.lock(), Instant::now());
            while let Some(frame) = core.poll_frame(now) {
                link.send(&frame)?;
            }
            let latest = now + LONGEST_SLEEP;
            core.poll_timeout().map_or(latest, |next| next.min(latest))
        };
        if let Ok(len) = timeout_at(wake.into(), link.recv(&mut buffer)).await {
            core.lock().handle_frame(Instant::now(), &buffer[..len?]);
        }
    }
}

/// One session. Its end spoils the run.
async fn reflect(
    core: Shared,
    listener: TcpListener,
    mut updates: mpsc::UnboundedReceiver<Vec<u8>>,
) -> Result<()> {
    let (mut stream, _) = listener.accept().await?;
    stream.set_nodelay(true)?;
    let (mut input, mut output) = stream.split();
    let write = async {
        loop {
            let next = timeout(KEEPALIVE_PERIOD, updates.recv()).await;
            let bytes = next.unwrap_or_else(|_| Some(reflector::keepalive()));
            let bytes = bytes.context("the run has ended")?;
            output.write_all(&bytes).await?;
        }
    };
    let read = async {
        let (mut framer, mut buffer) = (Framer::default(), vec![0; MAX_FRAME_LEN]);
        while let len @ 1.. = input.read(&mut buffer).await? {
            framer.push(&buffer[..len]);
            while let Some(frame) = framer.next_frame()? {
                for group in reflector::trees_in(frame) {
                    core.lock().handle_tree(Instant::now(), group);
                }
            }
        }
        bail!("the router has closed its BGP session")
    };
    tokio::select! {
        failure = write => failure,
        failure = read => failure,
    }
}

async fn accept_pes(core: Shared, listener: TcpListener) -> Result<()> {
    let mut connections = JoinSet::new();
    loop {
        tokio::select! {
            accepted = listener.accept() => {
                connections.spawn(take_joins(core.clone(), accepted?.0));
            }
            Some(failure) = connections.join_next() => failure??,
        }
    }
}

/// One PE's end of PIM over TCP (RFC 6559).
async fn take_joins(core: Shared, mut stream: TcpStream) -> Result<()> {
    let (mut keepalives, mut input) = (interval(KEEPALIVE_PERIOD), Vec::new());
    let keepalive = port::encode_keep_alive(3 * KEEPALIVE_PERIOD.as_secs() as u16);
    loop {
        tokio::select! {
            _ = keepalives.tick() => stream.write_all(&keepalive).await?,
            len = stream.read_buf(&mut input) => {
                ensure!(len? > 0, "the router has closed a connection of PIM");
            }
        }
        while let Some(len) = port::frame_len(&input) {
            if let port::Message::JoinPrune { message, .. } = port::Message::decode(&input[..len])?
            {
                core.lock().handle_joins(&message);
            }
            input.drain(..len);
        }
    }
}
