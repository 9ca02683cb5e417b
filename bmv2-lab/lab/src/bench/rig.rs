//! One router for one run: its namespace, cables and processes.

use std::fs;
use std::net::TcpStream;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use mvpn_api::v1;
use mvpn_generator::Edge;
use mvpn_linux::PacketSocket;
use nix::unistd::Pid;
use tokio::process::Child;
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep};

use crate::network::namespace::{self, End, Namespace, Reader};
use crate::network::{Seat, commands, port_interface, process};
use crate::programs::Programs;
use crate::sandbox::NodeFiles;
use crate::trial::Api;

/// The defaults of `[switch]`.
pub(super) const SWITCH_ADDRESS: &str = "127.0.0.1:9559";
pub(super) const DEVICE_ID: u64 = 1;
/// Between looks at something that is not being timed.
pub(super) const GLANCE: Duration = Duration::from_millis(20);

/// The generator's end of a cable.
pub(super) const FAR_END: &str = "eth0";
/// The tables of customers' (S,G) flows and of the provider's source trees.
pub(super) const FLOWS: &str = "customer_sg";
pub(super) const TREES: &str = "provider_sg";

/// More than two periods of PIM's joins, which make up for any that were lost.
const PATIENCE: Duration = Duration::from_secs(150);
/// Enough for a tag or a tunnel around 1,500 octets.
const CABLE_MTU: u32 = 1600;

pub(super) struct Rig {
    pub(super) name: String,
    pub(super) namespace: Namespace,
    pub(super) api: Api,
    edge: Edge,
    pub(super) programs: Programs,
    switch: Option<Child>,
    daemon: Option<Child>,
}

impl Rig {
    /// One that has no cable and runs nothing yet.
    pub(super) async fn new(edge: Edge, programs: &Programs) -> Result<Self> {
        static BUILT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("pe{}", BUILT.fetch_add(1, Ordering::Relaxed));
        fs::create_dir(NodeFiles::of(&name).directory())?;
        process::write_config(&name, &edge.to_string())?;
        Ok(Self {
            namespace: Namespace::new().await?,
            api: Api::of(&name, Seat::First)?,
            name,
            edge,
            programs: programs.clone(),
            switch: None,
            daemon: None,
        })
    }

    pub(super) fn port(&self, number: u32) -> End<'_> {
        End {
            namespace: &self.namespace,
            interface: port_interface(number),
            reader: Reader::Switch,
        }
    }

    /// Returns once it listens.
    pub(super) async fn start_switch(&mut self) -> Result<()> {
        let ports = self.edge.ports();
        let command = commands::switch(&self.programs, DEVICE_ID, ports, SWITCH_ADDRESS);
        self.switch = Some(self.spawn(command, "switch")?);
        let listens = || Ok(TcpStream::connect(SWITCH_ADDRESS).is_ok());
        let listens = async || self.namespace.visit(listens);
        self.until("a switch that listens", GLANCE, listens).await
    }

    /// Returns once it has programmed the switch.
    pub(super) async fn start_daemon(&mut self) -> Result<()> {
        let command = commands::mvpnd(&self.name, Seat::First, &self.programs);
        self.daemon = Some(self.spawn(command, "mvpnd")?);
        let is_up = |it: v1::Switch| it.connected && it.installed > 0 && it.pending == 0;
        let is_up = async || Ok(self.api.switch().await.is_ok_and(is_up));
        self.until("a programmed switch", GLANCE, is_up).await
    }

    pub(super) fn daemon(&self) -> Result<Pid> {
        let id = self.daemon.as_ref().and_then(Child::id);
        Ok(Pid::from_raw(id.context("mvpnd has ended")?.try_into()?))
    }

    /// The switch keeps its entries.
    pub(super) async fn kill_daemon(&mut self) -> Result<()> {
        kill(&mut self.daemon).await
    }

    pub(super) async fn stop(&mut self) -> Result<()> {
        self.kill_daemon().await?;
        kill(&mut self.switch).await
    }

    /// Waits until the switch has confirmed so many entries of a table, and nothing else is due.
    pub(super) async fn until_holding(&self, table: &str, count: u32) -> Result<()> {
        let holds = async || Ok(settled_use(&self.api.switch().await?, table) >= count.into());
        let what = format!("{count} entries in {table}");
        self.until(&what, GLANCE, holds).await
    }

    pub(super) async fn until_neighbors(&self, count: usize, pause: Duration) -> Result<()> {
        let has_them = async || {
            let interfaces = self.api.pim_interfaces().await?;
            Ok(interfaces.iter().map(|it| it.neighbors).sum::<u64>() >= count as u64)
        };
        let what = format!("{count} PIM neighbours");
        self.until(&what, pause, has_them).await
    }

    pub(super) async fn until(
        &self,
        what: &str,
        pause: Duration,
        mut holds: impl AsyncFnMut() -> Result<bool>,
    ) -> Result<()> {
        let deadline = Instant::now() + PATIENCE;
        let cause = loop {
            match holds().await {
                Ok(true) => return Ok(()),
                Ok(false) if Instant::now() < deadline => sleep(pause).await,
                Ok(false) => break format!("{} s have passed", PATIENCE.as_secs()),
                Err(error) => break format!("{error:#}"),
            }
        };
        let log = |program| process::last_lines(&NodeFiles::of(&self.name).log(program));
        let logs = ["mvpnd", "switch", "frr"].map(log).join("\n");
        bail!("waiting for {what}: {cause}\n{}", logs.trim())
    }

    /// Starts `work` on a thread and a runtime of its own, where it can reach the switch.
    pub(super) fn beside<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<oneshot::Receiver<Result<T>>> {
        let (report, outcome) = oneshot::channel();
        let run = move || {
            let mut runtime = tokio::runtime::Builder::new_current_thread();
            runtime.enable_all().build()?.block_on(work)
        };
        let start = || Ok(thread::Builder::new().spawn(move || _ = report.send(run()))?);
        self.namespace.visit(start)?;
        Ok(outcome)
    }

    pub(super) fn spawn(&self, command: Command, role: &str) -> Result<Child> {
        process::spawn(
            command,
            &self.namespace,
            &NodeFiles::of(&self.name).log(role),
        )
    }
}

impl Drop for Rig {
    /// A run that has failed must not disturb the next.
    fn drop(&mut self) {
        for child in [&mut self.daemon, &mut self.switch].into_iter().flatten() {
            _ = child.start_kill();
        }
        _ = fs::remove_dir_all(NodeFiles::of(&self.name).directory());
    }
}

async fn kill(child: &mut Option<Child>) -> Result<()> {
    if let Some(mut child) = child.take() {
        child.kill().await?;
    }
    Ok(())
}

pub(super) async fn connect(ends: [End<'_>; 2]) -> Result<()> {
    namespace::connect(&ends, CABLE_MTU).await
}

/// Lays a cable from `near` to a new namespace, and returns that with a socket on its end.
pub(super) async fn lay_cable(near: End<'_>, reader: Reader) -> Result<(Namespace, PacketSocket)> {
    let namespace = Namespace::new().await?;
    let far = || End {
        namespace: &namespace,
        interface: FAR_END.to_owned(),
        reader,
    };
    connect([near, far()]).await?;
    let socket = far().tap()?;
    Ok((namespace, socket))
}

/// How many entries a table has, or none while anything is being written.
pub(super) fn settled_use(switch: &v1::Switch, table: &str) -> u64 {
    let found = switch.resources.iter().find(|it| it.name == table);
    found
        .filter(|_| switch.pending == 0)
        .map_or(0, |it| it.used)
}
