//! A router and its driver under a clock that jumps.

use std::collections::HashMap;
use std::iter::from_fn;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use mvpn_config::{Config, Target};
use mvpn_driver::{Driver, Program};
use mvpn_generator::addresses::{CORE_ROUTER, REFLECTOR};
use mvpn_generator::{CORE_PORT, Edge, Vpn, reflector};
use mvpn_p4runtime::Schema;
use mvpn_router::{IgpRoute, InterfaceId, NextHop, Punt, PuntReason, Router, Service, VrfId};
use mvpn_tcp::{Action, ConnectionId, Endpoint};

const P4INFO: &[u8] = include_bytes!("../../../p4/generated/v1model/p4info.bin");
/// The tables that have an entry for each route or member.
const LARGE_TABLES: [&str; 3] = ["customer_sg", "provider_sg", "upstream_label"];
const ENLARGEMENT: i64 = 10;
/// The limits that ten times the benchmarks' sizes would meet.
const ROOM: &str = "[limits.vrf]\nmulticast-routes = 2000000\n";
const PREFIX_LIMIT: u32 = 4_000_000;
/// As much as the daemon reads from a socket at once.
const READ_LEN: usize = 16 << 10;

pub(crate) struct Subject {
    router: Router,
    driver: Driver,
    now: Instant,
    session: Option<ConnectionId>,
    /// By port and tag.
    interfaces: HashMap<(u32, Option<u16>), (InterfaceId, VrfId)>,
    /// How many updates the switch has been sent.
    pub(crate) updates: usize,
}

impl Subject {
    /// One whose BGP session is up, and has brought no route yet.
    pub(crate) fn start(edge: Edge) -> Result<Self> {
        let mut config = Config::parse("the PE", format!("{edge}{ROOM}").as_bytes())?;
        for neighbor in config.bgp.iter_mut().flat_map(|bgp| &mut bgp.neighbors) {
            neighbor.max_prefixes = PREFIX_LIMIT;
        }
        let (program, now) = (enlarged_program()?, Instant::now());
        let mut router = Router::new(&config, program.capacity().into(), now, 1);
        router.handle_switch_ready(now);
        let places = router.interfaces().map(|link| (link.attachment, link.id));
        let mut this = Self {
            interfaces: (places.map(|(at, id)| ((at.port, at.vlan), (id, at.vrf)))).collect(),
            router,
            driver: Driver::new(&program),
            now,
            session: None,
            updates: 0,
        };
        let gateway = Some(NextHop {
            interface: this.place(CORE_PORT, None)?.0,
            address: CORE_ROUTER.addr(),
        });
        let route = Some(IgpRoute { gateway, metric: 0 });
        this.router.handle_igp_route(now, REFLECTOR.trunc(), route);
        this.flush()?;
        this.hear_bgp(&reflector::opening())?;
        Ok(this)
    }

    /// A PIM message on a link.
    pub(crate) fn hear(&mut self, port: u32, vlan: Option<u16>, frame: Vec<u8>) -> Result<()> {
        let (interface, vrf) = self.place(port, vlan)?;
        self.punt(interface, vrf, PuntReason::Pim, frame)
    }

    /// One on a VPN's Default MDT.
    pub(crate) fn hear_on_mdt(&mut self, vpn: Vpn, frame: Vec<u8>) -> Result<()> {
        let (_, vrf) = self.place(mvpn_generator::RECEIVERS_PORT, vpn.vlan())?;
        let (interface, _) = self.place(CORE_PORT, None)?;
        self.punt(interface, vrf, PuntReason::Tunnel, frame)
    }

    pub(crate) fn hear_bgp(&mut self, bytes: &[u8]) -> Result<()> {
        for chunk in bytes.chunks(READ_LEN) {
            let (now, session) = (self.now, self.session.context("BGP is down")?);
            (self.router).with_bgp(now, |it| it.handle_bytes(now, session, chunk));
            self.flush()?;
        }
        Ok(())
    }

    pub(crate) fn wait(&mut self, time: Duration) -> Result<()> {
        let end = self.now + time;
        while let Some(next) = self.router.poll_timeout().filter(|&next| next <= end) {
            self.now = self.now.max(next);
            self.router.handle_timeout(self.now);
            self.flush()?;
        }
        self.now = end;
        Ok(())
    }

    /// Fails unless the switch's table has exactly so many entries.
    pub(crate) fn check_holding(&self, table: &str, count: usize) -> Result<()> {
        let mut usage = self.driver.usage().into_iter();
        let used = usage.find(|it| it.name == table).map_or(0, |it| it.used);
        ensure!(used == count, "{table} has {used} entries, not {count}");
        Ok(())
    }

    pub(crate) fn neighbor_count(&self) -> usize {
        let tables = self.router.tables();
        tables.map(|table| table.pim().demand().neighbors).sum()
    }

    fn place(&self, port: u32, vlan: Option<u16>) -> Result<(InterfaceId, VrfId)> {
        let found = self.interfaces.get(&(port, vlan));
        found.copied().context("no such interface")
    }

    fn punt(
        &mut self,
        interface: InterfaceId,
        vrf: VrfId,
        reason: PuntReason,
        frame: Vec<u8>,
    ) -> Result<()> {
        let punt = Punt {
            interface,
            vrf,
            reason,
            frame,
        };
        self.router.handle_punt(self.now, &punt);
        self.flush()
    }

    /// Builds all that the daemon would send, and sends nothing.
    fn flush(&mut self) -> Result<()> {
        self.serve_bgp();
        let (router, driver) = (&mut self.router, &mut self.driver);
        from_fn(|| router.poll_change()).for_each(|change| driver.submit(change));
        while let Some(updates) = driver.poll_encoded() {
            self.updates += updates.len();
            driver.handle_outcomes(vec![Ok(()); updates.len()])?;
        }
        from_fn(|| router.poll_transmit()).for_each(|it| _ = driver.packet_out(it));
        from_fn(|| router.poll_socket_action(Service::Pim)).for_each(drop);
        _ = (router.poll_edits(), driver.poll_edits());
        if router.poll_counter_request().is_some() {
            router.handle_counters(self.now, HashMap::new());
        }
        Ok(())
    }

    fn serve_bgp(&mut self) {
        let now = self.now;
        while let Some(action) = self.router.poll_bgp_action() {
            self.router.with_bgp(now, |speaker| match action {
                Action::Connect { connection, .. } => {
                    self.session = Some(connection);
                    speaker.handle_connected(now, connection);
                }
                Action::Send { connection } => {
                    from_fn(|| speaker.poll_transmit(now, connection)).for_each(drop);
                }
                Action::Close { .. } => self.session = None,
            });
        }
    }
}

fn enlarged_program() -> Result<Program> {
    let mut p4info = Schema::decode(P4INFO)?.p4info().clone();
    for table in &mut p4info.tables {
        let mut names = table.preamble.iter();
        if names.any(|it| LARGE_TABLES.contains(&it.alias.as_str())) {
            table.size *= ENLARGEMENT;
        }
    }
    Ok(Program::new(
        Target::Bmv2,
        p4info.into(),
        Vec::new().into(),
    )?)
}
