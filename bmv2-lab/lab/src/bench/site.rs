//! A customer's end of a cable.

use std::net::Ipv4Addr;
use std::time::Duration;

use anyhow::Result;
use mvpn_generator::frames::{self, JOINS_PER_MESSAGE};
use mvpn_generator::{Flow, Vpn};
use mvpn_linux::PacketSocket;
use tokio::time::{Instant, sleep, sleep_until};

use super::rig::{FLOWS, Rig, lay_cable};
use crate::network::namespace::{End, Namespace, Reader};

const TICK: Duration = Duration::from_millis(1);
/// After this long, what the router has passed on is taken to have been lost.
const SILENCE: Duration = Duration::from_millis(250);
/// So many frames cannot be lost, in bmv2's queues of 64 or in pimd's socket.
pub(super) const LOT: usize = 48;

pub(super) struct Site {
    _namespace: Namespace,
    pub(super) socket: PacketSocket,
}

impl Site {
    pub(super) async fn at(port: End<'_>) -> Result<Self> {
        let (_namespace, socket) = lay_cable(port, Reader::Switch).await?;
        Ok(Self { _namespace, socket })
    }

    pub(super) fn say_hello(&self, router: Ipv4Addr) -> Result<()> {
        Ok(self.socket.send(&frames::hello(router, None))?)
    }

    /// At most a [`LOT`].
    pub(super) fn send(&self, frames: &[Vec<u8>]) -> Result<()> {
        Ok(frames
            .iter()
            .try_for_each(|frame| self.socket.send(frame))?)
    }

    /// Sends messages of joins as fast as the router takes them, by how many joins it has
    /// `passed_on`. Any faster, and the switch would drop some before the router saw them.
    pub(super) async fn burst(&self, joins: &[Vec<u8>], passed_on: impl Fn() -> u64) -> Result<()> {
        let (before, mut forgiven) = (passed_on(), 0);
        let taken = || (passed_on() - before) as usize / JOINS_PER_MESSAGE;
        for (sent, frame) in joins.iter().enumerate() {
            let began = Instant::now();
            while sent >= taken() + forgiven + LOT {
                sleep(TICK).await;
                forgiven += usize::from(began.elapsed() > SILENCE);
            }
            self.socket.send(frame)?;
        }
        Ok(())
    }

    /// Joins the first so many flows, no faster than each of the PEs installs them.
    pub(super) async fn join_slowly(&self, flows: u32, pes: &[&Rig]) -> Result<()> {
        let mut expected = 0;
        for lot in frames::joins(Vpn::FIRST, (0..flows).map(Flow)).chunks(LOT) {
            expected = flows.min(expected + (lot.len() * JOINS_PER_MESSAGE) as u32);
            self.send(lot)?;
            for pe in pes {
                pe.until_holding(FLOWS, expected).await?;
            }
        }
        Ok(())
    }

    /// Time that was lost is not made up for, as that would send too many at once.
    pub(super) async fn spread(&self, frames: &[Vec<u8>], gap: Duration) -> Result<()> {
        const SLACK: Duration = Duration::from_millis(3);
        let mut due = Instant::now();
        for frame in frames {
            if due > Instant::now() {
                sleep_until(due).await;
            }
            self.socket.send(frame)?;
            due = due.max(Instant::now() - SLACK) + gap;
        }
        Ok(())
    }
}
