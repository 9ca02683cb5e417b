//! Conditions on what a link carries.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use toml::Spanned;

use super::{Labels, any_address, any_range, asked, written};
use crate::outer::Protocol;
use crate::scenario::file::{Fault, within};
use crate::scenario::sending::DSCPS;
use crate::scenario::{CPU_PORT, Port, Scenario, Sending, Stream, sending, topology};

const MAX_COPIES: usize = 256;

#[derive(Debug)]
pub(crate) struct LinkExpectation {
    /// The one by which the packets leave.
    pub(crate) port: Port,
    pub(crate) stream: Stream,
    /// Unset if no packet may cross. Otherwise each must, and look like this.
    pub(crate) outer: Option<OuterShape>,
}

/// A field that is unset may be anything.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct OuterShape {
    pub(crate) protocol: Option<Protocol>,
    pub(crate) source: Option<Ipv4Addr>,
    pub(crate) destination: Option<Ipv4Net>,
    pub(crate) ttl: Option<u8>,
    pub(crate) dscp: Option<u8>,
    pub(crate) dont_fragment: Option<bool>,
    pub(crate) fragment: Option<bool>,
    pub(crate) registered: Option<Ipv4Net>,
    pub(crate) labels: Option<u8>,
    pub(crate) label: Option<Labels>,
    pub(crate) top_label: Option<Labels>,
    pub(crate) control_word: Option<bool>,
    pub(crate) gre_protocol: Option<u16>,
    pub(crate) gre_checksum: Option<bool>,
    pub(crate) gre_key: Option<bool>,
    pub(crate) gre_sequence: Option<bool>,
    /// How many times each packet crosses.
    pub(crate) copies: Option<usize>,
    /// A name that a phase gives to all the streams whose tunnels must have one destination.
    pub(crate) tree: Option<String>,
}

pub(super) fn resolve(
    scenario: &Scenario,
    sendings: &[Sending],
    written: &written::Link,
) -> Result<LinkExpectation, Fault> {
    let written::Link { port, from, to, .. } = written;
    let refuse = |cause| Err(Fault::at(port, cause));
    let near = topology::linked_port(scenario, port)?;
    let stream = sending::stream(scenario, from, to)?;
    if !sendings.iter().any(|sending| sending.stream == stream) {
        return refuse(format!("this phase sends nothing from {from} to {to}"));
    }
    let outer = OuterShape {
        protocol: written.protocol,
        source: any_address(scenario, &written.source)?,
        destination: any_range(scenario, &written.destination)?,
        ttl: written.ttl,
        dscp: within("dscp", &written.dscp, DSCPS)?,
        dont_fragment: written.dont_fragment,
        fragment: written.fragment,
        registered: any_range(scenario, &written.registered)?,
        labels: written.labels,
        label: written.label,
        top_label: written.top_label,
        control_word: written.control_word,
        gre_protocol: written.gre_protocol,
        gre_checksum: written.gre_checksum,
        gre_key: written.gre_key,
        gre_sequence: written.gre_sequence,
        copies: within("copies", &written.copies, 1..=MAX_COPIES)?,
        tree: written.tree.clone(),
    };
    if written.absent && outer != OuterShape::default() {
        return refuse("an absent packet has no headers".to_owned());
    }
    Ok(LinkExpectation {
        port: near,
        stream,
        outer: (!written.absent).then_some(outer),
    })
}

/// No packet of any stream may pass between this router's switch and its controller.
pub(super) fn bypass(
    scenario: &Scenario,
    sendings: &[Sending],
    name: &Spanned<String>,
) -> Result<Vec<LinkExpectation>, Fault> {
    let (router, number) = (asked(scenario, name)?, CPU_PORT);
    let absent = |sending: &Sending| LinkExpectation {
        port: Port { router, number },
        stream: sending.stream,
        outer: None,
    };
    Ok(sendings.iter().map(absent).collect())
}
