//! The daemon's own file, from which it would start again.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Context;
use mvpn_config::MAX_FILE_BYTES;

use super::history::{Cause, Content, History, Record};
use crate::storage::{self, Draft};

pub(super) struct OwnFile {
    pub(super) path: PathBuf,
    /// What it holds unless somebody has edited it: the last configuration that needs no
    /// confirming.
    pub(super) settled: Content,
}

impl OwnFile {
    pub(super) fn name(&self) -> String {
        self.path.display().to_string()
    }

    pub(super) fn holds(&self, content: &[u8]) -> anyhow::Result<bool> {
        Ok(self.read()?.as_deref() == Some(content))
    }

    /// The file with `content`, ready to take its place, unless it holds that already.
    pub(super) fn draft(&self, content: &[u8]) -> anyhow::Result<Option<Draft>> {
        let write = || Draft::write(&self.path, content).with_context(|| self.cannot_replace());
        (!self.holds(content)?).then(write).transpose()
    }

    pub(super) fn replace(&self, draft: Draft) -> anyhow::Result<()> {
        draft.put_in_place().with_context(|| self.cannot_replace())
    }

    /// Stores what the file holds in the history, if that is an edit and is not `applied`.
    /// Returns a note for the operator if so.
    pub(super) fn keep_edit(
        &self,
        applied: &[u8],
        history: &mut History,
    ) -> anyhow::Result<Option<String>> {
        let is_edit = |found: &Vec<u8>| found != applied && **found != *self.settled;
        let Some(edit) = self.read()?.filter(is_edit).map(Arc::from) else {
            return Ok(None);
        };
        let name = self.name();
        let newest = history.entries().next();
        let id =
            match newest.filter(|entry| !entry.has_run() && entry.content == edit) {
                Some(entry) => entry.id,
                None => (history.add_stored(Record::of(Cause::UnappliedEdit), edit)).with_context(
                    || format!("{name} has an edit that was never applied, and would be lost"),
                )?,
            };
        Ok(Some(format!(
            "{name} had an edit that was never applied; `config show --commit {id}` has it"
        )))
    }

    fn read(&self) -> anyhow::Result<Option<Vec<u8>>> {
        storage::read(&self.path, MAX_FILE_BYTES)
            .with_context(|| format!("cannot read {}", self.name()))
    }

    fn cannot_replace(&self) -> String {
        format!("cannot replace {}", self.name())
    }
}
