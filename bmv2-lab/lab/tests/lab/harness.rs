//! Runs the lab so that whatever it leaves behind can be found.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

use nix::unistd::{Pid, geteuid};
use serde_json::Value;
use tempfile::TempDir;

pub(crate) const DEFAULT_MDT: &str = include_str!("../../../scenarios/default-mdt.toml");
pub(crate) const BUD_NODE: &str = include_str!("../../../scenarios/bud-node.toml");

const NOBODY: u32 = 65534;

/// For each function that takes the name of a switch, a test on each of the two.
macro_rules! on_both_switches {
    ($($scenario:ident),*) => {$(
        mod $scenario {
            #[test]
            fn embedded_passes() {
                super::$scenario("embedded");
            }

            #[test]
            #[ignore = "needs simple_switch_grpc"]
            fn bmv2_passes() {
                super::$scenario("bmv2");
            }
        }
    )*};
}
pub(crate) use on_both_switches;

/// One test's working directory. Its path is also the lab's name, which every process of the lab
/// inherits in its environment.
pub(crate) struct Bench {
    directory: TempDir,
    program: PathBuf,
    user: Option<u32>,
}

impl Bench {
    pub(crate) fn new() -> Self {
        Self {
            directory: TempDir::new().unwrap(),
            program: env!("CARGO_BIN_EXE_mvpn-lab").into(),
            user: None,
        }
    }

    /// With copies of only these programs, where any user can reach them.
    pub(crate) fn with_programs(names: &[&str]) -> Self {
        let mut bench = Self::new();
        fs::set_permissions(bench.path(""), fs::Permissions::from_mode(0o755)).unwrap();
        // Copied by another process: a file that one of our threads had open for writing while
        // another forked could not be executed.
        let mut copy = Command::new("cp");
        copy.args(names.iter().map(|name| bench.program.with_file_name(name)));
        assert!(copy.arg(bench.path("")).status().unwrap().success());
        bench.program = bench.path("mvpn-lab");
        bench
    }

    /// As `nobody` if we are root, and otherwise as we are.
    pub(crate) fn unprivileged() -> Self {
        let mut bench = Self::with_programs(&["mvpn-lab", "mvpnd", "mvpn-switch", "mvpnctl"]);
        bench.user = geteuid().is_root().then_some(NOBODY);
        bench
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = self.prepare(&self.program);
        command.args(arguments.split(' '));
        command
    }

    /// A shell that has the programs on its PATH.
    pub(crate) fn shell(&self, script: &str) -> Command {
        let mut shell = self.prepare(Path::new("sh"));
        shell.arg("-c").arg(format!("PATH=$1:$PATH\n{script}"));
        shell.arg("sh").arg(self.program.parent().unwrap());
        shell
    }

    fn prepare(&self, program: &Path) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.path(""))
            .env("TMPDIR", self.path(""))
            .env("MVPN_LAB", self.name());
        if let Some(user) = self.user {
            command.uid(user).gid(user);
        }
        command
    }

    /// Its standard output, if it exits with this code.
    #[track_caller]
    pub(crate) fn expect(&self, code: i32, arguments: &str) -> String {
        text(&exits_with(code, &mut self.command(arguments)).stdout)
    }

    /// Its standard error, if it cannot start.
    #[track_caller]
    pub(crate) fn refusal(&self, arguments: &str) -> String {
        text(&exits_with(2, &mut self.command(arguments)).stderr)
    }

    #[track_caller]
    pub(crate) fn report(&self, code: i32, arguments: &str) -> Value {
        let report = self.expect(code, &format!("run --json {arguments}"));
        assert_eq!(self.processes(), []);
        serde_json::from_str(&report).unwrap()
    }

    /// Starts a run in a process group of its own, and returns when its routers are running.
    pub(crate) fn start(&self, arguments: &str) -> Child {
        let mut command = self.command(arguments);
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut run = command.process_group(0).spawn().unwrap();
        let mut lines = BufReader::new(run.stdout.as_mut().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap().contains("has the pipeline")));
        run
    }

    /// The living processes that were started from this bench, with their names.
    pub(crate) fn processes(&self) -> Vec<(Pid, String)> {
        let mark = format!("MVPN_LAB={}", self.name());
        let describe = |path: &Path| {
            let id = path.file_name()?.to_str()?.parse().ok()?;
            let environment = fs::read(path.join("environ")).ok()?;
            let mut variables = environment.split(|&byte| byte == 0);
            variables.find(|&variable| variable == mark.as_bytes())?;
            let name = fs::read_to_string(path.join("comm")).ok()?;
            Some((Pid::from_raw(id), name.trim().to_owned()))
        };
        let entries = fs::read_dir("/proc").unwrap().flatten();
        entries
            .filter_map(|entry| describe(&entry.path()))
            .collect()
    }

    fn name(&self) -> &str {
        self.directory.path().file_name().unwrap().to_str().unwrap()
    }
}

impl Drop for Bench {
    /// A test that failed may not have got as far as its own `down`.
    fn drop(&mut self) {
        let _ = self.command("down").output();
    }
}

#[track_caller]
pub(crate) fn exits_with(code: i32, command: &mut Command) -> Output {
    let output = command.output().unwrap();
    let (stdout, stderr) = (text(&output.stdout), text(&output.stderr));
    assert_eq!(output.status.code(), Some(code), "{stdout}{stderr}");
    output
}

pub(crate) fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

#[track_caller]
pub(crate) fn eventually(mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(30);
    while !holds() {
        assert!(Instant::now() < deadline, "the condition never held");
        thread::sleep(Duration::from_millis(20));
    }
}

/// `text` with the first `old` replaced. It must be there.
#[track_caller]
pub(crate) fn edit(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "{old}");
    text.replacen(old, new, 1)
}
