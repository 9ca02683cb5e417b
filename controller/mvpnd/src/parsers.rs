//! The parsers of this program, for the fuzz targets. They are no interface for anything else.

use std::path::Path;

use crate::commit;
use crate::logging::Levels;

/// How many commits of the history in this directory can be used.
pub fn history(directory: &Path) -> usize {
    commit::History::read(directory.to_owned()).map_or(0, |history| history.len())
}

/// A configuration as the API shows it.
pub fn without_passwords(text: &str) -> String {
    commit::without_passwords(text)
}

/// Whether this is a setting of the log.
pub fn log_levels(text: &str) -> bool {
    text.parse::<Levels>().is_ok()
}
