//! GoBGP, BIRD or ExaBGP, as the routing daemon of a Linux router.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::sandbox::NodeFiles;
use crate::scenario::{Speaker, SpeakerKind};

/// A user namespace has no user but root, and the machine's own ExaBGP may have named pipes.
const EXABGP_SETTINGS: [(&str, &str); 4] = [
    ("exabgp.daemon.user", "root"),
    ("exabgp.daemon.drop", "false"),
    ("exabgp.api.cli", "false"),
    ("exabgp.log.destination", "stdout"),
];

/// Writes a router's configuration, has the daemon check it, and returns the command that runs it.
pub(super) fn prepare(node: &str, speaker: &Speaker, program: &Path) -> Result<Command> {
    let (files, name) = (NodeFiles::of(node), speaker.kind.program());
    let config = files.directory().join(format!("{name}.conf"));
    let socket = files.directory().join(format!("{name}.sock"));
    fs::write(&config, &speaker.config)?;
    let command = || {
        let mut command = Command::new(program);
        match speaker.kind {
            SpeakerKind::Bird => command.arg("-d").arg("-s").arg(&socket).arg("-c"),
            SpeakerKind::ExaBgp => command.envs(EXABGP_SETTINGS).args(["--env", "/dev/null"]),
            SpeakerKind::GoBgp => command
                .args(["--log-plain", "--pprof-disable", "--config-type", "toml"])
                .arg(format!("--api-hosts=unix://{}", socket.display()))
                .arg("--config-file"),
        };
        command.arg(&config);
        command
    };
    let only_check = match speaker.kind {
        SpeakerKind::Bird => "-p",
        SpeakerKind::GoBgp => "--dry-run",
        SpeakerKind::ExaBgp => "--validate",
    };
    let output = command().arg(only_check).output();
    let output = output.with_context(|| format!("cannot start {}", program.display()))?;
    ensure!(
        output.status.success(),
        "{node}'s {name} refuses its configuration: {}{}",
        String::from_utf8_lossy(&output.stderr),
        String::from_utf8_lossy(&output.stdout),
    );
    Ok(command())
}
