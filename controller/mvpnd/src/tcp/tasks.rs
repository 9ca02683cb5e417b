//! Waiting on sockets, and what that reports to the event loop.

use std::future::pending;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use mvpn_tcp::ConnectionId;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep, sleep_until};

const READ_LEN: usize = 16 << 10;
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

/// It has no task and no queue, so that no connection that it has let in outlasts it unseen.
pub(super) struct Listener {
    socket: TcpListener,
    paused_until: Option<Instant>,
}

impl Listener {
    pub(super) fn new(socket: TcpListener) -> Self {
        let paused_until = None;
        Self {
            socket,
            paused_until,
        }
    }

    /// Safe to cancel.
    pub(super) async fn accept(&mut self) -> SocketEvent {
        loop {
            if let Some(until) = self.paused_until {
                sleep_until(until).await;
                self.paused_until = None;
            }
            match self.socket.accept().await {
                Ok((stream, SocketAddr::V4(remote))) => {
                    return SocketEvent::Accepted(stream, *remote.ip());
                }
                Ok(_) => {}
                Err(error) => {
                    tracing::debug!(%error, "cannot accept a connection");
                    self.paused_until = Some(Instant::now() + ACCEPT_PAUSE);
                }
            }
        }
    }
}

/// Runs one connection, until the peer ends it or soon after `closed` is dropped.
pub(super) async fn serve(
    id: ConnectionId,
    open: impl Future<Output = io::Result<TcpStream>>,
    chunks: mpsc::UnboundedReceiver<Vec<u8>>,
    mut closed: oneshot::Receiver<()>,
    report: &mpsc::Sender<SocketEvent>,
) -> io::Result<()> {
    let stream = tokio::select! {
        // An accepted connection that is closed at once still gets its farewell.
        biased;
        stream = open => stream?,
        _ = &mut closed => return Ok(()),
    };
    tokio::select! {
        result = exchange(id, stream, chunks, report) => result,
        () = async { _ = closed.await; sleep(CLOSING_TIME).await } => Ok(()),
    }
}

/// Returns when the peer closes. Closing first, with input unread, would reset the connection and
/// could take our farewell with it.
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
