//! What the program does to packets.

use mvpn_p4runtime::Match::{Any, Exact, Lpm, Ternary};
use mvpn_p4runtime::{MulticastGroup, Replica};

use crate::fixture::{CPU_PORT, Test};
use crate::harness::{Bench, Reply};

on_both_switches!(
    the_longest_prefix_wins,
    the_highest_priority_wins,
    the_first_constant_entry_wins,
    actions_can_branch,
    arithmetic_keeps_to_its_widths,
    the_parser_selects_and_reports_errors,
    lookahead_reads_without_taking,
    registers_keep_their_values,
    checksums_are_verified_updated_and_hashed,
    headers_are_copied_and_removed,
    exit_ends_only_its_own_control,
    both_controls_can_drop,
);

fn reply(remark: u128, result: u128, payload: &[u8]) -> Reply {
    let payload = payload.to_vec();
    Reply {
        remark,
        result,
        payload,
    }
}

async fn the_longest_prefix_wins(program: &str) {
    let (mut bench, p4) = Bench::start(program).await;
    for (value, prefix_len) in [
        (0x0a01_0000, 17),
        (0, 0),
        (0x0a01_0203, 32),
        (0x0a00_0000, 8),
    ] {
        let key = p4
            .by_prefix
            .key(&[Exact(1), Lpm { value, prefix_len }])
            .unwrap();
        bench
            .apply([key.insert(&p4.answer.call(&[prefix_len.into()]).unwrap())])
            .await;
    }
    let hit = 1;
    for (address, len) in [
        (0x0a01_0203, 32),
        (0x0a01_7fff, 17),
        (0x0a01_8000, 8),
        (1, 0),
    ] {
        assert_eq!(bench.ask(Test::Prefix, 1, address).await, (hit, len));
    }
    assert_eq!(bench.ask(Test::Prefix, 2, 0x0a01_0203).await, (127, 0));
}

async fn the_highest_priority_wins(program: &str) {
    let (mut bench, p4) = Bench::start(program).await;
    let odd = Ternary { value: 1, mask: 1 };
    let rules = [
        ([Exact(1), Exact(1)], 1, p4.answer.call(&[10])),
        ([odd, Any], 2, p4.answer.call(&[20])),
        ([Any, Exact(5)], 3, p4.remark.call(&[0, 30])),
    ];
    for (matches, priority, call) in rules {
        let key = p4.by_mask.key_with_priority(&matches, priority).unwrap();
        bench.apply([key.insert(&call.unwrap())]).await;
    }
    let answer_ran = 2;
    assert_eq!(bench.ask(Test::Ternary, 1, 1).await, (answer_ran, 20));
    assert_eq!(bench.ask(Test::Ternary, 1, 5).await, (30, 0));
    assert_eq!(bench.ask(Test::Ternary, 2, 1).await, (0, 0));
}

async fn the_first_constant_entry_wins(program: &str) {
    let (mut bench, _) = Bench::start(program).await;
    for (a, result) in [(0x1234, 1), (0x1235, 2), (0x1334, 0)] {
        assert_eq!(bench.ask(Test::Constant, a, 0).await, (0, result));
    }
}

async fn actions_can_branch(program: &str) {
    let (mut bench, p4) = Bench::start(program).await;
    let call = p4.remark.call(&[11, 22]).unwrap();
    for (b, remark) in [(0, 11), (1, 22)] {
        bench
            .apply([p4
                .by_value
                .key(&[Exact(0), Exact(b)])
                .unwrap()
                .insert(&call)])
            .await;
        assert_eq!(bench.ask(Test::Exact, 0, b).await, (remark, 0));
    }
}

async fn arithmetic_keeps_to_its_widths(program: &str) {
    let (mut bench, _) = Bench::start(program).await;
    for a in [0_u32, 1, 31, 32, 63, 0x1fff] {
        for b in [0_u32, 1, 0x1fff, 0x8765_4321, 0xffff_0000, u32::MAX] {
            let words = [
                a.saturating_add(b),
                a.saturating_sub(b),
                b.unbounded_shl(a & 63) | (b >> 8) << 24,
                a.wrapping_sub(b) ^ b.wrapping_mul(3).wrapping_add(!b >> 4),
            ];
            let result = words
                .iter()
                .fold(0, |all, &word| all << 32 | u128::from(word));
            let remark = (a < b && a != 0) || b >= 0xffff_0000;
            let answer = bench.ask(Test::Arithmetic, a.into(), b.into()).await;
            assert_eq!(answer, (remark.into(), result), "a = {a:#x}, b = {b:#x}");
        }
    }
}

async fn the_parser_selects_and_reports_errors(program: &str) {
    let (mut bench, _) = Bench::start(program).await;
    let (too_short, bad_version) = (1, 2);
    let cases: [(&[u8], u128, u128); 7] = [
        (&[0x11, 0xab, 0, 0, 41, 7], 0, 42),
        (&[0x12, 0xab, 0, 0, 41, 7], 0, 0),
        (&[0x2f, 0xff, 0, 0, 9], 0, 10),
        (&[0x2f, 0xff, 0, 0, 255], 0, 0),
        (&[0x20, 0, 0, 0], too_short, 0),
        (&[0x20, 0, 0], too_short, 0),
        (&[0x01, 0, 0, 0, 41], bad_version, 0),
    ];
    for (payload, error, parsed) in cases {
        bench.send(Test::Parser, 0, 0, payload);
        assert_eq!(bench.receive().await, reply(error, parsed, payload));
    }
}

async fn lookahead_reads_without_taking(program: &str) {
    let (mut bench, _) = Bench::start(program).await;
    let too_short = 1;
    let cases: [(&[u8], u128, u128); 3] = [
        (&[0x2a, 0xbc, 0xde], 0, 0xcd),
        (&[0x1a, 0xbc, 0xde], 0, 0x1b),
        (&[0x1a, 0xbc], too_short, 0),
    ];
    for (payload, error, parsed) in cases {
        bench.send(Test::Lookahead, 0, 0, payload);
        assert_eq!(bench.receive().await, reply(error, parsed, payload));
    }
}

async fn registers_keep_their_values(program: &str) {
    let (mut bench, _) = Bench::start(program).await;
    for (cell, added, held) in [(3, 5, 0), (0, 9, 0), (3, 0xfff, 5), (3, 0, 4), (0, 0, 9)] {
        assert_eq!(bench.ask(Test::Register, cell, added).await, (0, held));
    }
}

async fn checksums_are_verified_updated_and_hashed(program: &str) {
    let (mut bench, _) = Bench::start(program).await;
    // 0x2001 + 0xf000 carries round to 0x1002.
    let sound = [0x20, 0x01, 0xef, 0xfd, 0xf0];
    bench.send(Test::Checksum, 0, 0xffff_0002, &sound);
    assert_eq!(bench.receive().await, reply(0, 0x1_fffd, &sound));
    bench.send(Test::Checksum, 0, 0, &[0x20, 0x01, 0, 0, 0xf0]);
    assert_eq!(bench.receive().await, reply(1, 0x1_ffff, &sound));
    // The second header is invalid here, and so not summed.
    bench.send(Test::Checksum, 0, 0, &[0x30, 0x01, 0, 0, 0xf0]);
    assert_eq!(
        bench.receive().await.payload,
        [0x30, 0x01, 0xcf, 0xfe, 0xf0]
    );
}

async fn headers_are_copied_and_removed(program: &str) {
    let (mut bench, _) = Bench::start(program).await;
    bench.send(Test::Headers, 0, 0, &[0x20, 0, 0, 0, 41, 7]);
    assert_eq!(bench.receive().await.payload, [41, 41, 7]);
    bench.send(Test::Headers, 0, 0, &[0x30, 0, 0, 0, 41, 7]);
    assert_eq!(bench.receive().await.payload, [41, 7]);
}

async fn exit_ends_only_its_own_control(program: &str) {
    let (mut bench, _) = Bench::start(program).await;
    assert_eq!(bench.ask(Test::Exit, 0, 0).await, (3, CPU_PORT.into()));
    assert_eq!(bench.ask(Test::Exit, 1, 0).await, (0, CPU_PORT.into()));
}

async fn both_controls_can_drop(program: &str) {
    let (mut bench, _) = Bench::start(program).await;
    let replicas = [Replica {
        port: CPU_PORT,
        instance: 0,
    }]
    .into();
    bench
        .apply([MulticastGroup { id: 1, replicas }.insert()])
        .await;
    let (in_ingress, in_egress, nowhere) = (0, 1, 2);
    bench.send(Test::Drop, in_ingress, 0, b"");
    bench.send(Test::Drop, in_egress, 0, b"");
    assert_eq!(bench.ask(Test::Drop, nowhere, 0).await, (0, 0));
}
