//! A router and its driver in virtual time, and the rules that they keep whatever they are fed.

mod recording;
mod sites;
mod sockets;
mod step;

use std::collections::HashMap;
use std::iter::from_fn;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use mvpn_config::Config;
use mvpn_driver::{Driver, Program};
use mvpn_memory::{Edits, Memory, Unusable};
use mvpn_p4runtime::{PacketOut, Record, Update};
use mvpn_router::{IgpRoute, NextHop, Reading, Router};

pub(crate) use self::recording::{RECORDING, programmed_switch};
use self::sockets::Sockets;
pub(crate) use self::step::Step;
use crate::input::{parts, sequence};

/// Longer than the protocols' default holdtimes. More would only slow the fuzzer down.
const LONGEST_LIFE: Duration = Duration::from_secs(300);
const COOKIE: u64 = 1;
const MOST_STEPS: usize = 256;
/// A router that asks so often to be woken at the same instant is spinning.
const MOST_WAKES: usize = 1000;

pub(crate) static PROGRAM: LazyLock<Program> = LazyLock::new(|| Program::v1model().unwrap());
/// Those of PEs 1 and 2.
pub(crate) static CONFIGS: LazyLock<[Config; 2]> = LazyLock::new(|| {
    [("1", "2"), ("2", "1")].map(|(own, other)| {
        let text = include_str!("router.toml").replace("SELF", own);
        let text = text.replace("OTHER", other);
        Config::parse("router.toml", text.as_bytes()).unwrap()
    })
});

/// What a router does to the world.
pub(crate) enum Effect {
    Store(Edits),
    Write(Box<Update>),
    Packet(PacketOut),
    /// What the far end of a connection sees.
    Tcp(Step),
}

pub(crate) struct Live {
    pub(crate) router: Router,
    pub(crate) driver: Driver,
    pub(crate) effects: Vec<Effect>,
    sockets: Sockets,
    started: Instant,
    now: Instant,
}

impl Live {
    pub(crate) fn start(config: &Config) -> Self {
        let now = Instant::now();
        let router = Router::new(config, PROGRAM.capacity().into(), now, 1);
        let mut driver = Driver::new(&PROGRAM);
        driver.handle_loaded(COOKIE);
        Self::of(router, driver, now)
    }

    /// The first PE after a crash, with a switch that holds `contents`.
    pub(crate) fn restart(memory: &Memory, contents: &[Record]) -> Result<Self, Unusable> {
        let (now, limits) = (Instant::now(), PROGRAM.capacity().into());
        let mut router = Router::restart(&CONFIGS[0], limits, now, 2, memory)?;
        let mut driver = Driver::restart(&PROGRAM, memory)?;
        if driver.is_frozen() {
            driver.handle_contents(contents.to_vec());
            router.handle_switch_adopted();
        } else {
            driver.handle_loaded(COOKIE);
        }
        Ok(Self::of(router, driver, now))
    }

    fn of(mut router: Router, driver: Driver, now: Instant) -> Self {
        // The kernel's part.
        for route in router.config().routes.clone() {
            let mut links = router.interfaces().filter(|link| link.is_core());
            let link = links.find(|link| route.vrf.is_none() && link.address.contains(&route.via));
            let gateway = link.map(|link| NextHop {
                interface: link.id,
                address: route.via,
            });
            drop(links);
            if gateway.is_some() {
                router.handle_igp_route(now, route.prefix, Some(IgpRoute { gateway, metric: 0 }));
            }
        }
        router.handle_switch_ready(now);
        let mut live = Self {
            sockets: Sockets::new(router.config().router.address),
            router,
            driver,
            effects: Vec::new(),
            started: now,
            now,
        };
        live.drain();
        live
    }

    /// Says whether the router answered any step of a fuzzer's input, other than a wait.
    pub(crate) fn play(&mut self, input: &[u8]) -> bool {
        let mut has_answered = false;
        for step in parts(input).filter_map(Step::read).take(MOST_STEPS) {
            self.effects.clear();
            self.apply(&step);
            has_answered |= !matches!(step, Step::Wait(_)) && !self.effects.is_empty();
        }
        self.show();
        has_answered
    }

    pub(crate) fn apply(&mut self, step: &Step) {
        let (router, now) = (&mut self.router, self.now);
        match step {
            Step::Punt(punt) => router.handle_punt(now, punt),
            Step::HostFrame(interface, frame) => router.handle_host_frame(*interface, frame),
            Step::HostPacket(vrf, packet) => router.handle_host_packet(*vrf, packet.clone()),
            Step::Link(interface, is_up) => router.handle_link(now, *interface, *is_up),
            Step::Wait(time) => self.wait(*time),
            Step::Open(socket) => self.sockets.open(router, now, *socket),
            Step::Bytes(socket, bytes) => self.sockets.receive(router, now, *socket, bytes),
            Step::Close(socket) => self.sockets.close(router, now, *socket),
        }
        self.drain();
    }

    fn wait(&mut self, time: Duration) {
        let end = (self.now + time).min(self.started + LONGEST_LIFE);
        let mut wakes = 0;
        while let Some(due) = self.router.poll_timeout().filter(|&due| due <= end) {
            wakes = if due > self.now { 0 } else { wakes + 1 };
            assert!(wakes < MOST_WAKES, "a timer is due for ever");
            self.now = self.now.max(due);
            self.router.handle_timeout(self.now);
            self.drain();
        }
        self.now = end;
    }

    fn drain(&mut self) {
        let (router, driver, now) = (&mut self.router, &mut self.driver, self.now);
        if let Some(subjects) = router.poll_counter_request() {
            // Every flow is busy, so that it is moved to a tree of its own.
            let packets = (now - self.started).as_millis() as u64;
            let reading = Reading {
                packets,
                bytes: 1000 * packets,
            };
            let readings = subjects.into_iter().map(|subject| (subject, reading));
            router.handle_counters(now, HashMap::from_iter(readings));
        }
        let sent = self.sockets.serve(router, now);
        from_fn(|| router.poll_change()).for_each(|change| driver.submit(change));
        if driver.is_frozen() && !router.is_relearning() {
            driver.resume();
        }
        while let Some(updates) = driver.poll_updates() {
            driver.handle_outcomes(vec![Ok(()); updates.len()]).unwrap();
            let writes = updates.into_iter().map(Box::new).map(Effect::Write);
            self.effects.extend(writes);
        }
        let edits = [router.poll_edits(), driver.poll_edits()].into_iter();
        self.effects
            .extend(edits.filter(|it| !it.is_empty()).map(Effect::Store));
        let packets = from_fn(|| router.poll_transmit()).filter_map(|it| driver.packet_out(it));
        self.effects.extend(packets.map(Effect::Packet));
        self.effects.extend(sent.into_iter().map(Effect::Tcp));
        while router.poll_host_frame().is_some() || router.poll_namespace().is_some() {}
    }

    /// An operator must be able to look at whatever state has come of it.
    fn show(&self) {
        let (router, now) = (&self.router, self.now);
        _ = (
            router.aggregate_trees(),
            router.memberships(),
            router.discards(),
        );
        _ = (router.labels().count(), router.unicast_tunnels().count());
        _ = router.aggregate_bindings(now).count();
        for table in router.tables() {
            _ = (table.mdt(now), table.data_mdts(now), table.aggregate(now));
            _ = table.routes().count();
        }
        for instance in router.instances() {
            _ = (
                instance.pseudowires(now),
                instance.stations(now),
                instance.flows(),
            );
        }
    }
}

/// Runs a configuration for a moment, unless `mvpnd` would refuse it as too much for the switch.
pub(crate) fn start_if_it_fits(config: &Config) -> bool {
    let fits = PROGRAM.faults_in(config).is_empty();
    if fits {
        Live::start(config).play(&script(&[Step::Wait(Duration::from_secs(2))]));
    }
    fits
}

/// The input that [`Live::play`] reads as these steps.
pub(crate) fn script(steps: &[Step]) -> Vec<u8> {
    sequence(&Vec::from_iter(steps.iter().map(Step::write)))
}
