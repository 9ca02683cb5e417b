//! The highest rate at which a switch puts a site's packets into a tunnel and loses none.

use std::io::ErrorKind;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use mvpn_generator::addresses::ROUTER;
use mvpn_generator::{Flow, Pe, Vpn, frames};
use mvpn_linux::{MAX_FRAME_LEN, PacketSocket};

use super::Bench;
use super::burst::Stage;
use super::figure::{Figure, Run};
use super::rig::FLOWS;
use crate::programs::{Programs, SwitchKind};

const FLOW: Flow = Flow(0);
const RUNS: u8 = 3;
const TRIAL_MS: u32 = 1000;
/// A packet that comes later than this after a trial is lost, so a deep queue cannot pass for speed.
const GRACE: Duration = Duration::from_millis(20);
const TICK: Duration = Duration::from_micros(100);
/// The most frames at once. bmv2's queues hold twice as many.
const BURST: u64 = 32;
const FIRST_RATE: f64 = 8000.0;
const LOWEST_RATE: f64 = 50.0;
/// The search ends when a rate that passes and one that fails are this close.
const PRECISION: f64 = 1.1;
const TARGET: f64 = 3.0;

pub(super) async fn switch_rate(bench: &Bench) -> Result<Figure> {
    let mut runs = Vec::new();
    let on = |kind| {
        let (terms, programs) = (bench.terms.clone(), Programs::of_router(Some(kind))?);
        anyhow::Ok(Bench { terms, programs })
    };
    let (embedded, bmv2) = (on(SwitchKind::Embedded)?, on(SwitchKind::Bmv2)?);
    for _ in 0..bench.runs(RUNS) {
        runs.push(Run {
            ours: lossless_rate(&embedded).await?,
            baseline: lossless_rate(&bmv2).await?,
        });
    }
    Ok(Figure::new(SwitchKind::Embedded, "packets/s", runs)
        .at_least(TARGET)
        .detail("frame_octets", frames::DATA_LEN))
}

/// The entries come from a daemon and the protocols, which then leave the processors to the switch.
async fn lossless_rate(bench: &Bench) -> Result<f64> {
    let mut stage = Stage::set(bench).await?;
    let join = frames::mdt_join(Pe(1).address(), ROUTER, Vpn::FIRST, FLOW);
    stage.backbone.socket.send(&join)?;
    stage.rig.until_holding(FLOWS, 1).await?;
    stage.backbone.fall_silent().await;
    stage.rig.kill_daemon().await?;
    let mut tester = Tester {
        source: &stage.sources.socket,
        core: &stage.backbone.socket,
        buffer: vec![0; MAX_FRAME_LEN],
        trial: Duration::from_millis(bench.scaled(TRIAL_MS).into()),
    };
    let rate = search(|rate| tester.is_lossless(rate))?;
    stage.rig.stop().await?;
    Ok(rate)
}

/// Doubles or halves the rate until it has one that passes and one that fails, and then bisects.
/// A rate has two tries, since any other process can cost a switch a packet.
fn search(mut is_lossless: impl FnMut(f64) -> Result<bool>) -> Result<f64> {
    let (mut passed, mut failed) = (None, None);
    loop {
        let rate = match (passed, failed) {
            (None, None) => FIRST_RATE,
            (Some(passed), None) => passed * 2.0,
            (None, Some(failed)) => failed / 2.0,
            (Some(passed), Some(failed)) if failed <= passed * PRECISION => return Ok(passed),
            (Some(passed), Some(failed)) => f64::sqrt(passed * failed).round(),
        };
        ensure!(rate >= LOWEST_RATE, "packets are lost at any rate");
        match is_lossless(rate)? || is_lossless(rate)? {
            true => passed = Some(rate),
            false => failed = Some(rate),
        }
    }
}

struct Tester<'a> {
    source: &'a PacketSocket,
    core: &'a PacketSocket,
    buffer: Vec<u8>,
    trial: Duration,
}

impl Tester<'_> {
    /// A rate that the tester itself cannot reach fails too.
    fn is_lossless(&mut self, rate: f64) -> Result<bool> {
        while {
            thread::sleep(GRACE);
            self.count_arrivals()? > 0
        } {}
        let (frame, total) = (
            frames::data(FLOW),
            (rate * self.trial.as_secs_f64()).ceil() as u64,
        );
        let (began, mut sent, mut arrived) = (Instant::now(), 0, 0);
        while arrived < total && began.elapsed() < self.trial + GRACE {
            let due = total.min((rate * began.elapsed().as_secs_f64()) as u64 + 1);
            let burst = BURST.min(due - sent);
            (0..burst).try_for_each(|_| self.source.send(&frame))?;
            sent += burst;
            arrived += self.count_arrivals()?;
            if sent == due {
                thread::sleep(TICK);
            }
        }
        Ok(arrived == total)
    }

    fn count_arrivals(&mut self) -> Result<u64> {
        let mut count = 0;
        loop {
            match self.core.recv(&mut self.buffer) {
                Ok(len) => count += u64::from(frames::is_data_of(&self.buffer[..len], FLOW)),
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(count),
                Err(error) => return Err(error.into()),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_search_ends_just_below_a_switchs_limit() {
        for limit in [300.0, 8000.0, 21_000.0, 470_000.0] {
            let found = search(|rate| Ok(rate <= limit)).unwrap();
            assert!(found <= limit && found * PRECISION >= limit, "{found}");
        }
        assert!(search(|_| Ok(false)).is_err());
    }
}
