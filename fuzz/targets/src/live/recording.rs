//! Two PEs back to back, each with the compiled pipeline. All that reaches the first is recorded,
//! so the seeds are what a real peer sends, and follow the protocols as those change.

use std::sync::LazyLock;
use std::time::Duration;

use mvpn_memory::Memory;
use mvpn_p4runtime::Record;
use mvpn_switch::{Device, Output};
use mvpn_wire::frame::{Ethernet, Ipv4};

use super::sites::site_frames;
use super::{CONFIGS, Effect, Live, Step};
use crate::pipeline::{CPU_PORT, V1MODEL};

const JSON: &[u8] = include_bytes!("../../../../p4/generated/v1model/mvpn.json");
const CORE_PORT: u32 = 1;
const SITE_PORT: u32 = 2;
/// One for each VPN.
const VLANS: [u16; 3] = [10, 20, 30];

pub(crate) static RECORDING: LazyLock<Recording> = LazyLock::new(|| record().0);

#[derive(Default)]
pub(crate) struct Recording {
    /// From the start until the PEs know each other.
    pub(crate) opening: Vec<Step>,
    /// Each is what came of some frames from a site.
    pub(crate) scenes: Vec<Vec<Step>>,
    /// All that arrived at the ports of the switch.
    pub(crate) frames: Vec<(u32, Vec<u8>)>,
    /// What the PE remembers at the end.
    pub(crate) memory: Memory,
    /// What its switch holds then.
    pub(crate) contents: Vec<Record>,
}

/// The first PE and its switch, at the end of the recording.
pub(crate) fn programmed_switch() -> (Live, Device) {
    let (_, [first, _]) = record();
    first
}

fn record() -> (Recording, [(Live, Device); 2]) {
    let start = |config| {
        (
            Live::start(config),
            Device::load(V1MODEL, JSON, CPU_PORT).unwrap(),
        )
    };
    let mut pair = Pair {
        pes: CONFIGS.each_ref().map(start),
        is_core_narrow: false,
        steps: Vec::new(),
        recording: Recording::default(),
    };
    pair.recording.opening = pair.wait(6);
    for vlan in VLANS {
        for frames in site_frames(vlan) {
            for (pe, frame) in frames {
                pair.receive(pe, SITE_PORT, frame);
                pair.settle();
            }
            let scene = pair.wait(2);
            pair.recording.scenes.push(scene);
        }
        // The flows move to their data trees. Then the core fragments what they send.
        let scene = pair.wait(20);
        pair.recording.scenes.push(scene);
        pair.is_core_narrow = true;
        let [.., data] = site_frames(vlan);
        data.into_iter()
            .for_each(|(pe, frame)| pair.receive(pe, SITE_PORT, frame));
        let scene = pair.wait(0);
        pair.is_core_narrow = false;
        pair.recording.scenes.push(scene);
    }
    let (live, device) = &pair.pes[0];
    let queries = live.driver.contents_queries().into_iter();
    let contents = queries.flat_map(|query| device.read(&query).unwrap());
    pair.recording.contents = contents.map(Record::from).collect();
    (pair.recording, pair.pes)
}

struct Pair {
    pes: [(Live, Device); 2],
    is_core_narrow: bool,
    steps: Vec<Step>,
    recording: Recording,
}

impl Pair {
    /// Returns the first PE's steps since the last call.
    fn wait(&mut self, seconds: u8) -> Vec<Step> {
        for _ in 0..seconds {
            self.settle();
            (0..2).for_each(|pe| self.apply(pe, Step::Wait(Duration::from_secs(1))));
        }
        self.settle();
        std::mem::take(&mut self.steps)
    }

    fn apply(&mut self, pe: usize, step: Step) {
        self.pes[pe].0.apply(&step);
        self.steps.extend((pe == 0).then_some(step));
    }

    fn settle(&mut self) {
        while self.pes.iter().any(|(live, _)| !live.effects.is_empty()) {
            for pe in 0..2 {
                for effect in std::mem::take(&mut self.pes[pe].0.effects) {
                    self.carry_out(pe, effect);
                }
            }
        }
    }

    fn carry_out(&mut self, pe: usize, effect: Effect) {
        let (live, device) = &mut self.pes[pe];
        match effect {
            Effect::Store(edits) if pe == 0 => self.recording.memory.apply(edits),
            Effect::Store(_) => {}
            Effect::Write(update) => device.write(&update).unwrap(),
            Effect::Packet(packet) => {
                let outputs = device.packet_out(live.now, &packet);
                self.deliver(pe, outputs);
            }
            // Only the first two peers are the other PE.
            Effect::Tcp(Step::Open(4..)) => {}
            Effect::Tcp(step @ Step::Open(socket)) => {
                self.apply(1 - pe, step);
                self.apply(pe, Step::Open(socket + 1));
            }
            Effect::Tcp(step) => self.apply(1 - pe, step),
        }
    }

    fn receive(&mut self, pe: usize, port: u32, frame: Vec<u8>) {
        let (live, device) = &mut self.pes[pe];

        let outputs = device.receive(live.now, port, &frame);
        self.recording
            .frames
            .extend((pe == 0).then_some((port, frame)));
        self.deliver(pe, outputs);
    }

    fn deliver(&mut self, pe: usize, outputs: Vec<Output>) {
        for output in outputs {
            match output {
                Output::Frame(CORE_PORT, frame) if self.is_core_narrow => {
                    for piece in fragments(&frame).unwrap_or(vec![frame]) {
                        self.receive(1 - pe, CORE_PORT, piece);
                    }
                }
                Output::Frame(CORE_PORT, frame) => self.receive(1 - pe, CORE_PORT, frame),
                Output::Frame(..) => {}
                Output::PacketIn(packet) => {
                    let punt = self.pes[pe].0.driver.punt(packet).unwrap();
                    self.apply(pe, Step::Punt(punt));
                }
            }
        }
    }
}

/// Two halves of a packet.
fn fragments(frame: &[u8]) -> Option<Vec<Vec<u8>>> {
    let frame = Ethernet::decode(frame).ok()?;
    let packet = Ipv4::decode(frame.payload).ok()?;
    let pieces = packet.fragments(packet.total_len() as u16 / 2 + 20);
    let framed = |piece: &Ipv4<'_>| {
        Ethernet {
            payload: &piece.encode(),
            ..frame
        }
        .encode()
    };
    Some(pieces.iter().map(framed).collect())
}

#[cfg(test)]
mod tests {
    use super::super::step::REASONS;
    use super::*;

    #[test]
    fn the_switch_has_passed_up_frames_for_every_reason() {
        for reason in REASONS {
            let mut steps = RECORDING.scenes.iter().flatten();
            let is_found = steps.any(|it| matches!(it, Step::Punt(punt) if punt.reason == reason));
            assert!(is_found, "{reason:?}");
        }
    }
}
