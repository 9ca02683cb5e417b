//! Each check of tunnels, links and counters can fail, and wrong ones are refused.

use crate::harness::{Bench, edit};

const DATA_MDT: &str = include_str!("../../../scenarios/data-mdt.toml");
const IP_IN_IP: &str = include_str!("../../../scenarios/ip-in-ip.toml");
const MIGRATE: &str = include_str!("../../../scenarios/migrate.toml");
const MTU: &str = include_str!("../../../scenarios/mtu.toml");

/// A scenario, text of it, what to put in its place, and the cause that must be given.
#[rustfmt::skip]
const MISTAKES: &[(&str, &str, &str, &str)] = &[
    (MTU, "], mtu = 1400", "], mtu = 68", "mtu must be from 576 to 9216"),
    (MTU, "size = 1376", "size = 99", "size must be from 100 to 9000"),
    (MTU, "size = 1376", "size = 1501", "with DF set, red1 can send 1500 bytes at most"),
    (MTU, "size = 1376", "dscp = 64", "dscp must be from 0 to 63"),
    (MTU, "arrives = false", "arrives = false, arrives-with-dscp = 1", "has no DSCP"),
    (MTU, "size = 1376", "reported-mtu = 1376", "reported-mtu goes with arrives = false"),
    (MTU, "rate = 40", "rate = 0", "rate must be from 1 to 1000"),
    (MTU, "at-least = 300", "at-least = 0", "at-least must be from 1"),
    (MTU, "port = \"pe1:1\"", "port = \"pe1:2\"", "pe1:2 is not the end of a link"),
    (MTU, "\"pe1:1\", from = \"red1\"", "\"pe1:1\", from = \"red2\"", "sends nothing from red2 to"),
    (MTU, "protocol = \"gre\"", "protocol = \"vxlan\"", "unknown variant `vxlan`"),
    (MTU, "protocol = \"gre\"", "absent = true", "an absent packet has no headers"),
    (DATA_MDT, "rate = 50", "rate = 50\nhitless = true", "needs an earlier one"),
    (DATA_MDT, "rate = 250", "", "a hitless phase needs a rate"),
    (DATA_MDT, "late joiner\"", "late joiner\"\nhitless = true", "has no joins"),
    (DATA_MDT, "state = \"cached\"", "state = \"cached\", absent = true", "has no state"),
    (DATA_MDT, "root = \"pe1\"", "root = \"pe9\"", "is no host, router or address"),
    (DATA_MDT, "rate = 50", "expect.bgp = [{ router = 'p', family = 'mdt', prefix = '10.0.0.0/8' }]", "has no prefix"),
    (DATA_MDT, "rate = 50", "expect.bgp = [{ router = 'p', family = 'vpnv4', pe = 'pe1' }]", "only an MDT-SAFI route"),
    (DATA_MDT, "rate = 50", "expect.route = [{ router = 'p', prefix = '10.0.0.0/8', protocol = 'bgp', absent = true }]", "has no protocol"),
    (MIGRATE, "labels = 0", "copies = 0", "copies must be from 1"),
    (MIGRATE, "labels = 0", "label = [1, 2, 3]", "expected a label, or a range"),
    (MIGRATE, "ports = [", "ports = ['pe1:2', ", "pe1:2 is not the end of a link"),
    (MIGRATE, "over = [\"tree\"]", "over = []", "cannot be empty"),
    (MIGRATE, "over = [\"tree\"]", "joins = '232.1.1.1'", "only a Join/Prune joins"),
    (MIGRATE, "over = [\"tree\"]", "at-least = 2, absent = true", "does not go with absent"),
    (MIGRATE, "\"pe2\", absent = true", "\"pe2\", absent = true, pim-neighbor = true", "an absent MDT peer"),
    (MIGRATE, "packets = 20", "reject = [{ port = 'p:9', tcp = 179 }]", "p:9 is not the end of a link"),
    (MIGRATE, "replace = \"[bgp]\"", "replace = '[ospf]'", "has this text 0 times, not once"),
    (MIGRATE, "replace = \"[bgp]\"", "replace = 'asn = 65000'", "pe1's new file:"),
    (MIGRATE, "\"pe2\", replace = 'mdt", "\"pe1\", replace = 'mdt", "pe1's configuration has this text 0 times"),
    (MIGRATE, "with = \"[vrf.aggregate]", "with = \"[management]", "leave out [management]"),
];

/// A table of `expect`, an entry that does not hold in `ip-in-ip`, and the complaint.
#[rustfmt::skip]
const WISHES: &[(&str, &str, &str)] = &[
    ("link", "from = 'red1', to = '232.1.1.1', absent = true", "packets left, and none should"),
    ("link", "from = 'red2', to = '232.1.1.2'", "only 0 of 8 packets left"),
    ("link", "from = 'red1', to = '232.1.1.1', protocol = 'gre'", "has protocol ip-in-ip, not gre"),
    ("link", "from = 'red1', to = '232.1.1.1', source = 'pe2'", "has source 10.255.0.1, not 10.255.0.2"),
    ("link", "from = 'red1', to = '232.1.1.1', destination = '232.9.0.0/16'", "has destination 232.0.0.1, not"),
    ("link", "from = 'red1', to = '232.1.1.1', ttl = 63, dscp = 46", "has ttl 32, not 63, and has dscp 10, not 46"),
    ("link", "from = 'red1', to = 'red2', dont-fragment = true", "has dont-fragment false"),
    ("link", "from = 'red1', to = 'red2', fragment = true", "has fragment false"),
    ("link", "from = 'red1', to = 'red2', labels = 2", "has labels 1, not 2"),
    ("link", "from = 'red1', to = 'red2', gre-checksum = true", "has gre-checksum false"),
    ("link", "from = 'red1', to = 'red2', gre-key = true", "has gre-key false"),
    ("link", "from = 'red1', to = 'red2', gre-sequence = true", "has gre-sequence false"),
    ("link", "from = 'red1', to = 'red2', gre-protocol = 0x8848", "has gre-protocol 0x8847, not 0x8848"),
    ("link", "from = 'red1', to = 'red2', label = 17, top-label = [17, 99]", "has label 16, not 17, and has top-label 16, not 17 to 99"),
    ("link", "from = 'red1', to = 'red2', registered = '239.0.0.0/8'", "has registered none, not 239.0.0.0/8"),
    ("link", "from = 'red1', to = 'red2', tree = 'one', copies = 2", "has copies 1, not 2"),
    ("link", "from = 'red1', to = '232.1.1.1', tree = 'one'", "goes to 232.0.0.1, and another of tree one to 10.255.0.2"),
    ("route", "prefix = '10.255.0.2/32'", "there is no route to 10.255.0.2/32"),
    ("route", "prefix = '10.255.0.3/32', absent = true", "there should be no route to 10.255.0.3/32"),
    ("route", "prefix = '10.255.0.0/24', protocol = 'bgp'", ", not bgp"),
    ("route", "prefix = '10.255.0.0/24', next-hop = 'p'", "has next hop 10.0.1.2, not 10.255.0.100"),
    ("bgp", "family = 'vpnv4', prefix = '192.168.2.0/24', neighbor = 'pe3'", "there is no vpnv4 route to 192.168.2.0/24 from"),
    ("bgp", "family = 'vpnv4', neighbor = 'pe2', connector = 'pe3'", "has Connector 10.255.0.2, not 10.255.0.3"),
    ("bgp", "family = 'mdt', pe = 'pe2', next-hop = 'pe3'", "has next hop 10.255.0.2, not 10.255.0.3"),
    ("bgp", "family = 'mdt', group = '232.0.0.2', absent = true", "there should be no mdt route for 232.0.0.2"),
    ("mroute", "source = 'pe2', group = '232.0.0.1', proxy = 'p'", "has proxy none, not 10.255.0.100"),
    ("mroute-count", "count = 1", " mroutes, not 1: [("),
    ("aggregate", "vrf = 'red'", "there is no aggregate VPN"),
    ("member", "vrf = 'red', peer = 'pe2'", "there is no member 10.255.0.2"),
    ("mdt-peer", "vrf = 'blue', peer = 'pe2', absent = true", "there should be no MDT peer 10.255.0.2"),
    ("mdt-peer", "vrf = 'red', peer = 'pe2', wrong-encapsulation = true", "has wrong-encapsulation false"),
    ("mdt-peer", "vrf = 'red', peer = 'pe3', pim-neighbor = true", "has pim-neighbor false"),
    ("data-mdt", "vrf = 'red', source = 'red1', group = '232.1.1.1'", "there is no Data MDT of"),
    ("data-mdt", "vrf = 'blue', source = 'blue1', group = '232.1.1.1', absent = true", "there should be no Data MDT of"),
    ("data-mdt", "vrf = 'blue', source = 'blue1', group = '232.1.1.1', state = 'cached'", "has state sending, not cached"),
    ("data-mdt", "vrf = 'blue', source = 'blue1', group = '232.1.1.1', p-group = '232.8.0.0/16'", "has P-group 232.9.0.1, not"),
];

/// An entry of `expect.pim` that does not hold at `pe2:1` in `ip-in-ip`, and the complaint.
#[rustfmt::skip]
const PIM_WISHES: &[(&str, &str)] = &[
    ("message = 'hello', over = ['tree'], since = 'start', absent = true", " left, and none should"),
    ("message = 'bootstrap', since = 'start'", "bootstrap at pe2:1: 0 left, not 1 or more"),
    ("message = 'hello', over = ['unicast', 'tcp']", "hello over unicast or tcp at pe2:1: 0 left"),
    ("message = 'hello', at-least = 1000", " left, not 1000 or more"),
    ("joins = '232.1.1.2', since = 'start'", "joining 232.1.1.2 at pe2:1: 0 left"),
    ("prunes = '232.1.1.1', since = 'start'", "pruning 232.1.1.1 at pe2:1: 0 left"),
    ("destination = 'pe1', since = 'start'", "PIM to 10.255.0.1/32 at pe2:1: 0 left"),
    ("label = [0, 99], since = 'start'", "PIM under label 0 to 99 at pe2:1: 0 left"),
];

#[track_caller]
pub(crate) fn fails_with<'a>(scenario: &str, complaints: impl IntoIterator<Item = &'a str>) {
    let bench = Bench::new();
    bench.write("wishful.toml", scenario);
    let failures = bench.report(1, "wishful.toml --switch embedded")["failures"].to_string();
    for complaint in complaints {
        assert!(failures.contains(complaint), "{complaint}: {failures}");
    }
}

/// `ip-in-ip` with only its first phase, and these expectations in place of that phase's own.
fn first_phase_expecting(expectations: &str) -> String {
    let (start, rest) = IP_IN_IP.split_once("expect.link").unwrap();
    [
        start,
        expectations,
        &rest[rest.find("\n[[router]]").unwrap()..],
    ]
    .concat()
}

#[test]
fn wrong_streams_and_checks_are_refused() {
    let bench = Bench::new();
    for (scenario, old, new, cause) in MISTAKES {
        bench.write("wrong.toml", edit(scenario, old, new));
        let refusal = bench.refusal("run wrong.toml");
        assert!(refusal.contains(cause), "{cause}: {refusal}");
    }
}

#[test]
fn each_unmet_wish_for_a_link_or_a_table_is_named() {
    let tables = WISHES.chunk_by(|a, b| a.0 == b.0).map(|wishes| {
        let table = wishes[0].0;
        let place = if table == "link" {
            "port = 'pe1:1'"
        } else {
            "router = 'pe1'"
        };
        let entries = wishes
            .iter()
            .map(|(_, entry, _)| format!("{{ {place}, {entry} }},"));
        format!("expect.{table} = [{}]\n", String::from_iter(entries))
    });
    let scenario = first_phase_expecting(&String::from_iter(tables));
    let with_pool = "\"232.0.0.2\", data = { pool = ['232.9.0.1/32'], immediate = true } }";
    let scenario = edit(&scenario, "\"232.0.0.2\" }", with_pool);
    let scenario = edit(
        &scenario,
        "dscp = 34",
        "arrives = false, reported-mtu = 1400",
    );
    // pe2's controller fragments what red2 sends to red1.
    let scenario = edit(&scenario, "102\"\n", "102\"\nunicast-mtu = 1000\n");
    let slow =
        "expect.bypassed = ['pe2']\nsend = [{ from = 'red2', to = 'red1', dont-fragment = false },";
    let scenario = edit(&scenario, "send = [", slow);
    let complaints = WISHES.iter().map(|&(.., complaint)| complaint);
    fails_with(
        &scenario,
        complaints.chain([
            "blue1 to blue2: probes arrive, and none should",
            "blue1 has a reported MTU of none, not 1400",
            "red2 to 192.168.1.10 at pe2:cpu: ",
        ]),
    );
}

#[test]
fn a_wrong_dscp_too_few_drops_and_wrong_messages_fail_the_run() {
    let drops = "expect.drop = [{ router = 'pe2', reason = 'mtu_exceeded' }]\n";
    let messages = PIM_WISHES.iter();
    let messages = messages.map(|(entry, _)| format!("{{ ports = ['pe2:1'], {entry} }},"));
    let messages = String::from_iter(messages);
    let scenario = edit(
        &first_phase_expecting(&format!("{drops}expect.pim = [{messages}]\n")),
        "dscp = 34",
        "dscp = 34, arrives-with-dscp = 8",
    );
    let complaints = [
        "blue1 to blue2: packets arrived with DSCP 34, not 8",
        "pe2: 0 packets were dropped as mtu_exceeded, not 1 or more",
    ];
    let wishes = PIM_WISHES.iter().map(|&(_, complaint)| complaint);
    fails_with(&scenario, wishes.chain(complaints));
}

#[test]
fn a_move_that_loses_a_packet_fails_a_hitless_phase() {
    // pe2 will not join the tree, and pe3, which has a receiver too, lets pe1 move to it.
    let scenario = edit(DATA_MDT, "accept = [\"232.9.", "accept = [\"232.8.");
    let second = "join = [{ host = 'red3', source = 'red1', group = '232.1.1.1' },";
    let scenario = edit(&scenario, "join = [", second);
    let (start, rest) = scenario
        .split_once("[[phase]]\nname = \"a late joiner\"")
        .unwrap();
    let scenario = [start, &rest[rest.find("[[router]]").unwrap()..]].concat();
    let complaints = [
        "it passes the threshold: packet ",
        "red1 to red2 on 232.1.1.1: ",
    ];
    fails_with(&scenario, complaints);
}
