//! A sheet of memberships: a header row, then a row for each PE of each VPN.

use anyhow::{Context, anyhow, bail, ensure};

use super::csv::{Reader, Row};
use super::network::Network;
use super::text::quoted;

const DELIMITERS: [char; 3] = [',', ';', '\t'];
const VPN: &[&str] = &["vpn", "vrf"];
const PE: &[&str] = &["pe", "router"];
const KBPS: &[&str] = &["kbps", "kbit/s", "rate"];
const MBPS: &[&str] = &["mbps", "mbit/s"];
const MAX_NAME_CHARS: usize = 200;

pub(super) fn read(text: &str, network: &mut Network) -> anyhow::Result<()> {
    let (mut reader, header) = find_header(text)?;
    let layout = Layout::new(&header.cells, reader.delimiter);
    let layout = layout.with_context(|| format!("line {}", header.line))?;
    while let Some(row) = reader.next_row()? {
        let added = layout.add(&row.cells, network);
        added.with_context(|| format!("line {}", row.line))?;
    }
    Ok(())
}

/// The delimiter is the one that finds most known headings in the first row.
fn find_header(text: &str) -> anyhow::Result<(Reader<'_>, Row)> {
    let read_with = |delimiter| {
        let mut reader = Reader::new(text, delimiter);
        // Excel's way of naming the delimiter.
        if text.starts_with("sep=") {
            reader.next_row()?;
        }
        let header = reader.next_row()?.context("it is empty")?;
        anyhow::Ok((reader, header))
    };
    let known = |header: &Row| {
        let is_known = |cell: &&String| [VPN, PE].iter().any(|names| is_among(cell, names));
        header.cells.iter().filter(is_known).count()
    };
    let attempts = DELIMITERS.map(read_with);
    let score =
        |attempt: &anyhow::Result<(_, Row)>| attempt.as_ref().ok().map(|(_, row)| known(row));
    let [first, others @ ..] = attempts;
    others.into_iter().fold(first, |best, other| {
        if score(&other) > score(&best) {
            other
        } else {
            best
        }
    })
}

fn is_among(heading: &str, names: &[&str]) -> bool {
    names.iter().any(|name| name.eq_ignore_ascii_case(heading))
}

/// "Rate (Mbit/s)" is headed by its unit.
fn unit_of(heading: &str) -> &str {
    let bracketed = heading
        .strip_suffix([')', ']'])
        .and_then(|rest| rest.split_once(['(', '[']));
    bracketed.map_or(heading, |(_, unit)| unit.trim())
}

struct Layout {
    vpn: usize,
    pe: usize,
    /// The column, and the kbit/s in its unit.
    rate: Option<(usize, f64)>,
    width: usize,
    delimiter: char,
}

impl Layout {
    fn new(headings: &[String], delimiter: char) -> anyhow::Result<Self> {
        let column = |what: &str, is_it: &dyn Fn(&str) -> bool| {
            let mut found = (0..headings.len()).filter(|&index| is_it(&headings[index]));
            let first = found.next();
            ensure!(found.next().is_none(), "two columns give the {what}");
            Ok(first)
        };
        let required = |what, names: &[&str]| {
            column(what, &|heading| is_among(heading, names))?.ok_or_else(|| {
                let row = quoted(&headings.join(", "));
                anyhow!(
                    "no column is headed {:?}; the first row has {row}",
                    names[0]
                )
            })
        };
        let scale = |heading: &str| {
            let units = [(KBPS, 1.0), (MBPS, 1000.0)];
            let unit = units
                .iter()
                .find(|(names, _)| is_among(unit_of(heading), names));
            unit.map(|&(_, scale)| scale)
        };
        let rate = column("rate", &|heading| scale(heading).is_some())?;
        Ok(Self {
            vpn: required("VPN", VPN)?,
            pe: required("PE", PE)?,
            rate: rate.and_then(|index| Some((index, scale(&headings[index])?))),
            width: headings.len(),
            delimiter,
        })
    }

    fn add(&self, cells: &[String], network: &mut Network) -> anyhow::Result<()> {
        if let Some(extra) = cells.iter().skip(self.width).find(|cell| !cell.is_empty()) {
            bail!(
                "{} is beyond the header's {} columns",
                quoted(extra),
                self.width
            );
        }
        let cell = |index: usize| cells.get(index).filter(|cell| !cell.is_empty());
        let name = |index, what| {
            let name = cell(index).with_context(|| format!("the {what} is missing"))?;
            ensure!(
                name.chars().count() <= MAX_NAME_CHARS,
                "the {what}'s name is longer than {MAX_NAME_CHARS} characters"
            );
            Ok(name)
        };
        let (vpn, pe) = (name(self.vpn, "VPN")?, name(self.pe, "PE")?);
        let rate = self
            .rate
            .and_then(|(index, scale)| Some((cell(index)?, scale)));
        let kbps = rate.map(|(cell, scale)| {
            let kbps = self.kbps(cell, scale);
            kbps.map_err(|fault| anyhow!("the rate {} {fault}", quoted(cell)))
        });
        network.add(vpn, pe, kbps.transpose()?)
    }

    /// Locales that write a decimal comma save with another delimiter.
    fn kbps(&self, cell: &str, scale: f64) -> Result<u64, &'static str> {
        let number = cell.replace(',', ".").parse::<f64>().ok();
        let number = number.filter(|number| *number >= 0.0);
        let number = number.ok_or("is not a number from 0 up, without a unit or grouped digits")?;

        let may_be_grouped = |(whole, fraction): (&str, &str)| {
            let is_three_digits =
                fraction.len() == 3 && fraction.bytes().all(|c| c.is_ascii_digit());
            is_three_digits && (1..=3).contains(&whole.len()) && !whole.starts_with('0')
        };
        let is_surely_decimal = self.delimiter == ',' && !cell.contains(',');
        if !is_surely_decimal && cell.split_once([',', '.']).is_some_and(may_be_grouped) {
            return Err(
                "may have thousands or decimals; write it without grouping, or with a fourth decimal",
            );
        }
        match (number * scale).round() {
            kbps if kbps <= f64::from(u32::MAX) => Ok(kbps as u64),
            _ => Err("is above 4 Tbit/s"),
        }
    }
}
