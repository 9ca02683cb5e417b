//! The service before a real router, whose event loop the test plays one errand at a time.

use std::net::{Ipv4Addr, TcpListener};
use std::pin::pin;

use futures_util::StreamExt;
use ipnet::Ipv4Net;
use mvpn_config::Config;
use mvpn_driver::{ForeignPipeline, Options, Program, Switch};
use mvpn_router::{IgpRoute, InterfaceId, Router};
use tokio::sync::mpsc;
use tonic::Code;

use super::walk::PAGE_LEN;
use super::*;
use crate::handle::Errand;
use crate::monitor::MAX_MONITORS;

const CONFIG: &str = r#"
    version = 1
    router.address = "10.255.0.1"
    interface = [{ name = "core0", port = 1, address = "10.0.1.1/30" }]
"#;
const TEST_RANGE: &str = "100.0.0.0/8";

struct Daemon {
    router: Router,
    errands: mpsc::Receiver<Errand>,
    handle: Handle,
    errands_run: usize,
    /// A switch that never answers.
    _listener: TcpListener,
}

impl Daemon {
    fn start() -> (Self, Service) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let options = Options::new(listener.local_addr().unwrap().to_string(), 1, 1);
        let program = Program::v1model().unwrap();
        let config = Config::parse("test", CONFIG.as_bytes()).unwrap();
        let router = Router::new(&config, program.capacity().into(), Instant::now(), 1);
        let driver = mvpn_driver::Driver::new(&program);
        let (switch, _) = Switch::start(options, program, ForeignPipeline::Refuse, driver, drop);
        let (handle, errands) = Handle::new(Arc::new(switch));
        let daemon = Self {
            router,
            errands,
            handle: handle.clone(),
            errands_run: 0,
            _listener: listener,
        };
        (daemon, Service::new(handle))
    }

    async fn serve<T>(&mut self, client: impl Future<Output = T>) -> T {
        let mut client = pin!(client);
        loop {
            tokio::select! {
                answer = &mut client => return answer,
                Some(errand) = self.errands.recv() => errand(&mut self.router),
            }
            self.errands_run += 1;
        }
    }

    fn set_route(&mut self, number: u32, exists: bool) {
        let route = IgpRoute {
            gateway: None,
            metric: 0,
        };
        let (now, route) = (Instant::now(), exists.then_some(route));
        self.router.handle_igp_route(now, prefix(number), route);
        self.handle.monitors.follow(&mut self.router);
    }

    async fn monitor(&mut self, service: &Service, kind: &str) -> Result<Rows<v1::Event>, Status> {
        let (filter, kinds) = (None, vec![kind.to_owned()]);
        let request = v1::MonitorRequest { filter, kinds };
        let mut events = self.serve(service.events(request)).await?;
        assert_eq!(events.try_next().await?.unwrap().state, "started");
        Ok(events)
    }
}

fn prefix(number: u32) -> Ipv4Net {
    Ipv4Addr::from_bits(0x6400_0000 + number).into()
}

fn within(destination: &str) -> Request<Filter> {
    Request::new(Filter {
        destination: Some(destination.to_owned()),
        ..Default::default()
    })
}

#[tokio::test]
async fn a_hundred_thousand_routes_come_in_pages_while_the_table_changes() {
    const ROUTES: u32 = 100_000;
    let (mut daemon, service) = Daemon::start();
    (0..ROUTES).for_each(|number| daemon.set_route(number, true));
    let answer = daemon.serve(service.list_routes(within(TEST_RANGE))).await;
    let mut prefixes = answer.unwrap().into_inner().map(|row| row.unwrap().prefix);

    let mut shown: Vec<_> = daemon.serve(prefixes.by_ref().take(10).collect()).await;
    assert!(daemon.errands_run <= 3, "nothing is made before it is read");
    // The page's last key is among those that go.
    let gone = 10..2 * PAGE_LEN as u32;
    gone.clone().for_each(|it| daemon.set_route(it, false));
    daemon.set_route(ROUTES, true);
    shown.extend(daemon.serve(prefixes.collect::<Vec<_>>()).await);

    let lasting = Vec::from_iter((gone.end..=ROUTES).map(|it| prefix(it).to_string()));
    let (early, late) = shown.split_at(shown.len() - lasting.len());
    assert!(late == lasting);
    assert!(
        early.len() <= PAGE_LEN
            && early
                .iter()
                .zip(0..)
                .all(|(it, n)| *it == prefix(n).to_string())
    );
    assert!(daemon.errands_run >= lasting.len() / PAGE_LEN);

    // A filter that admits nothing makes the errands no longer.
    daemon.errands_run = 0;
    let answer = daemon
        .serve(service.list_routes(within("101.0.0.0/8")))
        .await;
    assert_eq!(daemon.serve(answer.unwrap().into_inner().count()).await, 0);
    assert!(daemon.errands_run >= lasting.len() / PAGE_LEN);
}

#[tokio::test]
async fn a_list_that_outlives_the_router_ends_in_an_error() {
    let (mut daemon, service) = Daemon::start();
    (0..1000).for_each(|number| daemon.set_route(number, true));
    let answer = daemon.serve(service.list_routes(within(TEST_RANGE))).await;
    let mut rows = answer.unwrap().into_inner();
    daemon.serve(rows.try_next()).await.unwrap();
    drop(daemon);
    let end = rows.try_collect::<Vec<_>>().await;
    assert_eq!(end.unwrap_err().code(), Code::Unavailable);
}

#[tokio::test]
async fn a_filter_that_cannot_be_meant_is_refused() {
    let (mut daemon, service) = Daemon::start();
    type Field = fn(&mut Filter) -> &mut Option<String>;
    let cases: [(Field, _, _); 6] = [
        (|it| &mut it.vrf, "red", "no VRF is named \"red\""),
        (|it| &mut it.interface, "core1", "no interface is named"),
        (|it| &mut it.group, "10.0.0.1", "is not a multicast group"),
        (|it| &mut it.source, "10.0.0.1/33", "address or prefix"),
        (|it| &mut it.neighbor, "pe1", "is not an IPv4 address"),
        (|it| &mut it.family, "mdt", "family does not apply"),
    ];
    for (field, value, expected) in cases {
        let mut filter = Filter::default();
        *field(&mut filter) = Some(value.to_owned());
        let answer = daemon
            .serve(service.list_mroutes(Request::new(filter)))
            .await;
        let refusal = answer.err().unwrap();
        assert!(refusal.message().contains(expected), "{refusal}");
    }
}

#[tokio::test]
async fn a_slow_monitor_is_told_what_it_missed_and_costs_no_other_an_event() {
    const FLOOD: u32 = 10_000;
    let (mut daemon, service) = Daemon::start();
    let mut routes = daemon.monitor(&service, "route").await.unwrap();
    let mut links = daemon.monitor(&service, "interface").await.unwrap();
    (0..FLOOD).for_each(|number| daemon.set_route(number, true));

    let mut heard = 0;
    let missed = loop {
        let event = routes.try_next().await.unwrap().unwrap();
        match event.missed {
            Some(missed) => break missed,
            None => assert_eq!(event.prefix, Some(prefix(heard).to_string())),
        }
        heard += 1;
    };
    assert_eq!(u64::from(heard) + missed, u64::from(FLOOD));

    daemon.set_route(0, false);
    daemon
        .router
        .handle_link(Instant::now(), InterfaceId(1), false);
    daemon.handle.monitors.follow(&mut daemon.router);
    assert_eq!(routes.try_next().await.unwrap().unwrap().state, "removed");
    assert_eq!(links.try_next().await.unwrap().unwrap().state, "down");
}

#[tokio::test]
async fn monitors_are_bounded_and_one_that_ends_makes_room() {
    let (mut daemon, service) = Daemon::start();
    let mut monitors = Vec::new();
    for _ in 0..MAX_MONITORS {
        monitors.push(daemon.monitor(&service, "route").await.unwrap());
    }
    let refusal = daemon.monitor(&service, "route").await.err().unwrap();
    assert_eq!(refusal.code(), Code::ResourceExhausted);
    monitors.pop();
    assert!(daemon.monitor(&service, "route").await.is_ok());
}
