//! One line of the log, and its forms.

use std::fmt::{self, Write};
use std::time::SystemTime;

use mvpn_config::{printable, steers};
use serde_json::{Map, Value, json};
use tracing::Level;
use tracing::field::{Field, Visit};

use super::levels::name_of;

/// Of the message and of each value. With the queue's length, it bounds the log's memory.
const LONGEST_TEXT: usize = 2048;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    /// Time, level, topic, message and key=value pairs
    Text,
    /// One object a line
    Json,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Fields(pub(super) Map<String, Value>);

impl Fields {
    pub(super) fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.0.insert(name.to_owned(), value.into());
        self
    }

    fn set(&mut self, field: &Field, value: impl Into<Value>) {
        self.0.insert(field.name().to_owned(), value.into());
    }
}

impl Visit for Fields {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.record_str(field, &format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        match value.char_indices().nth(LONGEST_TEXT) {
            Some((end, _)) => self.set(field, format!("{}...", &value[..end])),
            None => self.set(field, value),
        }
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.set(field, value);
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.set(field, value);
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.set(field, value);
    }
}

#[derive(Debug)]
pub(super) struct Line {
    time: SystemTime,
    level: Level,
    topic: &'static str,
    pub(super) message: String,
    fields: Fields,
}

impl Line {
    /// The field named `message` is the message, as `tracing` has it.
    pub(super) fn new(level: Level, topic: &'static str, mut fields: Fields) -> Self {
        let message = match fields.0.shift_remove("message") {
            Some(Value::String(message)) => message,
            _ => String::new(),
        };
        Self {
            // A clock that was set to before 1970 has no form in RFC 3339.
            time: SystemTime::now().max(SystemTime::UNIX_EPOCH),
            level,
            topic,
            message,
            fields,
        }
    }

    /// The journal keeps the time itself, and takes the priority from a prefix: sd-daemon(3).
    pub(super) fn render(&self, format: Format, is_for_journal: bool) -> String {
        let time = humantime::format_rfc3339_micros(self.time);
        match (format, is_for_journal) {
            (Format::Text, false) => format!("{time} {:>5} {}\n", self.level, self.text()),
            (Format::Text, true) => format!("<{}>{}\n", self.priority(), self.text()),
            (Format::Json, false) => format!("{}\n", self.json(time)),
            (Format::Json, true) => format!("<{}>{}\n", self.priority(), self.json(time)),
        }
    }

    fn priority(&self) -> u8 {
        match self.level {
            Level::ERROR => 3,
            Level::WARN => 4,
            Level::INFO => 6,
            Level::DEBUG | Level::TRACE => 7,
        }
    }

    fn text(&self) -> String {
        let needs_quotes = |it: char| it.is_whitespace() || "\"=\\".contains(it);
        let mut text = format!("{}: {}", self.topic, self.message);
        for (name, value) in &self.fields.0 {
            _ = match value.as_str() {
                Some(word) if !word.is_empty() && !word.contains(needs_quotes) => {
                    write!(text, " {name}={word}")
                }
                _ => write!(text, " {name}={value}"),
            };
        }
        printable(&text).into_owned()
    }

    fn json(&self, time: impl fmt::Display) -> String {
        let object = json!({
            "time": time.to_string(),
            "level": name_of(self.level),
            "topic": self.topic,
            "message": self.message,
            "fields": self.fields.0,
        });
        // JSON itself escapes only the controls below the space.
        let mut text = String::new();
        for character in object.to_string().chars() {
            if steers(character) {
                _ = write!(text, "\\u{:04x}", u32::from(character));
            } else {
                text.push(character);
            }
        }
        text
    }
}
