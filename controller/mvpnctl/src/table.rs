//! Text tables.

use std::io::{self, Write};

use mvpn_config::printable;
use unicode_width::UnicodeWidthStr;

/// A longer cell is written in full, but does not widen its column for the other lines.
const WIDEST_COLUMN: usize = 60;

/// A message that can be shown in a table.
pub(crate) trait Columns {
    const HEADINGS: &[&str];

    /// Most messages take one line.
    fn lines(&self) -> Vec<Vec<String>>;
}

/// One line for each message, as `heading => cell` pairs.
macro_rules! columns {
    ($message:ty, |$row:ident| { $($heading:literal => $cell:expr,)* }) => {
        impl $crate::table::Columns for $message {
            const HEADINGS: &[&str] = &[$($heading),*];

            fn lines(&self) -> Vec<Vec<String>> {
                let $row = self;
                vec![vec![$($cell.to_string()),*]]
            }
        }
    };
}
pub(crate) use columns;

pub(crate) fn or_dash(value: &Option<impl ToString>) -> String {
    value.as_ref().map_or("-".to_owned(), ToString::to_string)
}

pub(crate) fn print_table<T: Columns>(rows: &[T], out: &mut impl Write) -> io::Result<()> {
    Table::default().print(rows, out)
}

/// A table that is printed in parts. A later part may widen a column, and none narrows it.
#[derive(Default)]
pub(crate) struct Table {
    /// Empty until the headings are out.
    widths: Vec<usize>,
    hidden: &'static [&'static str],
}

impl Table {
    /// Leaves out the columns with these headings.
    pub(crate) fn without(hidden: &'static [&'static str]) -> Self {
        let widths = Vec::new();
        Self { widths, hidden }
    }

    pub(crate) fn print<T: Columns>(&mut self, rows: &[T], out: &mut impl Write) -> io::Result<()> {
        let headings = T::HEADINGS.iter().map(|&heading| heading.to_owned());
        let headings = self.widths.is_empty().then(|| headings.collect());
        let cells = |line: Vec<String>| line.iter().map(|it| printable(it).into_owned()).collect();
        let lines = rows.iter().flat_map(T::lines).map(cells);
        let lines: Vec<Vec<String>> = headings.into_iter().chain(lines).collect();

        self.widths.resize(T::HEADINGS.len(), 0);
        for line in &lines {
            for (width, cell) in self.widths.iter_mut().zip(line) {
                *width = cell.width().min(WIDEST_COLUMN).max(*width);
            }
        }
        for line in &lines {
            let mut text = String::new();
            let columns = line.iter().zip(&self.widths).zip(T::HEADINGS);
            for ((cell, width), _) in columns.filter(|(_, it)| !self.hidden.contains(it)) {
                text += cell;
                text.extend(std::iter::repeat_n(
                    ' ',
                    width.saturating_sub(cell.width()) + 2,
                ));
            }
            writeln!(out, "{}", text.trim_end())?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    columns!((&'static str, u32), |row| {
        "NAME" => row.0,
        "N" => row.1,
    });

    #[test]
    fn columns_line_up_on_a_terminal_and_controls_are_escaped() {
        let mut out = Vec::new();
        print_table(&[("Zu\u{308}rich", 1), ("東京", 2), ("a\n", 33)], &mut out).unwrap();
        let expected = "NAME    N\nZu\u{308}rich  1\n東京    2\na\\n     33\n";
        assert_eq!(String::from_utf8(out).unwrap(), expected);
    }

    #[test]
    fn a_later_part_has_no_headings_and_keeps_the_widths() {
        let (mut table, mut out) = (Table::default(), Vec::new());
        table.print(&[("longest", 1)], &mut out).unwrap();
        table.print(&[("a", 2)], &mut out).unwrap();
        let expected = "NAME     N\nlongest  1\na        2\n";
        assert_eq!(String::from_utf8(out).unwrap(), expected);
    }
}
