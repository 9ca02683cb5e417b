//! The parser of this program, for the fuzz targets. It is no interface for anything else.

use std::path::Path;

use crate::scenario::Source;

/// Whether a file is a valid scenario.
pub fn scenario(file: &Path) -> bool {
    Source::find(file).and_then(|source| source.parse()).is_ok()
}
