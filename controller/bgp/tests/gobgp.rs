//! Sessions with a real GoBGP, over loopback.

#![allow(clippy::unwrap_used, clippy::panic)]

use std::io::{ErrorKind, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use mvpn_bgp::*;
use mvpn_wire::Label;
use serde_json::{Value, json};
use tempfile::TempDir;

const LOOPBACK: Ipv4Addr = Ipv4Addr::LOCALHOST;
const OUR_ASN: u32 = 4_200_000_001;
const OUR_PE: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 1);
const THEIR_PE: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 2);
const PATIENCE: Duration = Duration::from_secs(60);

/// A gobgpd that listens only on a Unix socket, and connects to us.
struct GoBgp {
    process: Child,
    folder: TempDir,
}

impl GoBgp {
    fn start(asn: u32, our_port: u16) -> Self {
        let folder = TempDir::new().unwrap();
        let config = folder.path().join("gobgpd.toml");
        let text = format!(
            r#"
            [global.config]
            as = {asn}
            router-id = "{THEIR_PE}"
            port = -1
            [[neighbors]]
            config = {{ neighbor-address = "{LOOPBACK}", peer-as = {OUR_ASN} }}
            transport.config = {{ remote-port = {our_port}, local-address = "{LOOPBACK}" }}
            timers.config = {{ connect-retry = 1 }}
            [[neighbors.afi-safis]]
            config = {{ afi-safi-name = "l3vpn-ipv4-unicast" }}
            "#
        );
        std::fs::write(&config, text).unwrap();
        let process = Command::new("gobgpd")
            .args([
                "--pprof-disable",
                "--api-hosts",
                &api_address(&folder),
                "--config-file",
            ])
            .arg(config)
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        Self { process, folder }
    }

    fn run(&self, command: &str) -> Value {
        let output = Command::new("gobgp")
            .args(["--json", "--target", &api_address(&self.folder)])
            .args(command.split_whitespace())
            .output()
            .unwrap();
        assert!(output.status.success(), "gobgp {command}: {output:?}");
        serde_json::from_slice(&output.stdout).unwrap_or_default()
    }

    fn route(&self, key: &str) -> Value {
        self.run("global rib -a vpnv4")[key][0].clone()
    }
}

impl Drop for GoBgp {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

fn api_address(folder: &TempDir) -> String {
    format!("unix://{}", folder.path().join("api").display())
}

/// The smallest owner of a speaker: one connection, on a blocking socket.
struct Router {
    speaker: Speaker,
    socket: TcpStream,
    connection: ConnectionId,
}

impl Router {
    fn accept(listener: TcpListener, peer_asn: u32) -> Self {
        let (sender, receiver) = std::sync::mpsc::channel();
        std::thread::spawn(move || sender.send(listener.accept().unwrap().0));
        let socket = receiver.recv_timeout(PATIENCE).unwrap();
        socket
            .set_read_timeout(Some(Duration::from_millis(20)))
            .unwrap();

        let neighbor = NeighborConfig {
            passive: true,
            ..NeighborConfig::new(LOOPBACK, peer_asn, LOOPBACK)
        };
        let config = Config {
            asn: OUR_ASN,
            router_id: OUR_PE,
            neighbors: vec![neighbor],
        };
        let mut speaker = Speaker::new(config, Instant::now(), 1);
        let connection = speaker.handle_accepted(Instant::now(), LOOPBACK).unwrap();
        Self {
            speaker,
            socket,
            connection,
        }
    }

    fn run_until(&mut self, what: &str, done: impl Fn(&Self) -> bool) {
        let deadline = Instant::now() + PATIENCE;
        while !done(self) {
            assert!(Instant::now() < deadline, "no {what}: {:?}", self.status());
            self.turn();
        }
    }

    fn turn(&mut self) {
        let (now, connection) = (Instant::now(), self.connection);
        self.speaker.handle_timeout(now);
        while let Some(action) = self.speaker.poll_action() {
            if let Action::Close { farewell, .. } = action {
                self.socket.write_all(&farewell).unwrap();
            }
        }
        while let Some(bytes) = self.speaker.poll_transmit(now, connection) {
            self.socket.write_all(&bytes).unwrap();
        }
        let mut buffer = [0; 4096];
        match self.socket.read(&mut buffer) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            Ok(0) | Err(_) => self.speaker.handle_closed(now, connection),
            Ok(len) => self.speaker.handle_bytes(now, connection, &buffer[..len]),
        }
        while let Some(event) = self.speaker.poll_event() {
            if let Event::NextHopInUse(address) = event {
                self.speaker.set_next_hop_cost(address, Some(1));
            }
        }
    }

    fn status(&self) -> NeighborStatus {
        self.speaker.neighbors().next().unwrap()
    }
}

fn attribute(route: &Value, kind: u8) -> &Value {
    let mut attributes = route["attrs"].as_array().unwrap().iter();
    attributes
        .find(|attribute| attribute["type"] == kind)
        .unwrap()
}

fn send_and_withdraw(router: &mut Router, gobgp: &GoBgp, external: bool) {
    const KEY: &str = "65000:1:172.16.1.0/24";
    let route = LocalRoute::vpnv4(
        "65000:1".parse().unwrap(),
        "172.16.1.0/24".parse().unwrap(),
        Label::from_bits(1001),
        OUR_PE,
        ["65000:10", "192.0.2.1:11"]
            .map(|text| text.parse().unwrap())
            .to_vec(),
        Some(OUR_PE),
    );
    router.speaker.originate(route.clone()).unwrap();
    router.run_until("route at GoBGP", |_| !gobgp.route(KEY).is_null());
    let theirs = gobgp.route(KEY);
    assert_eq!(theirs["nlri"]["labels"], json!([1001]));
    assert_eq!(attribute(&theirs, 14)["nexthop"], OUR_PE.to_string());
    let targets = &attribute(&theirs, 16)["value"];
    assert_eq!(
        [&targets[0]["value"], &targets[1]["value"]],
        ["65000:10", "192.0.2.1:11"]
    );
    let path = &attribute(&theirs, 2)["as_paths"][0]["asns"];
    assert_eq!(*path, json!(external.then_some([OUR_ASN])));
    // The Connector, in base 64: type 1, RD 65000:1, 192.0.2.1.
    assert_eq!(attribute(&theirs, 20)["value"], "AAEAAP3oAAAAAcAAAgE=");

    router.speaker.withdraw(&route.nlri);
    router.run_until("withdrawal at GoBGP", |_| gobgp.route(KEY).is_null());
}

fn receive_refresh_and_withdraw(router: &mut Router, gobgp: &GoBgp, as_path: &[u32]) {
    let route = "172.16.2.0/25 label 2002 rd 192.0.2.2:7";
    let (rd, prefix) = (
        "192.0.2.2:7".parse().unwrap(),
        "172.16.2.0/25".parse().unwrap(),
    );
    let nlri = Nlri::Vpnv4 { rd, prefix };
    gobgp.run(&format!(
        "global rib -a vpnv4 add {route} rt 65000:20 1.10:21 nexthop {THEIR_PE}"
    ));
    router.run_until("route", |router| router.speaker.best_path(&nlri).is_some());
    let path = router.speaker.best_path(&nlri).unwrap().clone();
    assert_eq!(
        (path.label, path.next_hop),
        (Some(Label::from_bits(2002)), THEIR_PE)
    );
    assert_eq!(Vec::from_iter(path.attributes.as_path.asns()), as_path);
    let targets = path
        .attributes
        .route_targets()
        .map(|target| target.to_string());
    assert_eq!(Vec::from_iter(targets), ["65000:20", "65546:21"]);

    let before = router.status().received.updates;
    assert!(router.speaker.request_refresh(LOOPBACK));
    router.run_until("refresh", |router| {
        router.status().received.updates > before
    });
    assert_eq!(router.speaker.best_path(&nlri), Some(&path));

    gobgp.run(&format!("global rib -a vpnv4 del {route}"));
    router.run_until("withdrawal", |router| router.speaker.routes().count() == 0);
}

fn exchange_routes(their_asn: u32) {
    let listener = TcpListener::bind((LOOPBACK, 0)).unwrap();
    let gobgp = GoBgp::start(their_asn, listener.local_addr().unwrap().port());
    let mut router = Router::accept(listener, their_asn);
    router.run_until("session", |router| {
        router.status().state == State::Established
    });
    assert_eq!(router.status().families, [Family::VPNV4]);

    let external = their_asn != OUR_ASN;
    send_and_withdraw(&mut router, &gobgp, external);
    receive_refresh_and_withdraw(
        &mut router,
        &gobgp,
        external.then_some(their_asn).as_slice(),
    );
    assert_eq!(
        (
            router.status().malformed_updates,
            router.status().last_error
        ),
        (0, None)
    );

    router.speaker.shutdown(Instant::now());
    router.run_until("Cease at GoBGP", |_| {
        let neighbor = gobgp.run(&format!("neighbor {LOOPBACK}"));
        neighbor["state"]["messages"]["received"]["notification"] == 1
    });
}

#[test]
#[ignore = "needs gobgpd"]
fn gobgp_internal_session() {
    exchange_routes(OUR_ASN);
}

#[test]
#[ignore = "needs gobgpd"]
fn gobgp_external_session() {
    exchange_routes(OUR_ASN + 1);
}
