//! The client's handles, against a P4Info that p4c wrote.

use mvpn_p4runtime::Match::{Any, Exact, Lpm, Ternary};
use mvpn_p4runtime::{ANY_WIDTH, MatchKind, MeterUnit, PacketIn, Schema, SchemaError};

use crate::fixture::{Test, handles, schema};

#[test]
fn one_error_lists_every_mismatch() {
    let resolved = schema().resolve(|names| {
        let absent = names.table("absent", &[]);
        names.action(&absent, "answer", &[("result", ANY_WIDTH)]);
        names.direct_counter(&absent);
        let table = names.table(
            "by_prefix",
            &[("a", MatchKind::Lpm, 12), ("c", MatchKind::Lpm, 1)],
        );
        names.action(&table, "remark", &[("low", 7)]);
        names.direct_counter(&table);
        names.counter("packet_meter");
        names.meter("byte_meter", MeterUnit::Packets);
        names.packet_header("packet_in", &[("remark", 8)]);
        names.enum_member("Test", "ABSENT");
    });
    let Err(SchemaError::Mismatch(problems)) = resolved else {
        panic!("{resolved:?}");
    };
    let expected = [
        "table absent is missing",
        "table by_prefix: a is not matched as Lpm",
        "table by_prefix: a has 13 bits, not 12",
        "table by_prefix: c is missing",
        "table by_prefix: b is unexpected",
        "action remark is not an action of table by_prefix",
        "action remark: high is unexpected",
        "table by_prefix has no direct counter",
        "counter packet_meter is missing",
        "meter byte_meter does not measure Packets",
        "controller header packet_in: remark has 7 bits, not 8",
        "enum member Test.ABSENT is missing",
    ];
    assert_eq!(problems, expected);
}

#[test]
fn enum_members_have_the_programs_values() {
    let members = schema().resolve(|names| ["ECHO", "METER"].map(|m| names.enum_member("Test", m)));
    assert_eq!(members.unwrap(), [Test::Echo as u128, Test::Meter as u128]);
}

#[test]
fn other_bytes_are_not_a_schema() {
    assert!(matches!(
        Schema::decode(b"tables {"),
        Err(SchemaError::Malformed(_))
    ));
}

#[test]
fn unsuitable_values_are_errors() {
    let p4 = handles();
    let wide = p4.by_value.key(&[Exact(0x2000), Exact(0)]).unwrap_err();
    assert_eq!(
        wide.to_string(),
        "by_value: 0x2000 does not fit the 13 bits of a"
    );

    let route = |value, prefix_len| p4.by_prefix.key(&[Exact(0), Lpm { value, prefix_len }]);
    let rule = |value, mask| {
        p4.by_mask
            .key_with_priority(&[Ternary { value, mask }, Any], 1)
    };
    for key in [
        p4.by_value.key(&[Exact(0)]),
        p4.by_value.key(&[Exact(0), Any]),
        p4.by_value.key_with_priority(&[Exact(0), Exact(0)], 1),
        p4.by_mask.key(&[Any, Any]),
        route(1, 31),
        route(0, 33),
        route(1 << 32, 0),
        rule(2, 1),
        rule(0, 0x2000),
    ] {
        assert!(key.is_err(), "{key:?}");
    }
    assert!(p4.remark.call(&[128, 0]).is_err());
    assert!(p4.remark.call(&[0]).is_err());
    assert!(p4.cells.query_cell(p4.cells.size()).is_err());
    assert!(
        p4.packet_meter
            .configure(p4.packet_meter.size(), None)
            .is_err()
    );
    assert!(p4.request.packet_out(&[256, 0, 0], Vec::new()).is_err());
    assert!(p4.reply.values::<2>(&PacketIn::default()).is_err());
}

#[test]
fn keys_and_calls_decode_only_by_their_own_handles() {
    let p4 = handles();
    let key = p4.by_prefix.key(&[Exact(3), Exact(4)]).unwrap();
    let host = Lpm {
        value: 4,
        prefix_len: 32,
    };
    assert_eq!(p4.by_prefix.matches(&key), Some(vec![Exact(3), host]));
    assert_eq!(p4.by_value.matches(&key), None);

    let call = p4.remark.call(&[5, 6]).unwrap();
    assert_eq!(p4.remark.arguments(&call), Some(vec![5, 6]));
    assert_eq!(p4.miss.arguments(&call), None);
}
