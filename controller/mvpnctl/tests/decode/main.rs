//! `mvpnctl decode`, run as a user runs it.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod aggregate;
mod build;
mod files;
mod packets;
mod phrases;
mod streams;
mod tcpdump;
mod vpls;

use std::path::Path;
use std::process::Command;

use serde_json::Value;

struct Run {
    code: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Run {
    fn records(&self) -> Vec<Value> {
        let parse = |line| serde_json::from_str(line).unwrap();
        self.stdout.lines().map(parse).collect()
    }
}

fn command(flags: &[&str], file: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mvpnctl"));
    command.args(flags).arg("decode").arg(file);
    command
}

fn run_on(flags: &[&str], file: &Path) -> Run {
    let output = command(flags, file).output().unwrap();
    Run {
        code: output.status.code(),
        stdout: String::from_utf8(output.stdout).unwrap(),
        stderr: String::from_utf8(output.stderr).unwrap(),
    }
}

fn run(flags: &[&str], name: &str, contents: &[u8]) -> Run {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join(name);
    std::fs::write(&file, contents).unwrap();
    run_on(flags, &file)
}

/// The records of a file that must be readable to its end.
#[track_caller]
fn decode(contents: &[u8]) -> Vec<Value> {
    let run = run(&["--json"], "capture", contents);
    assert_eq!((run.code, run.stderr.as_str()), (Some(0), ""));
    run.records()
}

/// Each record in a few words: its frame, its protocol, and its error, lack or type.
fn outline(records: &[Value]) -> Vec<String> {
    let words = |record: &Value| {
        let what = ["error", "incomplete", "type"]
            .iter()
            .find_map(|&key| record[key].as_str());
        format!(
            "{} {} {}",
            record["frame"],
            record["protocol"].as_str().unwrap(),
            what.unwrap()
        )
    };
    records.iter().map(words).collect()
}
