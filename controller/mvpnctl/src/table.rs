//! Text tables.

use std::io::{self, Write};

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
    let headings = T::HEADINGS
        .iter()
        .map(|&heading| heading.to_owned())
        .collect();
    let cells = |line: Vec<String>| line.iter().map(|cell| printable(cell)).collect();
    let mut lines: Vec<Vec<String>> = vec![headings];
    lines.extend(rows.iter().flat_map(T::lines).map(cells));

    let mut widths = vec![0; T::HEADINGS.len()];
    for line in &lines {
        for (width, cell) in widths.iter_mut().zip(line) {
            *width = cell.chars().count().max(*width);
        }
    }
    for line in &lines {
        let padded = line
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell:width$}  "));
        writeln!(out, "{}", padded.collect::<String>().trim_end())?;
    }
    Ok(())
}

/// A description or a switch's message must not be able to steer the terminal.
pub(crate) fn printable(cell: &str) -> String {
    const LONGEST: usize = 4096;
    let plain = |c: char| if c.is_control() { ' ' } else { c };
    cell.chars().take(LONGEST).map(plain).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Columns for (&'static str, u32) {
        const HEADINGS: &[&str] = &["NAME", "N"];

        fn lines(&self) -> Vec<Vec<String>> {
            vec![vec![self.0.to_owned(), self.1.to_string()]]
        }
    }

    #[test]
    fn columns_line_up_and_control_characters_are_blanked() {
        let mut out = Vec::new();
        print_table(&[("Zürich", 1), ("a\x1b[2J", 22)], &mut out).unwrap();
        let expected = "NAME    N\nZürich  1\na [2J   22\n";
        assert_eq!(String::from_utf8(out).unwrap(), expected);
    }
}
