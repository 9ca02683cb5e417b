//! Holding what crossed the links against what a phase expects of them.

use std::collections::BTreeSet;
use std::ops::Range;

use super::Trial;
use super::mismatch::{mismatch, outside};
use super::traffic::{Burst, BurstId};
use crate::outer::Outer;
use crate::report::{Crossing, Failure};
use crate::scenario::Phase;
use crate::scenario::expect::{LinkExpectation, OuterShape};

impl Trial<'_> {
    /// What the links that the phase names carried of these packets.
    pub(super) fn crossings(
        &self,
        phase: &Phase,
        bursts: &[BurstId],
        packets: Range<u32>,
    ) -> Vec<Crossing> {
        let mut crossings = Vec::new();
        for due in &phase.expect.links {
            let bursts = bursts.iter().map(|&id| self.traffic.burst(id));
            for burst in bursts.filter(|burst| burst.stream() == due.stream) {
                crossings.push(self.crossing(phase, due, burst, &packets));
            }
        }
        crossings
    }

    fn crossing(
        &self,
        phase: &Phase,
        due: &LinkExpectation,
        burst: &Burst,
        packets: &Range<u32>,
    ) -> Crossing {
        let frames = || {
            let frames = burst.frames_from(due.port).iter();
            frames.filter(|(sequence, _)| packets.contains(sequence))
        };
        let sent = packets.len();
        let carried = BTreeSet::from_iter(frames().map(|&(sequence, _)| sequence)).len();
        let complaint = match &due.outer {
            None => (carried > 0).then(|| format!("{carried} packets left, and none should")),
            Some(shape) => frames()
                .find_map(|(_, outer)| misfit(outer, shape))
                .map(|misfit| format!("a packet {misfit}"))
                .or_else(|| {
                    (carried < sent).then(|| format!("only {carried} of {sent} packets left"))
                }),
        };
        let (router, number) = (due.port.router, due.port.number);
        let port = format!("{}:{number}", self.scenario[router].name);
        let sender = self.scenario[due.stream.sender()].name.clone();
        let destination = due.stream.destination(self.scenario);
        let failure = complaint.map(|complaint| {
            let place = format!("{}: {sender} to {destination} at {port}", phase.name);
            Failure::at([router], format!("{place}: {complaint}"))
        });
        Crossing {
            phase: phase.name.clone(),
            port,
            sender,
            destination,
            expected: due.outer.is_some(),
            sent,
            carried,
            failure,
        }
    }
}

fn misfit(outer: &Outer, due: &OuterShape) -> Option<String> {
    let ip = outer.ip;
    let misfits = [
        mismatch("protocol", outer.protocol, due.protocol),
        mismatch("source", ip.map(|ip| ip.source), due.source),
        outside("destination", ip.map(|ip| ip.destination), due.destination),
        mismatch("ttl", ip.map(|ip| ip.ttl), due.ttl),
        mismatch("dscp", ip.map(|ip| ip.dscp), due.dscp),
        mismatch(
            "dont-fragment",
            ip.map(|ip| ip.dont_fragment),
            due.dont_fragment,
        ),
        mismatch("fragment", ip.map(|ip| ip.fragment), due.fragment),
        mismatch("labels", Some(outer.labels), due.labels),
        mismatch("gre-checksum", Some(outer.gre_checksum), due.gre_checksum),
        mismatch("gre-key", Some(outer.gre_key), due.gre_key),
        mismatch("gre-sequence", Some(outer.gre_sequence), due.gre_sequence),
    ];
    let misfits = Vec::from_iter(misfits.into_iter().flatten());
    (!misfits.is_empty()).then(|| misfits.join(", and "))
}
