//! The steps of a commit, which keep what runs, the daemon's file and the history in agreement.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use tokio::time::Instant;

use super::history::{Cause, Confirmation, Content, Entry, History, Record};
use super::own_file::OwnFile;
use super::running::{Running, Settings};
use crate::storage::Draft;

/// A configuration that is valid in itself.
pub(super) struct Candidate {
    pub(super) name: String,
    pub(super) content: Content,
    pub(super) settings: Settings,
    pub(super) is_own_file: bool,
}

/// How a commit is to be made.
pub(super) struct Terms {
    pub(super) record: Record,
    pub(super) confirm_within: Option<Duration>,
}

pub(super) struct Committed {
    /// What runs now.
    pub(super) entry: Entry,
    /// False if that ran already.
    pub(super) is_new: bool,
    pub(super) notes: Vec<String>,
}

/// A commit that is rolled back unless it is confirmed.
pub(super) struct Probation {
    pub(super) id: u32,
    pub(super) deadline: Instant,
    /// Kept, so that going back depends on no file.
    fallback: Settings,
    fallback_id: u32,
}

pub(super) struct Committer {
    pub(super) running: Running,
    pub(super) file: OwnFile,
    pub(super) history: History,
    pub(super) probation: Option<Probation>,
}

impl Committer {
    /// `running` has just started from `file`.
    pub(super) fn new(running: Running, file: OwnFile, mut history: History) -> Self {
        let is_unchanged = (history.back(0)).is_some_and(|last| last.content == file.settled);
        if is_unchanged {
            history.settle(Confirmation::Confirmed);
        } else {
            history.settle(Confirmation::RolledBack);
            history.add(Record::of(Cause::Start), Arc::clone(&file.settled));
        }
        Self {
            running,
            file,
            history,
            probation: None,
        }
    }

    pub(super) fn current(&self) -> anyhow::Result<&Entry> {
        self.history.back(0).context("the history is empty")
    }

    /// Fails if the router or Linux would not take it. The notes say what else is in its way.
    pub(super) async fn check(&self, candidate: Candidate) -> anyhow::Result<Vec<String>> {
        let prepared = self.running.prepare(candidate.settings).await;
        prepared.context(candidate.name)?;
        let draft = self.file.draft(&candidate.content);
        let obstacles = [self.ensure_settled().err(), draft.err()].into_iter();
        let note = |obstacle| format!("it cannot be applied for now: {obstacle:#}");
        Ok(obstacles.flatten().map(note).collect())
    }

    /// All that may fail without harm comes first, and the file is put in place last.
    pub(super) async fn apply(
        &mut self,
        candidate: Candidate,
        terms: Terms,
    ) -> anyhow::Result<Committed> {
        self.ensure_settled()?;
        let (name, content) = (&candidate.name, &candidate.content);
        let before = self.current()?.clone();
        ensure!(
            !candidate.is_own_file || self.file.holds(content)?,
            "{name} was changed while it was read"
        );
        let prepared = self.running.prepare(candidate.settings.clone()).await;
        let prepared = prepared.with_context(|| name.clone())?;
        let mut notes = Vec::new();
        let draft = match terms.confirm_within {
            None => {
                self.file.keep_edit(content, &mut self.history)?;
                self.file.draft(content)?
            }
            Some(_) => self.draft_until_confirmed(content, &mut notes)?,
        };

        let old = self.running.change(prepared).await?;
        match self.save(draft, content) {
            Ok(note) => notes.extend(note),
            Err(cause) => return Err(self.running.undo(old, cause).await),
        }

        let old = old.into_settings();
        let is_new = *content != before.content
            || candidate.settings.bgp != old.bgp
            || terms.confirm_within.is_some();
        if !is_new {
            return Ok(Committed::of(before, false, notes));
        }
        let mut record = terms.record;
        record.confirmation = terms.confirm_within.map(|_| Confirmation::Awaited);
        let entry = self.history.add(record, Arc::clone(content));
        match terms.confirm_within {
            None => self.file.settled = Arc::clone(content),
            Some(time) => {
                self.probation = Some(Probation {
                    id: entry.id,
                    deadline: Instant::now() + time,
                    fallback: old,
                    fallback_id: before.id,
                });
            }
        }
        Ok(Committed::of(entry, true, notes))
    }

    /// What is not confirmed must not be in the file, so that a restart rolls it back too.
    fn draft_until_confirmed(
        &self,
        content: &[u8],
        notes: &mut Vec<String>,
    ) -> anyhow::Result<Option<Draft>> {
        // Written and dropped, to learn now whether confirming can work.
        if self.file.draft(content)?.is_some() {
            return Ok(None);
        }
        let draft = self.file.draft(&self.file.settled)?;
        if draft.is_some() {
            let name = self.file.name();
            let secured = self.history.secure(content);
            secured.with_context(|| format!("the edit of {name} would be lost in a rollback"))?;
            notes.push(format!(
                "until this is confirmed, {name} has the earlier configuration again"
            ));
        }
        Ok(draft)
    }

    /// The file may have been edited at any time until now.
    fn save(&mut self, draft: Option<Draft>, applied: &[u8]) -> anyhow::Result<Option<String>> {
        let Some(draft) = draft else { return Ok(None) };
        let note = self.file.keep_edit(applied, &mut self.history)?;
        self.file.replace(draft).map(|()| note)
    }

    /// After an error the commit still awaits confirmation.
    pub(super) fn confirm(&mut self, expected: Option<u32>) -> anyhow::Result<Committed> {
        let current = self.current()?;
        let (id, content) = (current.id, Arc::clone(&current.content));
        if self.probation.is_none() {
            match self.history.back(1) {
                Some(late) if late.record.confirmation == Some(Confirmation::RolledBack) => {
                    bail!(
                        "no commit awaits confirmation: commit {} was rolled back",
                        late.id
                    )
                }
                _ => bail!("no commit awaits confirmation"),
            }
        }
        if let Some(other) = expected.filter(|&expected| expected != id) {
            bail!("it is commit {id} that awaits confirmation, not commit {other}");
        }
        let note = self.save(self.file.draft(&content)?, &content)?;
        self.file.settled = content;
        self.probation = None;
        self.history.settle(Confirmation::Confirmed);
        let entry = self.current()?.clone();
        Ok(Committed::of(entry, true, Vec::from_iter(note)))
    }

    /// Rolls back the commit that awaits confirmation. After an error it still does.
    pub(super) async fn revert(&mut self, mut record: Record) -> anyhow::Result<Committed> {
        let probation = self.probation.as_ref();
        let probation = probation.context("no commit awaits confirmation")?;
        record.restores = Some(probation.fallback_id);
        let prepared = self.running.prepare(probation.fallback.clone()).await?;
        self.running.change(prepared).await?;
        self.probation = None;
        self.history.settle(Confirmation::RolledBack);
        let entry = self.history.add(record, Arc::clone(&self.file.settled));
        Ok(Committed::of(entry, true, Vec::new()))
    }

    /// Whether going back to this entry is what the timer would do.
    pub(super) fn falls_back_to(&self, id: u32) -> bool {
        (self.probation.as_ref()).is_some_and(|probation| probation.fallback_id == id)
    }

    fn ensure_settled(&self) -> anyhow::Result<()> {
        match &self.probation {
            Some(Probation { id, .. }) => bail!(
                "commit {id} awaits confirmation; `config confirm` keeps it, and \
                 `config rollback` ends it"
            ),
            None => Ok(()),
        }
    }
}

impl Committed {
    fn of(entry: Entry, is_new: bool, mut notes: Vec<String>) -> Self {
        if is_new && !entry.is_stored {
            notes.push("the history cannot be stored, and ends with this run of mvpnd".into());
        }
        Self {
            entry,
            is_new,
            notes,
        }
    }
}
