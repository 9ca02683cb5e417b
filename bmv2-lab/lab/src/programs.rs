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
    /// Those of our own routers.
    pub(crate) fn of_router(wanted: Option<SwitchKind>) -> Result<Self> {
        let ours = |name| {
            locate(name)?.with_context(|| {
                format!("{name} is neither beside mvpn-lab nor on PATH; `cargo build` makes it")
            })
        };
        let (kind, switch) = match (wanted, locate(BMV2)?) {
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
            switch,
            mvpnd: ours("mvpnd")?,
            is_weighed: false,
            guest_kernel: None,
            speakers: BTreeMap::new(),
        })
    }

    /// With those of the scenario's other routers.
    pub(crate) fn find(scenario: &Scenario, wanted: Option<SwitchKind>) -> Result<Self> {
        let (mut programs, user) = (Self::of_router(wanted)?, &scenario.name);
        if scenario.routers.iter().any(|router| router.frr.is_some()) {
            require_frr(user)?;
        }
        if scenario.routers.iter().any(Router::is_in_guest) {
            programs.guest_kernel = Some(guest_kernel(user)?);
        }
        for speaker in scenario.routers.iter().flat_map(|router| &router.speaker) {
            let (name, package) = (speaker.kind.program(), speaker.kind.package());
            let program = locate(name)?.with_context(|| lacks(user, name, package))?;
            programs.speakers.insert(speaker.kind, program);
        }
        Ok(programs)
    }
}

pub(crate) fn require_frr(user: &str) -> Result<()> {
    ensure!(Path::new(VTYSH).exists(), lacks(user, VTYSH, "frr"));
    Ok(())
}

pub(crate) fn guest_kernel(user: &str) -> Result<PathBuf> {
    locate(GUEST_KERNEL)?.with_context(|| lacks(user, GUEST_KERNEL, "user-mode-linux"))
}

fn lacks(user: &str, program: &str, package: &str) -> String {
    format!("{user} needs {program}, which is in Debian's package {package}")
}

fn locate(name: &str) -> Result<Option<PathBuf>> {
    let directories = search_path()?.into_iter().chain([SYSTEM_PROGRAMS.into()]);
    let mut candidates = directories.map(|directory| directory.join(name));
    let found = candidates.find(|path| path.is_file() && access(path, AccessFlags::X_OK).is_ok());
    Ok(found.map(path::absolute).transpose()?)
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
