//! How a command ends, and the exit status that tells a script so.

use std::io::{self, Write};
use std::process::ExitCode;

use mvpn_config::printable;

use crate::client::Unreachable;
use crate::json;

const FAILED: u8 = 1;
const WRONG_USAGE: u8 = 2;
const UNREACHABLE: u8 = 3;
const BAD_NEWS: u8 = 4;

pub(crate) const EXIT_STATUSES: &str = "\
Exit status:
  0  done
  1  the router refused, the input is wrong, or something else failed
  2  the command line is wrong
  3  the router cannot be reached, or its answer was cut off
  4  the command worked, and its answer is bad news";

/// What a command that worked has found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Good,
    Bad,
}

/// For commands that have no bad news to bring.
impl From<()> for Outcome {
    fn from((): ()) -> Self {
        Self::Good
    }
}

/// Prints the help, the version, or what is wrong with the command line.
pub(crate) fn usage_status(error: &clap::Error) -> ExitCode {
    let is_json = std::env::args_os().any(|argument| argument == "--json");
    _ = match error.use_stderr() && is_json {
        true => print_json_error(error.to_string().trim_start_matches("error: ").trim_end()),
        false => error.print(),
    };
    match error.use_stderr() {
        true => WRONG_USAGE.into(),
        false => ExitCode::SUCCESS,
    }
}

fn print_json_error(message: &str) -> io::Result<()> {
    json::print_line(
        &serde_json::json!({ "error": message }),
        &mut io::stderr().lock(),
    )
}

/// Also prints the error, if there is one.
pub(crate) fn exit_status(outcome: anyhow::Result<Outcome>, json: bool) -> ExitCode {
    let error = match outcome {
        Ok(Outcome::Good) => return ExitCode::SUCCESS,
        Ok(Outcome::Bad) => return BAD_NEWS.into(),
        Err(error) => error,
    };
    let message = format!("{error:#}");
    // There is nowhere left to report a failure of this.
    _ = if json {
        print_json_error(&message)
    } else {
        let lines: Vec<_> = message.lines().map(printable).collect();
        writeln!(io::stderr(), "mvpnctl: {}", lines.join("\n"))
    };
    if error.is::<Unreachable>() {
        UNREACHABLE.into()
    } else {
        FAILED.into()
    }
}
