//! Rows of cells, as in RFC 4180 but with any delimiter.

use anyhow::{bail, ensure};

/// As many as a spreadsheet has columns.
const MAX_CELLS: usize = 16_384;

pub(super) struct Row {
    /// Where it starts.
    pub(super) line: usize,
    /// Without the spaces around them.
    pub(super) cells: Vec<String>,
}

#[derive(Clone)]
pub(super) struct Reader<'a> {
    rest: &'a str,
    line: usize,
    pub(super) delimiter: char,
}

impl<'a> Reader<'a> {
    pub(super) fn new(text: &'a str, delimiter: char) -> Self {
        Self {
            rest: text,
            line: 1,
            delimiter,
        }
    }

    pub(super) fn skip_line(&mut self) {
        self.rest = self.rest.split_once('\n').map_or("", |(_, rest)| rest);
        self.line += 1;
    }

    /// The next row that has anything in it.
    pub(super) fn next_row(&mut self) -> anyhow::Result<Option<Row>> {
        while !self.rest.is_empty() {
            let (line, mut cells) = (self.line, vec![self.cell()?]);
            while self.skip(self.delimiter) {
                ensure!(
                    cells.len() < MAX_CELLS,
                    "line {line}: there are more than {MAX_CELLS} cells"
                );
                cells.push(self.cell()?);
            }
            if !self.skip('\n') && !self.rest.is_empty() {
                bail!("line {}: a cell goes on after its closing quote", self.line);
            }
            self.line += 1;
            if cells.iter().any(|cell| !cell.is_empty()) {
                return Ok(Some(Row { line, cells }));
            }
        }
        Ok(None)
    }

    fn cell(&mut self) -> anyhow::Result<String> {
        self.rest = self.rest.trim_start_matches(' ');
        if !self.skip('"') {
            let end = self.rest.find([self.delimiter, '\n']);
            let (cell, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
            self.rest = rest;
            return Ok(cell.trim().to_owned());
        }
        let mut cell = String::new();
        loop {
            let Some((part, rest)) = self.rest.split_once('"') else {
                bail!("line {}: a quote is never closed", self.line);
            };
            cell.push_str(part);
            self.rest = rest;
            if !self.skip('"') {
                break;
            }
            cell.push('"');
        }
        self.line += cell.matches('\n').count();
        self.rest = self.rest.trim_start_matches(' ');
        Ok(cell.trim().to_owned())
    }

    fn skip(&mut self, expected: char) -> bool {
        let rest = self.rest.strip_prefix(expected);
        self.rest = rest.unwrap_or(self.rest);
        rest.is_some()
    }
}
