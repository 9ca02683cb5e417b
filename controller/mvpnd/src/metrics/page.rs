//! Samples, and Prometheus's text format 0.0.4.

use std::collections::BTreeMap;
use std::fmt::{self, Display, Write};

use mvpn_config::printable;

pub(super) const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

pub(super) type Labels<'a> = &'a [(&'static str, &'a str)];

/// One scrape. Samples may be added in any order.
#[derive(Default)]
pub(super) struct Page {
    families: BTreeMap<&'static str, Family>,
}

struct Family {
    help: &'static str,
    samples: String,
}

impl Page {
    /// A name that ends in `_total` is a counter's, and any other a gauge's.
    pub(super) fn add(
        &mut self,
        name: &'static str,
        labels: Labels<'_>,
        value: impl Display,
        help: &'static str,
    ) {
        let samples = String::new();
        let family = self.families.entry(name);
        let out = &mut family.or_insert(Family { help, samples }).samples;
        out.push_str(name);
        for (at, (label, text)) in labels.iter().enumerate() {
            let before = if at == 0 { '{' } else { ',' };
            _ = write!(out, "{before}{label}=\"{}\"", escaped(text));
        }
        let after = if labels.is_empty() { "" } else { "}" };
        _ = writeln!(out, "{after} {value}");
    }
}

impl Display for Page {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (name, Family { help, samples }) in &self.families {
            let is_counter = name.ends_with("_total");
            let kind = if is_counter { "counter" } else { "gauge" };
            write!(out, "# HELP {name} {help}\n# TYPE {name} {kind}\n{samples}")?;
        }
        Ok(())
    }
}

/// The format has an escape for the line feed, and for no other control.
fn escaped(text: &str) -> String {
    let line = |line| printable(line).replace('\\', r"\\").replace('"', "\\\"");
    Vec::from_iter(text.split('\n').map(line)).join(r"\n")
}
