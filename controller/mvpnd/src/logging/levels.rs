//! Which lines are wanted: a level for each topic.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use tracing::Level;

/// Each module's topic. The first that matches counts.
const TOPICS: [(&str, &str); 13] = [
    ("mvpn_bgp", "bgp"),
    ("mvpn_pim::igmp", "igmp"),
    ("mvpn_pim", "pim"),
    ("mvpn_port", "pim"),
    ("mvpn_rp", "rp"),
    ("mvpn_router::vpls", "vpls"),
    ("mvpn_driver", "switch"),
    ("mvpn_p4runtime", "switch"),
    ("mvpn_linux", "linux"),
    ("mvpnd::host", "linux"),
    ("mvpnd::tcp", "linux"),
    ("mvpnd", "daemon"),
    ("mvpn_", "router"),
];

/// Other people's code. It cannot be made to say more than warnings, because what it traces
/// includes the bytes of a configuration on its way in, with its passwords.
pub(super) const LIBRARY: &str = "library";

pub(super) fn topic_of(module: &str) -> &'static str {
    let found = TOPICS.iter().find(|(prefix, _)| module.starts_with(prefix));
    found.map_or(LIBRARY, |&(_, topic)| topic)
}

/// Written as `info`, or as `warn,bgp=debug`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Levels {
    general: Level,
    by_topic: BTreeMap<&'static str, Level>,
}

impl Levels {
    pub(super) fn admit(&self, topic: &str, level: Level) -> bool {
        let most_verbose = match topic {
            LIBRARY => self.general.min(Level::WARN),
            _ => self.by_topic.get(topic).copied().unwrap_or(self.general),
        };
        level <= most_verbose
    }
}

impl FromStr for Levels {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut levels = Self {
            general: Level::INFO,
            by_topic: BTreeMap::new(),
        };
        for part in text.split(',').map(str::trim).filter(|it| !it.is_empty()) {
            match part.split_once('=') {
                Some((name, wanted)) => _ = levels.by_topic.insert(topic(name)?, level(wanted)?),
                None => levels.general = level(part)?,
            }
        }
        Ok(levels)
    }
}

impl fmt::Display for Levels {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(name_of(self.general))?;
        let mut by_topic = self.by_topic.iter();
        by_topic.try_for_each(|(topic, &level)| write!(out, ",{topic}={}", name_of(level)))
    }
}

pub(super) fn name_of(level: Level) -> &'static str {
    match level {
        Level::ERROR => "error",
        Level::WARN => "warn",
        Level::INFO => "info",
        Level::DEBUG => "debug",
        Level::TRACE => "trace",
    }
}

fn level(name: &str) -> Result<Level, String> {
    match name.trim().to_ascii_lowercase().as_str() {
        "error" => Ok(Level::ERROR),
        "warn" | "warning" => Ok(Level::WARN),
        "info" => Ok(Level::INFO),
        "debug" => Ok(Level::DEBUG),
        "trace" => Ok(Level::TRACE),
        _ => Err(format!(
            "{name:?} is not a level: use error, warn, info, debug or trace, or TOPIC=LEVEL"
        )),
    }
}

fn topic(name: &str) -> Result<&'static str, String> {
    let mut topics = Vec::from(TOPICS.map(|(_, topic)| topic));
    topics.sort_unstable();
    topics.dedup();
    let found = topics
        .iter()
        .find(|it| it.eq_ignore_ascii_case(name.trim()));
    let complaint = || format!("{name:?} is not a topic: use {}", topics.join(", "));
    found.copied().ok_or_else(complaint)
}
