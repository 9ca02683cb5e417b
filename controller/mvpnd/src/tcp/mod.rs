//! The TCP connections of BGP or of PIM, a task each. The protocol decides everything about them.

mod options;
mod tasks;

use std::collections::HashMap;
use std::future::pending;
use std::sync::Arc;
use std::time::Instant;
use std::{io, mem};

use mvpn_router::Router;
use mvpn_tcp::{Action, ConnectionId};
use tokio::net::TcpStream;
use tokio::sync::{mpsc, oneshot};

pub(crate) use options::SocketOptions;
use tasks::{Listener, SocketEvent, serve};

/// When it is full, the tasks stop reading and TCP slows the peers down.
const EVENT_QUEUE_LEN: usize = 16;

/// The loop's end of a connection's task. Dropping it closes the connection.
struct Connection {
    /// Holds one chunk at a time, and at the end the farewell.
    chunks: mpsc::UnboundedSender<Vec<u8>>,
    is_writing: bool,
    _closed: oneshot::Sender<()>,
}

pub(crate) struct Sockets {
    options: Arc<SocketOptions>,
    listener: Option<Listener>,
    connections: HashMap<ConnectionId, Connection>,
    /// Chunks that wait for [`Self::release`], each with the way to its connection.
    held: Vec<(mpsc::UnboundedSender<Vec<u8>>, Vec<u8>)>,
    tasks: usize,
    report: mpsc::Sender<SocketEvent>,
    events: mpsc::Receiver<SocketEvent>,
}

impl Sockets {
    pub(crate) fn new(options: Arc<SocketOptions>) -> anyhow::Result<Self> {
        let (report, events) = mpsc::channel(EVENT_QUEUE_LEN);
        Ok(Self {
            listener: listen(&options)?,
            options,
            connections: HashMap::new(),
            held: Vec::new(),
            tasks: 0,
            report,
            events,
        })
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.tasks == 0
    }

    /// Fails if `new` needs a port that is not to be had.
    pub(crate) fn check(&self, new: &SocketOptions) -> anyhow::Result<()> {
        match self.listener {
            Some(_) => Ok(()),
            None => listen(new).map(drop),
        }
    }

    /// They apply to connections from now on. Returns the old ones, which an error leaves in force.
    pub(crate) fn set_options(
        &mut self,
        new: Arc<SocketOptions>,
    ) -> anyhow::Result<Arc<SocketOptions>> {
        if !new.listens_like(&self.options) || new.is_enabled != self.listener.is_some() {
            // A new listener, as the old one may hold connections that were made without a key.
            self.listener = None;
            match listen(&new) {
                Ok(listener) => self.listener = listener,
                Err(error) => {
                    self.listener = listen(&self.options)?;
                    return Err(error);
                }
            }
        }
        Ok(mem::replace(&mut self.options, new))
    }

    /// Safe to cancel.
    pub(crate) async fn next_event(&mut self) -> SocketEvent {
        let accepted = async {
            match &mut self.listener {
                Some(listener) => listener.accept().await,
                None => pending().await,
            }
        };
        tokio::select! {
            Some(event) = self.events.recv() => event,
            event = accepted => event,
        }
    }

    pub(crate) fn handle(&mut self, event: SocketEvent, router: &mut Router) {
        let (service, now) = (self.options.service, Instant::now());
        match event {
            SocketEvent::Accepted(stream, remote) => {
                let accepted =
                    router.with_endpoint(service, now, |it| it.handle_accepted(now, remote));
                if let Some(id) = accepted.flatten() {
                    let stream = self.options.adopt(stream, remote);
                    self.spawn(id, async { stream });
                }
            }
            SocketEvent::Connected(id) => {
                _ = router.with_endpoint(service, now, |it| it.handle_connected(now, id))
            }
            SocketEvent::Received(id, bytes) => {
                router.with_endpoint(service, now, |it| it.handle_bytes(now, id, &bytes));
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
                router.with_endpoint(service, now, |it| it.handle_closed(now, id));
            }
        }
    }

    /// Lets the bytes go that the protocol has given since the last call. Until then the owner can
    /// store what they depend on.
    pub(crate) fn release(&mut self) {
        for (connection, chunk) in self.held.drain(..) {
            _ = connection.send(chunk);
        }
    }

    /// Does what the protocol asks, but for sending.
    pub(crate) fn flush(&mut self, router: &mut Router) {
        while let Some(action) = router.poll_socket_action(self.options.service) {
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
                        self.held.push((connection.chunks, farewell));
                    }
                }
            }
        }
    }

    fn write(&mut self, id: ConnectionId, router: &mut Router) {
        let (service, now) = (self.options.service, Instant::now());
        if let Some(connection) = self.connections.get_mut(&id)
            && !connection.is_writing
            && let Some(chunk) = router
                .with_endpoint(service, now, |it| it.poll_transmit(now, id))
                .flatten()
        {
            connection.is_writing = true;
            self.held.push((connection.chunks.clone(), chunk));
        }
    }

    fn spawn(
        &mut self,
        id: ConnectionId,
        open: impl Future<Output = io::Result<TcpStream>> + Send + 'static,
    ) {
        let (chunks, to_write) = mpsc::unbounded_channel();
        let (_closed, closed) = oneshot::channel();
        self.connections.insert(
            id,
            Connection {
                chunks,
                is_writing: false,
                _closed,
            },
        );
        self.tasks += 1;

        let (service, report) = (self.options.service, self.report.clone());
        tokio::spawn(async move {
            if let Err(error) = serve(id, open, to_write, closed, &report).await {
                tracing::debug!(%service, connection = %id, %error, "connection failed");
            }
            _ = report.send(SocketEvent::Ended(id)).await;
        });
    }
}

fn listen(options: &SocketOptions) -> anyhow::Result<Option<Listener>> {
    let listen = || options.listen().map(Listener::new);
    options.is_enabled.then(listen).transpose()
}
