//! From the bytes that an editor, a shell or a spreadsheet saved to the text that was meant.

use std::fmt;

const BYTE_ORDER_MARK: char = '\u{feff}';
/// With which DOS's `copy` ends a file.
const CONTROL_Z: char = '\u{1a}';
/// How much of a file without a byte-order mark tells whether it is UTF-16.
const SAMPLE_BYTES: usize = 4096;

/// Why some bytes are not text. It quotes none of them, as they may be a secret.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DecodeError {
    /// Counted from 1.
    pub line: usize,
    /// With its cure.
    pub cause: &'static str,
}

impl DecodeError {
    fn after(readable: &str, cause: &'static str) -> Self {
        let line = with_line_feeds(readable).matches('\n').count() + 1;
        Self { line, cause }
    }
}

impl fmt::Display for DecodeError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "line {}: {}", self.line, self.cause)
    }
}

impl std::error::Error for DecodeError {}

/// The text of a file in UTF-8 or UTF-16, without byte-order marks and with a line feed for each
/// line ending. A legacy code page is refused, because nothing in a file says which one it is.
pub fn decode(bytes: &[u8]) -> Result<String, DecodeError> {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            let cause = "the file is UTF-32; save it as UTF-8";
            return Err(DecodeError { line: 1, cause });
        }
        [0xff, 0xfe, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ if looks_like_utf16(bytes, u16::from_le_bytes) => utf16(bytes, u16::from_le_bytes)?,
        _ if looks_like_utf16(bytes, u16::from_be_bytes) => utf16(bytes, u16::from_be_bytes)?,
        _ => utf8(bytes)?,
    };
    if let Some((readable, _)) = text.split_once('\0') {
        let cause = "this line has a NUL byte: the file is not text, or mixes UTF-8 and UTF-16";
        return Err(DecodeError::after(readable, cause));
    }
    // Files that were joined have a mark where each one began.
    let text = with_line_feeds(text.trim_end_matches(CONTROL_Z));
    let lines = text.split_inclusive('\n');
    Ok(lines
        .map(|line| line.trim_start_matches(BYTE_ORDER_MARK))
        .collect())
}

fn units(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> impl Iterator<Item = u16> {
    let pairs = bytes.chunks_exact(2);
    pairs.map(move |pair| unit([pair[0], pair[1]]))
}

/// Whatever its language, a file of ours has ASCII keys, digits and separators. In UTF-16 each of
/// them has a zero byte, which text in UTF-8 never has.
fn looks_like_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> bool {
    let sample = &bytes[..bytes.len().min(SAMPLE_BYTES)];
    let is_ascii = |unit: &u16| (1..0x80).contains(unit);
    // PowerShell appends UTF-16 to any file.
    let is_plain = |byte: &u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    let begins_as_utf8 = sample.iter().take(12).all(is_plain);
    !begins_as_utf8 && units(sample, unit).filter(is_ascii).count() > sample.len() / 8
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, DecodeError> {
    let mut text = String::new();
    let mut characters = char::decode_utf16(units(bytes, unit));
    let is_whole = characters.all(|decoded| decoded.map(|c| text.push(c)).is_ok());
    if is_whole && bytes.len().is_multiple_of(2) {
        Ok(text)
    } else {
        Err(DecodeError::after(&text, "a UTF-16 character is cut short"))
    }
}

fn utf8(bytes: &[u8]) -> Result<String, DecodeError> {
    let text = str::from_utf8(bytes).map_err(|error| {
        let readable = String::from_utf8_lossy(&bytes[..error.valid_up_to()]);
        let cause = "this line is not UTF-8, but in a code page such as Windows-1252; \
                     save the file as UTF-8";
        DecodeError::after(&readable, cause)
    });
    text.map(str::to_owned)
}

fn with_line_feeds(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}
