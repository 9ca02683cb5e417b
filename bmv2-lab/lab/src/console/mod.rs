//! What a person sees. Colours and a live line are kept for terminals.

mod results;
mod table;
mod topology;

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::time::Instant;

const BOLD: &str = "1";
const RED: &str = "1;31";
const GREEN: &str = "32";
const ERASE_LINE: &str = "\r\x1b[K";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Style {
    Silent,
    Plain,
    Terminal,
}

pub(crate) struct Console {
    style: Style,
    started: Instant,
}

/// Something under way. If it is dropped unfinished, its live line goes too.
pub(crate) struct Step<'a> {
    console: &'a Console,
    title: String,
}

impl Console {
    pub(crate) fn new() -> Self {
        let is_plain = !io::stdout().is_terminal()
            || std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
            || std::env::var_os("TERM").is_some_and(|name| name == "dumb");
        Self {
            style: if is_plain {
                Style::Plain
            } else {
                Style::Terminal
            },
            started: Instant::now(),
        }
    }

    pub(crate) fn silent() -> Self {
        Self {
            style: Style::Silent,
            ..Self::new()
        }
    }

    pub(crate) fn line(&self, text: impl Display) {
        self.write(format_args!("{text}\n"));
    }

    pub(crate) fn heading(&self, text: impl Display) {
        self.line(format_args!("\n{}", self.paint(BOLD, text)));
    }

    pub(crate) fn step(&self, title: impl Into<String>) -> Step<'_> {
        let title = title.into();
        if self.style == Style::Terminal {
            self.write(format_args!("  {:>7}  {:6}  {title}", "", "..."));
        }
        Step {
            console: self,
            title,
        }
    }

    fn verdict(&self, holds: bool) -> String {
        if holds {
            self.paint(GREEN, "ok    ")
        } else {
            self.paint(RED, "FAILED")
        }
    }

    fn paint(&self, colour: &str, text: impl Display) -> String {
        match self.style {
            Style::Terminal => format!("\x1b[{colour}m{text}\x1b[0m"),
            Style::Plain | Style::Silent => text.to_string(),
        }
    }

    fn write(&self, text: impl Display) {
        if self.style != Style::Silent {
            // A reader that has gone, such as `head`, does not change the outcome.
            let mut out = io::stdout();
            let _ = write!(out, "{text}").and_then(|()| out.flush());
        }
    }
}

impl Step<'_> {
    pub(crate) fn finish(mut self, holds: bool) {
        let (console, title) = (self.console, std::mem::take(&mut self.title));
        drop(self);
        let (time, verdict) = (
            console.started.elapsed().as_secs_f64(),
            console.verdict(holds),
        );
        console.line(format_args!("  {time:5.1} s  {verdict}  {title}"));
    }
}

impl Drop for Step<'_> {
    fn drop(&mut self) {
        if self.console.style == Style::Terminal {
            self.console.write(ERASE_LINE);
        }
    }
}
