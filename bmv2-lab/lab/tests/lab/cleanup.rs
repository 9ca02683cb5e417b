//! However a run ends, nothing of it stays.

use std::fs;

use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::Pid;

use crate::harness::{Bench, eventually, text};

const RUN: &str = "run default-mdt --switch embedded";

/// With no process and no mount to hold them, the namespaces are gone too.
#[track_caller]
fn assert_nothing_is_left(bench: &Bench) {
    assert_eq!(bench.processes(), []);
    assert_eq!(fs::read_dir(bench.path("")).unwrap().count(), 0);
    assert!(!fs::exists("/dev/shm/pe1").unwrap());
    let mounts = fs::read_to_string("/proc/self/mountinfo").unwrap();
    assert!(!mounts.contains("tmpfs mvpn-lab"), "{mounts}");
}

#[test]
fn nothing_is_left_after_ctrl_c() {
    let bench = Bench::new();
    let mut run = bench.start(RUN);
    // The command, the lab's first process, and four routers of two processes each.
    assert_eq!(bench.processes().len(), 10);
    killpg(Pid::from_raw(run.id() as i32), Signal::SIGINT).unwrap();
    assert_eq!(run.wait().unwrap().code(), Some(130));
    assert_nothing_is_left(&bench);
}

#[test]
fn nothing_is_left_after_sigkill() {
    let bench = Bench::new();
    let mut run = bench.start(RUN);
    run.kill().unwrap();
    run.wait().unwrap();
    eventually(|| bench.processes().is_empty());
    assert_nothing_is_left(&bench);
}

#[test]
fn a_router_that_dies_ends_the_run() {
    let bench = Bench::new();
    let run = bench.start(RUN);
    let (mvpnd, _) = bench
        .processes()
        .into_iter()
        .find(|(_, name)| name == "mvpnd")
        .unwrap();
    kill(mvpnd, Signal::SIGKILL).unwrap();
    let output = run.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(
        text(&output.stderr).contains("mvpnd ended with signal: 9"),
        "{output:?}"
    );
    assert_nothing_is_left(&bench);
}
