//! The two processes of a router.

use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use tokio::process::Child;

use super::namespace::Namespace;
use super::port_interface;
use crate::programs::Programs;
use crate::report::Failure;
use crate::sandbox::NodeFiles;
use crate::scenario::{RouterId, Scenario};

const CPU_PORT: &str = "510";

pub(crate) struct Process {
    pub(crate) router: RouterId,
    /// Such as "pe1's switch".
    pub(crate) title: String,
    pub(crate) log: PathBuf,
    child: Child,
}

impl Process {
    pub(super) fn start_router(
        scenario: &Scenario,
        router: RouterId,
        programs: &Programs,
        namespace: &Namespace,
    ) -> Result<[Self; 2]> {
        let node = &scenario[router];
        let files = NodeFiles::of(&node.name);
        let management = format!(
            "\n[management]\nsocket = \"{}\"\n",
            files.socket().display()
        );
        fs::write(files.config(), node.text.clone() + &management)?;

        let mut switch = Command::new(&programs.switch);
        switch.args([
            "--no-p4",
            "--device-id",
            &node.config.switch.device_id.to_string(),
        ]);
        for port in scenario.ports_of(router) {
            switch.args(["-i", &format!("{}@{}", port.number, port_interface(port))]);
        }
        switch.args(["--", "--grpc-server-addr", &node.config.switch.address]);
        switch.args(["--cpu-port", CPU_PORT]);

        let mut mvpnd = Command::new(&programs.mvpnd);
        mvpnd.arg("--config").arg(files.config());

        let start = |role: &str, mut command: Command| {
            let (title, log) = (format!("{}'s {role}", node.name), files.log(role));
            let output = File::create(&log)?;
            command
                .stdin(Stdio::null())
                .stdout(output.try_clone()?)
                .stderr(output);
            // A group of its own keeps the terminal's Ctrl-C from looking like a crash.
            command.current_dir(files.directory()).process_group(0);
            let program = PathBuf::from(command.get_program());
            let child = namespace
                .visit(|| Ok(tokio::process::Command::from(command).spawn()?))
                .with_context(|| format!("cannot start {}", program.display()))?;
            anyhow::Ok(Self {
                router,
                title,
                log,
                child,
            })
        };
        Ok([start("switch", switch)?, start("mvpnd", mvpnd)?])
    }

    /// Notices, once, that the process has ended.
    pub(super) fn check(&mut self) -> Result<Option<Failure>> {
        if self.child.id().is_none() {
            return Ok(None);
        }
        let ended =
            |status| Failure::at([self.router], format!("{} ended with {status}", self.title));
        Ok(self.child.try_wait()?.map(ended))
    }
}
