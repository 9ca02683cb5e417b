//! The processes of a running network, which a trial may kill and start again.

use std::cell::{Ref, RefCell};
use std::collections::BTreeMap;
use std::net::TcpStream;
use std::process::Command;
use std::rc::Rc;

use anyhow::{Context, Result, ensure};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::commands::{self, Part, Seat};
use super::namespace::Namespace;
use super::process::{self, Process};
use crate::programs::Programs;
use crate::report::Failure;
use crate::sandbox::NodeFiles;
use crate::scenario::{RouterId, Scenario};

/// Its clones share the processes.
#[derive(Clone)]
pub(crate) struct Crew(Rc<Shared>);

struct Shared {
    programs: Programs,
    /// In the order of the scenario's routers.
    namespaces: Vec<Namespace>,
    processes: RefCell<Vec<Process>>,
    /// For the routers at which a standby has ever taken over.
    primaries: RefCell<BTreeMap<RouterId, Seat>>,
}

impl Crew {
    pub(super) fn new(
        programs: Programs,
        namespaces: Vec<Namespace>,
        processes: Vec<Process>,
    ) -> Self {
        Self(Rc::new(Shared {
            programs,
            namespaces,
            processes: processes.into(),
            primaries: RefCell::default(),
        }))
    }

    pub(crate) fn processes(&self) -> Ref<'_, Vec<Process>> {
        self.0.processes.borrow()
    }

    /// A process that has ended without being told to. Each is noticed once.
    pub(super) fn casualty(&self) -> Result<Option<(Failure, String)>> {
        for process in self.0.processes.borrow_mut().iter_mut() {
            if let Some(failure) = process.check()? {
                return Ok(Some((failure, process::last_lines(&process.log))));
            }
        }
        Ok(None)
    }

    /// Which of a router's controllers should be in charge.
    pub(crate) fn primary(&self, router: RouterId) -> Seat {
        let primaries = self.0.primaries.borrow();
        primaries.get(&router).copied().unwrap_or(Seat::First)
    }

    pub(crate) fn set_primary(&self, router: RouterId, seat: Seat) {
        self.0.primaries.borrow_mut().insert(router, seat);
    }

    /// A process that has ended is not waited for until it is noticed, so no id is another's.
    pub(crate) fn id(&self, router: RouterId, part: Part) -> Result<Pid> {
        let processes = self.processes();
        let process = processes.iter().find(|it| it.is(router, part));
        process.and_then(Process::id).context("it has ended")
    }

    pub(crate) fn signal(&self, router: RouterId, part: Part, signal: Signal) -> Result<()> {
        Ok(kill(self.id(router, part)?, signal)?)
    }

    /// Sends SIGKILL, and returns when the process has gone.
    pub(crate) async fn kill(&self, router: RouterId, part: Part) -> Result<()> {
        let child = {
            let mut processes = self.0.processes.borrow_mut();
            let process = processes.iter_mut().find(|it| it.is(router, part));
            process.and_then(Process::take_child)
        };
        Ok(child.context("it has ended")?.kill().await?)
    }

    /// Starts one that is not running. Its log goes on where it ended.
    pub(crate) fn start(&self, scenario: &Scenario, router: RouterId, part: Part) -> Result<()> {
        let command = commands::of(scenario, router, part, &self.0.programs)?;
        let process = Process::of(router, &scenario[router].name, part.role());
        let process = process.start(command, &self.0.namespaces[router.0])?;
        let mut processes = self.0.processes.borrow_mut();
        processes.retain(|old| !old.is(router, part));
        processes.push(process);
        Ok(())
    }

    pub(crate) fn switch_listens(&self, scenario: &Scenario, router: RouterId) -> Result<bool> {
        let address = commands::switch_address(scenario, router)?;
        self.0.namespaces[router.0].visit(|| Ok(TcpStream::connect(address).is_ok()))
    }

    /// Runs a command in a router's namespace, to its end. It must succeed.
    pub(crate) async fn run(&self, node: &str, router: RouterId, command: Command) -> Result<()> {
        let log = NodeFiles::of(node).log("commands");
        let mut child = process::spawn(command, &self.0.namespaces[router.0], &log)?;
        let status = child.wait().await?;
        ensure!(status.success(), "{node}: {}", process::last_lines(&log));
        Ok(())
    }
}
