//! `restart`.

use std::io::Write;
use std::thread::sleep;
use std::time::{Duration, Instant};

use mvpn_api::v1::daemon_client::DaemonClient;
use mvpn_api::v1::{Everything, RestartRequest, System};
use mvpn_config::printable;

use crate::client::{self, ANSWER_TIMEOUT, Remote, Router, Unreachable, refusal};
use crate::json;

const POLL_PERIOD: Duration = Duration::from_millis(50);

/// Returns once the new run answers, so that the next command of a script does not reach the old.
pub(crate) fn run(
    force: bool,
    remote: &Remote,
    json: bool,
    out: &mut impl Write,
) -> anyhow::Result<()> {
    let old = system(remote)?;
    client::ask(remote, async |channel| {
        let answer = DaemonClient::new(channel)
            .restart(RestartRequest { force })
            .await;
        answer.map(drop).map_err(refusal)
    })?;
    let deadline = Instant::now() + ANSWER_TIMEOUT;
    let new = loop {
        match system(remote) {
            Ok(new) if new.run_id != old.run_id => break new,
            _ if Instant::now() < deadline => sleep(POLL_PERIOD),
            _ => return Err(Unreachable("mvpnd has not come back; see its log".into()).into()),
        }
    };
    if json {
        json::print_line(&new, out)?;
    } else {
        let (version, role) = (printable(&new.version), printable(&new.role));
        writeln!(out, "mvpnd {version} has started, as {role}")?;
    }
    Ok(())
}

fn system(remote: &Remote) -> anyhow::Result<System> {
    client::ask(remote, async |channel| {
        let answer = Router::new(channel).get_system(Everything {}).await;
        Ok(answer.map_err(refusal)?.into_inner())
    })
}
