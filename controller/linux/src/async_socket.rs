//! A packet socket driven by tokio.

use std::io;

use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use crate::PacketSocket;

/// A [`PacketSocket`] whose frames can be awaited.
#[derive(Debug)]
pub struct AsyncPacketSocket(AsyncFd<PacketSocket>);

impl AsyncPacketSocket {
    /// Registers a socket with the tokio runtime that this is called in.
    #[allow(unsafe_code, reason = "tokio has no safe way to register a descriptor")]
    pub fn new(socket: PacketSocket) -> io::Result<Self> {
        // SAFETY: the socket owns its descriptor, and this type gives out no way to replace it.
        let registered = unsafe { AsyncFd::register_with_interest(socket, Interest::READABLE) };
        Ok(Self(registered?))
    }

    /// Waits for the next frame and returns its length. Safe to cancel.
    pub async fn recv(&self, buffer: &mut [u8]) -> io::Result<usize> {
        let recv = |socket: &PacketSocket| socket.recv(buffer);
        self.0.async_io(Interest::READABLE, recv).await
    }

    /// Sends one frame without waiting, as [`PacketSocket::send`] does.
    pub fn send(&self, frame: &[u8]) -> io::Result<()> {
        self.0.get_ref().send(frame)
    }
}
