//! How two programs' P4Infos differ, by name.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use crate::Schema;
use crate::proto::config::{P4Info, Preamble};

/// A P4Info may come from a switch, and what is said of it must fit a line of a log.
const MAX_NAMES_SHOWN: usize = 24;
const MAX_NAME_LEN: usize = 64;

/// The names in which a program departs from an expected one.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Differences {
    missing: Vec<String>,
    unexpected: Vec<String>,
    changed: Vec<String>,
}

impl Schema {
    /// The name that the program gives itself with `@pkginfo`, made safe to print. It may be empty.
    pub fn name(&self) -> String {
        let package = self.p4info().pkg_info.as_ref();
        printable(package.map_or("", |package| &package.name))
    }

    /// Compares all that requests depend on: names, ids, widths, match kinds and sizes.
    pub fn differences_from(&self, expected: &Self) -> Option<Differences> {
        let mut differences = Differences::default();
        differences.compare(&outline(self.p4info()), &outline(expected.p4info()), "");
        Some(differences).filter(|found| *found != Differences::default())
    }
}

/// Objects by kind and name.
type Outline = BTreeMap<String, Object>;

struct Object {
    properties: Vec<i64>,
    parts: Outline,
}

impl Differences {
    /// The parts of an object that only one side has are not listed.
    fn compare(&mut self, actual: &Outline, expected: &Outline, owner: &str) {
        let names = BTreeSet::from_iter(actual.keys().chain(expected.keys()));
        // Tables say the most, so they must not be the names that are cut off.
        let (tables, others): (Vec<_>, _) =
            names.into_iter().partition(|it| it.starts_with("table"));
        for name in tables.into_iter().chain(others) {
            let full_name = format!("{name}{owner}");
            match (actual.get(name), expected.get(name)) {
                (Some(actual), Some(expected)) => {
                    self.compare(&actual.parts, &expected.parts, &format!(" of {full_name}"));
                    if actual.properties != expected.properties {
                        self.changed.push(full_name);
                    }
                }
                (Some(_), None) => self.unexpected.push(full_name),
                (None, _) => self.missing.push(full_name),
            }
        }
    }
}

impl fmt::Display for Differences {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lists = [
            ("it lacks", &self.missing),
            ("it adds", &self.unexpected),
            ("it differs in", &self.changed),
        ];
        let mut separator = "";
        for (verb, names) in lists.into_iter().filter(|(_, names)| !names.is_empty()) {
            let (shown, rest) = names.split_at(names.len().min(MAX_NAMES_SHOWN));
            write!(out, "{separator}{verb} {}", shown.join(", "))?;
            if !rest.is_empty() {
                write!(out, " and {} more", rest.len())?;
            }
            separator = "; ";
        }
        Ok(())
    }
}

fn outline(p4info: &P4Info) -> Outline {
    let action = |id| {
        let has_id = |preamble: &Preamble| preamble.id == id;
        let mut actions = p4info.actions.iter();
        let action = actions.find(|action| action.preamble.as_ref().is_some_and(has_id))?;
        let params = action.params.iter();
        let params = params.map(|param| field("parameter", &param.name, param.id, param.bitwidth));
        object("action", action.preamble.as_ref(), 0, params)
    };
    let tables = p4info.tables.iter().map(|table| {
        let fields = table.match_fields.iter().map(|declared| {
            let (name, mut key) = field("field", &declared.name, declared.id, declared.bitwidth);
            let kind = crate::schema::match_kind(declared);
            key.properties.extend(kind.map(|kind| kind as i64));
            (name, key)
        });
        let actions = table.action_refs.iter().filter_map(|each| action(each.id));
        let parts = fields.chain(actions);
        object("table", table.preamble.as_ref(), table.size, parts)
    });
    let headers = p4info.controller_packet_metadata.iter().map(|header| {
        let fields = header.metadata.iter();
        let fields = fields.map(|each| field("field", &each.name, each.id, each.bitwidth));
        object("header", header.preamble.as_ref(), 0, fields)
    });
    let counters = p4info.counters.iter();
    let counters = counters.map(|each| object("counter", each.preamble.as_ref(), each.size, []));
    let direct = p4info.direct_counters.iter();
    let direct = direct.map(|each| object("counter", each.preamble.as_ref(), 0, []));
    let meters = p4info.meters.iter();
    let meters = meters.map(|each| object("meter", each.preamble.as_ref(), each.size, []));
    let arrays = counters.chain(direct).chain(meters);
    tables.chain(headers).chain(arrays).flatten().collect()
}

fn object(
    kind: &str,
    preamble: Option<&Preamble>,
    size: i64,
    parts: impl IntoIterator<Item = (String, Object)>,
) -> Option<(String, Object)> {
    let Preamble {
        id, name, alias, ..
    } = preamble?;
    let name = printable(if alias.is_empty() { name } else { alias });
    let (properties, parts) = (vec![(*id).into(), size], parts.into_iter().collect());
    Some((format!("{kind} {name}"), Object { properties, parts }))
}

fn field(kind: &str, name: &str, id: u32, width: i32) -> (String, Object) {
    let (properties, parts) = (vec![id.into(), width.into()], Outline::new());
    let name = format!("{kind} {}", printable(name));
    (name, Object { properties, parts })
}

fn printable(name: &str) -> String {
    let kept = name.chars().take(MAX_NAME_LEN);
    kept.flat_map(char::escape_debug).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::proto::config::{MatchField, Table};

    fn table(name: &str, fields: &[(&str, i32)]) -> Table {
        let field = |&(name, bitwidth): &(&str, i32)| MatchField {
            name: name.to_owned(),
            bitwidth,
            ..Default::default()
        };
        Table {
            preamble: Some(Preamble {
                name: name.to_owned(),
                ..Default::default()
            }),
            match_fields: fields.iter().map(field).collect(),
            ..Default::default()
        }
    }

    fn schema(tables: impl IntoIterator<Item = Table>) -> Schema {
        Schema::from(P4Info {
            tables: tables.into_iter().collect(),
            ..Default::default()
        })
    }

    #[test]
    fn each_difference_is_named_once() {
        let expected = schema([table("a", &[("x", 8), ("y", 8)]), table("b", &[("x", 8)])]);
        let actual = schema([table("a", &[("x", 9)]), table("c", &[("x", 8)])]);
        assert_eq!(expected.differences_from(&expected), None);
        assert_eq!(
            actual.differences_from(&expected).unwrap().to_string(),
            "it lacks field y of table a, table b; it adds table c; \
             it differs in field x of table a"
        );
    }

    #[test]
    fn the_text_is_one_bounded_line_whatever_the_names() {
        let name = |number| format!("{number}\n{}", "x".repeat(1000));
        let actual = schema((0..1000).map(|number| table(&name(number), &[])));
        let text = actual.differences_from(&schema([])).unwrap().to_string();
        assert!(text.len() < 2000 && !text.contains('\n'), "{text}");
        assert!(text.ends_with(" and 976 more"), "{text}");
    }
}
