//! Configurations as text for people: without their passwords, and compared.

use std::fmt::Write;
use std::ops::Range;
use std::time::{Duration, Instant};

use similar::{Algorithm, ChangeTag, capture_diff_slices_deadline, group_diff_ops};

const KEY: &str = "password";
/// It is not TOML, so a file that still has it is refused and breaks no session.
const HIDDEN: &str = "<hidden>";
const CONTEXT_LINES: usize = 3;
/// After it, the difference is still right but may be longer than it need be.
const DIFF_TIME: Duration = Duration::from_secs(2);

/// The same lines without the value of any `password`. It reads no TOML, so that it also finds
/// those in comments and in files that are wrong.
pub(crate) fn without_passwords(text: &str) -> String {
    let (mut shown, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once(KEY) {
        let assigned = after.trim_start_matches(['"', '\'', ' ', '\t']);
        shown.extend([before, KEY]);
        rest = after;
        if let Some(value) = assigned.strip_prefix('=') {
            let value = value.trim_start_matches([' ', '\t']);
            let (secret, later) = value.split_at(value_len(value));
            shown.extend([&after[..after.len() - value.len()], HIDDEN]);
            shown.extend(secret.matches('\n'));
            rest = later;
        }
    }
    shown + rest
}

/// That of the string that `text` begins with. Anything else lasts to the end of the line.
fn value_len(text: &str) -> usize {
    let mut quotes = ["\"\"\"", "'''", "\"", "'"].into_iter();
    let quote = quotes.find(|quote| text.starts_with(quote));
    let end = match quote {
        Some(quote) if quote.len() > 1 => text.len(),
        _ => text.find('\n').unwrap_or(text.len()),
    };
    let Some(quote) = quote else { return end };
    let mut characters = text[..end].char_indices().skip(quote.len());
    while let Some((at, character)) = characters.next() {
        if text[at..].starts_with(quote) {
            // A long string may end in quotes of its own.
            return text.len() - text[at..].trim_start_matches(character).len();
        }
        if character == '\\' && quote.starts_with('"') {
            characters.next();
        }
    }
    end
}

/// A unified diff, or nothing if the lines are the same. A password that differs is hidden, but
/// its line shows as changed.
pub(super) fn difference(names: [&str; 2], texts: [&str; 2]) -> String {
    let [old, new] = texts.map(|text| Vec::from_iter(text.lines()));
    let deadline = Some(Instant::now() + DIFF_TIME);
    let changes = capture_diff_slices_deadline(Algorithm::Patience, &old, &new, deadline);
    let hidden = texts.map(without_passwords);
    let [old_shown, new_shown] = (hidden.each_ref()).map(|text| Vec::from_iter(text.split('\n')));

    let mut diff = String::new();
    for hunk in group_diff_ops(changes, CONTEXT_LINES) {
        let (Some(first), Some(last)) = (hunk.first(), hunk.last()) else {
            continue;
        };
        if diff.is_empty() {
            _ = writeln!(diff, "--- {}\n+++ {}", names[0], names[1]);
        }
        let from = span(first.old_range().start..last.old_range().end);
        let to = span(first.new_range().start..last.new_range().end);
        _ = writeln!(diff, "@@ -{from} +{to} @@");
        for change in hunk.iter().flat_map(|it| it.iter_changes(&old, &new)) {
            let (sign, lines, index) = match change.tag() {
                ChangeTag::Equal => (' ', &new_shown, change.new_index()),
                ChangeTag::Delete => ('-', &old_shown, change.old_index()),
                ChangeTag::Insert => ('+', &new_shown, change.new_index()),
            };
            let line = index.and_then(|index| lines.get(index));
            _ = writeln!(diff, "{sign}{}", line.unwrap_or(&""));
        }
    }
    diff
}

/// An empty span is named by the line before it.
fn span(lines: Range<usize>) -> String {
    let first = lines.start + usize::from(!lines.is_empty());
    format!("{first},{}", lines.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_is_hidden_however_it_is_written() {
        for (text, shown) in [
            (r#"password = "a\"b" # why"#, "password = <hidden> # why"),
            (r"{ password='a\', b = 1 }", "{ password=<hidden>, b = 1 }"),
            (r#""password"  = "é""#, r#""password"  = <hidden>"#),
            ("# password = \"old\"\n", "# password = <hidden>\n"),
            ("password = '''\na\nb''''\nc", "password = <hidden>\n\n\nc"),
            ("password = \"open\nasn = 1", "password = <hidden>\nasn = 1"),
            ("password = “curly”\n", "password = <hidden>\n"),
            ("password = \"\"\"never\nends", "password = <hidden>\n"),
            ("password =", "password =<hidden>"),
            ("password-file = \"key\"", "password-file = \"key\""),
        ] {
            assert_eq!(without_passwords(text), shown);
        }
    }

    #[test]
    fn a_changed_password_shows_as_a_change_and_no_more() {
        let old = "1\n2\n3\n4\npassword = \"one\"\n6\n";
        let diff = difference(["running", "new"], [old, &old.replace("one", "two")]);
        let hunk = "@@ -2,5 +2,5 @@\n 2\n 3\n 4\n-password = <hidden>\n+password = <hidden>\n 6\n";
        assert_eq!(diff, format!("--- running\n+++ new\n{hunk}"));
    }

    #[test]
    fn only_lines_count() {
        assert_eq!(difference(["a", "b"], ["one\n", "one"]), "");
        let emptied = "--- a\n+++ b\n@@ -1,1 +0,0 @@\n-one\n";
        assert_eq!(difference(["a", "b"], ["one\n", ""]), emptied);
    }
}
