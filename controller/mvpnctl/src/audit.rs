//! `audit`.

use std::io::Write;

use mvpn_api::v1::daemon_client::DaemonClient;
use mvpn_api::v1::{AuditDifference, AuditRequest};

use crate::client::{self, Remote, refusal};
use crate::outcome::Outcome;
use crate::table::{columns, print_table};

columns!(AuditDifference, |row| {
    "PLACE" => row.place,
    "MISSING" => row.missing,
    "CHANGED" => row.changed,
    "UNEXPECTED" => row.unexpected,
});

pub(crate) fn run(remote: &Remote, json: bool, out: &mut impl Write) -> anyhow::Result<Outcome> {
    let report = client::ask(remote, async |channel| {
        let answer = DaemonClient::new(channel).audit(AuditRequest {}).await;
        Ok(answer.map_err(refusal)?.into_inner())
    })?;
    let is_clean = report.differences.is_empty();
    let checked = format!("Checked {} entries, groups and policers", report.checked);
    if json {
        writeln!(out, "{}", serde_json::to_string_pretty(&report)?)?;
    } else if is_clean {
        writeln!(out, "{checked}. None differs.")?;
    } else {
        writeln!(out, "{checked}. These differed, and are being repaired:\n")?;
        print_table(&report.differences, out)?;
    }
    Ok(match is_clean {
        true => Outcome::Good,
        false => Outcome::Bad,
    })
}
