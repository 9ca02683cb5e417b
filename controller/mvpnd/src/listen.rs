//! The TCP listeners of the management API and of the metrics.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use mvpn_config::Config;
use socket2::{Domain, Socket, Type};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::sleep;

pub(crate) const BACKLOG: i32 = 128;
/// What makes accepting fail, such as a lack of descriptors, does not pass at once.
const ERROR_PAUSE: Duration = Duration::from_millis(100);

pub(crate) fn bind(address: SocketAddr, config: &Config) -> io::Result<TcpListener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    // The router's own addresses are not in Linux yet. Any other that is missing is a mistake.
    let core = config.interfaces.iter().filter(|link| link.vrf.is_none());
    let mut own = (core.map(|link| link.address.addr())).chain([config.router.address]);
    if own.any(|own| IpAddr::V4(own) == address.ip()) {
        socket.set_freebind_v4(true)?;
    }
    socket.bind(&address.into())?;
    socket.listen(BACKLOG)?;
    socket.set_nonblocking(true)?;
    TcpListener::from_std(socket.into())
}

/// Gives each connection a task. While `most` of them run, others wait in the kernel's backlog.
pub(crate) async fn accept_each<F: Future<Output = ()> + Send + 'static>(
    listener: TcpListener,
    most: usize,
    converse: impl Fn(TcpStream, SocketAddr) -> F,
) {
    let places = Arc::new(Semaphore::new(most));
    while let Ok(place) = Arc::clone(&places).acquire_owned().await {
        match listener.accept().await {
            Ok((stream, peer)) => {
                let conversation = converse(stream, peer);
                tokio::spawn(async move {
                    conversation.await;
                    drop(place);
                });
            }
            Err(error) => pause_after(error).await,
        }
    }
}

pub(crate) async fn pause_after(error: io::Error) {
    tracing::warn!(%error, "cannot accept a connection");
    sleep(ERROR_PAUSE).await;
}
