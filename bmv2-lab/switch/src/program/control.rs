//! The flow of control through ingress or egress.

use anyhow::{Context, Result};

use super::expression::Expression;
use super::graph::{Next, NodeNames, refuse_loops};
use super::layout::Layout;
use super::{Action, Table, json};

#[derive(Debug)]
pub(crate) struct Control {
    pub(crate) start: Next,
    pub(crate) nodes: Vec<Node>,
}

#[derive(Debug)]
pub(crate) enum Node {
    Apply {
        table: usize,
        successors: Successors,
    },
    If {
        condition: Expression,
        then: Next,
        otherwise: Next,
    },
}

/// What follows a table.
#[derive(Debug)]
pub(crate) enum Successors {
    ByResult {
        hit: Next,
        miss: Next,
    },
    /// One for each of the table's actions.
    ByAction(Vec<Next>),
}

impl Control {
    /// Loads a control, and appends its tables to `tables`.
    pub(super) fn load(
        json: &json::Pipeline,
        layout: &Layout,
        actions: &[Action],
        tables: &mut Vec<Table>,
    ) -> Result<Self> {
        let table_names = json.tables.iter().map(|table| &table.name);
        let names = NodeNames::new(table_names.chain(json.conditionals.iter().map(|c| &c.name)));

        let mut nodes = Vec::new();
        for declared in &json.tables {
            let context = || format!("table {}", declared.name);
            let table = Table::load(declared, layout, actions).with_context(context)?;
            let action_names = table
                .actions
                .iter()
                .map(|&index| actions[index].name.as_str());
            nodes.push(Node::Apply {
                table: tables.len(),
                successors: Successors::load(declared, action_names, &names)
                    .with_context(context)?,
            });
            tables.push(table);
        }
        for declared in &json.conditionals {
            nodes.push(Node::If {
                condition: Expression::load(&declared.expression, layout, 0)
                    .with_context(|| format!("condition {}", declared.name))?,
                then: names.resolve(declared.true_next.as_deref())?,
                otherwise: names.resolve(declared.false_next.as_deref())?,
            });
        }
        let successors: Vec<_> = nodes.iter().map(Node::successors).collect();
        refuse_loops(&successors).with_context(|| format!("control {}", json.name))?;
        let start = names.resolve(json.init_table.as_deref())?;
        Ok(Self { start, nodes })
    }
}

impl Node {
    fn successors(&self) -> Vec<usize> {
        let present = |all: &[Next]| all.iter().flatten().copied().collect();
        match self {
            Self::If {
                then, otherwise, ..
            } => present(&[*then, *otherwise]),
            Self::Apply { successors, .. } => match successors {
                Successors::ByResult { hit, miss } => present(&[*hit, *miss]),
                Successors::ByAction(all) => present(all),
            },
        }
    }
}

impl Successors {
    pub(crate) fn after(&self, was_hit: bool, choice: usize) -> Next {
        match self {
            Self::ByResult { hit, .. } if was_hit => *hit,
            Self::ByResult { miss, .. } => *miss,
            Self::ByAction(all) => all[choice],
        }
    }

    fn load<'a>(
        json: &json::Table,
        action_names: impl Iterator<Item = &'a str>,
        names: &NodeNames,
    ) -> Result<Self> {
        let after = |case: &str| {
            let next = json.next_tables.get(case);
            names.resolve(
                next.with_context(|| format!("nothing follows {case}"))?
                    .as_deref(),
            )
        };
        Ok(if json.next_tables.contains_key("__HIT__") {
            Self::ByResult {
                hit: after("__HIT__")?,
                miss: after("__MISS__")?,
            }
        } else {
            Self::ByAction(action_names.map(after).collect::<Result<_>>()?)
        })
    }
}
