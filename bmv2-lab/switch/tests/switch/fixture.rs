//! The program in `tests/fixture`, and handles for all of it.

use mvpn_p4runtime::MatchKind::{Exact, Lpm, Ternary};
use mvpn_p4runtime::{
    Action, Counter, DirectCounter, Meter, MeterUnit, PacketHeader, Schema, Table,
};

pub(crate) const JSON: &[u8] = include_bytes!("../fixture/fixture.json");
pub(crate) const CPU_PORT: u32 = 510;

pub(crate) fn schema() -> Schema {
    Schema::decode(include_bytes!("../fixture/p4info.bin")).unwrap()
}

/// The program's enum of the same name.
#[derive(Clone, Copy)]
pub(crate) enum Test {
    Echo,
    Exact,
    Prefix,
    Ternary,
    Constant,
    Arithmetic,
    Parser,
    Checksum,
    Headers,
    Meter,
    Multicast,
    Exit,
    Drop,
    Transmit,
    Lookahead,
    Register,
}

pub(crate) struct Handles {
    pub(crate) by_value: Table,
    pub(crate) by_prefix: Table,
    pub(crate) by_mask: Table,
    pub(crate) fixed: Table,
    pub(crate) answer: Action,
    pub(crate) remark: Action,
    pub(crate) miss: Action,
    pub(crate) exact_counter: DirectCounter,
    pub(crate) cells: Counter,
    pub(crate) packet_meter: Meter,
    pub(crate) byte_meter: Meter,
    pub(crate) request: PacketHeader,
    pub(crate) reply: PacketHeader,
}

pub(crate) fn handles() -> Handles {
    let resolved = schema().resolve(|names| {
        let by_value = names.table("by_value", &[("a", Exact, 13), ("b", Exact, 32)]);
        Handles {
            by_prefix: names.table("by_prefix", &[("a", Exact, 13), ("b", Lpm, 32)]),
            by_mask: names.table("In.by_mask", &[("a", Ternary, 13), ("b", Ternary, 32)]),
            fixed: names.table("fixed", &[("valid", Exact, 1), ("a", Ternary, 13)]),
            answer: names.action(&by_value, "answer", &[("result", 128)]),
            remark: names.action(&by_value, "remark", &[("low", 7), ("high", 7)]),
            miss: names.action(&by_value, "miss", &[]),
            exact_counter: names.direct_counter(&by_value),
            cells: names.counter("cells"),
            packet_meter: names.meter("packet_meter", MeterUnit::Packets),
            byte_meter: names.meter("byte_meter", MeterUnit::Bytes),
            request: names.packet_header("packet_out", &[("test", 8), ("a", 13), ("b", 32)]),
            reply: names.packet_header("packet_in", &[("remark", 7), ("result", 128)]),
            by_value,
        }
    });
    resolved.unwrap()
}
