//! The names in a sheet, which were typed many times and not always alike.

use std::collections::HashMap;

use anyhow::ensure;
use unicode_normalization::UnicodeNormalization;

use super::text::quoted;

const MAX_NAME_CHARS: usize = 200;

/// Those of one column.
pub(super) struct Names {
    what: &'static str,
    /// Each name and the line that first had it, by its [`likeness`].
    first: HashMap<String, (String, usize)>,
}

impl Names {
    pub(super) fn of(what: &'static str) -> Self {
        let first = HashMap::new();
        Self { what, first }
    }

    /// Cells that look the same are one name. Those that look almost the same are refused: to a
    /// router `Red` and `red` are two VRFs, but in a sheet they are more likely a slip.
    pub(super) fn read(&mut self, cell: &str, line: usize) -> anyhow::Result<String> {
        let (what, name) = (self.what, as_seen(cell));
        ensure!(
            !name.is_empty(),
            "the {what} is missing; unmerge merged cells, and remove rows of units, totals or notes"
        );
        ensure!(
            name.chars().count() <= MAX_NAME_CHARS,
            "the {what}'s name is longer than {MAX_NAME_CHARS} characters"
        );
        let first = self.first.entry(likeness(&name));
        let (earlier, earlier_line) = first.or_insert_with(|| (name.clone(), line));
        ensure!(
            *earlier == name,
            "the {what} {} is {} on line {earlier_line}; spell them alike, or further apart",
            quoted(&name),
            quoted(earlier)
        );
        Ok(name)
    }
}

/// Without what the eye cannot tell: how accents are stored, kinds of space, and invisible marks.
fn as_seen(cell: &str) -> String {
    let is_invisible = |c: &char| {
        matches!(
            c,
            '\u{ad}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | '\u{feff}'
        )
    };
    let visible: String = cell.chars().filter(|c| !is_invisible(c)).nfc().collect();
    Vec::from_iter(visible.split_whitespace()).join(" ")
}

/// The same for names that differ only in case, in width, or by a final full stop.
fn likeness(name: &str) -> String {
    let folded = String::from_iter(name.nfkc()).to_lowercase();
    folded.trim_end_matches('.').to_owned()
}
