//! Holding what crossed the links against what a phase expects of them.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::ops::Range;

use super::Trial;
use super::burst::Burst;
use super::mismatch::{mismatch, or_none, outside};
use super::traffic::BurstId;
use crate::outer::Outer;
use crate::report::{Crossing, Failure};
use crate::scenario::Phase;
use crate::scenario::expect::{Labels, LinkExpectation, OuterShape};

/// For each name of a tree, where the first packet that was seen on it was going.
type Trees<'a> = BTreeMap<&'a str, Option<Ipv4Addr>>;

impl Trial<'_> {
    /// What the links that the phase names carried of these packets.
    pub(super) fn crossings(
        &self,
        phase: &Phase,
        bursts: &[BurstId],
        packets: Range<u32>,
    ) -> Vec<Crossing> {
        let (mut crossings, mut trees) = (Vec::new(), Trees::new());
        for due in &phase.expect.links {
            let bursts = bursts.iter().map(|&id| self.traffic.burst(id));
            for burst in bursts.filter(|burst| burst.stream() == due.stream) {
                crossings.push(self.crossing(phase, due, burst, &packets, &mut trees));
            }
        }
        crossings
    }

    fn crossing<'a>(
        &self,
        phase: &Phase,
        due: &'a LinkExpectation,
        burst: &Burst,
        packets: &Range<u32>,
        trees: &mut Trees<'a>,
    ) -> Crossing {
        let frames = || {
            let frames = burst.frames_from(due.port).iter();
            frames.filter(|(sequence, _)| packets.contains(sequence))
        };
        let mut copies = BTreeMap::<u32, usize>::new();
        frames().for_each(|&(sequence, _)| *copies.entry(sequence).or_default() += 1);
        let (sent, carried) = (packets.len(), copies.len());
        let complaint = match &due.outer {
            None => (carried > 0).then(|| format!("{carried} packets left, and none should")),
            Some(shape) => frames()
                .find_map(|(_, outer)| misfit(outer, shape).or_else(|| astray(outer, shape, trees)))
                .or_else(|| {
                    let mut counts = copies.values();
                    counts.find_map(|count| mismatch("copies", Some(count), shape.copies))
                })
                .map(|misfit| format!("a packet {misfit}"))
                .or_else(|| {
                    (carried < sent).then(|| format!("only {carried} of {sent} packets left"))
                }),
        };
        let (router, port) = (due.port.router, self.scenario.name_of(due.port));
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
    let (ip, hex) = (outer.ip, |protocol: u16| format!("{protocol:#06x}"));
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
        outside("registered", outer.registered, due.registered),
        mismatch("labels", Some(outer.labels), due.labels),
        mislabelled("label", outer.bottom_label, due.label),
        mislabelled("top-label", outer.top_label, due.top_label),
        mismatch("control-word", outer.control_word, due.control_word),
        mismatch(
            "gre-protocol",
            outer.gre_protocol.map(hex),
            due.gre_protocol.map(hex),
        ),
        mismatch("gre-checksum", Some(outer.gre_checksum), due.gre_checksum),
        mismatch("gre-key", Some(outer.gre_key), due.gre_key),
        mismatch("gre-sequence", Some(outer.gre_sequence), due.gre_sequence),
    ];
    let misfits = Vec::from_iter(misfits.into_iter().flatten());
    (!misfits.is_empty()).then(|| misfits.join(", and "))
}

fn mislabelled(field: &str, found: Option<u32>, due: Option<Labels>) -> Option<String> {
    mismatch(field, found, due.filter(|due| !due.include(found)))
}

fn astray<'a>(outer: &Outer, due: &'a OuterShape, trees: &mut Trees<'a>) -> Option<String> {
    let (name, found) = (due.tree.as_deref()?, outer.tunnel_destination());
    let first = *trees.entry(name).or_insert(found);
    let [found, first] = [found, first].map(or_none);
    (found != first).then(|| format!("goes to {found}, and another of tree {name} to {first}"))
}
