//! The access switch between routers' ports and the hosts behind them.
//!
//! It tags, untags and floods within each VLAN. It neither learns nor snoops, so a host's link
//! shows everything that the router sent to its site.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use mvpn_linux::{AsyncPacketSocket, MAX_FRAME_LEN, PacketSocket};
use mvpn_wire::frame::Ethernet;
use tokio::task::JoinSet;

use super::firewall::Firewall;

#[derive(Clone, Copy)]
pub(super) enum Mode {
    /// Carries every VLAN with its tag, and the untagged LAN.
    Trunk,
    /// Carries one of them, untagged.
    Access(Option<u16>),
}

/// Whether a port is shut. A host that moves has a port at each of its sites, and one is open.
#[derive(Clone, Default)]
pub(super) struct Shutter(Arc<AtomicBool>);

impl Shutter {
    pub(super) fn set(&self, is_shut: bool) {
        self.0.store(is_shut, Ordering::Relaxed);
    }

    fn is_shut(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

struct Port {
    socket: AsyncPacketSocket,
    mode: Mode,
    shutter: Shutter,
}

/// Starts a task for each port. They end only with an error.
pub(super) fn start(
    ports: Vec<(PacketSocket, Mode, Shutter)>,
    firewall: &Firewall,
    tasks: &mut JoinSet<io::Result<()>>,
) -> io::Result<()> {
    let register = |(socket, mode, shutter)| {
        Ok(Port {
            socket: AsyncPacketSocket::new(socket)?,
            mode,
            shutter,
        })
    };
    let ports: Arc<[Port]> = ports.into_iter().map(register).collect::<io::Result<_>>()?;
    for ingress in 0..ports.len() {
        tasks.spawn(flood(ports.clone(), ingress, firewall.clone()));
    }
    Ok(())
}

async fn flood(ports: Arc<[Port]>, ingress: usize, firewall: Firewall) -> io::Result<()> {
    let Port {
        socket,
        mode,
        shutter,
    } = &ports[ingress];
    let mut buffer = vec![0; MAX_FRAME_LEN];
    loop {
        let len = socket.recv(&mut buffer).await?;
        let Ok(frame) = Ethernet::decode(&buffer[..len]) else {
            continue;
        };
        if shutter.is_shut() {
            continue;
        }
        let resets = firewall.judge(frame);
        for (at, egress) in ports.iter().enumerate() {
            let copy = match (&resets, at == ingress) {
                _ if egress.shutter.is_shut() => None,
                (Some(resets), true) => Some(resets.back.clone()),
                (Some(resets), false) => Some(resets.onward.clone()),
                (None, true) => None,
                (None, false) => cross(frame, *mode, egress.mode).map(|copy| copy.encode()),
            };
            // As on any switch, a port that is down or too narrow loses the frame.
            let _ = copy.map(|copy| egress.socket.send(&copy));
        }
    }
}

/// The frame as it leaves a port, if it does.
fn cross(frame: Ethernet<'_>, ingress: Mode, egress: Mode) -> Option<Ethernet<'_>> {
    let lan = match ingress {
        Mode::Trunk => frame.vlan,
        Mode::Access(lan) if frame.vlan.is_none() => lan,
        Mode::Access(_) => return None,
    };
    match egress {
        Mode::Trunk => Some(Ethernet { vlan: lan, ..frame }),
        Mode::Access(own) => (own == lan).then_some(Ethernet {
            vlan: None,
            ..frame
        }),
    }
}

#[cfg(test)]
mod tests {
    use mvpn_wire::MacAddr;

    use super::Mode::{Access, Trunk};
    use super::*;

    #[test]
    fn a_frame_stays_in_its_vlan_and_is_tagged_only_on_the_trunk() {
        let (ten, twenty) = (Some(10), Some(20));
        for (tag, ingress, egress, leaves_with) in [
            (ten, Trunk, Access(ten), Some(None)),
            (ten, Trunk, Access(twenty), None),
            (ten, Trunk, Access(None), None),
            (None, Trunk, Access(ten), None),
            (None, Access(ten), Trunk, Some(ten)),
            (None, Access(ten), Access(ten), Some(None)),
            (None, Access(ten), Access(twenty), None),
            (twenty, Access(ten), Trunk, None),
        ] {
            let frame = Ethernet {
                destination: MacAddr([0xff; 6]),
                source: MacAddr([2; 6]),
                vlan: tag,
                ether_type: 0x0800,
                payload: &[],
            };
            assert_eq!(
                cross(frame, ingress, egress).map(|copy| copy.vlan),
                leaves_with
            );
        }
    }
}
