//! From the bytes of a file to a valid [`Config`], or to the lines at fault.

use std::ops::Range;

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::syntax::with_lookalike;
use crate::validate::{Place, Step, validate};
use crate::{Config, ConfigError, TomlError, decode, from_toml};

/// The largest file accepted. A router with 4,096 interfaces needs about one megabyte.
pub const MAX_FILE_BYTES: usize = 16 << 20;

pub(crate) const FORMAT_VERSION: u32 = 1;

/// Read first and alone, so that a later format is refused as such and not for its new keys.
#[derive(Deserialize)]
struct Versioned {
    version: Option<Spanned<u32>>,
}

impl Config {
    /// Reads a configuration, in any encoding that [`decode`] does. `file` only names it in errors.
    pub fn parse(file: &str, bytes: &[u8]) -> Result<Self, ConfigError> {
        if bytes.len() > MAX_FILE_BYTES {
            let cause = format!("the file is larger than {} MiB", MAX_FILE_BYTES >> 20);
            return Err(ConfigError::new(file, "", [(0, cause)]));
        }
        let text = &decode(bytes).map_err(|error| ConfigError::undecodable(file, &error))?;
        let refuse = |offset, cause: String| ConfigError::new(file, text, [(offset, cause)]);
        let refuse_toml = |error: TomlError| refuse(error.offset, error.cause);

        let Versioned { version } = from_toml(text).map_err(refuse_toml)?;
        let Some(version) = version else {
            let cause = format!("missing key `version`; begin with `version = {FORMAT_VERSION}`");
            return Err(refuse(0, cause));
        };
        if *version.get_ref() != FORMAT_VERSION {
            let cause = format!(
                "format version {} is not supported; this release reads version {FORMAT_VERSION}",
                version.get_ref()
            );
            return Err(refuse(version.span().start, cause));
        }

        let config: Self = from_toml(text).map_err(refuse_toml)?;
        let faults = validate(&config);
        if faults.is_empty() {
            return Ok(config);
        }
        let (document, _) = DeTable::parse_recoverable(text);
        let document = DeValue::Table(document.into_inner());
        let causes = faults.into_iter().map(|(place, cause)| {
            let span = span_of(&document, &place);
            let written = text.get(span.clone()).unwrap_or_default();
            (span.start, with_lookalike(cause, written))
        });
        Err(ConfigError::new(file, text, causes))
    }
}

/// Where `place` is written or, if it was left to its default, the table that would hold it.
fn span_of(document: &DeValue<'_>, place: &Place) -> Range<usize> {
    let (mut value, mut span) = (document, 0..0);
    for step in place.steps() {
        let inner = match *step {
            Step::Key(key) => value.get(key),
            Step::Index(index) => value.get(index),
        };
        let Some(inner) = inner else { break };
        (value, span) = (inner.get_ref(), inner.span());
    }
    span
}
