//! The connections that one listener hands to the gRPC server, and the bound on their number.

use std::convert::Infallible;
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::Server;
use tonic::transport::server::Connected;

use super::front::Front;

const MOST_CLIENTS: usize = 64;
const MOST_CALLS_PER_CLIENT: u32 = 32;

pub(super) struct Clients<T> {
    places: Arc<Semaphore>,
    server: mpsc::Sender<Result<Client<T>, Infallible>>,
}

impl<T: AsyncRead + AsyncWrite + Connected + Unpin + Send + 'static> Clients<T> {
    /// Starts a server, which has no clients yet.
    pub(super) fn of(front: Front) -> Self {
        let (server, admitted) = mpsc::channel(1);
        let serving = Server::builder()
            .max_concurrent_streams(MOST_CALLS_PER_CLIENT)
            .serve_with_incoming(front, ReceiverStream::new(admitted));
        tokio::spawn(async {
            if let Err(error) = serving.await {
                tracing::error!(%error, "the management API has stopped");
            }
        });
        let places = Arc::new(Semaphore::new(MOST_CLIENTS));
        Self { places, server }
    }

    /// Hangs up if there is no room, since a `monitor` may keep its place for days.
    pub(super) async fn admit(&self, stream: T) {
        match Arc::clone(&self.places).try_acquire_owned() {
            Ok(_place) => _ = self.server.send(Ok(Client { stream, _place })).await,
            Err(_) => tracing::warn!(limit = MOST_CLIENTS, "too many management clients"),
        }
    }
}

/// A connection that gives its place back when it ends.
struct Client<T> {
    stream: T,
    _place: OwnedSemaphorePermit,
}

impl<T: Connected> Connected for Client<T> {
    type ConnectInfo = T::ConnectInfo;

    fn connect_info(&self) -> T::ConnectInfo {
        self.stream.connect_info()
    }
}

impl<T: AsyncRead + Unpin> AsyncRead for Client<T> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl<T: AsyncWrite + Unpin> AsyncWrite for Client<T> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
