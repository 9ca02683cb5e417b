//! The configuration file, with all that it names, read and checked.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::Context;
use mvpn_config::{Config, MAX_FILE_BYTES};

use crate::target::Target;
use crate::tcp::SocketOptions;

pub(crate) struct Setup {
    pub(crate) config: Config,
    pub(crate) target: Target,
    pub(crate) bgp: SocketOptions,
}

impl Setup {
    /// An error has a line for each fault.
    pub(crate) fn read(path: &Path) -> anyhow::Result<Self> {
        let name = path.display().to_string();
        let mut bytes = Vec::new();
        // One byte over the limit is enough for the file to be refused.
        File::open(path)
            .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
            .with_context(|| format!("cannot read {name}"))?;
        let config = Config::parse(&name, &bytes)?;
        Ok(Self {
            target: Target::prepare(&name, &config)?,
            bgp: SocketOptions::of_bgp(&name, &config)?,
            config,
        })
    }
}
