//! The example of aggregate trees, with one thing broken.

#![allow(clippy::unwrap_used)]

use mvpn_config::{AggregateTunnel, Config, Threshold};

const EXAMPLE: &str = include_str!("../../../examples/aggregate-pe.toml");
const BLUE: &str = "aggregate.tunnel = \"ingress-replication\"";
const SETTING: &str = "refresh-reduction = true";

fn parse(text: &str) -> Result<Config, String> {
    Config::parse("pe.toml", text.as_bytes()).map_err(|error| error.to_string())
}

fn assert_refused(text: &str, cause: &str) {
    let error = parse(text).unwrap_err();
    assert!(error.contains(cause), "{error:?} does not say {cause:?}");
}

#[test]
fn the_example_gets_its_values_and_the_defaults() {
    let config = parse(EXAMPLE).unwrap();
    let red = config.vrfs[0].aggregate.as_ref().unwrap();
    assert_eq!(
        config.vrfs[0].aggregate_target().unwrap().to_string(),
        "65000:100"
    );
    assert_eq!(
        (red.tunnel, red.data.threshold),
        (AggregateTunnel::SourceTree, Threshold::Never)
    );
    assert_eq!(config.aggregate.gre_protocol, 0x8848);
}

#[test]
fn each_fault_is_named() {
    #[rustfmt::skip]
    let cases = [
        ("\"vpnv4\", \"mvpn\"", "\"vpnv4\"", "`families` include \"mvpn\""),
        ("min-congruency = 60", "min-congruency = 101", "must be from 0 to 100"),
        ("max-trees = 32", "max-trees = 0", "must be from 1 to 4096"),
        (SETTING, "gre-protocol = 0x0800", "0x8847 or 0x8848"),
        ("232.100.0.0/24", "239.100.0.0/24", "outside the SSM ranges"),
        ("232.100.0.0/24", "10.0.0.0/24", "not a range of multicast groups"),
        ("232.101.0.0/24", "232.100.0.0/16", "is also in a pool"),
        ("\npool = [\"232.100.0.0/24\"]", "", "needs a `group` here, or a `pool`"),
        ("data-pool = [\"232.101.0.0/24\"]", "", "without a `data-pool`"),
        (SETTING, "shared.vpn = [{ route-target = '1:1' }]", "give this VPN a `group`"),
        (SETTING, "shared.vpn = [{ route-target = '1:1', group = '232.100.0.1' }]", "is also in a pool"),
        (SETTING, "shared = { pool = ['239.1.0.0/24'], vpn = [{ route-target = '1:1' }, { route-target = '1:1' }] }", "listed twice"),
        ("export = [\"65000:200\"]", "", "give the `route-target`"),
        ("\"65000:200\"", "\"65000:100\"", "already names the multicast VPN of VRF red"),
        ("\"65000:201\"", "\"0:0\"", "RD of zero"),
        (BLUE, "aggregate.route-target = '9:9'", "not among the VRF's import targets"),
        (BLUE, "aggregate = { tunnel = 'shared-tree', group = '232.9.9.9' }", "only a source-tree tunnel"),
        (BLUE, "aggregate.label = 5000", "needs a `group`"),
        (BLUE, "aggregate = { group = '232.9.9.9', label = 100000 }", "among the dynamic-labels"),
        (BLUE, "aggregate.group = '232.9.9.9'\nmdt.default-group = '232.9.9.9'", "default group of VRF blue"),
        (BLUE, "aggregate.mtu = 100", "must be from 512"),
        (BLUE, "aggregate.data.flow = [{ sources = '10.0.0.1/8', threshold = 1 }]", "host bits"),
    ];
    for (old, new, cause) in cases {
        assert!(EXAMPLE.contains(old), "{old}");
        assert_refused(&EXAMPLE.replace(old, new), cause);
    }
}

#[test]
fn a_point_to_multipoint_path_must_fit_the_router() {
    let transit = "root = '10.255.0.2'\ngroup = '232.9.9.9'\ninterface = 'core0'\nin-label = 2000\n\
                   branches = [{ via = '10.0.1.2', out-label = 2001 }]";
    let with = |tree: &str| format!("{EXAMPLE}[[mpls.tree]]\n{tree}\n");
    assert_eq!(
        parse(&with(transit)).unwrap().mpls.trees[0].branches[0].out_label,
        2001
    );
    let cases = [
        ("10.255.0.2", "10.255.0.1", "the root takes no"),
        ("in-label = 2000", "", "all but the root need"),
        ("core0", "red0", "no core interface"),
        ("2000", "17", "among the VRFs'"),
        ("2001", "0", "reserved"),
        ("10.0.1.2", "10.9.9.9", "on no interface's subnet"),
    ];
    for (old, new, cause) in cases {
        assert_refused(&with(&transit.replace(old, new)), cause);
    }
    assert_refused(
        &with(&format!("{transit}\n[[mpls.tree]]\n{transit}")),
        "defined twice",
    );
}
