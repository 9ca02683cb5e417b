//! Finding the programs that make a router.

use std::collections::BTreeMap;
use std::env;
use std::fmt;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use nix::unistd::{AccessFlags, access};
use serde::{Deserialize, Serialize};

use crate::scenario::{Router, Scenario, SpeakerKind};

const BMV2: &str = "simple_switch_grpc";
const GUEST_KERNEL: &str = "linux.uml";
/// Where daemons are, although a user's PATH leaves it out.
const SYSTEM_PROGRAMS: &str = "/usr/sbin";
pub(crate) const VTYSH: &str = "/usr/bin/vtysh";
pub(crate) const FRR_DAEMONS: &str = "/usr/lib/frr";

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

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Programs {
    pub(crate) kind: SwitchKind,
    pub(crate) switch: PathBuf,
    pub(crate) mvpnd: PathBuf,
    /// Whether `mvpnd` is to give free memory back at once, so that its size tells what it uses.
    pub(crate) is_weighed: bool,
    /// Looked for only if the scenario has a router in the guest.
    pub(crate) guest_kernel: Option<PathBuf>,
    /// Those that the scenario uses.
    pub(crate) speakers: BTreeMap<SpeakerKind, PathBuf>,
}

impl Programs {
    pub(crate) fn find(scenario: &Scenario, wanted: Option<SwitchKind>) -> Result<Self> {
        let mut directories = search_path()?;
        directories.push(SYSTEM_PROGRAMS.into());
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
        let lacks = |program: &str, package: &str| {
            let name = &scenario.name;
            format!("{name} needs {program}, which is in Debian's package {package}")
        };
        if scenario.routers.iter().any(|router| router.frr.is_some()) {
            ensure!(Path::new(VTYSH).exists(), lacks(VTYSH, "frr"));
        }
        let mut guest_kernel = None;
        if scenario.routers.iter().any(Router::is_in_guest) {
            let kernel =
                find(GUEST_KERNEL).with_context(|| lacks(GUEST_KERNEL, "user-mode-linux"))?;
            guest_kernel = Some(path::absolute(kernel)?);
        }
        let mut speakers = BTreeMap::new();
        for speaker in scenario.routers.iter().flat_map(|router| &router.speaker) {
            let (name, package) = (speaker.kind.program(), speaker.kind.package());
            let program = find(name).with_context(|| lacks(name, package))?;
            speakers.insert(speaker.kind, path::absolute(program)?);
        }
        Ok(Self {
            is_weighed: false,
            speakers,
            guest_kernel,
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
