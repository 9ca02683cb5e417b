//! Reading TOML, with its faults told in the words of someone who edits the file.

use serde::de::DeserializeOwned;

use crate::characters::{escaped, lookalike_in};

/// The parser's and serde's words, and ours.
const WORDS: [(&str, &str); 9] = [
    ("unknown field", "unknown key"),
    ("missing field", "missing key"),
    ("invalid type: map", "invalid type: table"),
    ("invalid type: sequence", "invalid type: list"),
    ("expected f64", "expected a number of seconds"),
    ("expected u8", "expected a whole number from 0 to 255"),
    ("expected u16", "expected a whole number from 0 to 65535"),
    (
        "expected u32",
        "expected a whole number from 0 to 4294967295",
    ),
    ("expected u64", "expected a whole number from 0 up"),
];

/// Why a text is not the TOML that it should be.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TomlError {
    /// Where in the text, in bytes.
    pub offset: usize,
    /// One line, which cannot steer a terminal.
    pub cause: String,
}

/// Like `toml::from_str`, for a text that a person wrote or pasted.
pub fn from_toml<T: DeserializeOwned>(text: &str) -> Result<T, TomlError> {
    let document = toml::Deserializer::parse(text).map_err(|error| {
        let offset = error.span().map_or(0, |span| span.start);
        let cause = slip_at(text, offset).unwrap_or_else(|| escaped(error.message()));
        TomlError { offset, cause }
    })?;
    T::deserialize(document).map_err(|error| {
        let span = error.span().unwrap_or_default();
        let written = text.get(span.clone()).unwrap_or_default();
        TomlError {
            offset: span.start,
            cause: with_lookalike(reworded(error.message(), written), written),
        }
    })
}

/// Adds what the eye would miss, if the value that is `written` is a string.
pub(crate) fn with_lookalike(cause: String, written: &str) -> String {
    match lookalike_in(written).filter(|_| written.starts_with(['"', '\''])) {
        Some(lookalike) => format!("{cause}; it has {lookalike}"),
        None => cause,
    }
}

fn reworded(message: &str, written: &str) -> String {
    let reword = |message: String, &(theirs, ours)| message.replace::<&str>(theirs, ours);
    let message = WORDS.iter().fold(escaped(message), reword);
    if let Some(found) = message.strip_suffix("a sequence") {
        let is_header = found.contains("type: table") && written.starts_with('[');
        let how = if is_header { "[[ ]]" } else { "[ ]" };
        return format!("{found}a list: put it in {how}");
    }
    let inner = written.trim_matches(['"', '\'']);
    let is_bare_value = inner.parse::<f64>().is_ok() || inner.parse::<bool>().is_ok();
    if message.starts_with("invalid type: string") && is_bare_value {
        return format!("{message}; write it without quotes");
    }
    message
}

/// What is likely to have stopped the parser here. It quotes nothing: the line may have a password.
fn slip_at(text: &str, offset: usize) -> Option<String> {
    let (before, after) = text.split_at_checked(offset)?;
    let start = before.rfind('\n').map_or(0, |end| end + 1);
    let line = text[start..].lines().next()?;
    if line.trim_start().starts_with("```") {
        return Some("this line is a Markdown code fence; remove it".into());
    }
    if let Some(lookalike) = lookalike_in(&outside_strings(line)) {
        return Some(format!("this line has {lookalike}"));
    }

    let is_in_word = |c: char| c.is_ascii_alphanumeric() || ".:/".contains(c);
    let lead = before.trim_end_matches(is_in_word);
    let word = &text[lead.len()..text.len() - after.trim_start_matches(is_in_word).len()];
    let is_dotted = word.starts_with(|c: char| c.is_ascii_digit()) && word.matches('.').count() > 1;
    let is_value = lead.trim_end().ends_with(['=', '[', ',']);
    (is_value && (is_dotted || word.contains(':')))
        .then(|| "an address, prefix, RD or route target must be in quotes".into())
}

/// Without its comment and its closed strings, in which any character is at home.
fn outside_strings(mut line: &str) -> String {
    let mut outside = String::new();
    while let Some(at) = line.find(['"', '\'', '#']) {
        let (mark, rest) = line[at..].split_at(1);
        outside.push_str(&line[..at]);
        line = match rest.split_once(mark) {
            _ if mark == "#" => "",
            Some((_, after)) => after,
            None => return outside + rest,
        };
    }
    outside + line
}
