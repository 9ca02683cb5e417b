//! Pulling cables out of routers' ports.
//!
//! The far end of such a cable is in the lab's own namespace. When that is set down, the port
//! stays up and loses its carrier, as it would on a real switch.

use anyhow::Result;
use mvpn_linux::{LinkSetting, Netlink};

use crate::scenario::Port;

pub(crate) struct Plugs(Netlink);

impl Plugs {
    pub(crate) fn open() -> Result<Self> {
        Ok(Self(Netlink::open()?))
    }

    pub(crate) async fn pull(&self, port: Port) -> Result<()> {
        self.set(port, LinkSetting::Down).await
    }

    pub(crate) async fn insert(&self, port: Port) -> Result<()> {
        self.set(port, LinkSetting::Up).await
    }

    async fn set(&self, port: Port, setting: LinkSetting<'_>) -> Result<()> {
        let link = self.0.link_index(&trunk_interface(port)).await?;
        Ok(self.0.set_link(link, &[setting]).await?)
    }
}

/// The lab's end of the cable from a port.
pub(super) fn trunk_interface(port: Port) -> String {
    format!("trunk{}-{}", port.router.0, port.number)
}
