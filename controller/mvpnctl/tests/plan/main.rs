//! `mvpnctl plan`, run as a user runs it.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod files;
mod output;

use std::fs;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// A folder with the input in it as `vpns.csv`, and no router.
struct Folder(TempDir);

impl Folder {
    fn with(input: impl AsRef<[u8]>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("vpns.csv"), input).unwrap();
        Self(folder)
    }

    fn run(&self, arguments: &str) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_mvpnctl"));
        command
            .current_dir(&self.0)
            .args(["--socket", "absent.sock", "plan"]);
        command.args(arguments.split_whitespace()).output().unwrap()
    }

    fn text(&self, options: &str) -> String {
        let output = self.run(&format!("vpns.csv {options}"));
        assert!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    fn json(&self, options: &str) -> Value {
        serde_json::from_str(&self.text(&format!("--json {options}"))).unwrap()
    }

    fn error(&self, arguments: &str, status: i32) -> String {
        let output = self.run(arguments);
        assert_eq!(
            (output.status.code(), output.stdout.len()),
            (Some(status), 0)
        );
        String::from_utf8(output.stderr).unwrap()
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }
}
