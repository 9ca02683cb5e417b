//! The `Configuration` service of the management API.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use anyhow::{anyhow, ensure};
use mvpn_api::MAX_CONFIRM_SECONDS;
use mvpn_api::v1::configuration_server::{Configuration, ConfigurationServer};
use mvpn_api::v1::{self, config_choice, config_diff_request};
use nix::unistd::User;
use serde::Serialize;
use tokio::task::block_in_place;
use tokio::time::Instant;
use tonic::transport::server::UdsConnectInfo;
use tonic::{Request, Response, Status};

use super::committer::{Committed, Committer, Terms};
use super::history::{Cause, Entry, Record};
use super::{Choice, Commits, Origin, text};

const LONGEST_COMMENT: usize = 1024;
const LONGEST_NAME: usize = 4096;
const LONGEST_REQUEST: usize = mvpn_config::MAX_FILE_BYTES + (64 << 10);
/// The end of the year 9999, beyond which RFC 3339 cannot go.
const LAST_UNIX_TIME: u64 = 253_402_300_799;

type Answer<T> = Result<Response<T>, Status>;

impl Commits {
    pub(crate) fn service(&self) -> ConfigurationServer<Self> {
        ConfigurationServer::new(self.clone()).max_decoding_message_size(LONGEST_REQUEST)
    }

    async fn entry(&self, choice: Choice) -> anyhow::Result<Entry> {
        choice.in_history(&self.turn().await?.history).cloned()
    }

    async fn difference(&self, request: v1::ConfigDiffRequest) -> anyhow::Result<String> {
        let origin = match request.to {
            None => Origin::OwnFile,
            Some(config_diff_request::To::File(file)) => origin(Some(file))?,
            Some(config_diff_request::To::Earlier(earlier)) => {
                let entry = self.entry(choice(Some(earlier), 0)).await?;
                let (name, content) = (format!("commit {}", entry.id), entry.content.to_vec());
                Origin::Sent { name, content }
            }
        };
        let (running, path) = (self.entry(Choice::Back(0)).await?, Arc::clone(&self.path));
        self.off_the_loop(move || {
            let (name, content) = origin.read(&path)?;
            let from = format!("running (commit {})", running.id);
            let texts = [decode(&from, &running.content)?, decode(&name, &content)?];
            Ok(text::difference([&from, &name], [&texts[0], &texts[1]]))
        })
        .await
    }

    async fn text(&self, request: v1::ConfigTextRequest) -> anyhow::Result<v1::ConfigText> {
        let Entry { id, content, .. } = self.entry(choice(request.choice, 0)).await?;
        self.off_the_loop(move || {
            let mut text = decode(&format!("commit {id}"), &content)?;
            if !request.with_passwords {
                text = text::without_passwords(&text);
            }
            Ok(v1::ConfigText { commit: id, text })
        })
        .await
    }
}

#[tonic::async_trait]
impl Configuration for Commits {
    async fn check_config(
        &self,
        request: Request<v1::ConfigCheckRequest>,
    ) -> Answer<v1::ConfigVerdict> {
        let origin = origin(request.into_inner().file).map_err(invalid)?;
        let file = match &origin {
            Origin::OwnFile => self.path.display().to_string(),
            Origin::Sent { name, .. } => name.clone(),
        };
        let notes = self.check(origin).await.map_err(refused)?;
        Ok(Response::new(v1::ConfigVerdict { file, notes }))
    }

    async fn diff_config(
        &self,
        request: Request<v1::ConfigDiffRequest>,
    ) -> Answer<v1::ConfigDifference> {
        let diff = self.difference(request.into_inner()).await;
        let diff = diff.map_err(refused)?;
        let differs = !diff.is_empty();
        Ok(Response::new(v1::ConfigDifference { differs, diff }))
    }

    async fn apply_config(
        &self,
        request: Request<v1::ConfigApplyRequest>,
    ) -> Answer<v1::ConfigOutcome> {
        let (user, request) = (user(&request), request.into_inner());
        let terms = terms(Cause::Apply, user, request.terms).map_err(invalid)?;
        let (origin, time) = (origin(request.file).map_err(invalid)?, terms.confirm_within);
        outcome(self.apply(origin, terms).await, time)
    }

    async fn confirm_config(
        &self,
        request: Request<v1::ConfigConfirmRequest>,
    ) -> Answer<v1::ConfigOutcome> {
        outcome(self.confirm(request.into_inner().commit).await, None)
    }

    async fn roll_back_config(
        &self,
        request: Request<v1::ConfigRollbackRequest>,
    ) -> Answer<v1::ConfigOutcome> {
        let (user, request) = (user(&request), request.into_inner());
        let terms = terms(Cause::Rollback, user, request.terms).map_err(invalid)?;
        let time = terms.confirm_within;
        outcome(self.roll_back(choice(request.to, 1), terms).await, time)
    }

    async fn get_config_history(
        &self,
        _: Request<v1::ConfigHistoryRequest>,
    ) -> Answer<v1::ConfigHistory> {
        let turn = self.turn().await.map_err(refused)?;
        let commits = rows(&turn);
        Ok(Response::new(v1::ConfigHistory { commits }))
    }

    async fn get_config(&self, request: Request<v1::ConfigTextRequest>) -> Answer<v1::ConfigText> {
        let text = self.text(request.into_inner()).await;
        text.map(Response::new).map_err(refused)
    }
}

fn origin(file: Option<v1::ConfigFile>) -> anyhow::Result<Origin> {
    let Some(v1::ConfigFile { name, content }) = file else {
        return Ok(Origin::OwnFile);
    };
    ensure!(name.len() <= LONGEST_NAME, "the file's name is too long");
    // It stands at the start of a line, in errors and in differences.
    let name = name.replace(['\n', '\r'], " ");
    Ok(Origin::Sent { name, content })
}

fn choice(given: Option<v1::ConfigChoice>, usual_steps: u32) -> Choice {
    match given.and_then(|choice| choice.by) {
        Some(config_choice::By::Back(steps)) => Choice::Back(steps),
        Some(config_choice::By::Commit(id)) => Choice::Commit(id),
        None => Choice::Back(usual_steps),
    }
}

fn terms(
    cause: Cause,
    user: Option<String>,
    given: Option<v1::ConfigTerms>,
) -> anyhow::Result<Terms> {
    let given = given.unwrap_or_default();
    ensure!(
        (given.comment.iter()).all(|comment| comment.len() <= LONGEST_COMMENT),
        "a comment has {LONGEST_COMMENT} bytes at most"
    );
    ensure!(
        (given.confirm_seconds.iter()).all(|it| (1..=MAX_CONFIRM_SECONDS).contains(it)),
        "the time to confirm must be from 1 to {MAX_CONFIRM_SECONDS} seconds"
    );
    let mut record = Record::of(cause);
    (record.user, record.comment) = (user, given.comment);
    Ok(Terms {
        record,
        confirm_within: (given.confirm_seconds).map(|it| Duration::from_secs(it.into())),
    })
}

/// As the kernel knows the caller, who has no say in it.
fn user<T>(request: &Request<T>) -> Option<String> {
    let Some(local) = request.extensions().get::<UdsConnectInfo>() else {
        return request.remote_addr().map(|remote| remote.ip().to_string());
    };
    let uid = local.peer_cred?.uid();
    let user = block_in_place(|| User::from_uid(uid.into())).ok().flatten();
    Some(user.map_or_else(|| format!("uid {uid}"), |user| user.name))
}

fn decode(name: &str, content: &[u8]) -> anyhow::Result<String> {
    let limit = mvpn_config::MAX_FILE_BYTES;
    ensure!(
        content.len() <= limit,
        "{name}: the file is larger than {} MiB",
        limit >> 20
    );
    mvpn_config::decode(content).map_err(|error| anyhow!("{name}:{}: {}", error.line, error.cause))
}

fn outcome(
    committed: anyhow::Result<Committed>,
    time_left: Option<Duration>,
) -> Answer<v1::ConfigOutcome> {
    let committed = committed.map_err(refused)?;
    Ok(Response::new(v1::ConfigOutcome {
        changed: committed.is_new,
        commit: Some(row(&committed.entry, Some(0), time_left)),
        notes: committed.notes,
    }))
}

fn rows(committer: &Committer) -> Vec<v1::ConfigCommit> {
    let mut steps = 0..;
    let rows = committer.history.entries().map(|entry| {
        let probation = committer.probation.as_ref().filter(|it| it.id == entry.id);
        let time_left = probation.map(|it| it.deadline.saturating_duration_since(Instant::now()));
        let back = entry.has_run().then(|| steps.next()).flatten();
        row(entry, back, time_left)
    });
    rows.collect()
}

fn row(entry: &Entry, back: Option<u32>, time_left: Option<Duration>) -> v1::ConfigCommit {
    let record = entry.record.clone();
    let time = SystemTime::UNIX_EPOCH + Duration::from_secs(record.unix_time.min(LAST_UNIX_TIME));
    v1::ConfigCommit {
        id: entry.id,
        back,
        time: humantime::format_rfc3339_seconds(time).to_string(),
        cause: word(record.cause),
        user: record.user,
        comment: record.comment,
        restores: record.restores,
        confirmation: record.confirmation.map(word),
        seconds_left: time_left.map(|time| time.as_secs() as u32),
        stored: entry.is_stored,
    }
}

/// The API has the same words as the stored history.
pub(super) fn word(variant: impl Serialize) -> String {
    let value = serde_json::to_value(variant).unwrap_or_default();
    value.as_str().unwrap_or_default().to_owned()
}

fn invalid(error: anyhow::Error) -> Status {
    Status::invalid_argument(error.to_string())
}

/// A status travels in a header, which has little room, and a file may have any number of faults.
fn refused(error: anyhow::Error) -> Status {
    const ROOM: usize = 2000;
    let mut faults = format!("{error:#}");
    if faults.len() > ROOM {
        let all = faults.lines().count();
        faults.truncate(faults.floor_char_boundary(ROOM));
        faults.truncate(faults.rfind('\n').unwrap_or(faults.len()));
        match all - faults.lines().count() {
            0 => faults.push_str("..."),
            more => faults.push_str(&format!("\nand {more} more")),
        }
    }
    Status::failed_precondition(faults)
}
