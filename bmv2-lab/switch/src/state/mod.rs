//! Everything that changes while a program runs.

mod groups;
mod meter;
mod table;

pub(crate) use self::groups::{Group, GroupLimits, Groups};
pub(crate) use self::meter::{Colour, Meter};
pub(crate) use self::table::{Entry, TableState};
use crate::program::Program;

/// Tables and arrays have the indices of their declarations in the [`Program`].
#[derive(Debug)]
pub(crate) struct State {
    pub(crate) tables: Vec<TableState>,
    pub(crate) externs: Externs,
    pub(crate) groups: Groups,
}

/// The state that actions can change.
#[derive(Debug)]
pub(crate) struct Externs {
    pub(crate) counters: Vec<Vec<Counter>>,
    /// `None` stands for a meter without rates, which marks every packet green.
    pub(crate) meters: Vec<Vec<Option<Box<Meter>>>>,
    pub(crate) registers: Vec<Vec<u128>>,
}

/// Like bmv2's, it counts both units, whichever the program declared.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Counter {
    pub(crate) packets: i64,
    pub(crate) bytes: i64,
}

impl Counter {
    pub(crate) fn count(&mut self, packet_len: usize) {
        self.packets = self.packets.wrapping_add(1);
        self.bytes = self.bytes.wrapping_add(packet_len as i64);
    }
}

impl State {
    pub(crate) fn new(program: &Program, limits: GroupLimits) -> Self {
        let (counters, meters) = (program.counters.iter(), program.meters.iter());
        let registers = program.registers.iter();
        Self {
            tables: program.tables.iter().map(TableState::new).collect(),
            externs: Externs {
                counters: counters
                    .map(|array| vec![Counter::default(); array.size])
                    .collect(),
                meters: meters.map(|array| vec![None; array.size]).collect(),
                registers: registers.map(|array| vec![0; array.size]).collect(),
            },
            groups: Groups::new(limits),
        }
    }
}
