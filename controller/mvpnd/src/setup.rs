//! The configuration file, with all that it names, read and checked.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::Context;
use mvpn_config::{Config, MAX_FILE_BYTES};

use crate::api;
use crate::target::Target;
use crate::tcp::SocketOptions;

pub(crate) struct Setup {
    /// The file as it was saved.
    pub(crate) content: Vec<u8>,
    pub(crate) config: Config,
    pub(crate) target: Target,
    pub(crate) bgp: SocketOptions,
}

impl Setup {
    /// An error has a line for each fault.
    pub(crate) fn read(path: &Path) -> anyhow::Result<Self> {
        Self::of(&path.display().to_string(), read(path)?)
    }

    /// `name` only names it in errors.
    pub(crate) fn of(name: &str, content: Vec<u8>) -> anyhow::Result<Self> {
        let config = Config::parse(name, &content)?;
        api::check(name, &config)?;
        Ok(Self {
            target: Target::prepare(name, &config)?,
            bgp: SocketOptions::of_bgp(name, &config)?,
            config,
            content,
        })
    }
}

/// One byte over the limit is enough for the file to be refused.
pub(crate) fn read(path: &Path) -> anyhow::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {}", path.display()))?;
    Ok(bytes)
}
