//! Finding the programs that make a router.

use std::env;
use std::fmt;
use std::path::{self, PathBuf};

use anyhow::{Context, Result};
use clap::ValueEnum;
use nix::unistd::{AccessFlags, access};
use serde::{Deserialize, Serialize};

const BMV2: &str = "simple_switch_grpc";

/// The software switches. Both take the same command line.
#[derive(Clone, Copy, Debug, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum SwitchKind {
    /// mvpn-switch
    Embedded,
    /// simple_switch_grpc
    Bmv2,
}

impl fmt::Display for SwitchKind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Embedded => "the embedded switch",
            Self::Bmv2 => "bmv2",
        })
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Programs {
    pub(crate) kind: SwitchKind,
    pub(crate) switch: PathBuf,
    pub(crate) mvpnd: PathBuf,
}

impl Programs {
    pub(crate) fn find(wanted: Option<SwitchKind>) -> Result<Self> {
        let directories = search_path()?;
        let find = |name: &str| {
            let mut candidates = directories.iter().map(|directory| directory.join(name));
            candidates.find(|path| path.is_file() && access(path, AccessFlags::X_OK).is_ok())
        };
        let ours = |name| {
            find(name).with_context(|| {
                format!("{name} is neither beside mvpn-lab nor on PATH; `cargo build` makes it")
            })
        };
        let (kind, switch) = match (wanted, find(BMV2)) {
            (Some(SwitchKind::Embedded), _) | (None, None) => {
                (SwitchKind::Embedded, ours("mvpn-switch")?)
            }
            (Some(SwitchKind::Bmv2) | None, bmv2) => {
                let missing = format!("{BMV2} is not on PATH; `--switch embedded` needs no bmv2");
                (SwitchKind::Bmv2, bmv2.context(missing)?)
            }
        };
        Ok(Self {
            kind,
            switch: path::absolute(switch)?,
            mvpnd: path::absolute(ours("mvpnd")?)?,
        })
    }
}

/// This program's own directory, then PATH.
pub(crate) fn search_path() -> Result<Vec<PathBuf>> {
    let mut own = env::current_exe().context("cannot find this program; is /proc mounted?")?;
    own.pop();
    let mut directories = vec![own];
    if let Some(path) = env::var_os("PATH") {
        directories.extend(env::split_paths(&path));
    }
    Ok(directories)
}
