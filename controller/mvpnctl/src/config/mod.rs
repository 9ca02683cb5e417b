//! `mvpnctl config`: checking, comparing, changing and rolling back a router's configuration.

mod report;

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use clap::{Args, Subcommand, value_parser};
use mvpn_api::v1::configuration_client::ConfigurationClient;
use mvpn_api::v1::{self, config_choice, config_diff_request};
use mvpn_config::{Config, MAX_FILE_BYTES};
use tonic::transport::Channel;
use tonic::{Response, Status};

use self::report::{Printer, Verdict};
use crate::client::{self, Remote, refusal};
use crate::outcome::Outcome;

const STANDARD_INPUT: &str = "-";

#[derive(Subcommand)]
pub(crate) enum Action {
    /// Say whether the router would take a configuration, and change nothing
    ///
    /// Where no router runs, only the file itself is checked.
    #[command(visible_alias = "validate")]
    Check {
        #[command(flatten)]
        source: Source,
        /// Ask no router: the file may be another one's
        #[arg(long, requires = "file")]
        offline: bool,
    },
    /// Print what a file, or a rollback, would change
    #[command(visible_alias = "compare")]
    Diff {
        #[command(flatten)]
        source: Source,
        /// Compare with the configuration that ran N commits ago
        #[arg(long, value_name = "N", conflicts_with_all = ["file", "commit"])]
        rollback: Option<u32>,
        /// Compare with this entry of the history
        #[arg(long, value_name = "ID", conflicts_with = "file")]
        commit: Option<u32>,
        /// Exit with 4 if there is a difference
        #[arg(long)]
        exit_code: bool,
    },
    /// Make a configuration the running one and the router's file, all or nothing
    #[command(visible_alias = "commit")]
    Apply {
        #[command(flatten)]
        source: Source,
        #[command(flatten)]
        terms: Terms,
    },
    /// Keep the commit that was made with --confirm
    Confirm {
        /// Fail unless it is this one
        #[arg(long, value_name = "ID")]
        commit: Option<u32>,
    },
    /// List the last commits
    History,
    /// Go back to an earlier configuration, as a new commit
    Rollback {
        /// How many commits to go back [default: 1]
        #[arg(value_name = "N")]
        back: Option<u32>,
        /// Go back to this entry of the history
        #[arg(long, value_name = "ID", conflicts_with = "back")]
        commit: Option<u32>,
        #[command(flatten)]
        terms: Terms,
    },
    /// Print the running configuration, or an earlier one
    Show {
        /// How many commits to look back [default: 0]
        #[arg(value_name = "N")]
        back: Option<u32>,
        /// Print this entry of the history
        #[arg(long, value_name = "ID", conflicts_with = "back")]
        commit: Option<u32>,
        /// Include the passwords, so that the output can be saved and applied
        #[arg(long)]
        raw: bool,
    },
    /// Print the JSON Schema of the configuration file
    Schema,
}

#[derive(Args)]
#[command(about = None, long_about = None)]
pub(crate) struct Source {
    /// A whole configuration, or - for standard input [default: the router's own file]
    file: Option<PathBuf>,
}

#[derive(Args)]
#[command(about = None, long_about = None)]
pub(crate) struct Terms {
    /// Roll back unless `config confirm` follows within this time
    #[arg(long, visible_alias = "confirmed", value_name = "SECONDS")]
    #[arg(value_parser = value_parser!(u32).range(1..=i64::from(mvpn_api::MAX_CONFIRM_SECONDS)))]
    confirm: Option<u32>,
    /// A note for the history
    #[arg(long, value_name = "TEXT")]
    comment: Option<String>,
}

impl Action {
    pub(crate) fn run(
        &self,
        remote: &Remote,
        json: bool,
        out: &mut impl Write,
    ) -> anyhow::Result<Outcome> {
        let mut printer = Printer { json, out };
        match self {
            Self::Check { source, offline } => {
                printer.verdict(&check(remote, source, *offline)?)?
            }
            Self::Diff {
                source,
                rollback,
                commit,
                exit_code,
            } => {
                let earlier = choice(*rollback, *commit).map(config_diff_request::To::Earlier);
                let to = earlier.or(source.read()?.map(config_diff_request::To::File));
                let request = v1::ConfigDiffRequest { to };
                let difference = call(remote, async |mut it| it.diff_config(request).await)?;
                let printed = printer.difference(&difference);
                // Even a reader that has seen enough must not make a difference look like none.
                if *exit_code && difference.differs {
                    return Ok(Outcome::Bad);
                }
                printed?;
            }
            Self::Apply { source, terms } => {
                let (file, terms) = (source.read()?, Some(terms.into()));
                let request = v1::ConfigApplyRequest { file, terms };
                printer.outcome(&call(remote, async |mut it| {
                    it.apply_config(request).await
                })?)?;
            }
            Self::Confirm { commit } => {
                let request = v1::ConfigConfirmRequest { commit: *commit };
                let outcome = call(remote, async |mut it| it.confirm_config(request).await)?;
                printer.outcome(&outcome)?;
            }
            Self::History => {
                let request = v1::ConfigHistoryRequest {};
                let history = call(remote, async |mut it| it.get_config_history(request).await)?;
                printer.history(&history.commits)?;
            }
            Self::Rollback {
                back,
                commit,
                terms,
            } => {
                let (to, terms) = (choice(*back, *commit), Some(terms.into()));
                let request = v1::ConfigRollbackRequest { to, terms };
                let outcome = call(remote, async |mut it| it.roll_back_config(request).await)?;
                printer.outcome(&outcome)?;
            }
            Self::Show { back, commit, raw } => {
                let request = v1::ConfigTextRequest {
                    choice: choice(*back, *commit),
                    with_passwords: *raw,
                };
                let text = call(remote, async |mut it| it.get_config(request).await)?;
                printer.text(&text, *raw)?;
            }
            Self::Schema => writeln!(printer.out, "{}", mvpn_config::schema().trim_end())?,
        }
        Ok(Outcome::Good)
    }
}

fn check(remote: &Remote, source: &Source, offline: bool) -> anyhow::Result<Verdict> {
    match source.read()? {
        Some(file) if offline || remote.has_no_router() => {
            Config::parse(&file.name, &file.content)?;
            Ok(Verdict {
                file: file.name,
                asked_router: false,
                notes: Vec::new(),
            })
        }
        file => {
            let request = v1::ConfigCheckRequest { file };
            let verdict = call(remote, async |mut it| it.check_config(request).await)?;
            Ok(Verdict {
                file: verdict.file,
                asked_router: true,
                notes: verdict.notes,
            })
        }
    }
}

fn call<T>(
    remote: &Remote,
    request: impl AsyncFnOnce(ConfigurationClient<Channel>) -> Result<Response<T>, Status>,
) -> anyhow::Result<T> {
    client::ask(remote, async |channel| {
        let router = ConfigurationClient::new(channel)
            .max_decoding_message_size(mvpn_api::MAX_CONFIG_ANSWER_BYTES);
        Ok(request(router).await.map_err(refusal)?.into_inner())
    })
}

fn choice(back: Option<u32>, commit: Option<u32>) -> Option<v1::ConfigChoice> {
    let by = back.map(config_choice::By::Back);
    let by = by.or(commit.map(config_choice::By::Commit))?;
    Some(v1::ConfigChoice { by: Some(by) })
}

impl Source {
    /// `None` stands for the router's own file.
    fn read(&self) -> anyhow::Result<Option<v1::ConfigFile>> {
        self.file.as_deref().map(read).transpose()
    }
}

fn read(path: &Path) -> anyhow::Result<v1::ConfigFile> {
    let (name, input): (_, io::Result<Box<dyn Read>>) = if path == Path::new(STANDARD_INPUT) {
        ("standard input".to_owned(), Ok(Box::new(io::stdin())))
    } else {
        let file = File::open(path).map(|file| Box::new(file) as _);
        (path.display().to_string(), file)
    };
    let mut content = Vec::new();
    input
        .and_then(|input| (input.take(MAX_FILE_BYTES as u64 + 1)).read_to_end(&mut content))
        .with_context(|| format!("cannot read {name}"))?;
    if content.len() > MAX_FILE_BYTES {
        bail!("{name} is larger than {} MiB", MAX_FILE_BYTES >> 20);
    }
    Ok(v1::ConfigFile { name, content })
}

impl From<&Terms> for v1::ConfigTerms {
    fn from(terms: &Terms) -> Self {
        Self {
            comment: terms.comment.clone(),
            confirm_seconds: terms.confirm,
        }
    }
}
