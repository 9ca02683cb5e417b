//! The keys of `[bgp]` and `[mpls]`.

#![allow(clippy::unwrap_used)]

use mvpn_config::{Config, Family};

const ROUTER: &str = r#"version = 1
router.address = "10.255.0.1"
interface = [{ name = "core0", port = 1, address = "10.0.9.1/24" }]
"#;

fn parse(rest: &str) -> Result<Config, String> {
    let text = format!("{ROUTER}{rest}");
    Config::parse("r.toml", text.as_bytes()).map_err(|error| error.to_string())
}

fn with_neighbor(keys: &str) -> Result<Config, String> {
    parse(&format!("[bgp]\nasn = 1\nneighbor = [{{ {keys} }}]"))
}

/// There must be one fault, on the last line of `rest`.
fn assert_refused(rest: &str, cause: &str) {
    let error = parse(rest).unwrap_err();
    let place = format!("r.toml:{}: ", ROUTER.lines().count() + rest.lines().count());
    let is_it = error.starts_with(&place) && error.contains(cause) && error.lines().count() == 1;
    assert!(is_it, "{rest}: wanted {place}{cause}, got {error}");
}

#[test]
fn only_an_external_neighbor_on_a_link_is_spoken_to_from_that_link() {
    #[rustfmt::skip]
    let cases = [
        ("address = '10.0.9.2', asn = 2", "10.0.9.1", 1),
        ("address = '10.0.9.2', asn = 2, multihop = 255", "10.0.9.1", 255),
        ("address = '10.0.9.2', asn = 2, local-address = '10.255.0.1'", "10.255.0.1", 1),
        ("address = '10.0.9.2', asn = 1", "10.255.0.1", 255),
        ("address = '10.0.9.2'", "10.255.0.1", 255),
        ("address = '10.0.8.2', asn = 2", "10.255.0.1", 255),
        ("address = '10.0.8.2', asn = 2, multihop = 4", "10.255.0.1", 4),
    ];
    for (keys, source, ttl) in cases {
        let config = with_neighbor(keys).unwrap();
        let neighbor = &config.bgp.as_ref().unwrap().neighbors[0];
        let found = (neighbor.source(&config).to_string(), neighbor.ttl(&config));
        assert_eq!(found, (source.to_owned(), ttl), "{keys}");
    }
}

#[test]
fn a_next_hop_setting_is_for_all_families_or_for_some() {
    for (value, expected) in [("true", [true, true]), ("['mdt']", [false, true])] {
        let config = with_neighbor(&format!("address = '10.1.1.1', next-hop-self = {value}"));
        let neighbor = &config.unwrap().bgp.unwrap().neighbors[0];
        let families = [Family::Vpnv4, Family::Mdt];
        let chosen = families.map(|family| neighbor.next_hop_self.includes(family));
        assert_eq!(chosen, expected);
        assert!(!neighbor.next_hop_unchanged.includes(Family::Mdt));
    }
}

#[test]
fn the_mvpn_code_points_have_defaults() {
    for (keys, expected) in [
        ("", (241, 255)),
        ("mvpn-safi = 250\ntree-attribute = 240", (250, 240)),
    ] {
        let config = parse(&format!("[bgp]\nasn = 1\n{keys}")).unwrap();
        let bgp = config.bgp.unwrap();
        assert_eq!((bgp.mvpn_safi, bgp.tree_attribute), expected);
    }
}

#[test]
fn graceful_restart_is_on_and_its_times_are_bounded() {
    let bgp = with_neighbor("address = '10.1.1.1'").unwrap().bgp.unwrap();
    assert!(bgp.neighbors[0].graceful_restart);
    let times = [bgp.selection_deferral_time, bgp.stale_routes_time].map(|it| it.as_secs());
    assert_eq!((bgp.restart_time, times), (90, [60, 360]));
    for (key, longest) in [
        ("restart-time", 4095),
        ("selection-deferral-time", 3600),
        ("stale-routes-time", 3600),
    ] {
        let text = |seconds| format!("[bgp]\nasn = 1\n{key} = {seconds}");
        parse(&text(longest)).unwrap();
        assert_refused(&text(0), key);
        assert_refused(&text(longest + 1), key);
    }
}

#[test]
fn a_password_is_in_no_error_and_no_dump() {
    let keys = |value: &str| format!("address = '10.1.1.1', password = {value}");
    let config = with_neighbor(&keys("'73317331'")).unwrap();
    let password = config.bgp.as_ref().unwrap().neighbors[0].password.as_ref();
    assert_eq!(password.unwrap().expose(), b"73317331");
    assert!(format!("{config:?}").contains("password: Some(Password(..))"));

    let too_long = format!("'{}'", "7331".repeat(21));
    for value in ["73317331", "['7331']", "x7331", "'7331", &too_long] {
        let error = with_neighbor(&keys(value)).unwrap_err();
        assert!(!error.contains("7331"), "{error}");
    }
}

#[test]
fn a_fault_in_bgp_is_named() {
    #[rustfmt::skip]
    let neighbors = [
        ("asn = 2, reflector-client = true", "must be in this router's AS"),
        ("multihop = 0", "multihop is 0"),
        ("next-hop-self = 'yes'", "expected true, false, or a list"),
        ("next-hop-self = ['labeled-unicast']", "not among the neighbor's families"),
        ("next-hop-self = true, next-hop-unchanged = ['mdt']", "the same family"),
        ("families = ['mvpn'], next-hop-self = ['mvpn']", "never rewritten"),
        ("families = ['vpls'], next-hop-self = ['vpls']", "never rewritten"),
        ("password = ''", "1 to 80 bytes"),
        ("password = 'a', password-file = 'b'", "not both"),
        ("max-prefixes-warning = 101", "from 1 to 100"),
        ("max-prefixes-restart = 1e18", "from 1 to 604800"),
    ];
    for (keys, cause) in neighbors {
        let neighbor = format!("neighbor = [{{ address = '10.1.1.1', {keys} }}]");
        assert_refused(&format!("[bgp]\nasn = 1\n{neighbor}"), cause);
    }
    let labeled = "neighbor = [{ address = '10.1.1.1', families = ['labeled-unicast'] }]\n";
    #[rustfmt::skip]
    let speakers = [
        ("", "cluster-id = '0.0.0.1'", "no neighbor is a reflector-client"),
        ("", "mvpn-safi = 0", "from 1 to 254"),
        ("", "mvpn-safi = 255", "from 1 to 254"),
        ("", "mvpn-safi = 66", "SAFI 66 is taken (mdt)"),
        ("", "tree-attribute = 0", "type 0 is taken (reserved)"),
        ("", "tree-attribute = 20", "type 20 is taken (connector)"),
        ("", "networks = ['10.2.2.2/32']", "which no neighbor has"),
        (labeled, "networks = ['10.2.2.0/24']", "not a /32"),
        (labeled, "networks = ['224.2.2.2/32']", "not a unicast address"),
        (labeled, "networks = ['10.2.2.2/32', '10.2.2.2/32']", "listed twice"),
        (labeled, "networks = ['10.2.2.2/32', '10.2.2.3/32']\n[mpls]\ndynamic-labels = { first = 5000, last = 5000 }", "too few"),
    ];
    for (neighbor, keys, cause) in speakers {
        assert_refused(&format!("[bgp]\nasn = 1\n{neighbor}{keys}"), cause);
    }
}

#[test]
fn a_fault_in_mpls_is_named() {
    let pop = |label| format!("pop = [{{ in-label = {label}, via = '10.0.9.2' }}]");
    let swap = |out| format!("swap = [{{ in-label = 2000, out-label = {out}, via = '10.0.9.2' }}]");
    let push = |to, via| format!("{{ next-hop = '{to}', via = '{via}' }}");
    let far = push("10.255.0.2", "10.0.9.2");
    #[rustfmt::skip]
    let cases = [
        (pop(15), "label 15 is reserved"),
        (pop(16), "among the VRFs', 16 to 1038"),
        (pop(1038), "among the VRFs'"),
        (pop(100_000), "among the dynamic-labels, 100000 to 917503"),
        (pop(1 << 20), "does not fit in 20 bits"),
        (format!("{}\n{}", swap(16), pop(2000)), "label 2000 is defined twice"),
        (swap(3), "use [[mpls.pop]]"),
        (swap(7), "label 7 is reserved"),
        (format!("push = [{far}, {far}]"), "already a push towards"),
        (format!("push = [{}]", push("10.255.0.1", "10.0.9.2")), "this router itself"),
        (format!("push = [{}]", push("10.0.9.7", "10.0.9.2")), "give a loopback"),
        (format!("push = [{}]", push("10.255.0.2", "10.0.9.1")), "this router itself"),
        (format!("push = [{}]", push("10.255.0.2", "10.0.8.2")), "on no interface's subnet"),
        ("dynamic-labels = { first = 1000 }".into(), "among the VRFs'"),
        ("dynamic-labels = { first = 5000, last = 4999 }".into(), "last is 4999"),
    ];
    for (keys, cause) in cases {
        assert_refused(&format!("[bgp]\nasn = 1\n[mpls]\n{keys}"), cause);
    }
    for keys in [pop(1039), pop(100_000), swap(0)] {
        parse(&format!("[mpls]\n{keys}")).unwrap();
    }
}

#[test]
fn a_vrfs_label_is_its_own_and_among_the_vrfs() {
    let vrfs = |first: &str, second: &str| {
        format!(
            "[[vrf]]\nname = 'a'\nrd = '1:1'\n{first}\n[[vrf]]\nname = 'b'\nrd = '1:2'\n{second}"
        )
    };
    let config = parse(&vrfs("label = 1038", "")).unwrap();
    assert_eq!([0, 1].map(|at| config.vrfs[at].label), [Some(1038), None]);
    for (first, second, cause) in [
        ("", "label = 15", "from 16 to 1038"),
        ("", "label = 1039", "from 16 to 1038"),
        ("label = 99", "label = 99", "label 99 is also that of VRF a"),
    ] {
        assert_refused(&vrfs(first, second), cause);
    }
}

#[test]
fn the_manuals_examples_are_valid() {
    let manual = include_str!("../../../docs/bgp.md");
    let examples: Vec<_> = manual.split("```toml\n").skip(1).collect();
    assert!(!examples.is_empty());
    for example in examples {
        let (example, _) = example.split_once("```").unwrap();
        let router = ROUTER
            .replace("10.0.9.1/24", "10.0.9.1/16")
            .replace("10.255.0.1", "10.255.9.9");
        Config::parse("bgp.md", format!("{router}{example}").as_bytes()).unwrap();
    }
}
