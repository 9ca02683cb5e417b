//! The parsers of this program, for the fuzz targets. They are no interface for anything else.

use std::io::Write;
use std::path::Path;

/// Does what `mvpnctl decode` does, and says whether the whole file was read.
pub fn capture(file: &Path, json: bool, out: &mut impl Write) -> bool {
    crate::decode::run(file, json, out).is_ok()
}

/// What `mvpnctl plan` prints and plots for a file, unless it refuses that.
pub fn sheet(file: &Path) -> Option<String> {
    crate::plan::describe(file).ok()
}
