//! Making, finding and setting up network devices.

use std::os::fd::{AsRawFd, BorrowedFd};
use std::pin::pin;
use std::{fmt, io};

use futures_util::TryStreamExt;
use rtnetlink::packet_route::link::{InfoData, InfoVeth, LinkAttribute, LinkFlags, LinkMessage};
use rtnetlink::{LinkUnspec, LinkVeth};

use super::{Netlink, refused};

/// The kernel's number for a link, within one network namespace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkIndex(pub u32);

impl LinkIndex {
    /// `lo`, which has this index in every namespace.
    pub const LOOPBACK: Self = Self(1);
}

impl fmt::Display for LinkIndex {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "link {}", self.0)
    }
}

/// What the kernel says of a link.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// Its number.
    pub index: LinkIndex,
    /// Its name.
    pub name: String,
    /// See [`LinkSetting::Alias`].
    pub alias: Option<String>,
    /// Its MAC address, if it has one.
    pub mac: Option<[u8; 6]>,
    /// The other end of a veth pair, which may be in another namespace.
    pub peer: Option<LinkIndex>,
    /// Whether it is administratively up.
    pub is_up: bool,
    /// Whether it is up and has a carrier.
    pub running: bool,
    /// The same as the driver has it, which `running` follows up to a second later.
    pub has_carrier: bool,
}

/// One thing to change on a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkSetting<'a> {
    /// Its MAC address.
    Mac([u8; 6]),
    /// The longest IP packet that it carries.
    Mtu(u32),
    /// Free text, by which a program can know its own links again.
    Alias(&'a str),
    /// The kernel neither asks nor answers by ARP here.
    NoArp,
    /// Administratively up.
    Up,
    /// Administratively down.
    Down,
}

impl Netlink {
    /// Makes a veth pair, both ends down, and returns the index of `name`.
    ///
    /// `peer` is made in `peer_namespace`, if one is given.
    pub async fn add_veth(
        &self,
        name: &str,
        peer: &str,
        peer_namespace: Option<BorrowedFd<'_>>,
    ) -> io::Result<LinkIndex> {
        let mut far_end = LinkUnspec::new_with_name(peer);
        if let Some(namespace) = peer_namespace {
            far_end = far_end.setns_by_fd(namespace.as_raw_fd());
        }
        let pair = LinkVeth::new(name, peer)
            .set_info_data(InfoData::Veth(InfoVeth::Peer(far_end.build())));
        let result = self.handle.link().add(pair.build()).execute().await;
        result.map_err(|error| refused(error, format!("make the veth pair {name} and {peer}")))?;
        self.link_index(name).await
    }

    /// Hands a link that is down to another network namespace, where it has a new name.
    pub async fn move_link(
        &self,
        link: LinkIndex,
        namespace: BorrowedFd<'_>,
        name: &str,
    ) -> io::Result<()> {
        let message = LinkUnspec::new_with_index(link.0)
            .setns_by_fd(namespace.as_raw_fd())
            .name(name.to_owned());
        let result = self.handle.link().set(message.build()).execute().await;
        result.map_err(|error| refused(error, format!("move {link} to another namespace")))
    }

    /// Deletes a link with its addresses and routes, and its peer if it is a veth.
    pub async fn delete_link(&self, link: LinkIndex) -> io::Result<()> {
        let result = self.handle.link().del(link.0).execute().await;
        result.map_err(|error| refused(error, format!("delete {link}")))
    }

    /// Every link of the namespace.
    pub async fn links(&self) -> io::Result<Vec<Link>> {
        let links = self.handle.link().get().execute().map_ok(describe);
        links
            .try_collect()
            .await
            .map_err(|error| refused(error, "list the links"))
    }

    /// Looks up a link that may not exist.
    pub async fn find_link(&self, name: &str) -> io::Result<Option<Link>> {
        let request = self.handle.link().get().match_name(name.to_owned());
        match pin!(request.execute()).try_next().await {
            Ok(message) => Ok(message.map(describe)),
            Err(rtnetlink::Error::NetlinkError(answer)) if answer.raw_code() == -libc::ENODEV => {
                Ok(None)
            }
            Err(error) => Err(refused(error, format!("look up link {name}"))),
        }
    }

    /// The index of a link that must exist.
    pub async fn link_index(&self, name: &str) -> io::Result<LinkIndex> {
        let absent = || io::Error::new(io::ErrorKind::NotFound, format!("there is no link {name}"));
        Ok(self.find_link(name).await?.ok_or_else(absent)?.index)
    }

    /// Changes a link. The kernel brings it up only after the other settings are made.
    pub async fn set_link(&self, link: LinkIndex, settings: &[LinkSetting<'_>]) -> io::Result<()> {
        let mut message = LinkUnspec::new_with_index(link.0);
        for setting in settings {
            message = match *setting {
                LinkSetting::Mac(mac) => message.address(mac.to_vec()),
                LinkSetting::Mtu(mtu) => message.mtu(mtu),
                LinkSetting::Alias(alias) => {
                    message.append_extra_attribute(LinkAttribute::IfAlias(alias.to_owned()))
                }
                LinkSetting::NoArp => message.arp(false),
                LinkSetting::Up => message.up(),
                LinkSetting::Down => message.down(),
            };
        }
        let result = self.handle.link().set(message.build()).execute().await;
        result.map_err(|error| refused(error, format!("set {settings:?} on {link}")))
    }
}

fn describe(message: LinkMessage) -> Link {
    let flags = message.header.flags;
    let mut link = Link {
        index: LinkIndex(message.header.index),
        name: String::new(),
        alias: None,
        mac: None,
        peer: None,
        is_up: flags.contains(LinkFlags::Up),
        running: flags.contains(LinkFlags::Running),
        has_carrier: flags.contains(LinkFlags::LowerUp),
    };
    for attribute in message.attributes {
        match attribute {
            LinkAttribute::IfName(name) => link.name = name,
            LinkAttribute::IfAlias(alias) => link.alias = Some(alias),
            LinkAttribute::Address(mac) => link.mac = mac.try_into().ok(),
            LinkAttribute::Link(peer) => link.peer = Some(LinkIndex(peer)),
            _ => {}
        }
    }
    link
}
