//! Packet sockets, network devices and routes on Linux.
//!
//! This is the only crate of the workspace with `unsafe` code: a few calls that no safe
//! wrapper covers. All of it works in an unprivileged user namespace that owns the network
//! namespace.

mod allocator;
mod arrival;
mod async_socket;
mod namespace;
mod netlink;
mod offload;
mod packet_socket;
mod reverse_path;
mod tcp_md5;

pub use allocator::return_large_blocks;
pub use async_socket::AsyncPacketSocket;
pub use namespace::{Namespace, NamespaceId};
pub use netlink::{
    GatewayRoute, KernelRoute, Link, LinkIndex, LinkSetting, LinkWatcher, MultipointGre, Netlink,
    RouteAction, RouteWatcher,
};
pub use offload::disable_offloads;
pub use packet_socket::{MAX_FRAME_LEN, PacketSocket};
pub use reverse_path::loosen_reverse_path_filter;
pub use tcp_md5::set_tcp_md5_key;
