//! The last configurations, in memory and in the state directory.
//!
//! Entry N is two files: `N.toml` is the configuration, byte for byte, and `N.json`, which is
//! written second, says how it came about.

use std::collections::{BTreeSet, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;
use std::{fs, io};

use anyhow::{Context, ensure};
use mvpn_config::MAX_FILE_BYTES;
use serde::{Deserialize, Serialize};

use crate::storage::{self, StateDirectory};

const FORMAT_VERSION: u32 = 1;
const MOST_ENTRIES: usize = 50;
/// Room for four of the largest files: a commit, the one before, and an edit beside each.
const MOST_BYTES: usize = 4 * MAX_FILE_BYTES;
const MOST_RECORD_BYTES: usize = 64 << 10;

pub(super) type Content = Arc<[u8]>;

#[derive(Clone)]
pub(super) struct Entry {
    pub(super) id: u32,
    pub(super) record: Record,
    pub(super) content: Content,
    /// Whether it is on the disk.
    pub(super) is_stored: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Record {
    version: u32,
    pub(super) unix_time: u64,
    pub(super) cause: Cause,
    pub(super) user: Option<String>,
    pub(super) comment: Option<String>,
    /// The entry that a rollback went back to.
    pub(super) restores: Option<u32>,
    pub(super) confirmation: Option<Confirmation>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Cause {
    Start,
    Sighup,
    Apply,
    Rollback,
    /// The time to confirm ran out.
    Timeout,
    /// It never ran: it was in the daemon's file when a commit replaced that.
    UnappliedEdit,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Confirmation {
    Awaited,
    Confirmed,
    RolledBack,
}

impl Record {
    pub(super) fn of(cause: Cause) -> Self {
        Self {
            version: FORMAT_VERSION,
            unix_time: 0,
            cause,
            user: None,
            comment: None,
            restores: None,
            confirmation: None,
        }
    }
}

impl Entry {
    pub(super) fn has_run(&self) -> bool {
        self.record.cause != Cause::UnappliedEdit
    }
}

#[derive(Default)]
pub(crate) struct History {
    /// Unset if the history ends with the process.
    directory: Option<PathBuf>,
    /// The newest first.
    entries: VecDeque<Entry>,
    last_id: u32,
}

impl History {
    pub(super) fn open(state: &StateDirectory) -> io::Result<Self> {
        Self::read(state.part("history")?)
    }

    /// Entries that are damaged, or are a later release's, are left alone and not used.
    pub(crate) fn read(directory: PathBuf) -> io::Result<Self> {
        let id = |path: PathBuf| path.file_stem()?.to_str()?.parse::<u32>().ok();
        let files = fs::read_dir(&directory)?.flatten();
        let ids = BTreeSet::from_iter(files.filter_map(|file| id(file.path())));
        let mut history = Self {
            directory: Some(directory.clone()),
            entries: VecDeque::new(),
            last_id: ids.last().copied().unwrap_or(0),
        };
        for id in ids {
            match load(&directory, id) {
                Ok(entry) => history.push(entry),
                Err(error) => tracing::warn!("left commit {id} out of the history: {error:#}"),
            }
        }
        Ok(history)
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    /// The newest first.
    pub(super) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter()
    }

    /// The configuration that ran `steps` commits ago.
    pub(super) fn back(&self, steps: usize) -> Option<&Entry> {
        self.entries().filter(|entry| entry.has_run()).nth(steps)
    }

    /// Adds an entry, even if the disk does not take it.
    pub(super) fn add(&mut self, record: Record, content: Content) -> Entry {
        let mut entry = self.next_entry(record, content);
        if let Err(error) = self.store(&mut entry) {
            tracing::warn!(
                "commit {} is not in the stored history: {error:#}",
                entry.id
            );
        }
        self.push(entry.clone());
        entry
    }

    /// Adds an entry only if the disk takes it.
    pub(super) fn add_stored(&mut self, record: Record, content: Content) -> anyhow::Result<u32> {
        let mut entry = self.next_entry(record, content);
        self.store(&mut entry)?;
        self.push(entry);
        Ok(self.last_id)
    }

    /// Puts the content of the coming entry on the disk ahead of it.
    pub(super) fn secure(&self, content: &[u8]) -> anyhow::Result<()> {
        let [file, _] = files(self.directory()?, self.next_id());
        storage::replace(&file, content).with_context(|| format!("cannot write {}", file.display()))
    }

    /// Notes what became of the commit that awaits confirmation, if one does.
    pub(super) fn settle(&mut self, outcome: Confirmation) {
        let is_open = |entry: &&mut Entry| entry.record.confirmation == Some(Confirmation::Awaited);
        for entry in self.entries.iter_mut().filter(is_open) {
            entry.record.confirmation = Some(outcome);
            if let Some(directory) = self.directory.as_ref().filter(|_| entry.is_stored)
                && let Err(error) = store_record(directory, entry)
            {
                tracing::warn!(
                    "the stored history of commit {} is stale: {error:#}",
                    entry.id
                );
            }
        }
    }

    fn next_entry(&self, mut record: Record, content: Content) -> Entry {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        record.unix_time = now.as_secs();
        Entry {
            id: self.next_id(),
            record,
            content,
            is_stored: false,
        }
    }

    fn next_id(&self) -> u32 {
        self.last_id.wrapping_add(1)
    }

    fn directory(&self) -> anyhow::Result<&Path> {
        let directory = self.directory.as_deref();
        directory.context("the state directory cannot be used")
    }

    /// `entry` is the coming one.
    fn store(&self, entry: &mut Entry) -> anyhow::Result<()> {
        self.secure(&entry.content)?;
        let directory = self.directory()?;
        store_record(directory, entry)?;
        entry.is_stored = true;
        Ok(())
    }

    /// The oldest make room, but never the configuration that runs.
    fn push(&mut self, entry: Entry) {
        self.last_id = self.last_id.max(entry.id);
        self.entries.push_front(entry);
        let running = self.back(0).map(|entry| entry.id);
        while (self.entries.len() > MOST_ENTRIES || self.bytes() > MOST_BYTES)
            && let Some(oldest) = self.entries.iter().rposition(|it| Some(it.id) != running)
        {
            if let (Some(entry), Some(directory)) = (self.entries.remove(oldest), &self.directory) {
                for file in files(directory, entry.id) {
                    _ = fs::remove_file(file);
                }
            }
        }
    }

    fn bytes(&self) -> usize {
        self.entries().map(|entry| entry.content.len()).sum()
    }
}

fn files(directory: &Path, id: u32) -> [PathBuf; 2] {
    ["toml", "json"].map(|kind| directory.join(format!("{id}.{kind}")))
}

fn store_record(directory: &Path, entry: &Entry) -> anyhow::Result<()> {
    let [_, record] = files(directory, entry.id);
    storage::replace(&record, &serde_json::to_vec_pretty(&entry.record)?)
        .with_context(|| format!("cannot write {}", record.display()))
}

fn load(directory: &Path, id: u32) -> anyhow::Result<Entry> {
    /// Read alone, so that a later format is refused as such and not for its fields.
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }

    let read = |path: &Path, limit| {
        let content = storage::read(path, limit);
        let content = content.and_then(|it| it.ok_or_else(|| io::ErrorKind::NotFound.into()));
        content.with_context(|| format!("cannot read {}", path.display()))
    };
    let [content, record] = files(directory, id);
    let record = read(&record, MOST_RECORD_BYTES)?;
    let Versioned { version } = serde_json::from_slice(&record)?;
    ensure!(
        version == FORMAT_VERSION,
        "its format is version {version}, and this release reads version {FORMAT_VERSION}"
    );
    Ok(Entry {
        id,
        record: serde_json::from_slice(&record)?,
        content: read(&content, MAX_FILE_BYTES)?.into(),
        is_stored: true,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::owner::Identity;

    fn add(history: &mut History, cause: Cause, content: &str) -> u32 {
        history.add(Record::of(cause), content.as_bytes().into()).id
    }

    fn ids(history: &History) -> Vec<u32> {
        history.entries().map(|entry| entry.id).collect()
    }

    #[test]
    fn it_outlasts_the_process_and_is_bounded_on_disk_too() {
        let directory = tempfile::tempdir().unwrap();
        let state = StateDirectory::open(directory.path(), &Identity::default()).unwrap();
        let mut history = History::open(&state).unwrap();
        for n in 1..=52 {
            add(&mut history, Cause::Apply, &n.to_string());
        }
        let files = fs::read_dir(directory.path().join("history")).unwrap();
        assert_eq!(files.count(), 2 * MOST_ENTRIES);
        let history = History::open(&state).unwrap();
        assert_eq!(ids(&history), Vec::from_iter((3..=52).rev()));
        assert_eq!(*history.back(1).unwrap().content, *b"51");
    }

    #[test]
    fn large_edits_make_room_but_do_not_displace_what_runs() {
        let mut history = History::default();
        add(&mut history, Cause::Start, "running");
        let large = Content::from(vec![0; MAX_FILE_BYTES]);
        for _ in 0..5 {
            history.add(Record::of(Cause::UnappliedEdit), Arc::clone(&large));
        }
        assert_eq!(ids(&history), [6, 5, 4, 1]);
        assert_eq!(history.back(0).unwrap().id, 1);
    }

    #[test]
    fn damaged_and_later_entries_are_neither_used_nor_overwritten() {
        let directory = tempfile::tempdir().unwrap();
        let state = StateDirectory::open(directory.path(), &Identity::default()).unwrap();
        let mut history = History::open(&state).unwrap();
        for content in ["good", "cut short", "no content", "later"] {
            add(&mut history, Cause::Apply, content);
        }
        let file = |name| directory.path().join("history").join(name);
        fs::write(file("2.json"), "{ \"version\": 1, ").unwrap();
        fs::remove_file(file("3.toml")).unwrap();
        let record = fs::read_to_string(file("4.json")).unwrap();
        let later = record.replace("\"version\": 1", "\"version\": 2");
        fs::write(file("4.json"), &later).unwrap();

        let mut history = History::open(&state).unwrap();
        assert_eq!(add(&mut history, Cause::Start, "new"), 5);
        assert_eq!(ids(&history), [5, 1]);
        assert_eq!(fs::read_to_string(file("4.json")).unwrap(), later);
    }
}
