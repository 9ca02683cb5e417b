//! The processes that make routers.

use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use nix::unistd::Pid;
use tokio::process::Child;

use super::commands::{self, Part, Seat};
use super::namespace::Namespace;
use super::{frr, pipeline, speaker};
use crate::programs::Programs;
use crate::report::Failure;
use crate::sandbox::NodeFiles;
use crate::scenario::{Platform, Room, RouterId, Scenario};

const LAST_LINES: usize = 15;

pub(crate) struct Process {
    pub(crate) router: RouterId,
    /// Such as "pe1's switch".
    pub(crate) title: String,
    pub(crate) log: PathBuf,
    role: &'static str,
    /// One that the guest runs is not our child. The guest ends with it.
    child: Option<Child>,
}

impl Process {
    pub(super) fn start_router(
        scenario: &Scenario,
        router: RouterId,
        programs: &Programs,
        namespace: &Namespace,
    ) -> Result<Vec<Self>> {
        let node = &scenario[router];
        if node.is_in_guest() {
            return Ok(vec![Self::of(router, &node.name, "frr")]);
        }
        let mut commands = Vec::new();
        if let Platform::P4 { text, .. } = &node.platform {
            write_config(&node.name, text)?;
            if !node.room.tables.is_empty() {
                let directory = NodeFiles::of(&node.name).directory().join(Room::PIPELINE);
                pipeline::write_shrunk(&directory, &node.room.tables)?;
            }
            let parts = [Part::Switch, Part::Controller(Seat::First)].into_iter();
            for part in parts.chain(node.has_proxy.then_some(Part::Proxy)) {
                commands.push((part.role(), commands::of(scenario, router, part, programs)?));
            }
        }
        if let Some(frr) = &node.frr {
            commands.push(("frr", frr::prepare(&node.name, frr)?));
        }
        if let Some(own) = &node.speaker {
            let command = speaker::prepare(&node.name, own, &programs.speakers[&own.kind])?;
            commands.push((own.kind.program(), command));
        }
        let start = |(role, command)| Self::of(router, &node.name, role).start(command, namespace);
        commands.into_iter().map(start).collect()
    }

    pub(super) fn of(router: RouterId, node: &str, role: &'static str) -> Self {
        Self {
            router,
            title: format!("{node}'s {role}"),
            log: NodeFiles::of(node).log(role),
            role,
            child: None,
        }
    }

    pub(super) fn start(mut self, command: Command, namespace: &Namespace) -> Result<Self> {
        self.child = Some(spawn(command, namespace, &self.log)?);
        Ok(self)
    }

    pub(super) fn is(&self, router: RouterId, part: Part) -> bool {
        (self.router, self.role) == (router, part.role())
    }

    /// Unset once it has been waited for.
    pub(super) fn id(&self) -> Option<Pid> {
        let id = self.child.as_ref()?.id()?;
        Some(Pid::from_raw(id.try_into().ok()?))
    }

    /// After this, its end is not noticed.
    pub(super) fn take_child(&mut self) -> Option<Child> {
        self.child.take()
    }

    /// Notices, once, that the process has ended.
    pub(super) fn check(&mut self) -> Result<Option<Failure>> {
        let Some(child) = self.child.as_mut().filter(|child| child.id().is_some()) else {
            return Ok(None);
        };
        let ended =
            |status| Failure::at([self.router], format!("{} ended with {status}", self.title));
        Ok(child.try_wait()?.map(ended))
    }
}

/// A router's whole file, with `config` as a scenario has it.
pub(crate) fn config_file(node: &str, config: &str) -> String {
    let socket = NodeFiles::of(node).socket();
    format!(
        "{config}\n[management]\nsocket = \"{}\"\n",
        socket.display()
    )
}

pub(crate) fn write_config(node: &str, config: &str) -> Result<()> {
    Ok(fs::write(
        NodeFiles::of(node).config(),
        config_file(node, config),
    )?)
}

/// Starts a command in a namespace, and in the directory of its log.
pub(crate) fn spawn(mut command: Command, namespace: &Namespace, log: &Path) -> Result<Child> {
    let output = File::options().create(true).append(true).open(log)?;
    command
        .stdin(Stdio::null())
        .stdout(output.try_clone()?)
        .stderr(output);
    command.current_dir(log.parent().unwrap_or(log));
    // A group of its own keeps the terminal's Ctrl-C from looking like a crash.
    command.process_group(0);
    let program = PathBuf::from(command.get_program());
    namespace
        .visit(|| Ok(tokio::process::Command::from(command).spawn()?))
        .with_context(|| format!("cannot start {}", program.display()))
}

pub(crate) fn last_lines(log: &Path) -> String {
    let log = fs::read(log).unwrap_or_default();
    let log = String::from_utf8_lossy(&log);
    let lines: Vec<_> = log.trim_end().lines().collect();
    lines[lines.len().saturating_sub(LAST_LINES)..].join("\n")
}
