//! What the `config` commands print.

use std::io::{self, IsTerminal, Write};

use mvpn_api::v1::{ConfigCommit, ConfigDifference, ConfigOutcome, ConfigText};
use mvpn_config::printable;
use serde::Serialize;

use crate::table::{columns, or_dash, print_table};

/// A configuration that has passed its check.
#[derive(Serialize)]
pub(super) struct Verdict {
    pub(super) file: String,
    pub(super) asked_router: bool,
    pub(super) notes: Vec<String>,
}

pub(super) struct Printer<W> {
    pub(super) json: bool,
    pub(super) out: W,
}

columns!(ConfigCommit, |commit| {
    "BACK" => or_dash(&commit.back),
    "ID" => commit.id,
    "TIME" => commit.time,
    "USER" => or_dash(&commit.user),
    "CAUSE" => cause(commit),
    "STATE" => state(commit),
    "COMMENT" => commit.comment.as_deref().unwrap_or_default(),
});

impl<W: Write> Printer<W> {
    pub(super) fn verdict(&mut self, verdict: &Verdict) -> io::Result<()> {
        if self.json {
            return self.object(verdict);
        }
        let extent = match verdict.asked_router {
            true => "",
            false => " (no router was asked)",
        };
        writeln!(self.out, "{}: ok{extent}", printable(&verdict.file))?;
        self.notes(&verdict.notes)
    }

    pub(super) fn difference(&mut self, difference: &ConfigDifference) -> io::Result<()> {
        match self.json {
            true => self.object(difference),
            false => self.lines(&difference.diff),
        }
    }

    pub(super) fn outcome(&mut self, outcome: &ConfigOutcome) -> io::Result<()> {
        if self.json {
            return self.object(outcome);
        }
        let commit = outcome.commit.clone().unwrap_or_default();
        let news = match (commit.seconds_left, commit.restores) {
            _ if !outcome.changed => "is running already; nothing has changed".to_owned(),
            (Some(seconds), _) => format!(
                "is running, and will be rolled back in {seconds} s \
                 unless `mvpnctl config confirm` comes first"
            ),
            _ if commit.confirmation.is_some() => "is confirmed".to_owned(),
            (None, Some(earlier)) => format!("is running, as commit {earlier} did"),
            (None, None) => "is running".to_owned(),
        };
        writeln!(self.out, "commit {} {news}", commit.id)?;
        self.notes(&outcome.notes)
    }

    pub(super) fn history(&mut self, commits: &[ConfigCommit]) -> io::Result<()> {
        match self.json {
            true => self.object(&commits),
            false => print_table(commits, &mut self.out),
        }
    }

    /// What is saved must be what runs, but a terminal is spared even then.
    pub(super) fn text(&mut self, text: &ConfigText, is_raw: bool) -> io::Result<()> {
        if self.json {
            self.object(text)
        } else if is_raw && !io::stdout().is_terminal() {
            self.out.write_all(text.text.as_bytes())
        } else {
            self.lines(&text.text)
        }
    }

    fn notes(&mut self, notes: &[String]) -> io::Result<()> {
        (notes.iter()).try_for_each(|note| writeln!(self.out, "note: {}", printable(note)))
    }

    fn lines(&mut self, text: &str) -> io::Result<()> {
        for line in text.lines() {
            let parts = Vec::from_iter(line.split('\t').map(printable));
            writeln!(self.out, "{}", parts.join("\t"))?;
        }
        Ok(())
    }

    fn object(&mut self, value: &impl Serialize) -> io::Result<()> {
        writeln!(self.out, "{}", serde_json::to_string_pretty(value)?)
    }
}

fn cause(commit: &ConfigCommit) -> String {
    match commit.restores {
        Some(earlier) => format!("{}, to {earlier}", commit.cause),
        None => commit.cause.clone(),
    }
}

fn state(commit: &ConfigCommit) -> String {
    let mut words = Vec::from_iter((commit.back == Some(0)).then(|| "running".to_owned()));
    words.extend(match commit.seconds_left {
        Some(seconds) => Some(format!("{seconds} s to confirm")),
        None => commit.confirmation.clone(),
    });
    words.extend((!commit.stored).then(|| "not stored".to_owned()));
    or_dash(&Some(words.join(", ")).filter(|state| !state.is_empty()))
}
