//! The processes that make routers.

use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use mvpn_config::Config;
use nix::unistd::Pid;
use tokio::process::Child;

use super::namespace::Namespace;
use super::plan::port_interface;
use super::{frr, speaker};
use crate::programs::Programs;
use crate::report::Failure;
use crate::sandbox::NodeFiles;
use crate::scenario::{CPU_PORT, Platform, RouterId, Scenario};

const MVPND: &str = "mvpnd";
const LAST_LINES: usize = 15;

pub(crate) struct Process {
    pub(crate) router: RouterId,
    /// Such as "pe1's switch".
    pub(crate) title: String,
    pub(crate) log: PathBuf,
    is_mvpnd: bool,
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
        if let Platform::P4 { text, config } = &node.platform {
            commands.push(("switch", switch(scenario, router, config, programs)));
            commands.push((MVPND, mvpnd(&node.name, text, programs)?));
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

    pub(super) fn of(router: RouterId, node: &str, role: &str) -> Self {
        Self {
            router,
            title: format!("{node}'s {role}"),
            log: NodeFiles::of(node).log(role),
            is_mvpnd: role == MVPND,
            child: None,
        }
    }

    pub(super) fn start(mut self, command: Command, namespace: &Namespace) -> Result<Self> {
        self.child = Some(spawn(command, namespace, &self.log)?);
        Ok(self)
    }

    /// Its id, if it is an `mvpnd` and runs.
    pub(super) fn mvpnd_id(&self) -> Option<Pid> {
        let id = self.child.as_ref().filter(|_| self.is_mvpnd)?.id()?;
        Some(Pid::from_raw(id.try_into().ok()?))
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

pub(super) fn write_config(node: &str, config: &str) -> Result<()> {
    Ok(fs::write(
        NodeFiles::of(node).config(),
        config_file(node, config),
    )?)
}

fn mvpnd(node: &str, config: &str, programs: &Programs) -> Result<Command> {
    write_config(node, config)?;
    let mut mvpnd = Command::new(&programs.mvpnd);
    mvpnd.arg("--config").arg(NodeFiles::of(node).config());
    // Under systemd, the lab's own would be that of every router.
    mvpnd.env_remove("STATE_DIRECTORY");
    Ok(mvpnd)
}

fn switch(scenario: &Scenario, router: RouterId, config: &Config, programs: &Programs) -> Command {
    let mut switch = Command::new(&programs.switch);
    let device_id = config.switch.device_id.to_string();
    switch.args(["--no-p4", "--device-id", &device_id]);
    for port in scenario.ports_of(router) {
        switch.args(["-i", &format!("{}@{}", port.number, port_interface(port))]);
    }
    switch.args(["--", "--grpc-server-addr", &config.switch.address]);
    switch.args(["--cpu-port", &CPU_PORT.to_string()]);
    switch
}

/// Starts a command in a namespace, and in the directory of its log.
pub(super) fn spawn(mut command: Command, namespace: &Namespace, log: &Path) -> Result<Child> {
    let output = File::create(log)?;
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

pub(super) fn last_lines(log: &Path) -> String {
    let log = fs::read(log).unwrap_or_default();
    let log = String::from_utf8_lossy(&log);
    let lines: Vec<_> = log.trim_end().lines().collect();
    lines[lines.len().saturating_sub(LAST_LINES)..].join("\n")
}
