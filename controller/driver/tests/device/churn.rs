//! Packets between single updates, while everything around their receivers changes.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use mvpn_intent::{
    Accept, Arrival, Change, FlowId, Intent, InterfaceId, PuntReason, Signal, Upstream,
};
use mvpn_p4runtime::{Error, WriteError};
use rand::rngs::SmallRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};

use crate::intents::{ROOT, any_source, flow, flow_id, leaf, mdt, on, range, tunnel};
use crate::switch::{Fate, Switch};

const ALL_GROUPS: &str = "224.0.0.0/4";

/// A packet, and its fate once the round is written.
pub(crate) struct Probe {
    id: FlowId,
    port: u16,
    fate: Fate,
}

/// Interface 2 of the core and of each VRF stays joined, while 3, 4 and the signals come and go.
struct Round<'a> {
    random: &'a mut SmallRng,
    intents: Vec<Intent>,
    probes: Vec<Probe>,
}

impl Round<'_> {
    fn outputs(&mut self, tens: u16) -> Vec<u16> {
        let numbers = tens + 2..=tens + 4;
        numbers
            .filter(|&n| n == tens + 2 || self.random.random())
            .collect()
    }

    fn signal(&mut self) -> Signal {
        let signals = [Signal::None, Signal::None, Signal::Sample, Signal::Register];
        *signals.choose(self.random).unwrap()
    }

    fn expect(&mut self, id: FlowId, port: u16, outputs: [&[u16]; 2], signals: &[Signal]) {
        let mut ports = outputs.concat();
        ports.retain(|&output| output != port);
        let reasons = [
            (Signal::Register, PuntReason::Register),
            (Signal::Sample, PuntReason::Signal),
        ];
        let strongest = reasons.iter().find(|(signal, _)| signals.contains(signal));
        let fate = (ports, strongest.map(|&(_, reason)| reason));
        self.probes.push(Probe { id, port, fate });
    }

    fn add_vrf(&mut self, vrf: u16, root: Option<Ipv4Addr>, accept: Accept) {
        let (tens, site) = (vrf * 10, vrf * 10 + 1);
        let (transit, branches, of_tree) = (self.outputs(0), self.outputs(0), self.signal());
        let local_rp = Upstream::Interface(InterfaceId(tens + 2));
        self.intents.extend([
            leaf(vrf, root, accept, &transit, of_tree),
            tunnel(vrf, &branches),
            range(vrf, on(site), ALL_GROUPS, Some(Upstream::Tunnel(mdt(vrf)))),
            range(vrf, Arrival::Tunnel, ALL_GROUPS, Some(local_rp)),
        ]);
        let stateless = flow_id(vrf, 0);
        self.expect(stateless, 1, [&transit, &[tens + 2]], &[of_tree]);
        self.expect(stateless, site, [&branches, &[]], &[]);

        let (from_afar, from_here) = (Accept::From(Arrival::Tunnel), Accept::From(on(site)));
        for (id, accept) in [
            (flow_id(vrf, 1), from_afar),
            (flow_id(vrf, 2), from_here),
            (any_source(flow_id(vrf, 3)), from_afar),
            (any_source(flow_id(vrf, 4)), from_here),
            (any_source(flow_id(vrf, 5)), Accept::Bidirectional),
        ] {
            let (mut sites, of_flow) = (self.outputs(tens), self.signal());
            if accept == Accept::Bidirectional {
                sites.insert(0, site);
            }
            self.intents.push(flow(id, accept, &sites, of_flow));
            if accept == from_here {
                self.expect(id, 1, [&transit, &[]], &[of_tree, Signal::Sample]);
            } else {
                self.expect(id, 1, [&transit, &sites], &[of_tree, of_flow]);
            }
            if accept != from_afar {
                self.expect(id, site, [&branches, &sites], &[of_flow]);
            }
        }
    }
}

/// Writes each request in a random order. Sometimes the connection breaks in the middle.
pub(crate) fn write_roughly(
    switch: &mut Switch,
    random: &mut SmallRng,
    mut after_each: impl FnMut(&mut Switch),
) {
    while let Some(mut updates) = switch.poll() {
        let (count, breaks) = (updates.len(), random.random_bool(0.1));
        updates.shuffle(random);
        if breaks {
            updates.truncate(random.random_range(0..=count));
        }
        for update in updates {
            switch.write(&update).unwrap();
            after_each(switch);
        }
        let outcome = if breaks {
            Err(WriteError::Unknown(Error::StreamClosed))
        } else {
            Ok(())
        };
        if switch.driver.handle_outcomes(vec![outcome; count]).is_err() {
            switch.reconnect();
        }
    }
}

/// Every round has the same subjects.
pub(crate) fn random_round(random: &mut SmallRng, number: usize) -> (Vec<Intent>, Vec<Probe>) {
    let mut round = Round {
        random,
        intents: vec![range(0, on(1), ALL_GROUPS, Some(Upstream::None))],
        probes: Vec::new(),
    };
    round.add_vrf(1, Some(ROOT), Accept::From(on(1)));
    let shared = [Accept::From(on(1)), Accept::Bidirectional][number % 2];
    round.add_vrf(2, None, shared);
    (round.intents, round.probes)
}

pub(crate) fn check_stayers(switch: &mut Switch, probes: &[Probe]) {
    let stayers = |ports: &[u16]| Vec::from_iter(ports.iter().copied().filter(|it| it % 10 == 2));
    for Probe { id, port, fate } in probes {
        let (ports, _) = switch.send(*id, *port);
        assert_eq!(stayers(&ports), stayers(&fate.0), "{id:?} on {port}");
    }
}

pub(crate) fn check_fates(switch: &mut Switch, probes: &[Probe]) {
    for Probe { id, port, fate } in probes {
        assert_eq!(switch.send(*id, *port), *fate, "{id:?} on {port}");
    }
}

#[test]
fn a_receiver_that_stays_gets_one_copy_between_any_two_updates() {
    let mut random = SmallRng::seed_from_u64(7);
    let mut switch = Switch::with_punts();
    let empty = switch.contents().len();
    let mut subjects = BTreeSet::new();

    for number in 0..30 {
        let (intents, probes) = random_round(&mut random, number);
        subjects.extend(intents.iter().map(Intent::subject));
        switch.submit(intents);
        let installed = if number > 0 { &probes[..] } else { &[] };
        write_roughly(&mut switch, &mut random, |it| check_stayers(it, installed));
        check_fates(&mut switch, &probes);
    }

    for subject in subjects {
        switch.driver.submit(Change::Remove(subject));
    }
    switch.converge();
    assert_eq!(switch.contents().len(), empty);
}
