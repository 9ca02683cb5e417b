//! `explain`, on networks that work and on networks that are broken and then cured.

mod broken;
mod healthy;
mod switches;

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use mvpn_driver::Status;
use mvpn_router::explain::{
    Code, Evidence, Explanation, Inquiry, Installation, Sample, State, Trace, Verdict,
};
use mvpn_wire::MacAddr;
use mvpn_wire::frame::{Ethernet, Ipv4, ether_type, protocol};

use crate::network::Network;
use crate::node::Node;
use crate::scenario::Scenario;

macro_rules! scenario {
    ($name:literal) => {
        include_str!(concat!("../../../../../scenarios/", $name, ".toml"))
    };
}
use scenario;

const SSM: Ipv4Addr = Ipv4Addr::new(232, 1, 1, 1);
const ASM: Ipv4Addr = Ipv4Addr::new(239, 1, 1, 1);
/// Long enough for BGP's retry, the policy, a binding's delay and a PIM hello.
const SETTLING: f64 = 45.0;
const BURST: u64 = 5;

/// A network in which red1 sends to a group that red2 has joined.
struct Case {
    network: Network,
    group: Ipv4Addr,
    /// Of the IP packets.
    length: usize,
    ttl: u8,
    dont_fragment: bool,
    is_sending: bool,
}

impl Case {
    fn new(scenario: &str, group: Ipv4Addr) -> Self {
        let mut case = Self::idle(scenario, group);
        case.is_sending = true;
        case.subscribe("red2", true);
        case.delivers();
        case.network.run_for(1.0);
        case
    }

    /// Before anybody joins or sends.
    fn idle(scenario: &str, group: Ipv4Addr) -> Self {
        let mut case = Self {
            network: Network::start(scenario, 1),
            group,
            length: 100,
            ttl: 64,
            dont_fragment: true,
            is_sending: false,
        };
        case.network.run_for(SETTLING);
        case
    }

    fn subscribe(&mut self, host: &str, is_wanted: bool) {
        let source = (self.group == SSM).then(|| self.source());
        self.network
            .subscribe(host, (source, self.group), is_wanted);
        self.network.run_for(6.0);
    }

    fn source(&self) -> Ipv4Addr {
        self.network.hosts["red1"].address()
    }

    /// Sends a burst, and says whether its last packet reached red2.
    fn delivers(&mut self) -> bool {
        let payload = vec![b'.'; self.length - 20];
        let packet = Ipv4 {
            ttl: self.ttl,
            dont_fragment: self.dont_fragment,
            ..Ipv4::new(self.source(), self.group, protocol::UDP, &payload)
        };
        let host = &self.network.hosts["red1"];
        let frame = Ethernet {
            destination: MacAddr::of_group(self.group),
            source: host.mac,
            vlan: host.spec.vlan,
            ether_type: ether_type::IPV4,
            payload: &packet.encode(),
        }
        .encode();
        let mut has_arrived = false;
        for _ in 0..BURST {
            self.network.inject("red1", frame.clone());
            self.network.run_for(0.01);
            has_arrived = !self.network.hosts["red2"].received.is_empty();
            (self.network.hosts.values_mut()).for_each(|host| host.received.clear());
        }
        has_arrived
    }

    fn explain(&mut self, router: &str) -> Explanation {
        let has_vrf = self.network.nodes[router]
            .router
            .tables()
            .any(|it| it.name() == "red");
        let vrf = if has_vrf { "red" } else { "global" };
        self.ask(router, vrf, Some(self.source()), self.group)
    }

    /// As the daemon does it, with a burst between the two samples.
    fn ask(
        &mut self,
        router: &str,
        vrf: &str,
        source: Option<Ipv4Addr>,
        group: Ipv4Addr,
    ) -> Explanation {
        let mut inquiry = Inquiry::new(vrf, source, group).unwrap();
        let first = self.trace(router, &mut inquiry);
        let earlier = sample(&self.network.nodes[router], &first);
        if self.is_sending {
            self.delivers();
        }
        let trace = self.trace(router, &mut inquiry);
        let evidence = Evidence {
            earlier: Some((earlier, Duration::from_secs(1))),
            ..evidence(&self.network.nodes[router], &trace)
        };
        trace.conclude(&evidence)
    }

    fn trace(&self, router: &str, inquiry: &mut Inquiry) -> Trace {
        let router = &self.network.nodes[router].router;
        loop {
            if let Some(trace) = router.pursue(self.network.now, inquiry).unwrap() {
                return trace;
            }
        }
    }

    /// The flow must not arrive, and the router must say why, with these words among its own.
    #[track_caller]
    fn blames(&mut self, router: &str, code: Code, words: &[&str]) {
        assert!(!self.is_sending || !self.delivers(), "the flow arrives");
        assert_fault(&self.explain(router), code, words);
    }

    /// Gives the routers, while they run, what this scenario says of them.
    fn reconfigure(&mut self, scenario: &str) {
        for router in toml::from_str::<Scenario>(scenario).unwrap().router {
            let node = self.network.nodes.get_mut(&router.name).unwrap();
            node.config = router.config();
            node.router
                .reconfigure(self.network.now, &node.config)
                .unwrap();
        }
        self.network.settle();
        self.network.run_for(SETTLING);
        self.subscribe("red2", true);
    }

    /// The flow must arrive, and both of its PEs must say so without a warning.
    #[track_caller]
    fn works(&mut self) {
        assert!(
            self.delivers(),
            "{:#?}",
            [self.explain("pe2"), self.explain("pe1")]
        );
        for router in ["pe1", "pe2"] {
            assert_forwarding(&self.explain(router), &[]);
        }
    }
}

fn sample(node: &Node, trace: &Trace) -> Sample {
    Sample {
        traffic: node.switch.readings(&trace.counted()),
        drops: BTreeMap::from_iter(node.switch.drops()),
    }
}

fn evidence(node: &Node, trace: &Trace) -> Evidence {
    let installation = |subject| {
        let installation = match node.switch.driver.status(subject)? {
            Status::Installed => Installation::Installed,
            Status::Pending => Installation::Pending,
            Status::Refused(it) if it.lacks_room() => Installation::NoRoom(it.to_string()),
            Status::Refused(it) => Installation::Refused(it.to_string()),
        };
        Some((subject, installation))
    };
    Evidence {
        installations: trace
            .subjects()
            .into_iter()
            .filter_map(installation)
            .collect(),
        sample: Some(sample(node, trace)),
        ..Evidence::default()
    }
}

#[track_caller]
fn assert_fault(explanation: &Explanation, code: Code, words: &[&str]) {
    let step = explanation
        .fault()
        .unwrap_or_else(|| panic!("{explanation:#?}"));
    let (found, cure) = step.fault.as_ref().unwrap();
    assert_eq!(*found, code, "{explanation:#?}");
    let text = format!("{} {cure}", step.detail);
    assert!(
        words.iter().all(|word| text.contains(word)),
        "{words:?}: {text}"
    );
}

#[track_caller]
fn assert_forwarding(explanation: &Explanation, words: &[&str]) {
    assert_eq!(
        explanation.verdict(),
        Verdict::Forwarding,
        "{explanation:#?}"
    );
    let steps = || explanation.steps.iter();
    assert!(
        steps().all(|step| step.state == State::Ok),
        "{explanation:#?}"
    );
    let says = |word: &&str| steps().any(|step| step.detail.contains(word));
    assert!(words.iter().all(says), "{words:?}: {explanation:#?}");
}

/// `scenario`, with the first `old` in a router's configuration replaced.
#[track_caller]
fn edited(scenario: &str, router: &str, old: &str, new: &str) -> String {
    let start = scenario
        .find(&format!("[[router]]\nname = \"{router}\""))
        .unwrap();
    let (before, config) = scenario.split_at(start);
    let own = config[1..].split("[[router]]").next().unwrap();
    assert!(own.contains(old), "{router} has no {old}");
    format!("{before}{}", config.replacen(old, new, 1))
}

#[test]
fn the_manual_describes_every_code() {
    let manual = include_str!("../../../../../../docs/troubleshooting.md");
    for code in Code::ALL {
        assert!(
            manual.contains(&format!("| `{}` |", code.name())),
            "{code:?}"
        );
    }
}
