//! Characters that are not what they seem: word processors and web pages put them in pasted text.
//! Others steer the terminal that shows them.

use std::borrow::Cow;

/// The first one in `text`, named with its cure.
pub(crate) fn lookalike_in(text: &str) -> Option<String> {
    text.chars().find_map(|character| {
        let (name, meant) = lookalike(character)?;
        let cure = match meant {
            None => "remove it".to_owned(),
            Some(' ') => "remove it or type a plain space".to_owned(),
            Some(meant) => format!("type {meant} in its place"),
        };
        Some(format!("{name} (U+{:04X}): {cure}", u32::from(character)))
    })
}

/// Its name, and the ASCII character that it passes for.
fn lookalike(character: char) -> Option<(&'static str, Option<char>)> {
    /// From a full-width form to its ASCII character.
    const WIDTH_OFFSET: u32 = 0xfee0;
    Some(match character {
        '\u{201c}'..='\u{201f}' | '«' | '»' => ("a curly quote", Some('"')),
        '\u{2018}'..='\u{201b}' => ("a curly quote", Some('\'')),
        '\u{2010}'..='\u{2015}' | '\u{2212}' => ("a typographic dash", Some('-')),
        '\u{a0}' | '\u{2007}' | '\u{202f}' => ("a no-break space", Some(' ')),
        '\u{2000}'..='\u{200a}' | '\u{3000}' => ("a typographic space", Some(' ')),
        '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' => ("an invisible mark", None),
        '\u{2060}'..='\u{2069}' | '\u{feff}' => ("an invisible mark", None),
        '\u{ff01}'..='\u{ff5e}' => {
            let meant = char::from_u32(u32::from(character) - WIDTH_OFFSET);
            ("a full-width character", meant)
        }
        _ => return None,
    })
}

/// With an escape such as `\u{1b}` for each character that has no shape of its own.
pub(crate) fn escaped(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            ' '..='~' => shown.push(character),
            _ => shown.extend(character.escape_debug()),
        }
    }
    shown
}

/// The text with each character that could steer a terminal, or reorder a line, written as an
/// escape such as `\u{1b}`.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(steers) {
        return text.into();
    }
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if steers(character) {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown.into()
}

/// Controls, line and paragraph separators, and the marks, overrides and isolates of UAX #9.
pub fn steers(character: char) -> bool {
    character.is_control()
        || matches!(
            character,
            '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
        )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_steers_a_terminal_is_escaped() {
        assert_eq!(printable("Zürich \"東京\" a\\b"), "Zürich \"東京\" a\\b");
        assert_eq!(
            printable("a\x1b[2J\r\n\u{9b}\u{202e}"),
            r"a\u{1b}[2J\r\n\u{9b}\u{202e}"
        );
    }
}
