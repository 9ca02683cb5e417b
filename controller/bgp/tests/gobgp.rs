//! Sessions with a real GoBGP, over loopback.

#![allow(clippy::unwrap_used, clippy::panic)]

mod foreign_restart;

use std::collections::BTreeMap;
use std::io::{ErrorKind, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::process::{Child, Command, Output, Stdio};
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

/// A gobgpd, with its API on a Unix socket.
struct GoBgp {
    process: Child,
    folder: TempDir,
}

impl GoBgp {
    /// It does not listen, but connects to each of `ours`, and reflects if they are several.
    fn start(&NeighborConfig { address, asn, .. }: &NeighborConfig, ours: &[SocketAddr]) -> Self {
        let [.., number] = address.octets();
        let mut text = format!(
            r#"
            [global.config]
            as = {asn}
            router-id = "203.0.113.{number}"
            port = -1
            "#
        );
        for our in ours {
            let (our_address, our_port, is_client) = (our.ip(), our.port(), ours.len() > 1);
            text += &format!(
                r#"
                [[neighbors]]
                config = {{ neighbor-address = "{our_address}", peer-as = {OUR_ASN} }}
                transport.config = {{ remote-port = {our_port}, local-address = "{address}" }}
                timers.config = {{ connect-retry = 1 }}
                route-reflector.config = {{ route-reflector-client = {is_client} }}
                [[neighbors.afi-safis]]
                config = {{ afi-safi-name = "l3vpn-ipv4-unicast" }}
                [[neighbors.afi-safis]]
                config = {{ afi-safi-name = "ipv4-labelled-unicast" }}
                [[neighbors.afi-safis]]
                config = {{ afi-safi-name = "l2vpn-vpls" }}
                "#
            );
        }
        Self::spawn(&text, &[])
    }

    fn spawn(text: &str, flags: &[&str]) -> Self {
        let folder = TempDir::new().unwrap();
        let config = folder.path().join("gobgpd.toml");
        std::fs::write(&config, text).unwrap();
        let process = Command::new("gobgpd")
            .args([
                "--pprof-disable",
                "--api-hosts",
                &api_address(&folder),
                "--config-file",
            ])
            .arg(config)
            .args(flags)
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        Self { process, folder }
    }

    fn ask(&self, command: &str) -> Output {
        Command::new("gobgp")
            .args(["--json", "--target", &api_address(&self.folder)])
            .args(command.split_whitespace())
            .output()
            .unwrap()
    }

    fn run(&self, command: &str) -> Value {
        let output = self.ask(command);
        assert!(output.status.success(), "gobgp {command}: {output:?}");
        serde_json::from_slice(&output.stdout).unwrap_or_default()
    }

    fn route(&self, family: &str, key: &str) -> Value {
        self.run(&format!("global rib -a {family}"))[key][0].clone()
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

/// The smallest owner of a speaker: a blocking socket for each peer.
struct Router {
    speaker: Speaker,
    sockets: Vec<(ConnectionId, TcpStream)>,
    swaps: BTreeMap<Label, RemoteLabel>,
}

/// The `number`th GoBGP, as we see it.
fn neighbor(number: u8, asn: u32) -> NeighborConfig {
    NeighborConfig {
        passive: true,
        families: vec![
            Family::LABELED_UNICAST,
            Family::MDT,
            Family::MVPN,
            Family::VPNV4,
        ],
        own_next_hop: OUR_PE,
        ..NeighborConfig::new([127, 0, 0, number].into(), asn, LOOPBACK)
    }
}

impl Router {
    /// Starts a GoBGP for each neighbour, and returns once all are established.
    fn among<const N: usize>(neighbors: [NeighborConfig; N]) -> (Self, [GoBgp; N]) {
        let listener = TcpListener::bind((LOOPBACK, 0)).unwrap();
        let ours = [listener.local_addr().unwrap()];
        let peers = neighbors.each_ref().map(|it| GoBgp::start(it, &ours));
        (Self::accept(listener, OUR_PE, neighbors), peers)
    }

    /// Two routers, established as the clients of one GoBGP.
    fn reflected(reflector: NeighborConfig) -> ([Self; 2], GoBgp) {
        let listen = |address: Ipv4Addr| TcpListener::bind((address, 0)).unwrap();
        let [first, second] = [LOOPBACK, [127, 0, 0, 9].into()].map(listen);
        let ours = [&first, &second].map(|it| it.local_addr().unwrap());
        let gobgp = GoBgp::start(&reflector, &ours);
        let accept = |(listener, own_next_hop)| {
            let reflector = NeighborConfig {
                own_next_hop,
                ..reflector.clone()
            };
            Self::accept(listener, own_next_hop, [reflector])
        };
        ([(first, OUR_PE), (second, THEIR_PE)].map(accept), gobgp)
    }

    fn accept<const N: usize>(
        listener: TcpListener,
        router_id: Ipv4Addr,
        neighbors: [NeighborConfig; N],
    ) -> Self {
        let (sender, receiver) = std::sync::mpsc::channel();
        std::thread::spawn(move || {
            (0..N).try_for_each(|_| sender.send(listener.accept().unwrap()))
        });

        let mut config = Config::new(OUR_ASN, router_id, neighbors.to_vec());
        config.labels = LabelSpace {
            range: 5000..6000,
            capacity: 1000,
        };
        let mut router = Self {
            speaker: Speaker::new(config, Instant::now(), 1),
            sockets: Vec::new(),
            swaps: BTreeMap::new(),
        };
        for _ in 0..N {
            let (socket, SocketAddr::V4(remote)) = receiver.recv_timeout(PATIENCE).unwrap() else {
                panic!("not IPv4");
            };
            let timeout = Some(Duration::from_millis(20));
            socket.set_read_timeout(timeout).unwrap();
            let connection = router.speaker.handle_accepted(Instant::now(), *remote.ip());
            router.sockets.push((connection.unwrap(), socket));
        }
        router.run_until("sessions", |router| {
            let mut neighbors = router.speaker.neighbors();
            neighbors.all(|neighbor| neighbor.state == State::Established)
        });
        router
    }

    fn run_until(&mut self, what: &str, done: impl Fn(&Self) -> bool) {
        let deadline = Instant::now() + PATIENCE;
        while !done(self) {
            assert!(Instant::now() < deadline, "no {what}: {:?}", self.status());
            self.turn();
        }
    }

    /// Runs until `peer` has the route, and returns it.
    fn deliver(&mut self, peer: &GoBgp, family: &str, key: &str) -> Value {
        self.run_until(key, |_| !peer.route(family, key).is_null());
        peer.route(family, key)
    }

    fn turn(&mut self) {
        let (now, speaker) = (Instant::now(), &mut self.speaker);
        speaker.handle_timeout(now);
        while let Some(action) = speaker.poll_action() {
            if let Action::Close {
                connection,
                farewell,
            } = action
            {
                let mut sockets = self.sockets.iter_mut();
                let (_, socket) = sockets.find(|(id, _)| *id == connection).unwrap();
                socket.write_all(&farewell).unwrap();
            }
        }
        for &mut (connection, ref mut socket) in &mut self.sockets {
            while let Some(bytes) = speaker.poll_transmit(now, connection) {
                socket.write_all(&bytes).unwrap();
            }
            let mut buffer = [0; 4096];
            match socket.read(&mut buffer) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                Ok(0) | Err(_) => speaker.handle_closed(now, connection),
                Ok(len) => speaker.handle_bytes(now, connection, &buffer[..len]),
            }
        }
        while let Some(event) = speaker.poll_event() {
            match event {
                Event::NextHopInUse(address) => {
                    speaker.set_next_hop_cost(now, address, NextHopCost::interior(1));
                }
                Event::LabelBound { local, remote } => _ = self.swaps.insert(local, remote),
                Event::LabelUnbound(label) => _ = self.swaps.remove(&label),
                Event::NextHopUnused(_) | Event::BestPath { .. } => {}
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
    let theirs = router.deliver(gobgp, "vpnv4", KEY);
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
    router.run_until("withdrawal at GoBGP", |_| {
        gobgp.route("vpnv4", KEY).is_null()
    });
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
    let (mut router, [gobgp]) = Router::among([neighbor(1, their_asn)]);
    let families = [Family::LABELED_UNICAST, Family::VPNV4];
    assert_eq!(router.status().families, families);

    // GoBGP passes over our offer of the MVPN SAFI, and must be sent none of its routes.
    let zero = Ipv4Addr::UNSPECIFIED;
    let member = Nlri::Mvpn {
        label: Label::from_bits(1002),
        rd: "0:0".parse().unwrap(),
        sources: OUR_PE.into(),
        groups: zero.into(),
    };
    let member = LocalRoute::mvpn(member, zero, Vec::new(), None, None);
    router.speaker.originate(member).unwrap();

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

/// For each family that GoBGP has: its name there, a route, and the key that the route is shown by.
const ROUTES: [(&str, &str, &str); 2] = [
    (
        "vpnv4",
        "172.16.3.0/24 label 3003 rd 65000:3 rt 65000:30",
        "65000:3:172.16.3.0/24",
    ),
    ("ipv4-mpls", "198.51.100.3/32 3003", "198.51.100.3/32"),
];

/// Has `from` advertise each of the routes, shows `check` what reaches `to`, and withdraws it.
fn pass(router: &mut Router, from: &GoBgp, to: &GoBgp, check: impl Fn(&Router, &Value)) {
    for (family, route, key) in ROUTES {
        from.run(&format!(
            "global rib -a {family} add {route} nexthop {THEIR_PE} med 5 large-community 1:2:3"
        ));
        let theirs = router.deliver(to, family, key);
        // We do not know large communities.
        assert_eq!(attribute(&theirs, 32)["value"][0]["LocalData2"], 3);
        check(router, &theirs);
        from.run(&format!("global rib -a {family} del {route}"));
        router.run_until("withdrawal at GoBGP", |_| to.route(family, key).is_null());
    }
    let mut neighbors = router.speaker.neighbors();
    assert!(neighbors.all(|it| it.malformed_updates == 0 && it.last_error.is_none()));
}

#[test]
#[ignore = "needs gobgpd"]
fn gobgp_clients_hear_each_other() {
    let client = |number| NeighborConfig {
        client: true,
        ..neighbor(number, OUR_ASN)
    };
    let (mut router, [from, to]) = Router::among([client(2), client(3)]);
    pass(&mut router, &from, &to, |_, route| {
        assert_eq!(route["nlri"]["labels"], json!([3003]));
        assert_eq!(attribute(route, 14)["nexthop"], THEIR_PE.to_string());
        assert_eq!(attribute(route, 4)["metric"], 5);
        assert_eq!(attribute(route, 9)["value"], "203.0.113.2");
        assert_eq!(attribute(route, 10)["value"], json!([OUR_PE]));
    });
}

#[test]
#[ignore = "needs gobgpd"]
fn gobgp_routes_cross_the_border_under_our_labels() {
    const FAR_AS: u32 = 64_999;
    let mut pe = neighbor(2, OUR_ASN);
    pe.next_hop_self = pe.families.clone();
    let (mut router, [pe, far]) = Router::among([pe, neighbor(3, FAR_AS)]);
    for (from, to, asn) in [(&pe, &far, OUR_ASN), (&far, &pe, FAR_AS)] {
        pass(&mut router, from, to, |router, route| {
            assert_eq!(attribute(route, 14)["nexthop"], OUR_PE.to_string());
            assert_eq!(attribute(route, 2)["as_paths"][0]["asns"], json!([asn]));
            let [(local, remote)] = Vec::from_iter(&router.swaps)[..] else {
                panic!("expected one label");
            };
            assert_eq!(route["nlri"]["labels"], json!([local]));
            assert_eq!((remote.next_hop, remote.label.value()), (THEIR_PE, 3003));
        });
    }
}

/// Its CLI cannot add a VPLS route, so it hears ours on one session and passes them on to another.
#[test]
#[ignore = "needs gobgpd"]
fn gobgp_passes_on_replaces_and_withdraws_label_blocks() {
    let (mut routers, gobgp) = Router::reflected(NeighborConfig {
        families: vec![Family::VPLS],
        ..neighbor(2, OUR_ASN)
    });
    let info = Layer2Info {
        encapsulation: Layer2Info::VPLS,
        control_word: true,
        sequenced: false,
        mtu: 1500,
    };
    let block = |offset| Nlri::Vpls {
        rd: "65000:301".parse().unwrap(),
        ve_id: 2,
        offset,
        size: 8,
    };
    let [sender, receiver] = &mut routers;
    let blocks = [(1, 0xe_0010), (9, 0xf_fff8), (1, 0xe_0020)];
    for (nlri, base) in blocks.map(|(offset, base)| (block(offset), Label::from_bits(base))) {
        let targets = vec!["65000:300".parse().unwrap()];
        let route = LocalRoute::vpls(nlri, base, OUR_PE, targets, info);
        sender.speaker.originate(route).unwrap();
        sender.turn();
        receiver.run_until("block", |router| {
            (router.speaker.best_path(&nlri)).is_some_and(|path| path.label == Some(base))
        });
        let path = receiver.speaker.best_path(&nlri).unwrap();
        assert_eq!(path.next_hop, OUR_PE);
        assert_eq!(path.attributes.layer2_info(), Some(info));
    }
    // GoBGP takes the base for part of the key, and must not have kept the first one.
    let held = || {
        let neighbor = gobgp.run(&format!("neighbor {LOOPBACK}"));
        let families = neighbor["afi_safis"].as_array().unwrap().iter();
        let counts = families.filter_map(|it| it["state"]["received"].as_u64());
        counts.sum::<u64>()
    };
    assert_eq!(held(), 2);
    for offset in [1, 9] {
        sender.speaker.withdraw(&block(offset));
    }
    sender.turn();
    receiver.run_until("withdrawal", |router| router.speaker.routes().count() == 0);
    assert_eq!(held(), 0);
    for status in routers.each_ref().map(Router::status) {
        assert_eq!((status.malformed_updates, status.last_error), (0, None));
    }
}
