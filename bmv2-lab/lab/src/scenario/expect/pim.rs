//! Conditions on the PIM messages that a link carries.

use std::fmt;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::words::{Labels, Since};
use super::{any_range, written};
use crate::control::{Control, Kind, Way};
use crate::scenario::file::{Fault, within};
use crate::scenario::{Port, Scenario, topology};

#[derive(Debug)]
pub(crate) struct PimExpectation {
    /// The one by which the messages leave.
    pub(crate) port: Port,
    pub(crate) pattern: Pattern,
    pub(crate) since: Since,
    /// Unset if there must be none.
    pub(crate) at_least: Option<u32>,
}

/// Which messages count. A field that is unset may be anything.
#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    kind: Option<Kind>,
    ways: Option<Vec<Way>>,
    joins: Option<Ipv4Addr>,
    prunes: Option<Ipv4Addr>,
    destination: Option<Ipv4Net>,
    label: Option<Labels>,
}

/// One for each port.
pub(super) fn resolve(
    scenario: &Scenario,
    written: &written::Pim,
) -> Result<Vec<PimExpectation>, Fault> {
    let refuse = |cause| Err(Fault::at(&written.ports, cause));
    let names_groups = written.joins.is_some() || written.prunes.is_some();
    if written.ports.get_ref().is_empty() || written.over.as_ref().is_some_and(Vec::is_empty) {
        return refuse("`ports` and `over` cannot be empty");
    }
    if names_groups && written.message.is_some_and(|kind| kind != Kind::JoinPrune) {
        return refuse("only a Join/Prune joins and prunes");
    }
    let at_least = within("at-least", &written.at_least, 1..=u32::MAX)?;
    if written.absent && at_least.is_some() {
        return refuse("at-least does not go with absent");
    }
    let pattern = Pattern {
        kind: written.message.or(names_groups.then_some(Kind::JoinPrune)),
        ways: written.over.clone(),
        joins: written.joins,
        prunes: written.prunes,
        destination: any_range(scenario, &written.destination)?,
        label: written.label,
    };
    let expectation = |port| {
        Ok(PimExpectation {
            port: topology::linked_port(scenario, port)?,
            pattern: pattern.clone(),
            since: written.since,
            at_least: (!written.absent).then_some(at_least.unwrap_or(1)),
        })
    };
    written.ports.get_ref().iter().map(expectation).collect()
}

impl Pattern {
    pub(crate) fn matches(&self, message: &Control) -> bool {
        let (outer, way) = (&message.outer, &message.way);
        let leads_to = |due: Ipv4Net| outer.ip.is_some_and(|ip| due.contains(&ip.destination));
        self.kind.is_none_or(|kind| message.kind == Some(kind))
            && self.ways.as_ref().is_none_or(|ways| ways.contains(way))
            && (self.joins).is_none_or(|group| message.joins.contains(&group.into()))
            && (self.prunes).is_none_or(|group| message.prunes.contains(&group.into()))
            && self.destination.is_none_or(leads_to)
            && self.label.is_none_or(|due| due.include(outer.bottom_label))
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ways = self.ways.as_ref();
        let ways = ways.map(|ways| Vec::from_iter(ways.iter().map(Way::to_string)).join(" or "));
        let words = [
            Some(self.kind.map_or("PIM".to_owned(), |kind| kind.to_string())),
            self.joins.map(|group| format!("joining {group}")),
            self.prunes.map(|group| format!("pruning {group}")),
            ways.map(|ways| format!("over {ways}")),
            self.destination.map(|range| format!("to {range}")),
            self.label.map(|label| format!("under label {label}")),
        ];
        out.write_str(&Vec::from_iter(words.into_iter().flatten()).join(" "))
    }
}
