//! What a run found. Its serde form is what `run --json` prints.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use serde::Serialize;

use crate::programs::SwitchKind;
use crate::scenario::RouterId;

#[derive(Serialize)]
pub(crate) struct Report {
    pub(crate) scenario: String,
    pub(crate) switch: SwitchKind,
    pub(crate) passed: bool,
    /// Packets seen on the link of a host of another VPN.
    pub(crate) leaked: u64,
    pub(crate) flows: Vec<Flow>,
    pub(crate) unicast: Vec<Flow>,
    pub(crate) outages: Vec<Outage>,
    pub(crate) disturbances: Vec<Disturbed>,
    pub(crate) links: Vec<Crossing>,
    pub(crate) pim: Vec<Heard>,
    pub(crate) drops: Vec<Dropped>,
    pub(crate) failures: Vec<Failure>,
}

/// What one host saw of one stream in one phase.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Flow {
    pub(crate) phase: String,
    pub(crate) vpn: String,
    pub(crate) sender: String,
    pub(crate) source: Ipv4Addr,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) group: Option<Ipv4Addr>,
    pub(crate) receiver: String,
    pub(crate) expected: bool,
    /// Whether the sender, or any host that should receive, is on the receiver's LAN.
    #[serde(skip)]
    pub(crate) due_at_site: bool,
    pub(crate) sent: u64,
    /// Distinct sequence numbers on the UDP socket.
    pub(crate) received: u64,
    pub(crate) duplicates: u64,
    /// Frames on the receiver's link, which also shows those that its kernel discards.
    pub(crate) on_link: u64,
    /// Those of them that crossed a VPLS, and differ from what the sender's link carried.
    pub(crate) altered: u64,
    /// Those that the packets had on the UDP socket.
    pub(crate) dscp: BTreeSet<u8>,
    #[serde(skip)]
    pub(crate) due_dscp: u8,
    /// Whether the network should have dropped the stream.
    #[serde(skip)]
    pub(crate) doomed: bool,
}

impl Flow {
    /// What is wrong with it, if anything.
    pub(crate) fn fault(&self) -> Option<String> {
        let Self {
            sent,
            received,
            duplicates,
            on_link,
            ..
        } = *self;
        if self.expected && received != sent {
            Some(format!("{received} of {sent} packets arrived"))
        } else if duplicates > 0 {
            Some(format!("{duplicates} packets arrived again"))
        } else if self.altered > 0 {
            Some(format!("{} frames arrived changed", self.altered))
        } else if self.doomed && !self.due_at_site && on_link > 0 {
            Some(format!("{on_link} packets arrived, and none should"))
        } else if !self.expected && received > 0 {
            Some(format!("{received} packets arrived without a join"))
        } else if !self.due_at_site && on_link > 0 {
            Some(format!(
                "{on_link} packets reached a site where nobody is joined"
            ))
        } else {
            let due = self.due_dscp;
            let dscp = self.dscp.iter().find(|&&dscp| dscp != due)?;
            Some(format!("packets arrived with DSCP {dscp}, not {due}"))
        }
    }
}

/// What one receiver missed of one stream between a change of cables and the trees' settling.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Outage {
    pub(crate) phase: String,
    pub(crate) vpn: String,
    pub(crate) sender: String,
    pub(crate) destination: Ipv4Addr,
    pub(crate) receiver: String,
    pub(crate) sent: u32,
    pub(crate) lost: u32,
}

/// What it cost to disturb a router. A round is one packet on each of the phase's streams.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Disturbed {
    pub(crate) phase: String,
    pub(crate) router: String,
    pub(crate) action: &'static str,
    /// Rounds, until the routers had recovered.
    pub(crate) sent: usize,
    /// Those of which some receiver missed something.
    pub(crate) lost: usize,
    /// Between two rounds. No longer outage can have passed unseen.
    pub(crate) longest_pause_ms: u128,
    /// Until the first round after the last loss arrived.
    pub(crate) back_after_ms: Option<u128>,
}

/// What left by one port of the packets that followed the settling of a phase's trees.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Crossing {
    pub(crate) phase: String,
    pub(crate) port: String,
    pub(crate) sender: String,
    pub(crate) destination: Ipv4Addr,
    pub(crate) expected: bool,
    pub(crate) sent: usize,
    /// Distinct sequence numbers.
    pub(crate) carried: usize,
    #[serde(skip)]
    pub(crate) failure: Option<Failure>,
}

/// How many PIM messages of some kind left by one port.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Heard {
    pub(crate) phase: String,
    pub(crate) port: String,
    pub(crate) message: String,
    pub(crate) expected: bool,
    pub(crate) count: usize,
    #[serde(skip)]
    pub(crate) failure: Option<Failure>,
}

/// How far one of a router's drop counters rose while those packets were sent.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Dropped {
    pub(crate) phase: String,
    pub(crate) router: String,
    pub(crate) reason: String,
    pub(crate) packets: u64,
    #[serde(skip)]
    pub(crate) failure: Option<Failure>,
}

/// Something that did not hold.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub(crate) struct Failure {
    pub(crate) what: String,
    /// Those whose logs may tell why.
    #[serde(skip)]
    pub(crate) routers: Vec<RouterId>,
}

impl Failure {
    pub(crate) fn at(routers: impl IntoIterator<Item = RouterId>, what: String) -> Self {
        let routers = routers.into_iter().collect();
        Self { what, routers }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flow_holds_only_if_each_packet_came_once_to_where_it_was_due() {
        for (expected, due_at_site, received, duplicates, on_link, holds) in [
            (true, true, 10, 0, 10, true),
            (true, true, 9, 0, 10, false),
            (true, true, 10, 1, 11, false),
            (false, false, 0, 0, 0, true),
            (false, false, 0, 0, 1, false),
            (false, true, 0, 0, 10, true),
            (false, true, 1, 0, 10, false),
        ] {
            let flow = Flow {
                phase: "joined".into(),
                vpn: "red".into(),
                sender: "red1".into(),
                source: Ipv4Addr::new(192, 168, 1, 10),
                group: Some(Ipv4Addr::new(232, 1, 1, 1)),
                receiver: "red2".into(),
                expected,
                due_at_site,
                sent: 10,
                received,
                duplicates,
                on_link,
                altered: 0,
                dscp: BTreeSet::new(),
                due_dscp: 0,
                doomed: false,
            };
            assert_eq!(flow.fault().is_none(), holds, "{flow:?}");
            assert!(Flow { altered: 1, ..flow }.fault().is_some());
        }
    }
}
