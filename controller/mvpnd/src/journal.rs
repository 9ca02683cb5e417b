//! The file in which a run leaves its memory to the next.
//!
//! It is written before anything that depends on it leaves the process, so the event loop and the
//! switch's task do that themselves. They wait for no disk: the page cache outlives a process, and
//! after a reboot there is nothing to adopt.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use anyhow::Context;
use mvpn_memory::{Edits, Journal, MAX_FILE_BYTES, Memory, Notebook, Topic, Write};
use tokio::time::sleep;

use crate::lock;
use crate::storage::{self, OWNER_ONLY, StateDirectory};

const NAME: &str = "journal";
const DRAFT_NAME: &str = ".journal.draft";
const BOOT_ID: &str = "/proc/sys/kernel/random/boot_id";
/// The boot in which the notes were written. A run that has said goodbye leaves none.
const BOOT: Topic<(), String> = Topic::new("host/boot");
const RETRY_TIME: Duration = Duration::from_secs(2);

/// The default one stores nothing. A clone is the same file.
#[derive(Clone, Default)]
pub(crate) struct JournalFile(Option<Arc<Mutex<Writer>>>);

struct Writer {
    path: PathBuf,
    journal: Journal,
    storage: Storage,
    /// Locked for as long as anything can write.
    _directory: Arc<StateDirectory>,
}

enum Storage {
    /// The file holds all of the journal.
    Current(File),
    /// Why there is no file. The journal goes on in memory.
    Failed(String),
    /// Nothing is to be written.
    Closed,
}

impl JournalFile {
    /// Also returns what the last run remembered, as far as that can still be true.
    pub(crate) fn open(directory: Arc<StateDirectory>) -> (Self, Memory) {
        let path = directory.file(NAME);
        let mut memory = read(&path).unwrap_or_else(|error| {
            let (file, reason) = (path.display(), format!("{error:#}"));
            tracing::warn!(%file, reason, "cannot use the journal; starting cold");
            Memory::default()
        });
        let mut writer = Writer {
            path,
            journal: Journal::new(Memory::default()).0,
            storage: Storage::Closed,
            _directory: directory,
        };
        writer.rewrite(in_this_boot(memory.clone()));
        if matches!(writer.storage, Storage::Failed(_)) && writer.path.exists() {
            // A later run would read it too. Starting cold makes the switch disown it.
            memory = memory.lasting();
            writer.journal = Journal::new(in_this_boot(memory.clone())).0;
        }
        (Self(Some(Arc::new(Mutex::new(writer)))), memory)
    }

    /// When this returns, the next run will either know of the edits or start cold.
    pub(crate) fn record(&self, edits: Edits) {
        if !edits.is_empty()
            && let Some(mut writer) = self.lock()
        {
            writer.record(edits);
        }
    }

    /// Forgets all but `memory`.
    pub(crate) fn start_over(&self, memory: Memory) {
        if let Some(mut writer) = self.lock() {
            writer.rewrite(in_this_boot(memory));
        }
    }

    /// Comes before the goodbyes. It keeps what outlives a cold start, and takes no more edits.
    pub(crate) fn close(&self) {
        let Some(mut writer) = self.lock() else {
            return;
        };
        let lasting = writer.journal.memory().clone().lasting();
        if let Err(error) = storage::replace(&writer.path, &Journal::new(lasting).1) {
            writer.fail(&error);
        }
        writer.storage = Storage::Closed;
    }

    /// Why the next run would start cold, if it would.
    pub(crate) fn fault(&self) -> Option<String> {
        match self.lock().as_ref().map(|writer| &writer.storage) {
            None => Some("the state directory cannot be used".to_owned()),
            Some(Storage::Failed(reason)) => Some(format!("cannot write the journal: {reason}")),
            Some(Storage::Current(_) | Storage::Closed) => None,
        }
    }

    /// Writes the file anew after a failure, for ever.
    pub(crate) async fn mend(self) {
        loop {
            sleep(RETRY_TIME).await;
            if let Some(mut writer) = self.lock()
                && matches!(writer.storage, Storage::Failed(_))
            {
                let memory = writer.journal.memory().clone();
                writer.rewrite(memory);
            }
        }
    }

    fn lock(&self) -> Option<MutexGuard<'_, Writer>> {
        self.0.as_deref().map(lock)
    }
}

impl Writer {
    fn record(&mut self, edits: Edits) {
        let write = self.journal.record(edits);
        let Storage::Current(file) = &self.storage else {
            return;
        };
        match write {
            Write::Replace(content) => self.replace(&content),
            Write::Append {
                offset,
                lines,
                header,
            } => {
                let appended = file.write_all_at(&lines, offset);
                if let Err(error) = appended.and_then(|()| file.write_all_at(&header, 0)) {
                    self.fail(&error);
                }
            }
        }
    }

    fn rewrite(&mut self, memory: Memory) {
        let content;
        (self.journal, content) = Journal::new(memory);
        self.replace(&content);
    }

    fn replace(&mut self, content: &[u8]) {
        let draft = self.path.with_file_name(DRAFT_NAME);
        _ = fs::remove_file(&draft);
        let write = || {
            let file = (File::options()
                .write(true)
                .create_new(true)
                .mode(OWNER_ONLY))
            .open(&draft)?;
            file.write_all_at(content, 0)?;
            fs::rename(&draft, &self.path).map(|()| file)
        };
        match write() {
            Ok(file) => {
                if matches!(self.storage, Storage::Failed(_)) {
                    tracing::info!("the journal is written again");
                }
                self.storage = Storage::Current(file);
            }
            Err(error) => {
                _ = fs::remove_file(&draft);
                self.fail(&error);
            }
        }
    }

    /// A file that is behind would have the next run give ids the wrong meanings, so it must go.
    fn fail(&mut self, error: &io::Error) {
        let is_spoilt = matches!(&self.storage, Storage::Current(file) if file.set_len(0).is_ok());
        let removal = fs::remove_file(&self.path).err();
        let removal = removal.filter(|error| !is_spoilt && error.kind() != ErrorKind::NotFound);
        if !matches!(self.storage, Storage::Failed(_)) {
            let file = self.path.display();
            tracing::warn!(%file, %error, "cannot write the journal; until it is written, a restart is cold");
            if let Some(error) = removal {
                tracing::error!(%file, %error, "the journal is out of date; remove it before the next start");
            }
        }
        self.storage = Storage::Failed(error.to_string());
    }
}

/// What a start would find in a state directory that another process may have.
pub(crate) fn peek(directory: &Path) -> anyhow::Result<Memory> {
    read(&directory.join(NAME))
}

fn read(path: &Path) -> anyhow::Result<Memory> {
    let content = match storage::read(path, MAX_FILE_BYTES) {
        Err(error) if error.kind() == ErrorKind::FileTooLarge => {
            anyhow::bail!("it is larger than {} MiB", MAX_FILE_BYTES >> 20)
        }
        content => content?,
    };
    let Some(content) = content else {
        return Ok(Memory::default());
    };
    let memory = Journal::read(&content)?;
    let Some(((), boot)) = memory.read(&BOOT)?.pop() else {
        return Ok(memory.lasting());
    };
    if boot != boot_id()? {
        tracing::info!("the journal is from before the machine restarted; starting cold");
        return Ok(memory.lasting());
    }
    Ok(memory)
}

fn in_this_boot(mut memory: Memory) -> Memory {
    let mut notebook = Notebook::default();
    // The next run then says why it cannot tell.
    notebook.put(&BOOT, &(), &boot_id().unwrap_or_default());
    memory.apply(notebook.take_edits());
    memory
}

fn boot_id() -> anyhow::Result<String> {
    let id = fs::read_to_string(BOOT_ID).with_context(|| format!("cannot read {BOOT_ID}"))?;
    Ok(id.trim().to_owned())
}
