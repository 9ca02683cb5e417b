//! Graceful restart with other implementations, in both roles. Dropping one kills it.

mod bird;

use ipnet::Ipv4Net;

use super::*;
use bird::Bird;

const REDIAL: Duration = Duration::from_millis(50);

/// A speaker that waits for us to connect.
trait Foreign {
    /// It originates the prefixes of these numbers.
    fn launch(at: SocketAddr, routes: &[u8], has_restarted: bool) -> Self;

    /// Whether it has our route of this number.
    fn holds(&self, number: u8) -> bool;
}

impl Foreign for GoBgp {
    fn launch(at: SocketAddr, routes: &[u8], has_restarted: bool) -> Self {
        let flags = has_restarted.then_some("--graceful-restart");
        let (address, port) = (at.ip(), at.port());
        let config = format!(
            r#"
            [global.config]
            as = {OUR_ASN}
            router-id = "203.0.113.2"
            local-address-list = ["{address}"]
            port = {port}
            [[neighbors]]
            config = {{ neighbor-address = "{LOOPBACK}", peer-as = {OUR_ASN} }}
            transport.config = {{ passive-mode = true }}
            graceful-restart.config = {{ enabled = true, restart-time = 120 }}
            [[neighbors.afi-safis]]
            config = {{ afi-safi-name = "l3vpn-ipv4-unicast" }}
            mp-graceful-restart.config = {{ enabled = true }}
            "#
        );
        let gobgp = Self::spawn(&config, flags.as_slice());
        let deadline = Instant::now() + PATIENCE;
        while !gobgp.ask(&format!("neighbor {LOOPBACK}")).status.success() {
            assert!(Instant::now() < deadline, "gobgpd does not answer");
        }
        for &number in routes {
            let route = format!("{} label 2002 rd 65000:2", prefix(number));
            gobgp.run(&format!(
                "global rib -a vpnv4 add {route} nexthop {THEIR_PE}"
            ));
        }
        gobgp
    }

    fn holds(&self, number: u8) -> bool {
        let key = format!("65000:1:{}", prefix(number));
        !self.route("vpnv4", &key).is_null()
    }
}

fn peer() -> NeighborConfig {
    NeighborConfig {
        families: vec![Family::VPNV4],
        ..neighbor(2, OUR_ASN)
    }
}

fn free_port() -> SocketAddr {
    let listener = TcpListener::bind((peer().address, 0)).unwrap();
    listener.local_addr().unwrap()
}

fn config() -> Config {
    // Only an End-of-RIB can end the deferral within a test's patience.
    Config {
        deferral_time: 10 * PATIENCE,
        ..Config::new(OUR_ASN, OUR_PE, vec![peer()])
    }
}

fn prefix(number: u8) -> Ipv4Net {
    Ipv4Net::new([172, 16, number, 0].into(), 24).unwrap()
}

impl Router {
    fn around(speaker: Speaker) -> Self {
        Self {
            speaker,
            sockets: Vec::new(),
            swaps: BTreeMap::new(),
        }
    }

    /// Connects until a session is established. To the speaker, which end dialled is all one.
    fn call(&mut self, peer: SocketAddr) {
        let deadline = Instant::now() + PATIENCE;
        while self.status().state != State::Established {
            assert!(Instant::now() < deadline, "no session: {:?}", self.status());
            if self.status().state == State::Active {
                std::thread::sleep(REDIAL);
                self.dial(peer);
            }
            self.turn();
        }
    }

    fn dial(&mut self, to: SocketAddr) {
        if let Ok(socket) = TcpStream::connect(to) {
            socket.set_read_timeout(Some(REDIAL)).unwrap();
            let connection = self.speaker.handle_accepted(Instant::now(), peer().address);
            self.sockets.push((connection.unwrap(), socket));
        }
    }

    fn originate(&mut self, number: u8) {
        let (rd, label) = ("65000:1".parse().unwrap(), Label::from_bits(1001));
        let route = LocalRoute::vpnv4(rd, prefix(number), label, OUR_PE, Vec::new(), None);
        self.speaker.originate(route).unwrap();
    }

    /// How many of the peer's routes are held, and how many of those are stale.
    fn held(&self) -> (usize, usize) {
        let status = self.status();
        (status.prefixes_received, status.prefixes_stale)
    }
}

fn is_helped<F: Foreign>() {
    let at = free_port();
    let mut router = Router::around(Speaker::new(config(), Instant::now(), 1));
    let foreign = F::launch(at, &[1, 2], false);
    router.call(at);
    router.run_until("routes", |router| router.held() == (2, 0));

    drop(foreign);
    router.run_until("loss", |router| router.status().state == State::Active);
    assert_eq!(router.held(), (2, 2));

    let _foreign = F::launch(at, &[1], true);
    router.call(at);
    router.run_until("sweep", |router| {
        assert_ne!(router.held().0, 0, "a route was lost on the way");
        router.held() == (1, 0)
    });
    assert!(matches!(router.status().restart, RestartStatus::Ready(_)));
}

fn helps<F: Foreign>() {
    let at = free_port();
    let foreign = F::launch(at, &[9], false);
    let mut router = Router::around(Speaker::new(config(), Instant::now(), 1));
    router.originate(1);
    router.originate(2);
    router.call(at);
    router.run_until("routes", |_| foreign.holds(1) && foreign.holds(2));
    drop(router);

    let restart = Restart {
        awaited: vec![peer().address],
        ..Restart::default()
    };
    let mut router = Router::around(Speaker::restart(config(), Instant::now(), 2, restart));
    router.speaker.begin_restart(Instant::now(), true);
    router.call(at);
    router.run_until("End-of-RIB", |router| !router.speaker.is_deferring());
    assert_eq!(router.held(), (1, 0));
    router.originate(3);
    router.run_until("new route", |_| foreign.holds(3));
    assert!(foreign.holds(1) && foreign.holds(2));

    router.originate(1);
    router.speaker.finish_restart(Instant::now());
    router.run_until("sweep", |_| !foreign.holds(2));
    assert!(foreign.holds(1) && foreign.holds(3));
}

#[test]
#[ignore = "needs gobgpd"]
fn gobgp_restarts_and_we_keep_its_routes() {
    is_helped::<GoBgp>();
}

#[test]
#[ignore = "needs gobgpd"]
fn gobgp_keeps_our_routes_until_our_end_of_rib() {
    helps::<GoBgp>();
}

#[test]
#[ignore = "needs bird"]
fn bird_restarts_and_we_keep_its_routes() {
    is_helped::<Bird>();
}

#[test]
#[ignore = "needs bird"]
fn bird_keeps_our_routes_until_our_end_of_rib() {
    helps::<Bird>();
}
