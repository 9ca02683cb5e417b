//! `health` and `log-level`.

use std::io::Write;

use clap::Args;
use mvpn_api::v1::daemon_client::DaemonClient;
use mvpn_api::v1::{GetHealthRequest, GetLogLevelRequest, HealthCheck, SetLogLevelRequest};
use mvpn_config::printable;

use crate::client::{self, Remote, refusal};
use crate::outcome::Outcome;
use crate::table::{columns, print_table};

columns!(HealthCheck, |check| {
    "CHECK" => check.name,
    "STATUS" => check.status,
    "DETAIL" => check.detail,
});

pub(crate) fn health(remote: &Remote, json: bool, out: &mut impl Write) -> anyhow::Result<Outcome> {
    let report = client::ask(remote, async |channel| {
        let answer = DaemonClient::new(channel)
            .get_health(GetHealthRequest {})
            .await;
        Ok(answer.map_err(refusal)?.into_inner())
    })?;
    if json {
        writeln!(out, "{}", serde_json::to_string_pretty(&report)?)?;
    } else {
        writeln!(out, "Health: {}\n", printable(&report.status))?;
        print_table(&report.checks, out)?;
    }
    Ok(match report.status.as_str() {
        "ok" => Outcome::Good,
        _ => Outcome::Bad,
    })
}

#[derive(Args)]
pub(crate) struct LogLevel {
    /// error, warn, info, debug or trace, and any exceptions by topic, as in `info,bgp=debug`
    ///
    /// The topics are bgp, daemon, igmp, linux, pim, router, rp, switch and vpls.
    level: Option<String>,
    /// Return to the level that the router was started with
    #[arg(long, conflicts_with = "level")]
    reset: bool,
}

impl LogLevel {
    pub(crate) fn run(
        &self,
        remote: &Remote,
        json: bool,
        out: &mut impl Write,
    ) -> anyhow::Result<()> {
        let now = client::ask(remote, async |channel| {
            let (mut daemon, level) = (DaemonClient::new(channel), self.level.clone());
            let answer = if level.is_some() || self.reset {
                daemon.set_log_level(SetLogLevelRequest { level }).await
            } else {
                daemon.get_log_level(GetLogLevelRequest {}).await
            };
            Ok(answer.map_err(refusal)?.into_inner())
        })?;
        if json {
            writeln!(out, "{}", serde_json::to_string_pretty(&now)?)?;
        } else {
            writeln!(out, "{}", printable(&now.level))?;
        }
        Ok(())
    }
}
