//! From the bytes of a file to a valid [`Config`], or to the lines at fault.

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::validate::{Place, Step, validate};
use crate::{Config, ConfigError};

/// The largest file accepted. A router with 4,096 interfaces needs about one megabyte.
pub const MAX_FILE_BYTES: usize = 16 << 20;

const FORMAT_VERSION: u32 = 1;

/// Read first and alone, so that a later format is refused as such and not for its new keys.
#[derive(Deserialize)]
struct Versioned {
    version: Option<Spanned<u32>>,
}

impl Config {
    /// Reads a configuration. `file` only names it in errors.
    pub fn parse(file: &str, bytes: &[u8]) -> Result<Self, ConfigError> {
        let refuse = |offset, cause: String| ConfigError::new(file, bytes, [(offset, cause)]);
        let refuse_toml = |error: toml::de::Error| {
            let offset = error.span().map_or(0, |span| span.start);
            let cause = error
                .message()
                .replace("unknown field", "unknown key")
                .replace("missing field", "missing key")
                .replace("expected f64", "expected a number of seconds");
            refuse(offset, cause)
        };

        if bytes.len() > MAX_FILE_BYTES {
            let limit = MAX_FILE_BYTES >> 20;
            return Err(refuse(0, format!("the file is larger than {limit} MiB")));
        }
        if bytes.iter().take(4).any(|&byte| byte == 0) {
            return Err(refuse(0, "the file is UTF-16; save it as UTF-8".into()));
        }
        let text = str::from_utf8(bytes).map_err(|error| {
            let cause = "this line is not UTF-8; save the file as UTF-8";
            refuse(error.valid_up_to(), cause.into())
        })?;

        let Versioned { version } = toml::from_str(text).map_err(refuse_toml)?;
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

        let config: Self = toml::from_str(text).map_err(refuse_toml)?;
        let faults = validate(&config);
        if faults.is_empty() {
            return Ok(config);
        }
        let document = DeValue::Table(DeTable::parse(text).map_err(refuse_toml)?.into_inner());
        let causes = faults
            .into_iter()
            .map(|(place, cause)| (offset_of(&document, &place), cause));
        Err(ConfigError::new(file, bytes, causes))
    }
}

/// Where `place` is written or, if it was left to its default, the table that would hold it.
fn offset_of(document: &DeValue<'_>, place: &Place) -> usize {
    let (mut value, mut offset) = (document, 0);
    for step in place.steps() {
        let inner = match *step {
            Step::Key(key) => value.get(key),
            Step::Index(index) => value.get(index),
        };
        let Some(inner) = inner else { break };
        (value, offset) = (inner.get_ref(), inner.span().start);
    }
    offset
}
