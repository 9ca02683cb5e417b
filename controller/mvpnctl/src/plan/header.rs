//! Finding a sheet's header row, its delimiter and its columns.

use anyhow::{Context, anyhow, ensure};

use super::csv::{Reader, Row};
use super::text::quoted;

const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];
/// The rows of titles and notes that may come before the header.
const MAX_TITLE_ROWS: usize = 100;
const VPN: &[&str] = &["vpn", "vrf", "vpn name", "vrf name"];
const PE: &[&str] = &["pe", "router", "pe name", "router name"];
/// The headings of each unit, and the kbit/s in it.
const UNITS: [(&[&str], f64); 4] = [
    (&["bps", "bit/s"], 1e-3),
    (&["kbps", "kbit/s", "rate"], 1.0),
    (&["mbps", "mbit/s"], 1e3),
    (&["gbps", "gbit/s"], 1e6),
];

/// The first row that heads both a VPN and a PE, and a reader of what follows it. If there is
/// none, the row that comes nearest.
pub(super) fn find(text: &str) -> anyhow::Result<(Reader<'_>, Row)> {
    let declared = declared_delimiter(text);
    let delimiters = declared.map_or(DELIMITERS.to_vec(), |delimiter| vec![delimiter]);
    let (mut nearest, mut first_fault) = (None, None);
    for delimiter in delimiters {
        let mut reader = Reader::new(text, delimiter);
        if declared.is_some() {
            reader.skip_line();
        }
        for _ in 0..=MAX_TITLE_ROWS {
            match reader.next_row() {
                Ok(Some(row)) => {
                    let candidates = nearest.into_iter().chain([(reader.clone(), row)]);
                    nearest = candidates.min_by_key(|(_, row)| (missing_headings(row), row.line));
                }
                Ok(None) => break,
                Err(fault) => {
                    first_fault.get_or_insert(fault);
                    break;
                }
            }
        }
    }
    nearest.ok_or_else(|| first_fault.unwrap_or_else(|| anyhow!("it is empty")))
}

fn missing_headings(row: &Row) -> usize {
    let is_missing = |names: &&[&str]| !row.cells.iter().any(|cell| is_among(cell, names));
    [VPN, PE].into_iter().filter(is_missing).count()
}

/// Excel's `sep=;`, alone on the first line.
fn declared_delimiter(text: &str) -> Option<char> {
    let line = text.lines().next()?.trim_matches(['"', ' ']);
    line.strip_prefix("sep=")?.parse().ok()
}

pub(super) struct Columns {
    pub(super) vpn: usize,
    pub(super) pe: usize,
    /// With the kbit/s in its unit.
    pub(super) rate: Option<(usize, f64)>,
}

impl Columns {
    pub(super) fn headed(headings: &[String]) -> anyhow::Result<Self> {
        let column = |what: &str, is_it: &dyn Fn(&str) -> bool| {
            let mut found = (0..headings.len()).filter(|&index| is_it(&headings[index]));
            let first = found.next();
            ensure!(found.next().is_none(), "two columns give the {what}");
            Ok(first)
        };
        let required = |what, names: &[&str]| {
            column(what, &|heading| is_among(heading, names))?.with_context(|| {
                let row = quoted(&headings.join(", "));
                format!("no column is headed {:?}; this row has {row}", names[0])
            })
        };
        let rate = column("rate", &|heading| kbps_in_unit(heading).is_some())?;
        Ok(Self {
            vpn: required("VPN", VPN)?,
            pe: required("PE", PE)?,
            rate: rate.and_then(|index| Some((index, kbps_in_unit(&headings[index])?))),
        })
    }
}

fn is_among(heading: &str, names: &[&str]) -> bool {
    names.iter().any(|name| name.eq_ignore_ascii_case(heading))
}

/// "Rate (Mbit/s)" is headed by its unit.
fn kbps_in_unit(heading: &str) -> Option<f64> {
    let bracketed = heading
        .strip_suffix([')', ']'])
        .and_then(|rest| rest.split_once(['(', '[']));
    let unit = bracketed.map_or(heading, |(_, unit)| unit.trim());
    let known = UNITS.iter().find(|(names, _)| is_among(unit, names));
    known.map(|&(_, kbps)| kbps)
}
