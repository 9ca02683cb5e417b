//! The event loop. It owns the router, so nothing else needs a lock on it.

use std::collections::HashMap;
use std::iter;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use mvpn_driver::{Counts, Event, Switch};
use mvpn_router::{Reading, Router, Subject};
use rand::TryRngCore;
use rand::rngs::OsRng;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{sleep_until, timeout};

use crate::api;
use crate::commit::{Commits, Order, Parts};
use crate::handle::{Errand, Handle};
use crate::host::{Host, HostEvent};
use crate::monitor::Monitors;
use crate::reload::Reloads;
use crate::setup::Setup;
use crate::storage::StateDirectory;
use crate::tcp::{SocketOptions, Sockets};

/// How long goodbyes may take. Those over TCP travel through the switch, so the loop must go on for them.
const FAREWELL_TIME: Duration = Duration::from_secs(2);
/// Leaves the last packet-outs time to reach the switch, which does not acknowledge them.
const LINGER_TIME: Duration = Duration::from_millis(100);

/// Runs the router until SIGTERM or SIGINT. `setup` was read from `path`, and `state` is the
/// state directory.
pub(crate) async fn run(path: &Path, state: &Path, setup: Setup) -> anyhow::Result<()> {
    let (config, target) = (&setup.config, setup.target);
    let reloads = Reloads::watch()?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    // These fail if the router already runs, and must do so before anything is changed.
    let listeners = api::Listeners::bind(config)?;
    let bgp = Sockets::new(setup.bgp)?;
    let pim = Sockets::new(SocketOptions::of_pim(config))?;

    let seed = OsRng.try_next_u64().context("cannot get a random seed")?;
    let limits = target.program.capacity().into();
    let router = Router::new(config, limits, Instant::now(), seed);
    let (host, kernel) = Host::set_up(&router).await?;
    let state = open_state(state);
    let (commits, orders) = Commits::start(path, &setup.content, state.as_ref(), kernel);
    tokio::spawn(reloads.serve(commits.clone()));
    let (switch, from_switch) = Switch::start(target.options, target.program, target.foreign);
    let switch = Arc::new(switch);
    let (handle, errands) = Handle::new(Arc::clone(&switch));
    let monitors = handle.monitors.clone();
    let _socket_file = listeners.serve(handle, &commits)?;
    tracing::info!(address = %config.router.address, "started");

    let mut daemon = Daemon {
        router,
        switch,
        from_switch,
        host,
        bgp,
        pim,
        orders,
        errands,
        monitors,
        reading: JoinSet::new(),
        phase: Phase::AwaitingSwitch,
    };
    tokio::select! {
        () = daemon.run_until(|_| false) => {}
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
    let kernel = tokio::select! {
        () = daemon.run_until(|_| false) => None,
        kernel = commits.close() => kernel,
    };
    daemon.stop().await;
    if let Some(kernel) = kernel {
        kernel.tear_down().await;
    }
    Ok(())
}

/// A router is of more use without its history than not at all.
fn open_state(path: &Path) -> Option<StateDirectory> {
    let warn = |error: &_| {
        let directory = path.display();
        tracing::warn!(%directory, %error, "cannot use the state directory; no history is stored");
    };
    StateDirectory::open(path).inspect_err(warn).ok()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// The protocols are held back, since their first packets would be lost.
    AwaitingSwitch,
    Running,
    /// The switch is left as it is, so that goodbyes still find their tunnels.
    Stopping,
}

struct Daemon {
    router: Router,
    switch: Arc<Switch>,
    from_switch: mpsc::Receiver<Event>,
    host: Host,
    bgp: Sockets,
    pim: Sockets,
    orders: mpsc::Receiver<Order>,
    errands: mpsc::Receiver<Errand>,
    monitors: Monitors,
    /// The reading of counters that is under way, if one is.
    reading: JoinSet<Result<HashMap<Subject, Counts>, mvpn_driver::Error>>,
    phase: Phase,
}

impl Daemon {
    /// Safe to cancel.
    async fn run_until(&mut self, is_done: impl Fn(&Self) -> bool) {
        self.flush();
        while !is_done(self) {
            self.handle_next_event().await;
            self.flush();
        }
    }

    async fn handle_next_event(&mut self) {
        let is_live = self.phase != Phase::AwaitingSwitch;
        let deadline = self.router.poll_timeout().filter(|_| is_live);
        let wake = sleep_until(deadline.unwrap_or_else(Instant::now).into());
        let router = &mut self.router;
        tokio::select! {
            Some(event) = self.from_switch.recv() => match event {
                Event::Punt(punt) => router.handle_punt(Instant::now(), &punt),
                Event::Lost => router.handle_switch_lost(Instant::now()),
                Event::Ready if self.phase == Phase::Stopping => {}
                Event::Ready => {
                    self.phase = Phase::Running;
                    router.handle_switch_ready(Instant::now());
                }
            },
            event = self.host.next_event(), if is_live => match event {
                HostEvent::Frame(interface, frame) => router.handle_host_frame(interface, &frame),
                HostEvent::Packet(vrf, packet) => router.handle_host_packet(vrf, packet),
                HostEvent::Route(vrf, prefix, route) => {
                    router.handle_kernel_route(Instant::now(), vrf, prefix, route);
                }
                HostEvent::Link(interface, is_up) => {
                    router.handle_link(Instant::now(), interface, is_up);
                }
            },
            event = self.bgp.next_event(), if is_live => self.bgp.handle(event, router),
            event = self.pim.next_event(), if is_live => self.pim.handle(event, router),
            Some(order) = self.orders.recv() => {
                order(Parts { router, host: &mut self.host, bgp: &mut self.bgp });
            }
            Some(reading) = self.reading.join_next() => {
                // After a failure, the next reading is soon enough.
                if let Ok(Ok(counts)) = reading {
                    let reading = |(subject, Counts { packets, bytes })| (subject, Reading { packets, bytes });
                    router.handle_counters(Instant::now(), counts.into_iter().map(reading).collect());
                }
            }
            () = wake, if deadline.is_some() => router.handle_timeout(Instant::now()),
            Some(errand) = self.errands.recv() => errand(router),
        }
    }

    fn flush(&mut self) {
        let is_live = self.phase != Phase::AwaitingSwitch;
        if is_live {
            // BGP's events add and remove PIM's peers, so it goes first.
            self.bgp.flush(&mut self.router);
            self.pim.flush(&mut self.router);
        }
        self.monitors.follow(&mut self.router);
        let changes = iter::from_fn(|| self.router.poll_change());
        match self.phase {
            Phase::Stopping => changes.for_each(drop),
            _ => self.switch.submit(changes),
        }
        while is_live && let Some(transmit) = self.router.poll_transmit() {
            self.switch.send(transmit);
        }
        if self.reading.is_empty()
            && let Some(subjects) = self.router.poll_counter_request()
        {
            let switch = Arc::clone(&self.switch);
            self.reading
                .spawn(async move { switch.traffic(&subjects).await });
        }
        while let Some((interface, frame)) = self.router.poll_host_frame() {
            self.host.deliver(interface, &frame);
        }
        while let Some((vrf, news)) = self.router.poll_namespace() {
            self.host.tell_namespace(vrf, news);
        }
    }

    async fn stop(mut self) {
        tracing::info!("stopping");
        if self.phase == Phase::Running {
            self.phase = Phase::Stopping;
            self.router.shutdown(Instant::now());
            let is_idle = |daemon: &Self| daemon.bgp.is_idle() && daemon.pim.is_idle();
            _ = timeout(FAREWELL_TIME, self.run_until(is_idle)).await;
            _ = timeout(LINGER_TIME, self.run_until(|_| false)).await;
        }
    }
}
