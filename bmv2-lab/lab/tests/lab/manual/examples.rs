//! The example configurations, each as it is and all in one network.

use std::fs;

use super::{ROOT, blocks, read};
use crate::harness::{Bench, edit, exits_with, on_both_switches};

/// Ends when the router has the switch programmed. The namespaces end with it.
const START: &str = r#"
    set -e
    mount -t tmpfs run /run
    ip link set lo up
    mvpnd --config router.toml --check
    mvpn-switch --no-p4 --device-id 1 -- --cpu-port 510 &
    mvpnd --config router.toml &
    until mvpnctl show route 2>/dev/null | grep -q 'static.* yes'; do sleep 0.05; kill -0 $!; done
"#;

#[test]
#[ignore = "needs ip"]
fn iproute_every_example_starts_as_it_is() {
    let paths = fs::read_dir(format!("{ROOT}/examples")).unwrap();
    let paths = paths.map(|entry| entry.unwrap().path());
    let examples = Vec::from_iter(paths.filter(|it| it.extension() == Some("toml".as_ref())));
    assert!(!examples.is_empty());
    for example in examples {
        println!("{}", example.display());
        let bench = Bench::new();
        bench.write("router.toml", fs::read(example).unwrap());
        bench.write("start", START);
        let namespaces = "unshare --map-root-user --net --pid --mount-proc --kill-child";
        let start = format!("timeout --signal=KILL 60 {namespaces} sh start");
        exits_with(0, &mut bench.shell(&start));
    }
}

/// The picture in core.toml. Red is on source trees and crosses the border; blue needs the RP.
const NETWORK: &str = r#"
version = 1
link = [
  { ends = ["core:1", "pe1:1"] },
  { ends = ["core:2", "pe2:1"] },
  { ends = ["core:3", "rp:1"] },
  { ends = ["core:4", "reflector:1"] },
  { ends = ["core:5", "border:1"] },
  { ends = ["border:2", "far:1"] },
]
host = [
  { name = "red1", vpn = "red", port = "pe1:2", vlan = 10, address = "192.168.1.10/24" },
  { name = "red2", vpn = "red", port = "pe2:2", vlan = 10, address = "192.168.2.10/24" },
  { name = "red3", vpn = "red", port = "far:2", address = "192.168.3.10/24" },
  { name = "blue1", vpn = "blue", port = "pe1:2", vlan = 20, address = "192.168.1.10/24" },
  { name = "blue2", vpn = "blue", port = "pe2:3", address = "192.168.2.10/24" },
]

[[phase]]
name = "every role has its part"
packets = 20
join = [
  { host = "red2", source = "red1", group = "232.1.1.1" },
  { host = "red3", source = "red1", group = "232.1.1.1" },
  { host = "red2", source = "red3", group = "232.1.1.2" },
  { host = "blue2", source = "blue1", group = "232.1.1.1" },
]
send = [
  { from = "red1", to = "232.1.1.1", size = 200 },
  { from = "red3", to = "232.1.1.2", size = 200 },
  { from = "blue1", to = "232.1.1.1", size = 200 },
  { from = "red2", to = "red3" },
  { from = "red3", to = "red1" },
]
expect.mroute = [{ router = "rp", source = "*", group = "239.0.0.2", outgoing = ["core0"] }]
"#;

const FAR_PE: &str = r#"
version = 1
router.address = "10.255.2.1"
interface = [
  { name = "border0", port = 1, address = "10.0.9.2/30", mtu = 1550 },
  { name = "red0", port = 2, vrf = "red", address = "192.168.3.1/24" },
]

[bgp]
asn = 65002
neighbor = [{ address = "10.0.9.1", asn = 65000 }]

[[vrf]]
name = "red"
rd = "65002:100"
import = ["65000:100"]
export = ["65000:100"]
mdt.default-group = "232.0.0.1"
"#;

const SHARED_MDT: &str = r#"{ default-group = "239.0.0.2", tree = "shared" }"#;
const RP: &str = "\n[[multicast.rp]]\naddress = \"10.255.0.60\"\ngroups = [\"239.0.0.0/16\"]\n";
const TIMERS: &str = "\n[pim]\nhello-interval = 2\ntriggered-hello-delay = 0.2\n";

/// The example, as a client of the reflector and with blue on a shared tree.
fn pe1() -> String {
    let mesh = "\"10.255.0.2\"\n\n[[bgp.neighbor]]\naddress = \"10.255.0.3\"";
    let client = edit(&read("examples/pe.toml"), mesh, "\"10.255.0.100\"");
    edit(&client, r#"{ default-group = "232.0.0.2" }"#, SHARED_MDT) + RP
}

/// The one that the manual sets beside the vendors', and blue.
fn pe2() -> String {
    let page = read("docs/side-by-side.md");
    let red = blocks(&page, "toml").next().unwrap();
    format!(
        r#"{red}{RP}
        [[vrf]]
        name = "blue"
        rd = "65000:202"
        import = ["65000:200"]
        export = ["65000:200"]
        mdt = {SHARED_MDT}

        [[interface]]
        name = "blue0"
        port = 3
        vrf = "blue"
        address = "192.168.2.1/24"
        "#
    )
}

fn the_roles_make_one_network(switch: &str) {
    let roles = ["core", "rp", "reflector", "border"];
    let roles = roles.map(|role| (role, read(&format!("examples/{role}.toml"))));
    let edges = [("pe1", pe1()), ("pe2", pe2()), ("far", FAR_PE.to_owned())];
    let mut scenario = NETWORK.to_owned();
    for (name, config) in roles.into_iter().chain(edges) {
        let config = config.replace("\n[bgp]\n", "\n[bgp]\nconnect-retry = 1\n") + TIMERS;
        scenario += &format!("[[router]]\nname = '{name}'\nconfig = '''\n{config}'''\n");
    }
    let bench = Bench::new();
    bench.write("roles.toml", scenario);
    let report = bench.report(0, &format!("roles.toml --switch {switch}"));
    let flows = report["flows"].as_array().unwrap().iter();
    assert_eq!(flows.filter(|flow| flow["received"] == 20).count(), 4);
}

on_both_switches!(the_roles_make_one_network);
