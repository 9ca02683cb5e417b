//! `mvpnctl explain`: one flow's way through a router, and the first thing that stops it.

use std::io::{self, Write};
use std::net::Ipv4Addr;
use std::time::Duration;

use clap::Args;
use mvpn_api::v1::diagnosis_client::DiagnosisClient;
use mvpn_api::v1::{ExplainRequest, Explanation, ExplanationStep};
use mvpn_config::printable;

use crate::client::{self, Remote, refusal};
use crate::outcome::Outcome;

const MAX_INTERVAL: Duration = Duration::from_secs(30);
const LINE_WIDTH: usize = 100;
/// Where the words begin, after a step's state and stage.
const MARGIN: usize = 24;

#[derive(Args)]
pub(crate) struct Options {
    /// The VRF; `global` for a provider tree
    vrf: String,
    /// The source's address; `any` or `*` for the group's shared tree
    #[arg(value_parser = source)]
    source: String,
    /// The group's address
    group: Ipv4Addr,
    /// How long to watch the counters, up to 30; with 0, silence is no fault
    #[arg(long, value_name = "SECONDS", default_value = "1", value_parser = interval)]
    interval: Duration,
}

fn source(text: &str) -> Result<String, &'static str> {
    match text {
        "any" | "*" => Ok("*".to_owned()),
        _ if text.parse::<Ipv4Addr>().is_ok() => Ok(text.to_owned()),
        _ => Err("it must be an IPv4 address, or `any`"),
    }
}

fn interval(text: &str) -> Result<Duration, &'static str> {
    let interval = text
        .parse()
        .ok()
        .and_then(|it| Duration::try_from_secs_f64(it).ok());
    (interval.filter(|&it| it <= MAX_INTERVAL)).ok_or("it must be a number from 0 to 30")
}

pub(crate) fn run(
    options: &Options,
    remote: &Remote,
    json: bool,
    out: &mut impl Write,
) -> anyhow::Result<Outcome> {
    let request = ExplainRequest {
        vrf: options.vrf.clone(),
        source: options.source.clone(),
        group: options.group.to_string(),
        interval_milliseconds: options.interval.as_millis().try_into()?,
    };
    let answer = client::ask(remote, async |channel| {
        let answer = DiagnosisClient::new(channel).explain(request).await;
        Ok(answer.map_err(refusal)?.into_inner())
    })?;
    match json {
        true => writeln!(out, "{}", serde_json::to_string_pretty(&answer)?)?,
        false => print(&answer, out)?,
    }
    Ok(answer.fault.map_or(Outcome::Good, |_| Outcome::Bad))
}

fn print(answer: &Explanation, out: &mut impl Write) -> io::Result<()> {
    let Explanation {
        router,
        vrf,
        source,
        group,
        verdict,
        ..
    } = answer;
    let title = format!("({source}, {group}) in VRF {vrf} at {router}: {verdict}");
    writeln!(out, "{}\n", printable(&title))?;
    let mut previous = None;
    for step in &answer.steps {
        let is_new_stage = previous.replace(&step.stage) != Some(&step.stage);
        let stage = if is_new_stage { stage_name(step) } else { "" };
        let state = if step.state == "broken" {
            "BROKEN"
        } else {
            &step.state
        };
        paragraph(out, &format!("{state:<8} {stage}"), MARGIN, &step.detail)?;
        let is_last_word = answer.fault.as_ref() == Some(step) || step.state == "blocked";
        if let Some(cure) = step.cure.as_ref().filter(|_| !is_last_word) {
            paragraph(out, "", MARGIN, cure)?;
        }
    }
    if let Some(fault) = &answer.fault {
        let found = format!("{} ({}). {}", fault.code(), stage_name(fault), fault.detail);
        writeln!(out)?;
        paragraph(out, "Fault:", "Fault: ".len(), &found)?;
        paragraph(out, "Cure:", "Fault: ".len(), fault.cure())?;
    }
    Ok(())
}

fn stage_name(step: &ExplanationStep) -> &str {
    match step.stage.as_str() {
        "rp" => "RP",
        "rpf-neighbor" => "RPF neighbour",
        "provider-tree" => "provider tree",
        other => other,
    }
}

/// Wraps `text` beside `heading`. A command in backquotes stays on one line, to be copied.
fn paragraph(out: &mut impl Write, heading: &str, margin: usize, text: &str) -> io::Result<()> {
    let mut is_quoted = false;
    let text = printable(text);
    let words = text.split(|letter| {
        is_quoted ^= letter == '`';
        letter == ' ' && !is_quoted
    });
    let mut line = format!("{:<1$}", printable(heading), margin - 1);
    for word in words {
        if line.len() > margin && line.len() + 1 + word.len() > LINE_WIDTH {
            writeln!(out, "{line}")?;
            line = " ".repeat(margin - 1);
        }
        line.extend([" ", word]);
    }
    writeln!(out, "{line}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fault_is_wrapped_and_escaped_and_its_command_is_kept_whole() {
        let command = "`mvpnctl explain global 10.255.0.1 232.0.0.1`";
        let fault = ExplanationStep {
            stage: "rpf-neighbor".to_owned(),
            state: "broken".to_owned(),
            detail: format!("{}\x1b[2J", "word ".repeat(30)),
            code: Some("silent-pe".to_owned()),
            cure: Some(format!("{}{command}", "word ".repeat(15))),
        };
        let answer = Explanation {
            vrf: "red\r".to_owned(),
            fault: Some(fault.clone()),
            steps: vec![fault],
            ..Explanation::default()
        };
        let mut out = Vec::new();
        print(&answer, &mut out).unwrap();
        let text = String::from_utf8(out).unwrap();
        assert!(text.contains("BROKEN   RPF neighbour  word word"), "{text}");
        assert!(
            text.contains("Fault: silent-pe (RPF neighbour). word"),
            "{text}"
        );
        assert!(text.contains(&format!("\n       {command}\n")), "{text}");
        assert!(text.lines().all(|line| line.len() <= LINE_WIDTH), "{text}");
        assert!(!text.contains(['\x1b', '\r']), "{text}");
    }
}
