//! BGP's TCP connections, a task each. The speaker decides everything about them.

mod sockets;

use std::collections::HashMap;
use std::future::pending;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

use mvpn_bgp::{Action, ConnectionId};
use mvpn_router::Router;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{mpsc, oneshot};
use tokio::time::sleep;

pub(crate) use sockets::SocketOptions;

const READ_LEN: usize = 16 << 10;
/// When it is full, the tasks stop reading and TCP slows the peers down.
const EVENT_QUEUE_LEN: usize = 16;
/// For a closed connection's last bytes.
const CLOSING_TIME: Duration = Duration::from_secs(1);
/// After a failed accept, which usually means that descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

pub(crate) enum SocketEvent {
    Accepted(TcpStream, Ipv4Addr),
    Connected(ConnectionId),
    Received(ConnectionId, Vec<u8>),
    Written(ConnectionId),
    /// A task's last event.
    Ended(ConnectionId),
}

/// The loop's end of a connection's task. Dropping it closes the connection.
struct Connection {
    /// Holds one chunk at a time, and at the end the farewell.
    chunks: mpsc::UnboundedSender<Vec<u8>>,
    is_writing: bool,
    _closed: oneshot::Sender<()>,
}

pub(crate) struct BgpSockets {
    options: SocketOptions,
    connections: HashMap<ConnectionId, Connection>,
    tasks: usize,
    report: mpsc::Sender<SocketEvent>,
    events: mpsc::Receiver<SocketEvent>,
}

impl BgpSockets {
    pub(crate) fn listen(is_enabled: bool, options: SocketOptions) -> anyhow::Result<Self> {
        let (report, events) = mpsc::channel(EVENT_QUEUE_LEN);
        if is_enabled {
            tokio::spawn(accept(options.listen()?, report.clone()));
        }
        Ok(Self {
            options,
            connections: HashMap::new(),
            tasks: 0,
            report,
            events,
        })
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.tasks == 0
    }

    pub(crate) async fn next_event(&mut self) -> SocketEvent {
        match self.events.recv().await {
            Some(event) => event,
            None => pending().await,
        }
    }

    pub(crate) fn handle(&mut self, event: SocketEvent, router: &mut Router) {
        let now = Instant::now();
        match event {
            SocketEvent::Accepted(stream, remote) => {
                let accepted = router.with_bgp(now, |bgp| bgp.handle_accepted(now, remote));
                if let Some(id) = accepted.flatten() {
                    let stream = self.options.adopt(stream, remote);
                    self.spawn(id, async { stream });
                }
            }
            SocketEvent::Connected(id) => {
                _ = router.with_bgp(now, |bgp| bgp.handle_connected(now, id))
            }
            SocketEvent::Received(id, bytes) => {
                router.with_bgp(now, |bgp| bgp.handle_bytes(now, id, &bytes));
            }
            SocketEvent::Written(id) => {
                self.connections
                    .entry(id)
                    .and_modify(|connection| connection.is_writing = false);
                self.write(id, router);
            }
            SocketEvent::Ended(id) => {
                self.tasks -= 1;
                self.connections.remove(&id);
                router.with_bgp(now, |bgp| bgp.handle_closed(now, id));
            }
        }
    }

    /// Does what the speaker asks.
    pub(crate) fn flush(&mut self, router: &mut Router) {
        while let Some(action) = router.poll_bgp_action() {
            match action {
                Action::Connect {
                    connection,
                    local,
                    remote,
                } => {
                    let report = self.report.clone();
                    let connect = self.options.connect(local, remote);
                    self.spawn(connection, async move {
                        let stream = connect.await?;
                        _ = report.send(SocketEvent::Connected(connection)).await;
                        Ok(stream)
                    });
                }
                Action::Send { connection } => self.write(connection, router),
                Action::Close {
                    connection,
                    farewell,
                } => {
                    if let Some(connection) = self.connections.remove(&connection) {
                        _ = connection.chunks.send(farewell);
                    }
                }
            }
        }
    }

    fn write(&mut self, id: ConnectionId, router: &mut Router) {
        let now = Instant::now();
        if let Some(connection) = self.connections.get_mut(&id)
            && !connection.is_writing
            && let Some(chunk) = router
                .with_bgp(now, |bgp| bgp.poll_transmit(now, id))
                .flatten()
        {
            connection.is_writing = connection.chunks.send(chunk).is_ok();
        }
    }

    fn spawn(
        &mut self,
        id: ConnectionId,
        open: impl Future<Output = io::Result<TcpStream>> + Send + 'static,
    ) {
        let (chunks, to_write) = mpsc::unbounded_channel();
        let (_closed, mut closed) = oneshot::channel();
        self.connections.insert(
            id,
            Connection {
                chunks,
                is_writing: false,
                _closed,
            },
        );
        self.tasks += 1;

        let report = self.report.clone();
        tokio::spawn(async move {
            let serve = async {
                let stream = tokio::select! {
                    // An accepted connection that is closed at once still gets its NOTIFICATION.
                    biased;
                    stream = open => stream?,
                    _ = &mut closed => return Ok(()),
                };
                tokio::select! {
                    result = exchange(id, stream, to_write, &report) => result,
                    () = async { _ = closed.await; sleep(CLOSING_TIME).await } => Ok(()),
                }
            };
            if let Err(error) = serve.await {
                tracing::debug!(connection = %id, %error, "BGP connection failed");
            }
            _ = report.send(SocketEvent::Ended(id)).await;
        });
    }
}

async fn accept(listener: TcpListener, report: mpsc::Sender<SocketEvent>) {
    while !report.is_closed() {
        match listener.accept().await {
            Ok((stream, SocketAddr::V4(remote))) => {
                _ = report
                    .send(SocketEvent::Accepted(stream, *remote.ip()))
                    .await;
            }
            Ok(_) => {}
            Err(error) => {
                tracing::debug!(%error, "cannot accept a BGP connection");
                sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}

/// Returns when the peer closes. Closing first, with input unread, would reset the connection and
/// could take our NOTIFICATION with it.
async fn exchange(
    id: ConnectionId,
    mut stream: TcpStream,
    mut chunks: mpsc::UnboundedReceiver<Vec<u8>>,
    report: &mpsc::Sender<SocketEvent>,
) -> io::Result<()> {
    let (mut input, mut output) = stream.split();
    let read = async {
        loop {
            let mut bytes = Vec::with_capacity(READ_LEN);
            if input.read_buf(&mut bytes).await? == 0 {
                return Ok(());
            }
            _ = report.send(SocketEvent::Received(id, bytes)).await;
        }
    };
    let write = async {
        while let Some(chunk) = chunks.recv().await {
            output.write_all(&chunk).await?;
            _ = report.send(SocketEvent::Written(id)).await;
        }
        output.shutdown().await?;
        pending().await
    };
    tokio::select! {
        result = read => result,
        result = write => result,
    }
}
