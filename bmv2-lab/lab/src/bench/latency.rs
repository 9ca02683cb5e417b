//! From a host's IGMP join at one PE to its first packet from a source behind another.

use std::collections::HashMap;
use std::convert::Infallible;
use std::io::ErrorKind;
use std::ops::Range;
use std::os::fd::AsFd;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use mvpn_driver::{Driver, Program};
use mvpn_generator::addresses::{DOWNSTREAM, ROUTER, UPSTREAM};
use mvpn_generator::{CORE_PORT, Edge, Flow, Pe, RECEIVERS_PORT, SOURCES_PORT, Vpn, frames};
use mvpn_intent::Transmit;
use mvpn_linux::{MAX_FRAME_LEN, PacketSocket};
use mvpn_p4runtime::proto::v1::field_match::FieldMatchType::Exact;
use mvpn_p4runtime::{ActionCall, EncodedUpdate, EntryKey, PacketOut};
use mvpn_wire::frame::protocol;
use nix::poll::{PollFd, PollFlags, ppoll};
use tokio::sync::oneshot;
use tokio::task::spawn_blocking;

use super::Bench;
use super::bare::{self, Contents};
use super::figure::{Figure, Run, median, percentile};
use super::rig::{self, GLANCE, Rig};
use super::site::Site;

const HELD_ROUTES: u32 = 100_000;
const JOINS_PER_RUN: u32 = 300;
const RUNS: u8 = 5;
/// From one join's first packet to the next join.
const REST: Duration = Duration::from_millis(10);
/// Between the source's packets: any less, and they would queue in bmv2. On average, half of it is
/// in every figure.
const SENDING_GAP: Duration = Duration::from_micros(300);
const PATIENCE: Duration = Duration::from_secs(10);
const JOIN_PERIOD: Duration = Duration::from_secs(60);
const TARGET: f64 = 2.0;
const TARGET_TAIL_MS: f64 = 20.0;

struct Stage {
    egress: Rig,
    ingress: Rig,
    receivers: Site,
    sources: Site,
}

pub(super) async fn join_latency(bench: &Bench) -> Result<Figure> {
    let (held, per_run) = (
        bench.scaled(HELD_ROUTES),
        bench.scaled(JOINS_PER_RUN).max(10),
    );
    let flows = held..held + per_run * bench.runs(RUNS) as u32;
    let joins = frames::joins(Vpn::FIRST, (0..held).map(Flow));
    let mut stage = Stage::set(bench).await?;
    let pes = [&stage.egress, &stage.ingress];
    stage.receivers.join_slowly(held, &pes).await?;
    let ours = tokio::select! {
        times = stage.time_joins(flows.clone()) => times?,
        failure = stage.refresh(&joins) => match failure? {},
    };
    let baseline = stage.time_bare_joins(flows).await?;

    let runs = (ours.chunks(per_run as usize)).zip(baseline.chunks(per_run as usize));
    let runs = runs.map(|(ours, baseline)| Run {
        ours: median(ours.to_vec()),
        baseline: median(baseline.to_vec()),
    });
    let tail = percentile(ours.clone(), 99);
    let words = format!("99th percentile under {TARGET_TAIL_MS} ms");
    Ok(Figure::new(bench.programs.kind, "ms", runs.collect())
        .at_most(TARGET)
        .target(words, tail < TARGET_TAIL_MS)
        .detail("routes_held", held)
        .detail("joins", ours.len())
        .detail("p99_ms", tail)
        .detail("baseline_p99_ms", percentile(baseline, 99))
        .detail("worst_ms", percentile(ours, 100)))
}

impl Stage {
    async fn set(bench: &Bench) -> Result<Self> {
        let [egress, ingress] = Edge::pair();
        let mut egress = Rig::new(egress, &bench.programs).await?;
        let mut ingress = Rig::new(ingress, &bench.programs).await?;
        rig::connect([egress.port(CORE_PORT), ingress.port(CORE_PORT)]).await?;
        let receivers = Site::at(egress.port(RECEIVERS_PORT)).await?;
        let sources = Site::at(ingress.port(SOURCES_PORT)).await?;
        for rig in [&mut egress, &mut ingress] {
            rig.start_switch().await?;
            rig.start_daemon().await?;
        }
        for rig in [&egress, &ingress] {
            // The other PE, on the core link and on the MDT.
            rig.until_neighbors(2, GLANCE).await?;
        }
        receivers.say_hello(DOWNSTREAM)?;
        sources.say_hello(UPSTREAM)?;
        Ok(Self {
            egress,
            ingress,
            receivers,
            sources,
        })
    }

    /// What the customer's routers go on sending while joins are timed.
    async fn refresh(&self, joins: &[Vec<u8>]) -> Result<Infallible> {
        loop {
            self.receivers.say_hello(DOWNSTREAM)?;
            self.sources.say_hello(UPSTREAM)?;
            let gap = JOIN_PERIOD / (joins.len() as u32 + 1);
            self.receivers.spread(joins, gap).await?;
            tokio::time::sleep(gap).await;
        }
    }

    /// In milliseconds, one after the other.
    async fn time_joins(&self, flows: Range<u32>) -> Result<Vec<f64>> {
        let host = self.receivers.socket.try_clone()?;
        let source = self.sources.socket.try_clone()?;
        let mut buffer = vec![0; MAX_FRAME_LEN];
        let time = move |flow| {
            thread::sleep(REST);
            Ok(time_join(&host, &source, Flow(flow), &mut buffer)?.as_secs_f64() * 1e3)
        };
        spawn_blocking(|| flows.map(time).collect()).await?
    }

    /// The same, with reflexes in place of the daemons. They write what the daemons wrote.
    async fn time_bare_joins(&mut self, flows: Range<u32>) -> Result<Vec<f64>> {
        let mut running = Vec::new();
        self.egress.kill_daemon().await?;
        self.ingress.kill_daemon().await?;
        let joins = join_packets(flows.clone())?;
        for (rig, cue, joins) in [
            (&self.egress, protocol::IGMP, joins),
            (&self.ingress, protocol::PIM, Vec::new()),
        ] {
            let entries = entries_of(&Contents::of(rig).await?, flows.clone())?;
            let (report, is_ready) = oneshot::channel();
            running.push(rig.beside(reflex(cue, entries, joins, report))?);
            _ = is_ready.await;
        }
        let times = self.time_joins(flows).await;
        self.egress.stop().await?;
        self.ingress.stop().await?;
        for outcome in running {
            outcome.await??;
        }
        times
    }
}

fn time_join(
    host: &PacketSocket,
    source: &PacketSocket,
    flow: Flow,
    buffer: &mut [u8],
) -> Result<Duration> {
    let (report, data) = (frames::report(Vpn::FIRST, flow), frames::data(flow));
    let began = Instant::now();
    host.send(&report)?;
    loop {
        source.send(&data)?;
        let mut readable = [PollFd::new(host.as_fd(), PollFlags::POLLIN)];
        ppoll(&mut readable, Some(SENDING_GAP.into()), None)?;
        loop {
            match host.recv(buffer) {
                Ok(len) if frames::is_data_of(&buffer[..len], flow) => return Ok(began.elapsed()),
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                other => _ = other?,
            }
        }
        ensure!(began.elapsed() < PATIENCE, "{} never came", flow.group());
    }
}

/// For each flow, the egress's join as it leaves the core port.
fn join_packets(flows: Range<u32>) -> Result<Vec<PacketOut>> {
    let driver = Driver::new(&Program::v1model()?);
    let packet = |flow| {
        let frame = frames::mdt_join(ROUTER, Pe(1).address(), Vpn::FIRST, Flow(flow));
        let port = CORE_PORT;
        let packet = driver.packet_out(Transmit::Frame { port, frame });
        packet.context("the pipeline has no such port")
    };
    flows.map(packet).collect()
}

/// A flow's entry is the one whose last field is its group.
fn entries_of(contents: &Contents, flows: Range<u32>) -> Result<Vec<(EntryKey, ActionCall)>> {
    let group_of = |key: &EntryKey| match key.to_proto().r#match.pop()?.field_match_type? {
        Exact(field) => <[u8; 4]>::try_from(field.value).ok(),
        _ => None,
    };
    let entries = contents.entries.iter();
    let by_group = entries.filter_map(|(key, action)| Some((group_of(key)?, (key, action))));
    let by_group = HashMap::<_, _>::from_iter(by_group);
    let entry = |flow| {
        let found = by_group.get(&Flow(flow).group().octets());
        let (key, action) = *found.context("a flow that arrived has no entry")?;
        Ok((key.clone(), action.clone()))
    };
    flows.map(entry).collect()
}

/// Deletes the entries. Then each punt of the protocol `cue` has it send the next of `joins`, if
/// there is one, and write the next entry.
async fn reflex(
    cue: u8,
    entries: Vec<(EntryKey, ActionCall)>,
    joins: Vec<PacketOut>,
    is_ready: oneshot::Sender<()>,
) -> Result<()> {
    let (session, mut punts) = bare::take_over().await?;
    let (client, mut joins) = (session.client(), joins.into_iter());
    let deletions = entries.iter().map(|(key, _)| key.delete());
    bare::write(client, Vec::from_iter(deletions)).await?;
    let insertions = Vec::from_iter(
        entries
            .iter()
            .map(|(key, it)| EncodedUpdate::from(key.insert(it))),
    );
    _ = is_ready.send(());
    let is_cue = |frame: &[u8]| frames::open(frame).is_some_and(|(it, _)| it.protocol == cue);
    for insertion in insertions {
        while !is_cue(&punts.recv().await.context("the switch has gone")?.payload) {}
        if let Some(join) = joins.next() {
            client.send_packet(join);
        }
        bare::write(client, vec![insertion]).await?;
    }
    Ok(())
}
