//! Changing the configuration while running, one commit at a time.
//!
//! A commit runs beside the event loop, which it holds up only while the router itself changes.

mod committer;
mod history;
mod own_file;
mod running;
mod service;
mod text;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use tokio::sync::{Mutex, OwnedMappedMutexGuard, OwnedMutexGuard, Semaphore, mpsc, watch};
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep_until};

use crate::host::Kernel;
use crate::setup::Setup;
use crate::storage::StateDirectory;
use committer::{Candidate, Committed, Committer, Terms};
pub(crate) use history::History;
use history::{Cause, Confirmation, Entry, Record};
use own_file::OwnFile;
pub(crate) use running::{Order, Parts};
use running::{Running, Settings};
pub(crate) use text::without_passwords;

/// How many files may be read and parsed at once. One that is stuck keeps its thread.
const READERS: usize = 4;
/// Between attempts at a rollback that Linux has refused.
const RETRY_TIME: Duration = Duration::from_secs(2);

/// Whoever holds it is the only one to change the configuration.
type Turn = OwnedMappedMutexGuard<Option<Committer>, Committer>;

#[derive(Clone)]
pub(crate) struct Commits {
    /// Empty once the daemon stops.
    committer: Arc<Mutex<Option<Committer>>>,
    /// When the commit that awaits confirmation is rolled back.
    deadline: watch::Sender<Option<Instant>>,
    readers: Arc<Semaphore>,
    path: Arc<PathBuf>,
}

/// Where a configuration comes from.
enum Origin {
    OwnFile,
    Sent { name: String, content: Vec<u8> },
}

/// One entry of the history.
#[derive(Clone, Copy)]
enum Choice {
    Back(u32),
    Commit(u32),
}

impl Commits {
    /// The router has just started from `content`, which was read from `path`. Also returns the
    /// orders that the event loop must carry out.
    pub(crate) fn start(
        path: &Path,
        content: &[u8],
        state: Option<&StateDirectory>,
        kernel: Kernel,
    ) -> (Self, mpsc::Receiver<Order>) {
        let history = state
            .map(History::open)
            .transpose()
            .unwrap_or_else(|error| {
                tracing::warn!(%error, "cannot read the history of configurations");
                None
            });
        let file = OwnFile {
            path: path.to_owned(),
            settled: content.into(),
        };
        let (orders, receiver) = mpsc::channel(1);
        let running = Running { orders, kernel };
        let committer = Committer::new(running, file, history.unwrap_or_default());
        let commits = Self {
            committer: Arc::new(Mutex::new(Some(committer))),
            deadline: watch::Sender::default(),
            readers: Arc::new(Semaphore::new(READERS)),
            path: Arc::new(path.to_owned()),
        };
        tokio::spawn(commits.clone().roll_back_when_due());
        (commits, receiver)
    }

    /// Waits for the commit that is under way, which needs the event loop, and refuses any later.
    pub(crate) async fn close(&self) -> Option<Kernel> {
        let committer = self.committer.lock().await.take()?;
        Some(committer.running.kernel)
    }

    /// Applies the daemon's own file, for SIGHUP.
    pub(crate) async fn reload(&self) -> anyhow::Result<()> {
        let terms = Terms {
            record: Record::of(Cause::Sighup),
            confirm_within: None,
        };
        self.apply(Origin::OwnFile, terms).await.map(drop)
    }

    async fn check(&self, origin: Origin) -> anyhow::Result<Vec<String>> {
        let candidate = self.read(origin).await?;
        self.turn().await?.check(candidate).await
    }

    async fn apply(&self, origin: Origin, terms: Terms) -> anyhow::Result<Committed> {
        let candidate = self.read(origin).await?;
        let mut turn = self.turn().await?;
        self.finish(async move { (turn.apply(candidate, terms).await, turn) })
            .await
    }

    async fn confirm(&self, commit: Option<u32>) -> anyhow::Result<Committed> {
        let mut turn = self.turn().await?;
        self.finish(async move { (turn.confirm(commit), turn) })
            .await
    }

    async fn roll_back(&self, choice: Choice, mut terms: Terms) -> anyhow::Result<Committed> {
        let mut turn = self.turn().await?;
        let (from, to) = (
            turn.current()?.id,
            choice.in_history(&turn.history)?.clone(),
        );
        if turn.falls_back_to(to.id) && terms.confirm_within.is_none() {
            let revert = async move { (turn.revert(terms.record).await, turn) };
            return self.finish(revert).await;
        }
        // A file that it names may be stuck, which must hold up neither the timer nor a stop.
        drop(turn);
        let (name, content) = (format!("commit {}", to.id), to.content.to_vec());
        let candidate = self.read(Origin::Sent { name, content }).await?;
        let mut turn = self.turn().await?;
        ensure!(turn.current()?.id == from, "another commit came first");
        terms.record.restores = Some(to.id);
        self.finish(async move { (turn.apply(candidate, terms).await, turn) })
            .await
    }

    /// Runs a commit to its end, even if whoever asked for it goes away.
    async fn finish(
        &self,
        commit: impl Future<Output = (anyhow::Result<Committed>, Turn)> + Send + 'static,
    ) -> anyhow::Result<Committed> {
        let deadline = self.deadline.clone();
        let task = tokio::spawn(async move {
            let (outcome, turn) = commit.await;
            deadline.send_replace(turn.probation.as_ref().map(|it| it.deadline));
            outcome.inspect(log)
        });
        task.await?
    }

    async fn roll_back_when_due(self) {
        let mut deadline = self.deadline.subscribe();
        loop {
            let due = *deadline.borrow_and_update();
            tokio::select! {
                _ = deadline.changed() => continue,
                () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {}
            }
            let Ok(mut turn) = self.turn().await else {
                return;
            };
            // A confirmation may have come first.
            if deadline.has_changed().is_ok_and(|has_changed| has_changed) {
                continue;
            }
            let outcome = turn.revert(Record::of(Cause::Timeout)).await;
            match &outcome {
                Ok(committed) => log(committed),
                Err(error) => tracing::error!("cannot roll back yet: {error:#}"),
            }
            let retry = outcome.is_err().then(|| Instant::now() + RETRY_TIME);
            self.deadline.send_replace(retry);
        }
    }

    async fn turn(&self) -> anyhow::Result<Turn> {
        let guard = Arc::clone(&self.committer).lock_owned().await;
        let turn = OwnedMutexGuard::try_map(guard, Option::as_mut).ok();
        turn.context("the router is stopping")
    }

    async fn read(&self, origin: Origin) -> anyhow::Result<Candidate> {
        let (path, is_own_file) = (Arc::clone(&self.path), matches!(origin, Origin::OwnFile));
        self.off_the_loop(move || {
            let (name, content) = origin.read(&path)?;
            let setup = Setup::of(&name, content)?;
            Ok(Candidate {
                name,
                content: setup.content.into(),
                settings: Settings {
                    config: Arc::new(setup.config),
                    bgp: Arc::new(setup.bgp),
                },
                is_own_file,
            })
        })
        .await
    }

    async fn off_the_loop<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> anyhow::Result<T> + Send + 'static,
    ) -> anyhow::Result<T> {
        let permit = Arc::clone(&self.readers).acquire_owned().await?;
        spawn_blocking(move || (work(), permit).0).await?
    }
}

/// The last configuration that ran and needed no confirming.
pub(crate) fn last_settled(state: &StateDirectory) -> Option<Vec<u8>> {
    let history = History::open(state).ok()?;
    let is_settled = |entry: &&Entry| {
        entry.has_run()
            && matches!(
                entry.record.confirmation,
                None | Some(Confirmation::Confirmed)
            )
    };
    let entry = history.entries().find(is_settled)?;
    Some(entry.content.to_vec())
}

impl Origin {
    /// Its name and its content. `own` is the path of the daemon's file.
    fn read(self, own: &Path) -> anyhow::Result<(String, Vec<u8>)> {
        match self {
            Self::OwnFile => Ok((own.display().to_string(), crate::setup::read(own)?)),
            Self::Sent { name, content } => Ok((name, content)),
        }
    }
}

impl Choice {
    fn in_history(self, history: &History) -> anyhow::Result<&Entry> {
        match self {
            Self::Back(steps) => history.back(steps as usize).with_context(|| {
                let commits = history.entries().filter(|entry| entry.has_run()).count();
                let most = commits.saturating_sub(1);
                format!("the history goes back {most} from what runs, not {steps}")
            }),
            Self::Commit(id) => (history.entries().find(|entry| entry.id == id))
                .with_context(|| format!("commit {id} is not in the history")),
        }
    }
}

fn log(committed: &Committed) {
    let (commit, record) = (committed.entry.id, &committed.entry.record);
    let (user, restores) = (record.user.as_deref(), record.restores);
    if committed.is_new && record.cause == Cause::Timeout {
        tracing::warn!(
            commit,
            restores,
            "rolled back a commit that was not confirmed"
        );
    } else if committed.is_new {
        let (cause, confirmation) = (service::word(record.cause), record.confirmation);
        let confirmation = confirmation.map(service::word);
        tracing::info!(commit, cause, user, restores, confirmation, "committed");
    }
    for note in &committed.notes {
        tracing::info!(commit, "{note}");
    }
}
