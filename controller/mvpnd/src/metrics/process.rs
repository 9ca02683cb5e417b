//! The daemon as a process, under the names that Prometheus's own libraries use.

use std::fs;
use std::time::SystemTime;

use super::page::Page;
use crate::logging::Log;

/// `USER_HZ`, the unit of the times in /proc.
const TICKS_PER_SECOND: f64 = 100.0;

pub(super) fn add(page: &mut Page, started: SystemTime) {
    let version = [("version", env!("CARGO_PKG_VERSION"))];
    page.add("mvpn_build_info", &version, 1, "The version of mvpnd.");
    if let Ok(since) = started.duration_since(SystemTime::UNIX_EPOCH) {
        let help = "When the router started, in Unix time.";
        page.add("process_start_time_seconds", &[], since.as_secs(), help);
    }
    if let Some(seconds) = cpu_seconds() {
        let help = "User and system CPU time.";
        page.add("process_cpu_seconds_total", &[], seconds, help);
    }
    if let Some(bytes) = resident_bytes() {
        let help = "Memory that is resident.";
        page.add("process_resident_memory_bytes", &[], bytes, help);
    }
    if let Ok(files) = fs::read_dir("/proc/self/fd") {
        let help = "Open files and sockets.";
        page.add("process_open_fds", &[], files.count(), help);
    }
    if let Some(log) = Log::get() {
        for (reason, lines) in [("suppressed", log.suppressed()), ("lost", log.lost())] {
            let (labels, help) = ([("reason", reason)], "Lines that are not in the log.");
            page.add("mvpn_log_dropped_lines_total", &labels, lines, help);
        }
    }
}

/// Fields 14 and 15 of proc_pid_stat(5). The second, the program's name, may hold anything.
fn cpu_seconds() -> Option<f64> {
    let stat = fs::read_to_string("/proc/self/stat").ok()?;
    let times = stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(2);
    let ticks: Option<f64> = times.map(|ticks| ticks.parse::<f64>().ok()).sum();
    Some(ticks? / TICKS_PER_SECOND)
}

fn resident_bytes() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|it| it.strip_prefix("VmRSS:"))?;
    let kibibytes: u64 = line.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes * 1024)
}
