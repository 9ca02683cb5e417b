//! Making TCP sockets with each peer's TTL and key.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::path::Path;

use anyhow::Context;
use mvpn_config::{Config, Neighbor, Password};
use mvpn_linux::set_tcp_md5_key;
use mvpn_router::Service;
use mvpn_wire::frame::INTERNETWORK_CONTROL;
use mvpn_wire::{bgp, port};
use socket2::SockRef;
use tokio::net::{TcpListener, TcpSocket, TcpStream};

const BACKLOG: u32 = 128;

/// RFC 6559 section 4.1.
static PIM_PEER: Peer = Peer {
    ttl: u8::MAX,
    password: None,
};

#[derive(PartialEq)]
struct Peer {
    ttl: u8,
    password: Option<Password>,
}

/// What the sockets of one service need.
#[derive(PartialEq)]
pub(crate) struct SocketOptions {
    pub(super) service: Service,
    pub(super) is_enabled: bool,
    /// Where to listen. Peers listen at the same port.
    address: SocketAddrV4,
    /// BGP's neighbours.
    peers: HashMap<Ipv4Addr, Peer>,
}

impl SocketOptions {
    /// Reads the keys, and makes sure that the kernel takes them. No session may run without its
    /// key. `file` names the configuration in errors.
    pub(crate) fn of_bgp(file: &str, config: &Config) -> anyhow::Result<Self> {
        let peer = |neighbor: &Neighbor| {
            let (address, ttl) = (neighbor.address, neighbor.ttl(config));
            let password =
                password(neighbor).with_context(|| format!("{file}: neighbor {address}"))?;
            Ok((address, Peer { ttl, password }))
        };
        let neighbors = config.bgp.iter().flat_map(|bgp| &bgp.neighbors);
        let options = Self {
            service: Service::Bgp,
            is_enabled: config.bgp.is_some(),
            address: SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, bgp::TCP_PORT),
            peers: neighbors.map(peer).collect::<anyhow::Result<_>>()?,
        };
        if options.peers.values().any(|peer| peer.password.is_some()) {
            options.with_every_key().context(file.to_owned())?;
        }
        Ok(options)
    }

    pub(crate) fn of_pim(config: &Config) -> Self {
        Self {
            service: Service::Pim,
            is_enabled: config.aggregate.refresh_reduction,
            address: SocketAddrV4::new(config.router.address, port::TCP_PORT),
            peers: HashMap::new(),
        }
    }

    /// The peers that `old` has too, with another key or TTL. A connection keeps those that it
    /// began with.
    pub(crate) fn peers_changed_since<'a>(
        &'a self,
        old: &'a Self,
    ) -> impl Iterator<Item = Ipv4Addr> + 'a {
        self.peers
            .iter()
            .filter_map(|(&address, peer)| (old.peers.get(&address)? != peer).then_some(address))
    }

    /// Whether one listener would do for both.
    pub(super) fn listens_like(&self, other: &Self) -> bool {
        self.is_enabled == other.is_enabled && self.keys() == other.keys()
    }

    fn keys(&self) -> HashMap<&Ipv4Addr, &Password> {
        let peers = self.peers.iter();
        let keys = peers.filter_map(|(address, peer)| Some((address, peer.password.as_ref()?)));
        keys.collect()
    }

    pub(super) fn listen(&self) -> anyhow::Result<TcpListener> {
        let (service, socket) = (self.service, self.with_every_key()?);
        // Linux may not have the router's address yet.
        let listener = (SockRef::from(&socket).set_freebind_v4(true))
            .and_then(|()| socket.bind(self.address.into()))
            .and_then(|()| socket.listen(BACKLOG));
        let port = self.address.port();
        listener.with_context(|| format!("cannot listen for {service} on port {port}"))
    }

    /// A listener has one TTL for all, so only an accepted connection gets its peer's.
    pub(super) fn adopt(&self, stream: TcpStream, remote: Ipv4Addr) -> io::Result<TcpStream> {
        stream.set_ttl(self.peer(remote)?.ttl.into())?;
        Ok(stream)
    }

    pub(super) fn connect(
        &self,
        local: Ipv4Addr,
        remote: Ipv4Addr,
    ) -> impl Future<Output = io::Result<TcpStream>> + use<> {
        let socket = self.peer(remote).and_then(|peer| {
            let socket = new_socket(peer.ttl)?;
            peer.protect(&socket, remote)?;
            socket.bind((local, 0).into())?;
            Ok(socket)
        });
        let port = self.address.port();
        async move { socket?.connect((remote, port).into()).await }
    }

    fn with_every_key(&self) -> anyhow::Result<TcpSocket> {
        let socket = new_socket(u8::MAX)
            .with_context(|| format!("cannot make a socket for {}", self.service))?;
        for (&address, peer) in &self.peers {
            let protected = peer.protect(&socket, address);
            protected.with_context(|| format!("neighbor {address}: cannot set its password"))?;
        }
        Ok(socket)
    }

    fn peer(&self, address: Ipv4Addr) -> io::Result<&Peer> {
        match self.service {
            Service::Bgp => self
                .peers
                .get(&address)
                .ok_or_else(|| io::Error::other("not a neighbour")),
            Service::Pim => Ok(&PIM_PEER),
        }
    }
}

impl Peer {
    fn protect(&self, socket: &TcpSocket, address: Ipv4Addr) -> io::Result<()> {
        match &self.password {
            Some(password) => set_tcp_md5_key(socket, address, password.expose()),
            None => Ok(()),
        }
    }
}

fn new_socket(ttl: u8) -> io::Result<TcpSocket> {
    let socket = TcpSocket::new_v4()?;
    socket.set_reuseaddr(true)?;
    socket.set_nodelay(true)?;
    SockRef::from(&socket).set_tos_v4(INTERNETWORK_CONTROL.into())?;
    SockRef::from(&socket).set_ttl_v4(ttl.into())?;
    Ok(socket)
}

fn password(neighbor: &Neighbor) -> anyhow::Result<Option<Password>> {
    match &neighbor.password_file {
        Some(path) => read_password(path).map(Some),
        None => Ok(neighbor.password.clone()),
    }
}

fn read_password(path: &Path) -> anyhow::Result<Password> {
    /// Far more than the longest key takes in UTF-16.
    const MAX_PASSWORD_FILE_BYTES: u64 = 4096;
    let (name, most) = (path.display(), Password::MAX_LEN);
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| {
            file.take(MAX_PASSWORD_FILE_BYTES + 1)
                .read_to_end(&mut bytes)
        })
        .with_context(|| format!("cannot read {name}"))?;
    anyhow::ensure!(
        bytes.len() as u64 <= MAX_PASSWORD_FILE_BYTES,
        "{name} is larger than {MAX_PASSWORD_FILE_BYTES} bytes"
    );
    let text = mvpn_config::decode(&bytes).with_context(|| name.to_string())?;
    let mut lines = text.lines().filter(|line| !line.trim().is_empty());
    let line = lines.next().filter(|_| lines.next().is_none());
    line.and_then(|line| Password::new(line.as_bytes()))
        .with_context(|| format!("{name} must hold a password of 1 to {most} bytes, on one line"))
}
