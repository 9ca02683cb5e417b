//! The event loop. It owns the router, so nothing else needs a lock on it.

use std::collections::HashMap;
use std::convert::Infallible;
use std::iter;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mvpn_driver::{Counts, Event, Switch};
use mvpn_router::{Reading, Router, Subject};
use tokio::sync::mpsc;
use tokio::task::{JoinSet, consume_budget};
use tokio::time::{sleep_until, timeout};

use crate::commit::{Order, Parts};
use crate::handle::Errand;
use crate::host::Host;
use crate::journal::JournalFile;
use crate::launch;
use crate::monitor::Monitors;
use crate::role::{Primary, Role};
use crate::tcp::Sockets;

/// How long goodbyes may take. Those over TCP travel through the switch, so the loop must go on for them.
const FAREWELL_TIME: Duration = Duration::from_secs(2);
/// Leaves the last packet-outs time to reach the switch, which does not acknowledge them.
pub(crate) const LINGER_TIME: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// The protocols are held back, since their first packets would be lost.
    AwaitingSwitch,
    Running,
    /// The switch is left as it is, so that goodbyes still find their tunnels.
    Stopping,
}

pub(crate) struct Daemon {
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
    journal: JournalFile,
    /// Whether what the last run left, and this one has not claimed, has been let go.
    has_swept: bool,
}

impl Daemon {
    pub(crate) fn new(
        router: Router,
        host: Host,
        [bgp, pim]: [Sockets; 2],
        Primary { handle, journal }: &Primary,
        from_switch: mpsc::Receiver<Event>,
        orders: mpsc::Receiver<Order>,
        errands: mpsc::Receiver<Errand>,
    ) -> Self {
        Self {
            router,
            switch: Arc::clone(&handle.switch),
            from_switch,
            host,
            bgp,
            pim,
            orders,
            errands,
            monitors: handle.monitors.clone(),
            reading: JoinSet::new(),
            phase: Phase::AwaitingSwitch,
            journal: journal.clone(),
            has_swept: false,
        }
    }

    /// Safe to cancel.
    pub(crate) async fn run(&mut self) -> Infallible {
        loop {
            self.flush();
            self.handle_next_event().await;
        }
    }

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
        let wake = async {
            match deadline {
                Some(deadline) if deadline > Instant::now() => sleep_until(deadline.into()).await,
                // The timer would wait for its next millisecond.
                _ => consume_budget().await,
            }
        };
        let router = &mut self.router;
        tokio::select! {
            Some(event) = self.from_switch.recv() => match event {
                Event::Refused(subjects) => router.handle_refusals(Instant::now(), &subjects),
                Event::Lost => router.handle_switch_lost(Instant::now()),
                Event::Ready { .. } | Event::Deposed if self.phase == Phase::Stopping => {}
                Event::Ready { adopted } => {
                    if adopted && self.phase == Phase::AwaitingSwitch {
                        router.handle_switch_adopted();
                    }
                    self.phase = Phase::Running;
                    router.handle_switch_ready(Instant::now());
                }
                Event::Deposed => {
                    // At once: even a NOTIFICATION would have a peer drop the new primary's routes.
                    tracing::warn!("another controller is the switch's primary");
                    launch::start_again(Role::Standby)
                }
            },
            turn = self.switch.next_punt(), if is_live => {
                router.handle_punt(Instant::now(), turn.punt());
            }
            event = self.host.next_event(), if is_live => event.tell(router),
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
        let interval = self.router.config().switch.audit_interval;
        self.switch
            .set_audit_interval(Some(interval).filter(|it| !it.is_zero()));
        let changes = Vec::from_iter(iter::from_fn(|| self.router.poll_change()));

        // Nothing may leave the process before this, or it could rest on what the next run lacks.
        self.journal.record(self.router.poll_edits());
        self.bgp.release();
        self.pim.release();
        if self.phase != Phase::Stopping {
            self.switch.submit(changes);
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
        if !self.has_swept && self.phase == Phase::Running && !self.router.is_relearning() {
            self.has_swept = true;
            self.switch.resume();
            self.host.sweep();
        }
    }

    /// The neighbours forget the router, so the next run has nothing to adopt.
    pub(crate) async fn say_goodbye(&mut self) {
        tracing::info!("stopping");
        self.journal.close();
        if self.phase == Phase::Running {
            self.phase = Phase::Stopping;
            self.router.shutdown(Instant::now());
            let is_idle = |daemon: &Self| daemon.bgp.is_idle() && daemon.pim.is_idle();
            _ = timeout(FAREWELL_TIME, self.run_until(is_idle)).await;
            _ = timeout(LINGER_TIME, self.run()).await;
        }
    }
}
