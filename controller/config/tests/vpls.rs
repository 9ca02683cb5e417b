//! The example of VPLS, with one thing broken.

use mvpn_config::{Config, Propagation};

const EXAMPLE: &str = include_str!("../../../examples/vpls-pe.toml");
const SNOOPING: &str = "snooping = {}";

#[test]
fn the_example_gets_the_defaults() {
    let config = Config::parse("pe.toml", EXAMPLE.as_bytes()).unwrap();
    let green = &config.vpls[0];
    assert_eq!(
        (green.mtu, green.mac_limit, green.mac_aging.as_secs()),
        (1500, 1024, 300)
    );
    assert_eq!(green.snooping.unwrap().propagation, Propagation::Bgp);
}

#[test]
fn each_fault_is_named() {
    let twin = "[[vpls]]\nname = 'green'\nrd = '65000:301'\nroute-target = '65000:300'\nve-id = 1";
    #[rustfmt::skip]
    let cases = [
        ("\"vpls\", ", "", "`families` include \"vpls\""),
        (", \"mvpn\"", "", "`families` include \"mvpn\""),
        ("ve-id = 1", "ve-id = 0", "must be from 1"),
        ("65000:301", "0:0", "RD of zero"),
        ("mtu = 1550", "mtu = 1549", "need an mtu of 1550; core0 has 1549"),
        (SNOOPING, "aggregate.tunnel = 'shared-tree'", "need an mtu of 1578"),
        (SNOOPING, "mac-limit = 0", "must be from 1"),
        (SNOOPING, "mac-aging = 0.5", "must be from 1"),
        (SNOOPING, "snooping.limit = 0", "must be from 1"),
        (SNOOPING, "snooping.propagation = 'pim'", "needs `refresh-reduction`"),
        (SNOOPING, "aggregate = {}", "needs a `group` here"),
        (SNOOPING, "aggregate = { group = '232.1.1.1', label = 5000 }", "takes no `route-target`, `label`"),
        (SNOOPING, "aggregate = { group = '232.1.1.1', data.threshold = 1 }", "only a flow that `snooping` finds"),
        (SNOOPING, twin, "green already names a table or an instance"),
        (SNOOPING, twin, "is also that of green"),
        (SNOOPING, twin, "65000:300 already names green"),
        (SNOOPING, "[[mpls.pop]]\nin-label = 917504\nvia = '10.0.1.2'", "kept for VPLS"),
        ("vpls = \"green\"", "vpls = \"grey\"", "no VPLS instance is named \"grey\""),
        ("green1", "core0", "already names an interface"),
        ("port = 3", "port = 2", "the whole port, which green0 is on"),
        ("port = 3", "port = 1", "the whole port, which core0 is on"),
        ("port = 3", "port = 2\nvlan = 30", "green0 already has this VLAN"),
        ("vlan = 30", "vlan = 4095", "must be from 1 to 4094"),
    ];
    for (old, new, cause) in cases {
        let text = EXAMPLE.replace(old, new);
        let error = Config::parse("pe.toml", text.as_bytes())
            .expect_err(cause)
            .to_string();
        assert!(error.contains(cause), "{error:?} does not say {cause:?}");
    }
}
