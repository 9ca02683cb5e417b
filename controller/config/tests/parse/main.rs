//! The example file, and the example with one thing broken.

#![allow(clippy::unwrap_used)]

mod saved;
mod schema;

use std::time::Duration;

use mvpn_config::{Config, ConnectorForm, Family};

const EXAMPLE: &str = include_str!("../../../../examples/pe.toml");

fn parse(text: &str) -> Result<Config, String> {
    Config::parse("pe.toml", text.as_bytes()).map_err(|error| error.to_string())
}

#[test]
fn the_example_gets_its_values_and_the_defaults() {
    let config = parse(EXAMPLE).unwrap();
    let [core, red, _] = &config.interfaces[..] else {
        panic!("three interfaces");
    };
    assert_eq!((core.igmp(), red.igmp(), red.vlan), (false, true, Some(10)));
    assert_eq!(red.mac_on(&config.router).to_string(), "02:0a:ff:00:01:02");
    assert_eq!(config.vrfs[1].rd.to_string(), "65000:201");
    assert_eq!(config.pim.hello_interval, Duration::from_secs(30));
    let neighbor = &config.bgp.unwrap().neighbors[0];
    assert_eq!(neighbor.families, [Family::Vpnv4, Family::Mdt]);
    assert_eq!(neighbor.connector, ConnectorForm::WithRd);
}

/// Each case rewrites the last occurrence of some text. The error must name the last line of what
/// was written, and the cause.
#[test]
fn a_fault_is_reported_with_its_line_and_cause() {
    #[rustfmt::skip]
    let cases = [
        ("version = 1", "version = 2", "format version 2 is not supported"),
        ("device-id = 1", "device_id = 1", "unknown key `device_id`"),
        ("device-id = 1", "target = \"tofino\"", "expected one of `bmv2`, `tofino1`, `tofino2`"),
        ("device-id = 1", "pipeline = \"\"", "pipeline must be a path"),
        ("device-id = 1", "[switch.tls]", "missing key `ca`"),
        ("device-id = 1", "[switch.tls]\nca = \"a\"\nkey = \"k\"", "needs `certificate` too"),
        ("device-id = 1", "[switch.tls]\nca = \"a\"\ncertificate = \"c\"", "needs `key` too"),
        ("device-id = 1", "[switch.tls]\nca = \"a\"\nkey = \"-----BEGIN\"", "key must be a path"),
        ("device-id = 1", "audit-interval = 0.5", "audit-interval"),
        ("[switch]", "[swich]", "unknown key `swich`"),
        ("port = 1", "port = ", "string values must be quoted"),
        ("port = 1", "port = -1", "invalid value"),
        ("\"10.255.0.1\"", "\"224.0.0.1\"", "not a unicast address"),
        ("\"127.0.0.1:9559\"", "\"switch\"", "not a host and port"),
        ("\"10.0.1.1/30\"", "\"10.0.1.1\"", "with a prefix length"),
        ("\"192.168.1.1/24\"", "\"192.168.001.010/24\"", "with a prefix length"),
        ("\"192.168.1.1/24\"", "\"192.168.1.0/24\"", "not a host address"),
        ("vlan = 20", "vlan = 4095", "vlan is 4095; it must be from 1 to 4094"),
        ("vlan = 20", "vlan = 20\nmac = \"01:00:5e:00:00:01\"", "not a unicast address"),
        ("\"blue0\"", "\"red0\"", "interface red0 is defined twice"),
        ("\"blue0\"", "\"a name with spaces\"", "is not a name"),
        ("port = 2\nvlan = 20", "vlan = 10\nport = 2", "red0 has the same port and VLAN"),
        ("vrf = \"blue\"", "vrf = \"green\"", "no VRF is named \"green\""),
        ("\"blue\"\naddress = \"192.168.1.1/24\"", "\"red\"\naddress = \"192.168.0.9/16\"", "overlaps"),
        ("\"65000:201\"", "\"65000:101\"", "also that of VRF red"),
        ("\"65000:201\"", "\"65000\"", "`65000` is not"),
        ("\"232.0.0.2\"", "\"232.0.0.1\"", "also the default group of VRF red"),
        ("\"232.0.0.2\"", "\"224.0.0.5\"", "not a routable multicast group"),
        ("\"232.0.0.2\"", "\"10.0.0.1\"", "not a routable multicast group"),
        ("\"232.0.0.2\"", "\"224.0.1.39\"", "also a group of Auto-RP"),
        ("\"232.0.0.2\"", "\"232.1.0.7\"", "also a Data MDT group of VRF red"),
        ("\"232.0.0.2\"", "\"232.0.0.2\", data.pool = [\"232.0.0.0/31\"]", "holds the default group of VRF red"),
        ("\"232.0.0.2\"", "\"232.0.0.2\", data.pool = [\"232.0.0.2/31\"]", "holds the default group of VRF blue"),
        ("\"232.0.0.2\"", "\"232.0.0.2\", data.accept = [\"232.1.0.0/16\"]", "holds a Data MDT group of VRF red"),
        ("\"232.0.0.2\"", "\"232.0.0.2\", data.pool = [\"232.1.0.8/30\"]", "holds a Data MDT group of VRF red"),
        ("\"232.0.0.2\"", "\"232.0.0.2\", data.pool = [\"224.0.0.0/16\"]", "holds a link-local group"),
        ("\"232.0.0.2\"", "\"232.0.0.2\", data.pool = [\"10.0.0.0/24\"]", "not a range of multicast groups"),
        ("\"232.0.0.2\"", "\"232.0.0.2\", data.pool = [\"232.2.0.1/24\"]", "write 232.2.0.0/24"),
        ("\"232.0.0.2\"", "\"232.0.0.2\", data.immediate = true", "without a `pool`"),
        ("\"232.0.0.2\"", "\"232.0.0.2\", data.threshold = -1", "-1 is not a threshold"),
        ("\"232.0.0.2\"", "\"232.0.0.2\", data.limit = 0", "limit is 0"),
        ("\"232.0.0.2\"", "\"232.0.0.2\", mtu = 100", "mtu is 100"),
        ("\"232.0.0.2\"", "\"232.0.0.2\", ttl = 0", "ttl is 0"),
        ("\"232.0.0.2\"", "\"232.0.0.2\", encapsulation = \"mpls\"", "expected `gre` or `ip-in-ip`"),
        ("\"65000:201\"", "\"65000:201\"\npipe-dscp = 64", "pipe-dscp is 64"),
        ("\"65000:201\"", "\"65000:201\"\ndscp = \"uniform\"\npipe-dscp = 8", "takes no pipe-dscp"),
        ("[bgp]", "[data-mdt]\ntimeout = 60", "longer than interval"),
        ("\"172.16.0.0/16\"", "\"172.16.0.1/16\"", "write 172.16.0.0/16"),
        ("\"172.16.0.0/16\"", "\"192.168.1.0/24\"", "is a connected subnet"),
        ("\"192.168.1.2\"", "\"10.0.1.2\"", "on no interface's subnet in VRF blue"),
        ("\"192.168.1.2\"", "\"192.168.1.1\"", "is this router itself"),
        ("\"232.0.0.2\"", "\"232.0.0.2\", tree = \"shared\"", "has no shared tree"),
        ("vlan = 20", "vlan = 20\nstatic-join = [{ group = \"232.1.1.1\" }]", "give a source"),
        ("vlan = 20", "vlan = 20\nboundary = [\"10.0.0.0/8\"]", "not a range of multicast groups"),
        ("[bgp]", "[multicast]\nrp = [{ address = \"10.9.9.9\", groups = [\"232.1.0.0/16\"] }]", "has no RP"),
        ("[bgp]", "[multicast]\nbsr-candidate = { address = \"192.168.1.1\" }", "not an address of this router"),
        ("[bgp]", "[multicast]\nssm-map = [{ groups = \"239.0.0.0/8\", sources = [] }]", "in no SSM range"),
        ("[bgp]", "[pim]\nregister-suppression-time = 10", "more than twice"),
        ("asn = 65000", "asn = 23456", "is reserved"),
        ("asn = 65000", "asn = 65000\nhold-time = 2", "at least 3 seconds"),
        ("\"10.255.0.3\"", "\"10.255.0.2\"", "defined twice"),
        ("\"10.255.0.3\"", "\"10.255.0.3\"\nfamilies = [\"evpn\"]", "unknown variant `evpn`"),
        ("[bgp]", "[pim]\nhello-interval = 0", "hello-interval is 0"),
        ("[bgp]", "[pim]\nhello-interval = \"30s\"", "expected a number of seconds"),
        ("[bgp]", "[pim]\nhello-interval = nan", "not a time in seconds"),
        ("[bgp]", "[igmp]\nquery-interval = 5", "longer than query-response-interval"),
    ];
    for (old, new, cause) in cases {
        let (before, after) = EXAMPLE.rsplit_once(old).unwrap();
        let kept = if old == "[bgp]" { "\n[bgp]" } else { "" };
        let error = parse(&format!("{before}{new}{kept}{after}")).unwrap_err();
        let place = format!("pe.toml:{}: ", format!("{before}{new}").lines().count());
        let is_it = |line: &str| line.starts_with(&place) && line.contains(cause);
        assert!(
            error.lines().any(is_it),
            "{new}: wanted {place}{cause}, got {error}"
        );
    }
}

#[test]
fn a_p_group_may_be_a_customers_group_but_not_a_global_one() {
    let join = "static-join = [{ group = '232.1.0.1', source = '192.0.2.1' }]";
    let on = |name: &str| parse(&EXAMPLE.replace(name, &format!("{name}\n{join}")));
    assert!(on("name = \"red0\"").is_ok());
    let error = on("name = \"core0\"").unwrap_err();
    assert!(
        error.ends_with("holds a static join of interface core0"),
        "{error}"
    );
}

#[test]
fn all_faults_are_reported_at_once_in_file_order() {
    let text = EXAMPLE
        .replace("vlan = 20", "vlan = 0")
        .replace("asn = 65000", "asn = 0");
    let error = parse(&text).unwrap_err();
    let lines: Vec<_> = error.lines().collect();
    assert!(matches!(lines[..], [a, b] if a.contains("AS number") && b.contains("vlan")));
}

#[test]
fn a_file_cut_anywhere_is_read_or_refused_by_line() {
    for end in 0..EXAMPLE.len() {
        if let Err(error) = parse(&EXAMPLE[..end]) {
            assert!(error.starts_with("pe.toml:"), "{error}");
        }
    }
}

#[test]
fn a_limit_is_never_zero_and_the_nearest_holds() {
    let with = |limits: &str| parse(&format!("{EXAMPLE}\n[limits]\n{limits}"));
    for (limits, cause) in [
        (
            "vrf.source-flows = 0",
            "source-flows is 0; it must be from 1 to 16777216",
        ),
        ("interface.source-flows = 1", "unknown key `source-flows`"),
        (
            "global-punts.host = 1000001",
            "it must be from 1 to 1000000",
        ),
    ] {
        let error = with(limits).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
    let mut config = with("vrf = { tunnels = 5, arp-hosts = 6 }").unwrap();
    config.vrfs[0].limits.tunnels = Some(7);
    let limits = config.vrfs[0].limits.or(config.limits.vrf);
    assert_eq!(
        [limits.tunnels, limits.arp_hosts, limits.site_routes],
        [Some(7), Some(6), None]
    );
}
