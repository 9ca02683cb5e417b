//! Why a configuration is refused.

use std::fmt;

use crate::DecodeError;
use crate::characters::escaped;

/// Everything found wrong with one file. Shown as one `file:line: cause` a line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConfigError {
    file: String,
    causes: Vec<(usize, String)>,
}

impl ConfigError {
    /// `causes` holds byte offsets into `text`.
    pub(crate) fn new(
        file: &str,
        text: &str,
        causes: impl IntoIterator<Item = (usize, String)>,
    ) -> Self {
        let line_ends: Vec<usize> = text.match_indices('\n').map(|(at, _)| at).collect();
        let line_of = |offset| line_ends.partition_point(|&end| end < offset) + 1;
        let mut causes: Vec<_> = causes
            .into_iter()
            .map(|(offset, cause)| (line_of(offset), escaped(&cause)))
            .collect();
        causes.sort();
        let file = escaped(file);
        Self { file, causes }
    }

    pub(crate) fn undecodable(file: &str, error: &DecodeError) -> Self {
        Self {
            file: escaped(file),
            causes: vec![(error.line, error.cause.to_owned())],
        }
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut separator = "";
        for (line, cause) in &self.causes {
            write!(out, "{separator}{}:{line}: {cause}", self.file)?;
            separator = "\n";
        }
        Ok(())
    }
}

impl std::error::Error for ConfigError {}
