//! Whether packets come, and whether they get through.
//!
//! The switch counts a flow's packets as they arrive, and its drops only by reason. So a drop is
//! laid to a flow only where the two counts agree.

use std::time::Duration;

use super::trace::{Blame, Fault};
use super::{Code, Evidence, Sample, Stage, State, Trace};
use crate::{Reading, Subject};

/// Counters are not all read at one instant, so they may differ by a few packets or a tenth.
const MIN_SLACK: u64 = 2;

/// What to read for a flow, and how to understand it.
#[derive(Debug, Default)]
pub(super) struct Meters {
    /// Together they count the flow.
    pub(super) entries: Vec<Subject>,
    /// The entry is a (*,G), and counts the group's other sources too.
    pub(super) is_shared: bool,
    /// The tunnel that it enters, with other flows.
    pub(super) tunnel: Option<Subject>,
    /// The provider trees that it may arrive on, with other flows.
    pub(super) trees: Vec<(String, Subject)>,
    pub(super) fit: Option<Fit>,
    /// The most copies that the switch makes of a packet.
    pub(super) copies: u64,
    /// The name of the drop reason for a packet on the wrong interface, and the right one.
    pub(super) rpf: Option<(&'static str, String)>,
    /// What to do if nothing comes.
    pub(super) if_silent: String,
}

/// What a tunnel takes whole.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fit {
    pub(super) mtu: u16,
    /// What the counters include before a packet's IP header.
    pub(super) link_header: u64,
}

struct Interval<'a> {
    before: &'a Sample,
    after: &'a Sample,
    length: Duration,
}

impl Interval<'_> {
    fn traffic(&self, subjects: &[Subject]) -> Option<Reading> {
        let growth = |subject| {
            let (old, new) = (
                self.before.traffic.get(subject)?,
                self.after.traffic.get(subject)?,
            );
            Some(Reading {
                packets: rise(old.packets, new.packets),
                bytes: rise(old.bytes, new.bytes),
            })
        };
        subjects.iter().filter_map(growth).reduce(|a, b| Reading {
            packets: a.packets.saturating_add(b.packets),
            bytes: a.bytes.saturating_add(b.bytes),
        })
    }

    fn drops(&self, reason: &str) -> u64 {
        let count = |sample: &Sample| sample.drops.get(reason).copied().unwrap_or(0);
        rise(count(self.before), count(self.after))
    }

    fn packets(&self, count: u64) -> String {
        format!("{} in {:.1} s", packets(count), self.length.as_secs_f64())
    }
}

/// A counter that has fallen has started again.
fn rise(old: u64, new: u64) -> u64 {
    new.checked_sub(old).unwrap_or(new)
}

fn packets(count: u64) -> String {
    format!("{count} packet{}", if count == 1 { "" } else { "s" })
}

fn slack(packets: u64) -> u64 {
    (packets / 10).max(MIN_SLACK)
}

impl Trace {
    /// Returns how many packets of the flow came between the samples.
    pub(super) fn check_counters(&mut self, evidence: &Evidence) -> Option<u64> {
        let meters = std::mem::take(&mut self.meters);
        if evidence.outage.is_some() {
            return None;
        }
        let Some(after) = &evidence.sample else {
            let detail = "The switch did not answer when its counters were read.";
            self.note(Stage::Counters, State::Warning, detail);
            return None;
        };
        let totals = meters.entries.iter().filter_map(|it| after.traffic.get(it));
        let Some(total) = totals
            .map(|it| it.packets)
            .reduce(u64::saturating_add)
            .map(packets)
        else {
            if !self.has_fault() {
                self.ok(Stage::Counters, "The switch keeps none for this hop.");
            }
            return None;
        };
        let entry = match meters.is_shared {
            true => "The group's entry, which all its sources share,",
            false => "The flow's entry",
        };
        let interval = evidence.earlier.as_ref().map(|(before, length)| Interval {
            before,
            after,
            length: *length,
        });
        let flow = interval.as_ref().and_then(|it| it.traffic(&meters.entries));
        let (Some(interval), Some(flow)) = (interval, flow) else {
            self.ok(
                Stage::Counters,
                format!("{entry} has counted {total} in all."),
            );
            return None;
        };

        for (name, subject) in &meters.trees {
            if let Some(tree) = interval.traffic(&[*subject]) {
                let count = interval.packets(tree.packets);
                self.ok(
                    Stage::Counters,
                    format!("{name} brought {count}, of all its flows."),
                );
            }
        }
        let detail = format!(
            "{entry} counted {}, and {total} in all.",
            interval.packets(flow.packets)
        );
        if flow.packets == 0 {
            let fault =
                Code::NoTraffic.fault(format!("Nothing arrives. {detail}"), meters.if_silent);
            self.blame(Stage::Counters, Blame::Symptom, fault);
            return Some(0);
        }
        self.ok(Stage::Counters, detail);
        let entered = interval
            .traffic(meters.tunnel.as_slice())
            .map(|it| it.packets);
        if let Some(count) = entered.map(|count| interval.packets(count)) {
            self.ok(
                Stage::Counters,
                format!("The tunnel took {count}, of all its flows."),
            );
        }
        let losses = [
            wrong_interface(&meters, &interval, flow),
            too_long(&meters, &interval, flow, entered),
            out_of_hops(&meters, &interval, flow),
        ];
        for (blame, fault) in losses.into_iter().flatten() {
            self.blame(Stage::Counters, blame, fault);
        }
        Some(flow.packets)
    }
}

/// Whether `dropped` is what losing every packet, or each of its copies, would come to.
fn weigh(dropped: u64, arrived: u64, copies: u64) -> (Blame, &'static str) {
    let most = arrived.saturating_mul(copies.max(1));
    let least = arrived.saturating_sub(slack(arrived)).max(arrived / 2 + 1);
    match (least..=most.saturating_add(slack(most))).contains(&dropped) {
        true => (Blame::Cause, "which matches this flow's count"),
        false => (Blame::Aside, "which may be another flow's"),
    }
}

fn wrong_interface(
    meters: &Meters,
    interval: &Interval<'_>,
    flow: Reading,
) -> Option<(Blame, Fault)> {
    let (reason, interface) = meters.rpf.as_ref()?;
    let dropped = Some(interval.drops(reason)).filter(|&count| count > 0)?;
    let (blame, whose) = weigh(dropped, flow.packets, 1);
    let fault = Code::RpfFailure.fault(
        format!(
            "The switch dropped {} as {reason}, {whose}.",
            packets(dropped)
        ),
        format!(
            "The flow is accepted only from {interface}. Make the route to its source lead the way \
             that the packets come, or find the other host that has its address."
        ),
    );
    Some((blame, fault))
}

fn out_of_hops(meters: &Meters, interval: &Interval<'_>, flow: Reading) -> Option<(Blame, Fault)> {
    let dropped = Some(interval.drops("ttl_expired")).filter(|&count| count > 0)?;
    let (blame, whose) = weigh(dropped, flow.packets, meters.copies);
    let fault = Code::TtlExpired.fault(
        format!(
            "The switch dropped {} as ttl_expired, {whose}.",
            packets(dropped)
        ),
        "Raise the TTL at the source: most programs send multicast with a TTL of 1. For a provider \
         tree, that is `tunnel-ttl` or `mdt.ttl` at its root.",
    );
    Some((blame, fault))
}

fn too_long(
    meters: &Meters,
    interval: &Interval<'_>,
    flow: Reading,
    entered: Option<u64>,
) -> Option<(Blame, Fault)> {
    let Fit { mtu, link_header } = meters.fit?;
    let mean = flow
        .bytes
        .checked_div(flow.packets)?
        .saturating_sub(link_header);
    let is_long = mean > u64::from(mtu);
    let sizes = format!("The flow's packets average {mean} bytes, and the tunnel takes {mtu}.");
    let cure = format!(
        "Raise `mtu` on the core interfaces, as far as every core link allows, and the VRF's \
         `mdt.mtu` or `aggregate.mtu` if it sets one. Or have the source send at most {mtu} bytes."
    );
    let dropped = interval.drops("mtu_exceeded");
    if dropped == 0 {
        let problem = format!("{sizes} The controller fragments them, at a policed rate.");
        return is_long.then(|| (Blame::Aside, Code::Fragmented.fault(problem, cure)));
    }
    // A flow of mixed sizes may have a small mean, but then fewer leave than come.
    let is_thinned =
        entered.is_some_and(|count| count < flow.packets.saturating_sub(slack(flow.packets)));
    let (blame, whose) = match is_long || is_thinned {
        true => (Blame::Cause, ""),
        false => (Blame::Aside, ", which may be another flow's"),
    };
    let dropped = packets(dropped);
    let problem =
        format!("The switch dropped {dropped} with DF set as mtu_exceeded{whose}. {sizes}");
    Some((blame, Code::MtuExceeded.fault(problem, cure)))
}
