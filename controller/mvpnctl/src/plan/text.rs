//! A file's text, in the encodings that spreadsheets save.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{anyhow, bail, ensure};

const MAX_MIB: u64 = 32;

/// With every line ending in a line feed alone.
pub(super) fn read(path: &Path) -> anyhow::Result<String> {
    let mut bytes = Vec::new();
    File::open(path)?
        .take((MAX_MIB << 20) + 1)
        .read_to_end(&mut bytes)?;
    ensure!(
        bytes.len() as u64 <= MAX_MIB << 20,
        "it is larger than {MAX_MIB} MiB"
    );
    let text = match bytes.as_slice() {
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            bail!("it is a workbook; save the sheet as CSV")
        }
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(&bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(&bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).map_err(|error| {
            let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
            let line = line_after(&String::from_utf8_lossy(valid));
            anyhow!("line {line}: the text is neither UTF-8 nor UTF-16; save it as \"CSV UTF-8\"")
        })?,
    };
    Ok(with_line_feeds(text.trim_start_matches('\u{feff}')))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> anyhow::Result<String> {
    let units = bytes.chunks_exact(2).map(|pair| unit([pair[0], pair[1]]));
    let mut text = String::new();
    let is_whole = char::decode_utf16(units).all(|decoded| decoded.map(|c| text.push(c)).is_ok());
    ensure!(
        is_whole && bytes.len().is_multiple_of(2),
        "line {}: a UTF-16 character is cut short",
        line_after(&text)
    );
    Ok(text)
}

fn with_line_feeds(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

fn line_after(text: &str) -> usize {
    with_line_feeds(text).matches('\n').count() + 1
}

/// A cell as a message shows it: short, and unable to steer the terminal.
pub(super) fn quoted(cell: &str) -> String {
    const LONGEST: usize = 60;
    match cell.char_indices().nth(LONGEST) {
        Some((end, _)) => format!("{:?}...", &cell[..end]),
        None => format!("{cell:?}"),
    }
}
