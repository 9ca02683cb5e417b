//! A sheet of memberships: a header row, then a row for each PE of each VPN.

use anyhow::{Context, anyhow, bail};

use super::csv::Row;
use super::header::{self, Columns};
use super::names::Names;
use super::network::Network;
use super::text::quoted;

/// What French, Nordic and Swiss spreadsheets put between thousands. None is ever a decimal mark.
const GROUP_MARKS: [char; 6] = [' ', '\u{a0}', '\u{2009}', '\u{202f}', '\'', '\u{2019}'];

pub(super) fn read(text: &str, network: &mut Network) -> anyhow::Result<()> {
    let (mut reader, header) = header::find(text)?;
    let columns = Columns::headed(&header.cells);
    let mut sheet = Sheet {
        columns: columns.with_context(|| format!("line {}", header.line))?,
        width: header.cells.len(),
        delimiter: reader.delimiter,
        vpns: Names::of("VPN"),
        pes: Names::of("PE"),
    };
    while let Some(row) = reader.next_row()? {
        // Exports that were joined repeat the header.
        if row.cells != header.cells {
            let added = sheet.add(&row, network);
            added.with_context(|| format!("line {}", row.line))?;
        }
    }
    Ok(())
}

struct Sheet {
    columns: Columns,
    width: usize,
    delimiter: char,
    vpns: Names,
    pes: Names,
}

impl Sheet {
    fn add(&mut self, row: &Row, network: &mut Network) -> anyhow::Result<()> {
        let width = self.width;
        if let Some(extra) = row.cells.iter().skip(width).find(|cell| !cell.is_empty()) {
            bail!("{} is beyond the header's {width} columns", quoted(extra));
        }
        let cell = |index: usize| row.cells.get(index).map_or("", String::as_str);
        let vpn = self.vpns.read(cell(self.columns.vpn), row.line)?;
        let pe = self.pes.read(cell(self.columns.pe), row.line)?;
        let rate = self.columns.rate.map(|(index, scale)| (cell(index), scale));
        let kbps = rate
            .filter(|(cell, _)| !cell.is_empty())
            .map(|(cell, scale)| {
                let kbps = self.kbps(cell, scale);
                kbps.map_err(|fault| anyhow!("the rate {} {fault}", quoted(cell)))
            });
        network.add(&vpn, &pe, kbps.transpose()?)
    }

    /// Locales that write a decimal comma save with another delimiter.
    fn kbps(&self, cell: &str, scale: f64) -> Result<u64, &'static str> {
        let number = ungrouped(cell).replace(',', ".").parse::<f64>().ok();
        let number = number.filter(|number| *number >= 0.0);
        let number = number.ok_or("is not a number from 0 up, without a unit or grouped digits")?;

        let may_be_grouped = |(whole, fraction): (&str, &str)| {
            is_group(fraction) && (1..=3).contains(&whole.len()) && !whole.starts_with('0')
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

/// Without its [`GROUP_MARKS`], if each is followed by three digits.
fn ungrouped(number: &str) -> String {
    let whole = number.split([',', '.']).next().unwrap_or_default();
    if whole.split(GROUP_MARKS).skip(1).all(is_group) {
        whole.replace(GROUP_MARKS, "") + &number[whole.len()..]
    } else {
        number.to_owned()
    }
}

fn is_group(digits: &str) -> bool {
    digits.len() == 3 && digits.bytes().all(|digit| digit.is_ascii_digit())
}
