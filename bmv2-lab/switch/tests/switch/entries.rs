//! Writing and reading table entries.

use std::collections::HashMap;

use mvpn_p4runtime::Match::{Any, Exact, Lpm, Ternary};
use mvpn_p4runtime::proto::v1::entity::Entity;
use mvpn_p4runtime::proto::v1::field_match::{self, FieldMatchType};
use mvpn_p4runtime::proto::v1::{self, table_action};
use mvpn_p4runtime::{ActionCall, Code, EntryKey, Record, Table, Update, WriteError};

use crate::fixture::Test;
use crate::harness::Bench;

on_both_switches!(
    entries_read_back_as_they_were_written,
    duplicates_and_absences_are_told_apart,
    two_thousand_failures_each_have_their_outcome,
    a_full_table_takes_entries_again_after_a_delete,
    malformed_entries_are_invalid,
    default_entries_obey_const_and_scope,
    constant_entries_can_only_be_read,
);

fn entries(records: Vec<Record>) -> HashMap<EntryKey, ActionCall> {
    let entry = |record| match record {
        Record::Entry { key, action, .. } => (key, action.unwrap()),
        other => panic!("{other:?}"),
    };
    records.into_iter().map(entry).collect()
}

fn prefix(value: u128, prefix_len: u32) -> mvpn_p4runtime::Match {
    Lpm { value, prefix_len }
}

async fn entries_read_back_as_they_were_written(program: &str) {
    let (bench, p4) = Bench::start(program).await;
    let masked = Ternary {
        value: 0x100,
        mask: 0x1f00,
    };
    let keys = [
        p4.by_value.key(&[Exact(0), Exact(0xffff_ffff)]),
        p4.by_prefix.key(&[Exact(0x1fff), prefix(0x0a00_0000, 7)]),
        p4.by_prefix.key(&[Exact(1), prefix(0, 0)]),
        p4.by_mask.key_with_priority(&[masked, Any], 5),
        p4.by_mask.key_with_priority(&[masked, Any], 6),
        p4.by_mask.key_with_priority(&[Any, Exact(0)], 1),
    ];
    let calls = [0, 1, 256, u128::MAX].map(|result| p4.answer.call(&[result]).unwrap());
    let keys = keys.into_iter().map(Result::unwrap);
    let written: HashMap<_, _> = keys.zip(calls.into_iter().cycle()).collect();
    bench
        .apply(written.iter().map(|(key, call)| key.insert(call)))
        .await;

    let mut found = entries(bench.read(Table::query_all()).await);
    found.retain(|key, _| key.table_id() != p4.fixed.id());
    assert_eq!(found, written);
    for (key, call) in written {
        assert_eq!(entries(bench.read(key.query()).await), [(key, call)].into());
    }
}

async fn duplicates_and_absences_are_told_apart(program: &str) {
    let (mut bench, p4) = Bench::start(program).await;
    let key = p4.by_value.key(&[Exact(1), Exact(2)]).unwrap();
    let [first, second] = [1, 2].map(|result| p4.answer.call(&[result]).unwrap());
    assert_eq!(bench.write(key.modify(&first)).await, Code::NotFound);
    assert_eq!(bench.write(key.insert(&first)).await, Code::Ok);
    assert_eq!(bench.write(key.insert(&second)).await, Code::AlreadyExists);
    assert_eq!(bench.ask(Test::Exact, 1, 2).await, (0, 1));
    assert_eq!(bench.write(key.modify(&second)).await, Code::Ok);
    assert_eq!(bench.ask(Test::Exact, 1, 2).await, (0, 2));
    assert_eq!(bench.write(key.delete()).await, Code::Ok);
    assert_eq!(bench.write(key.delete()).await, Code::NotFound);
    assert_eq!(bench.ask(Test::Exact, 1, 2).await, (127, 0));
    assert_eq!(bench.read(key.query()).await, []);
}

async fn two_thousand_failures_each_have_their_outcome(program: &str) {
    let (bench, p4) = Bench::start(program).await;
    let call = p4.answer.call(&[1]).unwrap();
    let insert = |b| {
        p4.by_value
            .key(&[Exact(0), Exact(b)])
            .unwrap()
            .insert(&call)
    };
    let is_duplicate = |b: &u128| !b.is_multiple_of(501);
    bench
        .apply((0..2004).filter(is_duplicate).map(insert))
        .await;

    let outcomes = bench.client.write((0..2004).map(insert)).await;
    let codes = outcomes.into_iter().map(|outcome| match outcome {
        Ok(()) => Code::Ok,
        Err(WriteError::Rejected { code, .. }) => code,
        Err(other) => panic!("{other}"),
    });
    let expected = |b| {
        if is_duplicate(&b) {
            Code::AlreadyExists
        } else {
            Code::Ok
        }
    };
    assert_eq!(
        Vec::from_iter(codes),
        Vec::from_iter((0..2004).map(expected))
    );

    assert_eq!(bench.write(insert(2004)).await, Code::Ok);
    assert_eq!(entries(bench.read(p4.by_value.query()).await).len(), 2005);
}

async fn a_full_table_takes_entries_again_after_a_delete(program: &str) {
    let (bench, p4) = Bench::start(program).await;
    let call = p4.answer.call(&[1]).unwrap();
    let key = |a| p4.by_prefix.key(&[Exact(a), Any]).unwrap();
    let size = p4.by_prefix.size() as u128;
    bench.apply((0..size).map(|a| key(a).insert(&call))).await;
    assert_eq!(bench.write(key(size).insert(&call)).await, Code::Unknown);
    assert_eq!(bench.write(key(0).insert(&call)).await, Code::AlreadyExists);
    assert_eq!(bench.write(key(0).delete()).await, Code::Ok);
    assert_eq!(bench.write(key(size).insert(&call)).await, Code::Ok);
}

type Damage = fn(&mut v1::TableEntry);

fn damaged(mut update: Update, damage: Damage) -> Update {
    match &mut update.entity.as_mut().unwrap().entity {
        Some(Entity::TableEntry(entry)) => damage(entry),
        other => panic!("{other:?}"),
    }
    update
}

fn action(entry: &mut v1::TableEntry) -> &mut v1::Action {
    match &mut entry.action.as_mut().unwrap().r#type {
        Some(table_action::Type::Action(action)) => action,
        other => panic!("{other:?}"),
    }
}

fn exact(value: &[u8]) -> Option<FieldMatchType> {
    Some(FieldMatchType::Exact(field_match::Exact {
        value: value.to_vec(),
    }))
}

fn lpm(value: &[u8], prefix_len: i32) -> Option<FieldMatchType> {
    let value = value.to_vec();
    Some(FieldMatchType::Lpm(field_match::Lpm { value, prefix_len }))
}

fn ternary(value: u8, mask: u8) -> Option<FieldMatchType> {
    let (value, mask) = (vec![value], vec![mask]);
    Some(FieldMatchType::Ternary(field_match::Ternary {
        value,
        mask,
    }))
}

async fn malformed_entries_are_invalid(program: &str) {
    let (bench, p4) = Bench::start(program).await;
    let call = p4.answer.call(&[1]).unwrap();
    let route = p4.by_prefix.key(&[Exact(1), prefix(0, 8)]).unwrap();
    let route_damage: &[(&str, Damage)] = &[
        ("unknown table", |e| e.table_id += 1),
        ("missing exact field", |e| drop(e.r#match.remove(0))),
        ("unknown field", |e| e.r#match[1].field_id = 9),
        ("repeated field", |e| e.r#match[1] = e.r#match[0].clone()),
        ("wide field", |e| {
            e.r#match[0].field_match_type = exact(&[0x20, 0])
        }),
        ("wrong kind", |e| {
            e.r#match[1].field_match_type = exact(&[1])
        }),
        ("host bits", |e| {
            e.r#match[1].field_match_type = lpm(&[1], 31)
        }),
        ("empty prefix", |e| {
            e.r#match[1].field_match_type = lpm(&[0], 0)
        }),
        ("long prefix", |e| {
            e.r#match[1].field_match_type = lpm(&[0], 33)
        }),
        ("negative prefix", |e| {
            e.r#match[1].field_match_type = lpm(&[0], -1)
        }),
        ("needless priority", |e| e.priority = 1),
        ("no action", |e| e.action = None),
        ("unknown action", |e| action(e).action_id += 1),
        ("missing parameter", |e| action(e).params.clear()),
        ("unknown parameter", |e| action(e).params[0].param_id = 9),
        ("wide parameter", |e| {
            action(e).params[0].value = vec![1; 17]
        }),
        ("no counter", |e| e.counter_data = Some(Default::default())),
        ("no meter", |e| e.meter_config = Some(Default::default())),
        ("no idle timeout", |e| e.idle_timeout_ns = 1),
        ("default with a key", |e| e.is_default_action = true),
    ];
    let rule = p4.by_mask.key_with_priority(&[Exact(1), Any], 1).unwrap();
    let rule_damage: &[(&str, Damage)] = &[
        ("no priority", |e| e.priority = 0),
        ("empty mask", |e| {
            e.r#match[0].field_match_type = ternary(0, 0)
        }),
        ("unmasked bits", |e| {
            e.r#match[0].field_match_type = ternary(3, 1)
        }),
    ];
    for (key, damages) in [(&route, route_damage), (&rule, rule_damage)] {
        for &(name, damage) in damages {
            let code = bench.write(damaged(key.insert(&call), damage)).await;
            assert_eq!(code, Code::InvalidArgument, "{name}");
        }
    }
    let foreign = route.insert(&p4.remark.call(&[0, 0]).unwrap());
    assert_eq!(bench.write(foreign).await, Code::InvalidArgument);

    let pad: Damage = |e| e.r#match[0].field_match_type = exact(&[0, 0, 0, 1]);
    assert_eq!(
        bench.write(damaged(route.insert(&call), pad)).await,
        Code::Ok
    );
    assert_eq!(bench.write(route.insert(&call)).await, Code::AlreadyExists);
}

async fn default_entries_obey_const_and_scope(program: &str) {
    let (mut bench, p4) = Bench::start(program).await;
    let (answer, miss) = (p4.answer.call(&[9]).unwrap(), p4.miss.call(&[]).unwrap());
    let default = p4.by_value.default_key();
    let ordinary = p4.by_value.key(&[Exact(0), Exact(0)]).unwrap();
    for (update, code) in [
        (default.insert(&answer), Code::InvalidArgument),
        (default.delete(), Code::InvalidArgument),
        (
            default.modify(&p4.remark.call(&[0, 0]).unwrap()),
            Code::PermissionDenied,
        ),
        (ordinary.insert(&miss), Code::PermissionDenied),
        (
            p4.by_prefix.default_key().modify(&answer),
            Code::PermissionDenied,
        ),
        (default.modify(&answer), Code::Ok),
    ] {
        assert_eq!(bench.write(update.clone()).await, code, "{update:?}");
    }
    assert_eq!(bench.ask(Test::Exact, 0, 0).await, (0, 9));

    bench
        .apply([damaged(default.modify(&answer), |e| e.action = None)])
        .await;
    assert_eq!(
        entries(bench.read(default.query()).await),
        [(default, miss)].into()
    );
}

async fn constant_entries_can_only_be_read(program: &str) {
    let (bench, p4) = Bench::start(program).await;
    let found = entries(bench.read(p4.fixed.query()).await);
    let mut found = Vec::from_iter(found);
    found.sort_by_key(|(key, _)| -key.to_proto().priority);
    let decode = |(key, call): &(_, _)| {
        (
            p4.fixed.matches(key).unwrap(),
            p4.answer.arguments(call).unwrap()[0],
        )
    };
    let masked = |value, mask| Ternary { value, mask };
    let expected = [
        (vec![Exact(0), masked(0x1234, 0x1fff)], 1),
        (vec![Exact(0), masked(0x1200, 0x1f00)], 2),
        (vec![Exact(1), Any], 3),
    ];
    assert_eq!(Vec::from_iter(found.iter().map(decode)), expected);

    let (key, call) = &found[0];
    assert_eq!(key.to_proto().priority, i32::MAX - 1);
    assert_eq!(bench.write(key.modify(call)).await, Code::NotFound);
    assert_eq!(bench.write(key.delete()).await, Code::NotFound);
    let new = p4.fixed.key_with_priority(&[Exact(0), Any], 1).unwrap();
    assert_eq!(bench.write(new.insert(call)).await, Code::Unknown);
}
