//! How much each place in the code may say, so that one lasting fault cannot drown the others.

use std::collections::HashMap;
use std::time::Duration;

use tracing::Metadata;
use tracing::callsite::Identifier;

use super::levels::topic_of;
use super::line::{Fields, Line};

pub(super) const PERIOD: Duration = Duration::from_secs(5);
pub(super) const LINES_PER_PERIOD: u64 = 200;

/// What has been said in this period. There are only so many places in the code.
#[derive(Default)]
pub(super) struct Quotas(HashMap<Identifier, Spent>);

struct Spent {
    site: &'static Metadata<'static>,
    lines: u64,
    /// That of the last line within the quota, which stands for those beyond.
    message: String,
}

impl Quotas {
    /// The line, if `site` may still say it. One that is suppressed costs no formatting.
    pub(super) fn spend(
        &mut self,
        site: &'static Metadata<'static>,
        line: impl FnOnce() -> Line,
    ) -> Option<Line> {
        let spent = self.0.entry(site.callsite()).or_insert_with(|| Spent {
            site,
            lines: 0,
            message: String::new(),
        });
        spent.lines += 1;
        let line = (spent.lines <= LINES_PER_PERIOD).then(line)?;
        spent.message.clone_from(&line.message);
        Some(line)
    }

    /// Begins a new period. Returns a line for each place that said too much in the last.
    pub(super) fn renew(&mut self) -> Vec<Line> {
        let over = self.0.drain().filter(|(_, it)| it.lines > LINES_PER_PERIOD);
        let summary = |(_, spent): (_, Spent)| {
            let fields = Fields::default()
                .with("message", "suppressed similar lines")
                .with("count", spent.lines - LINES_PER_PERIOD)
                .with("like", spent.message);
            Line::new(*spent.site.level(), topic_of(spent.site.target()), fields)
        };
        over.map(summary).collect()
    }
}
