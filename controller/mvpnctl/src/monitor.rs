//! `mvpnctl monitor`: a router's events, as they happen.

use std::io::Write;

use clap::Args;
use mvpn_api::v1::{Event, MonitorRequest};
use mvpn_config::printable;

use crate::client::{self, Remote, Router, Unreachable, refusal};
use crate::filter::{GROUP, INTERFACE, NEIGHBOR, Only, SOURCE, VRF};
use crate::json;

#[rustfmt::skip]
const KINDS: [&str; 14] = [
    "switch", "config", "interface", "bgp-neighbor", "pim-neighbor", "pim-connection", "igmp-group",
    "rp", "route", "mroute", "mdt-peer", "data-mdt", "aggregate", "pseudowire",
];

#[derive(Args)]
pub(crate) struct Options {
    /// Only these kinds of event
    #[arg(value_name = "KIND", value_parser = KINDS)]
    kinds: Vec<String>,
    #[command(flatten)]
    only: Only<{ VRF | INTERFACE | GROUP | SOURCE | NEIGHBOR }>,
    /// End after so many events
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
}

pub(crate) fn run(
    options: &Options,
    remote: &Remote,
    is_json: bool,
    out: &mut impl Write,
) -> anyhow::Result<()> {
    let request = MonitorRequest {
        filter: Some(options.only.filter()),
        kinds: options.kinds.clone(),
    };
    client::ask(remote, async |channel| {
        let answer = Router::new(channel).monitor(request).await;
        let (mut events, mut seen) = (answer.map_err(refusal)?.into_inner(), 0);
        while Some(seen) != options.count {
            let event = events.message().await.map_err(refusal)?;
            let event = event.ok_or_else(|| Unreachable("mvpnd has stopped".to_owned()))?;
            match is_json {
                true => json::print_line(&event, out)?,
                false => writeln!(out, "{}", printable(&line(&event)))?,
            }
            out.flush()?;
            seen += u64::from(event.kind != "monitor");
        }
        Ok(())
    })
}

fn line(event: &Event) -> String {
    let named = |name, value: &Option<String>| Some(format!("{name} {}", value.as_ref()?));
    let source = event.source.as_deref().unwrap_or("*");
    let about = [
        named("vrf", &event.vrf),
        event.prefix.clone(),
        match event.kind.as_str() {
            "mroute" | "data-mdt" => event.group.as_ref().map(|it| format!("({source}, {it})")),
            _ => named("group", &event.group),
        },
        named("neighbor", &event.neighbor),
        named("on", &event.interface),
    ];
    let about = Vec::from_iter(about.into_iter().flatten()).join(" ");
    let missed = event
        .missed
        .map(|it| format!("{it} events, as they were read too slowly"));
    let words = [Some(about), event.detail.clone(), missed]
        .into_iter()
        .flatten();
    let words = Vec::from_iter(words.filter(|it| !it.is_empty())).join(": ");
    let line = format!(
        "{}  {:14}  {:11}  {words}",
        event.time, event.kind, event.state
    );
    line.trim_end().to_owned()
}
