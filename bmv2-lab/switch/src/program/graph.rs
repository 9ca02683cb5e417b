//! What parsers and controls share: named nodes that lead to one another.

use std::collections::HashMap;

use anyhow::{Context, Result, ensure};

/// The index of the node to run next, or `None` at the end.
pub(crate) type Next = Option<usize>;

pub(super) struct NodeNames<'a>(HashMap<&'a str, usize>);

impl<'a> NodeNames<'a> {
    pub(super) fn new(names: impl Iterator<Item = &'a String>) -> Self {
        Self(names.map(String::as_str).zip(0..).collect())
    }

    pub(super) fn resolve(&self, name: Option<&str>) -> Result<Next> {
        let index = |name| {
            let found = self.0.get(name).copied();
            found.with_context(|| format!("there is nothing named `{name}` to go on to"))
        };
        name.map(index).transpose()
    }
}

/// Removes nodes that nothing leads to, until none is left or only loops are.
pub(super) fn refuse_loops(successors: &[Vec<usize>]) -> Result<()> {
    let mut predecessors = vec![0_usize; successors.len()];
    for &node in successors.iter().flatten() {
        predecessors[node] += 1;
    }
    let mut removable: Vec<_> = (0..successors.len())
        .filter(|&n| predecessors[n] == 0)
        .collect();
    while let Some(removed) = removable.pop() {
        for &node in &successors[removed] {
            predecessors[node] -= 1;
            if predecessors[node] == 0 {
                removable.push(node);
            }
        }
    }
    ensure!(
        predecessors.iter().all(|&count| count == 0),
        "loops are not supported"
    );
    Ok(())
}
