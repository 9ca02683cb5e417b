//! JSON that is as safe on a terminal as text is.

use std::io::{self, Write};

use mvpn_config::steers;
use serde::Serialize;

/// Escapes the characters that steer a terminal and that JSON allows as they are. `serde_json`
/// never divides a character between two writes.
pub(crate) struct Escaping<W>(pub(crate) W);

impl<W: Write> Write for Escaping<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let is_escaped = |character: char| character >= '\x7f' && steers(character);
        match str::from_utf8(bytes) {
            Ok(text) if text.contains(is_escaped) => {
                for character in text.chars() {
                    match is_escaped(character) {
                        true => write!(self.0, "\\u{:04x}", u32::from(character))?,
                        false => write!(self.0, "{character}")?,
                    }
                }
            }
            _ => self.0.write_all(bytes)?,
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

pub(crate) fn print_indented(value: &impl Serialize, out: &mut impl Write) -> io::Result<()> {
    serde_json::to_writer_pretty(Escaping(&mut *out), value)?;
    writeln!(out)
}

pub(crate) fn print_line(value: &impl Serialize, out: &mut impl Write) -> io::Result<()> {
    serde_json::to_writer(Escaping(&mut *out), value)?;
    writeln!(out)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_steers_a_terminal_is_escaped_and_reads_back_the_same() {
        let (text, mut out) = ("Zürich\x1b\x7f\u{9b}\u{202e}", Vec::new());
        print_line(&text, &mut out).unwrap();
        assert_eq!(out, "\"Zürich\\u001b\\u007f\\u009b\\u202e\"\n".as_bytes());
        assert_eq!(serde_json::from_slice::<String>(&out).unwrap(), text);
    }
}
