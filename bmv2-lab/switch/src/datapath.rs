//! One packet's way through v1model: parser, ingress, replication, egress and deparser.

use std::time::Instant;

use crate::bits::{BitReader, BitWriter, mask};
use crate::options::Port;
use crate::program::{Control, MeterUnit, Node, ParserOp, Phv, Primitive, Program};
use crate::state::{Colour, Externs, State, TableState};

/// The value of `standard_metadata.instance_type` in a multicast copy.
const REPLICATED: u8 = 5;

/// The processing of one received frame.
pub(crate) struct Pass<'a> {
    pub(crate) program: &'a Program,
    pub(crate) drop_port: Port,
    pub(crate) frame: &'a [u8],
    pub(crate) now: Instant,
}

/// The frame, or one copy of it, as the program has changed it so far.
#[derive(Clone)]
struct Packet {
    phv: Phv,
    /// Follows the headers that are added and removed. Counters and meters ignore it.
    len: usize,
    exited: bool,
}

impl Pass<'_> {
    /// Runs the program and hands each resulting frame to `transmit`.
    pub(crate) fn run(
        &self,
        state: &mut State,
        ingress_port: Port,
        mut transmit: impl FnMut(Port, Vec<u8>),
    ) {
        let State {
            tables,
            externs,
            groups,
        } = state;
        let standard = &self.program.standard;
        let (mut packet, payload) = self.parse(ingress_port, externs);
        self.apply(&self.program.ingress, &mut packet, tables, externs);

        let mut egress = |mut packet: Packet, port: Port| {
            packet.phv.set(standard.egress_port, port);
            packet.phv.set(standard.egress_spec, self.drop_port + 1);
            packet.phv.set(standard.packet_length, packet.len as u128);
            self.apply(&self.program.egress, &mut packet, tables, externs);
            if self.destination(&packet).is_some() {
                transmit(port, self.deparse(packet.phv, payload));
            }
        };
        let group_id = packet.phv.get(standard.mcast_grp) as u32;
        if group_id != 0 {
            packet.phv.set(standard.instance_type, REPLICATED);
            for (&instance, ports) in groups.get(group_id).into_iter().flatten() {
                packet.phv.set(standard.egress_rid, instance);
                ports.iter().for_each(|&port| egress(packet.clone(), port));
            }
        } else if let Some(port) = self.destination(&packet) {
            egress(packet, port);
        }
    }

    /// `None` if the packet is marked to be dropped.
    fn destination(&self, packet: &Packet) -> Option<Port> {
        let port = packet.phv.get(self.program.standard.egress_spec) as Port;
        (port != self.drop_port).then_some(port)
    }

    /// Returns the packet and its unparsed rest. An error is the program's to deal with.
    fn parse(&self, ingress_port: Port, externs: &mut Externs) -> (Packet, &[u8]) {
        let Program {
            standard,
            verified_checksums,
            ..
        } = self.program;
        let mut packet = Packet {
            phv: self.program.blank_phv.clone(),
            len: self.frame.len(),
            exited: false,
        };
        packet.phv.set(standard.ingress_port, ingress_port);
        packet.phv.set(standard.packet_length, packet.len as u128);

        let mut rest = self.frame;
        let error = self.run_parser(&mut packet, &mut rest, externs);
        packet.phv.set(standard.parser_error, error);
        let corrupt = verified_checksums
            .iter()
            .any(|checksum| checksum.is_wrong(&packet.phv));
        packet.phv.set(standard.checksum_error, corrupt);
        (packet, rest)
    }

    /// Returns the parser's error code.
    fn run_parser(&self, packet: &mut Packet, rest: &mut &[u8], externs: &mut Externs) -> u128 {
        let parser = &self.program.parser;
        let mut next = parser.start;
        while let Some(state) = next.map(|index| &parser.states[index]) {
            for operation in &state.operations {
                match operation {
                    ParserOp::Extract(header) => match rest.split_off(..header.len()) {
                        Some(bytes) => header.extract(&mut packet.phv, bytes),
                        None => return parser.packet_too_short,
                    },
                    &ParserOp::Lookahead { to, offset, width } => {
                        let mut ahead = BitReader::new(rest);
                        ahead.skip(offset.into());
                        if !ahead.has(width.into()) {
                            return parser.packet_too_short;
                        }
                        packet.phv.set(to, ahead.read(width.into()));
                    }
                    ParserOp::Verify { condition, .. } if condition.holds(&packet.phv) => {}
                    ParserOp::Verify { error, .. } => return error.evaluate(&packet.phv, &[]),
                    ParserOp::Run(primitive) => {
                        self.execute(primitive, &[], packet, externs);
                    }
                }
            }
            next = state.next(&packet.phv);
        }
        parser.no_error
    }

    fn apply(
        &self,
        control: &Control,
        packet: &mut Packet,
        tables: &mut [TableState],
        externs: &mut Externs,
    ) {
        packet.exited = false;
        let mut next = control.start;
        while let Some(index) = next.filter(|_| !packet.exited) {
            next = match &control.nodes[index] {
                Node::If {
                    condition, then, ..
                } if condition.holds(&packet.phv) => *then,
                Node::If { otherwise, .. } => *otherwise,
                Node::Apply { table, successors } => {
                    let (hit, choice) = self.apply_table(*table, packet, tables, externs);
                    successors.after(hit, choice)
                }
            };
        }
    }

    /// Returns whether an entry matched, and which of the table's actions ran.
    fn apply_table(
        &self,
        index: usize,
        packet: &mut Packet,
        tables: &mut [TableState],
        externs: &mut Externs,
    ) -> (bool, usize) {
        let table = &self.program.tables[index];
        let fields = table
            .key
            .iter()
            .map(|key| packet.phv.get_valid(key.field).unwrap_or(0));
        let (hit, call) = tables[index].apply(fields, self.frame.len());

        let action = &self.program.actions[table.actions[call.choice]];
        let mut position = 0;
        while let Some(primitive) = action.primitives.get(position) {
            let jump = self.execute(primitive, &call.arguments, packet, externs);
            position = jump.unwrap_or(position + 1);
        }
        (hit, call.choice)
    }

    /// Returns the position to go on at, if that is not the next one.
    fn execute(
        &self,
        primitive: &Primitive,
        arguments: &[u128],
        packet: &mut Packet,
        externs: &mut Externs,
    ) -> Option<usize> {
        let phv = &mut packet.phv;
        match primitive {
            Primitive::Assign(field, value) => phv.set(*field, value.evaluate(phv, arguments)),
            Primitive::AddHeader(header) if !header.is_valid(phv) => {
                packet.len = packet.len.wrapping_add(header.len());
                header.add(phv);
            }
            Primitive::RemoveHeader(header) if header.is_valid(phv) => {
                packet.len = packet.len.wrapping_sub(header.len());
                header.remove(phv);
            }
            Primitive::AddHeader(_) | Primitive::RemoveHeader(_) => {}
            Primitive::CopyHeader { to, from } => to.copy_from(phv, from),
            Primitive::MarkToDrop => {
                phv.set(self.program.standard.egress_spec, self.drop_port);
                phv.set(self.program.standard.mcast_grp, 0_u8);
            }
            Primitive::Exit => packet.exited = true,
            Primitive::Count { counter, index } => {
                let index = index.evaluate(phv, arguments);
                if let Some(cell) = cell(&mut externs.counters[*counter], index) {
                    cell.count(self.frame.len());
                }
            }
            Primitive::Meter {
                meter,
                index,
                colour,
            } => {
                let index = index.evaluate(phv, arguments);
                if let Some(marked) = self.mark(*meter, index, externs) {
                    phv.set(*colour, marked as u8);
                }
            }
            Primitive::ReadRegister {
                result,
                register,
                index,
            } => {
                let index = index.evaluate(phv, arguments);
                if let Some(cell) = cell(&mut externs.registers[*register], index) {
                    phv.set(*result, *cell);
                }
            }
            Primitive::WriteRegister {
                register,
                index,
                value,
            } => {
                let index = index.evaluate(phv, arguments);
                if let Some(cell) = cell(&mut externs.registers[*register], index) {
                    let width = self.program.registers[*register].width;
                    *cell = value.evaluate(phv, arguments) & mask(width);
                }
            }
            Primitive::Hash {
                result,
                base,
                calculation,
                modulus,
            } => {
                let modulus = modulus.evaluate(phv, arguments).max(1);
                let offset = u128::from(calculation.compute(phv)) % modulus;
                phv.set(*result, base.evaluate(phv, arguments).wrapping_add(offset));
            }
            Primitive::JumpUnless { condition, target } => {
                return (condition.evaluate(phv, arguments) == 0).then_some(*target);
            }
        }
        None
    }

    /// `None` if the meter has no such cell.
    fn mark(&self, meter: usize, index: u128, externs: &mut Externs) -> Option<Colour> {
        let tokens = match self.program.meters[meter].unit {
            MeterUnit::Packets => 1,
            MeterUnit::Bytes => self.frame.len(),
        };
        Some(match cell(&mut externs.meters[meter], index)? {
            Some(meter) => meter.mark(tokens, self.now),
            None => Colour::Green,
        })
    }

    fn deparse(&self, mut phv: Phv, payload: &[u8]) -> Vec<u8> {
        for checksum in &self.program.updated_checksums {
            checksum.update(&mut phv);
        }
        let mut writer = BitWriter::default();
        for header in &self.program.emitted_headers {
            header.emit(&phv, &mut writer);
        }
        writer.finish(payload)
    }
}

fn cell<T>(array: &mut [T], index: u128) -> Option<&mut T> {
    array.get_mut(usize::try_from(index).ok()?)
}
