//! A file's text, in the encodings that spreadsheets save.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::ensure;

const MAX_MIB: u64 = 32;
/// How files of .xlsx or .ods, and of .xls, begin.
const WORKBOOKS: [&[u8]; 2] = [b"PK\x03\x04", b"\xd0\xcf\x11\xe0"];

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
    ensure!(
        !WORKBOOKS.iter().any(|magic| bytes.starts_with(magic)),
        "it is a workbook; save the sheet as CSV"
    );
    Ok(mvpn_config::decode(&bytes)?)
}

/// A cell as a message shows it: short, and unable to steer the terminal.
pub(super) fn quoted(cell: &str) -> String {
    const LONGEST: usize = 60;
    match cell.char_indices().nth(LONGEST) {
        Some((end, _)) => format!("{:?}...", &cell[..end]),
        None => format!("{cell:?}"),
    }
}
