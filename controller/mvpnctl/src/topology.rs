//! `mvpnctl show topology`: the network as one router sees it.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use anyhow::ensure;
use clap::{Args, ValueEnum};
use mvpn_api::v1::diagnosis_client::DiagnosisClient;
use mvpn_api::v1::{Adjacency, AdjacencyRequest};
use mvpn_config::printable;
use tonic::transport::Channel;

use crate::client;

const GLOBAL: &str = "global";
/// Graphviz refuses a string of over 16 kB, and a label is no place for an essay.
const MAX_LINE_CHARS: usize = 80;

#[derive(Args)]
pub(crate) struct Options {
    /// Only the core and this VRF or VPLS instance
    #[arg(long)]
    vrf: Option<String>,
    /// `dot` is for Graphviz, as in `| dot -Tsvg > topology.svg` [default: text]
    #[arg(long, value_enum)]
    format: Option<Format>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Text,
    Json,
    Dot,
}

pub(crate) async fn show(
    options: &Options,
    channel: Channel,
    json: bool,
    out: &mut impl Write,
) -> anyhow::Result<()> {
    let format = options
        .format
        .unwrap_or(if json { Format::Json } else { Format::Text });
    ensure!(
        !json || format == Format::Json,
        "--json and --format ask for different things"
    );
    let vrf = options.vrf.clone();
    let answer = DiagnosisClient::new(channel)
        .list_adjacencies(AdjacencyRequest { vrf })
        .await;
    let rows = client::rows(answer).await?;
    match format {
        Format::Json => writeln!(out, "{}", serde_json::to_string_pretty(&rows)?)?,
        Format::Text => print_text(&rows, out)?,
        Format::Dot => print_dot(&rows, out)?,
    }
    Ok(())
}

/// How the other end is had, in a few words.
fn means(row: &Adjacency) -> String {
    let via = &row.via;
    match row.kind.as_str() {
        "subnet" => via.clone(),
        "pim" => format!("PIM on {via}"),
        "bgp" => format!("BGP, AS {via}"),
        "mdt" => format!("MDT {via}"),
        kind => format!("{kind} {via}"),
    }
}

fn print_text(rows: &[Adjacency], out: &mut impl Write) -> io::Result<()> {
    let width = rows.iter().map(|row| means(row).len()).max().unwrap_or(0);
    for table in rows.chunk_by(|a, b| a.vrf == b.vrf) {
        for (index, row) in table.iter().enumerate() {
            if index == 0 {
                writeln!(
                    out,
                    "{}",
                    printable(&format!("{} at {}", row.vrf, row.router))
                )?;
            }
            let state = if row.up { "up" } else { "down" };
            let line = format!(
                "  {:<width$}  {:<18}  {state:<4}  {}",
                means(row),
                row.peer,
                row.description
            );
            writeln!(out, "{}", printable(line.trim_end()))?;
        }
    }
    Ok(())
}

/// Nodes are numbered, so that names appear only in labels.
#[derive(Default)]
struct Graph {
    ids: BTreeMap<(&'static str, String, String), usize>,
    nodes: Vec<String>,
    edges: Vec<String>,
}

impl Graph {
    /// Addresses are a node's name only within a table, as VPNs share them.
    fn node(&mut self, style: &'static str, table: &str, name: &str) -> usize {
        let next = self.nodes.len();
        let id = *self
            .ids
            .entry((style, table.to_owned(), name.to_owned()))
            .or_insert(next);
        if id == next {
            self.nodes
                .push(format!("n{id} [label={}, {style}]", label(&[name])));
        }
        id
    }

    fn edge(&mut self, from: usize, to: usize, lines: &[&str], style: &str, is_up: bool) {
        let colour = if is_up {
            ""
        } else {
            ", color=red, fontcolor=red"
        };
        let lines = [lines, if is_up { &[] } else { &["down"] }].concat();
        let edge = format!(
            "n{from} -- n{to} [label={}, style={style}{colour}]",
            label(&lines)
        );
        self.edges.push(edge);
    }
}

fn print_dot(rows: &[Adjacency], out: &mut impl Write) -> io::Result<()> {
    const SELF: &str = "shape=box, style=\"filled,bold\", fillcolor=lightsteelblue";
    const ROUTER: &str = "shape=box";
    const VRF: &str = "shape=box, style=\"filled,rounded\", fillcolor=lightyellow";
    const SUBNET: &str = "shape=ellipse, color=gray50";

    let mut graph = Graph::default();
    let (mut subnets, mut vrfs) = (BTreeMap::new(), BTreeSet::new());
    for row in rows {
        let router = graph.node(SELF, GLOBAL, &row.router);
        let table = match row.vrf.as_str() {
            GLOBAL => router,
            name => graph.node(VRF, name, name),
        };
        if table != router && vrfs.insert(table) {
            graph.edge(router, table, &[], "bold", true);
        }
        let (from, to, style) = match row.kind.as_str() {
            "subnet" => {
                let subnet = graph.node(SUBNET, &row.vrf, &row.peer);
                subnets.insert(&row.via, subnet);
                (table, subnet, "solid")
            }
            "pim" => {
                let subnet = subnets.get(&row.via).copied().unwrap_or(table);
                let neighbor = graph.node(ROUTER, &row.vrf, &row.peer);
                graph.edge(subnet, neighbor, &["PIM"], "solid", row.up);
                continue;
            }
            "bgp" => (table, graph.node(ROUTER, GLOBAL, &row.peer), "dotted"),
            _ => (table, graph.node(ROUTER, GLOBAL, &row.peer), "dashed"),
        };
        graph.edge(from, to, &[&means(row), &row.description], style, row.up);
    }
    writeln!(out, "graph topology {{\n  rankdir=LR")?;
    writeln!(out, "  node [fontname=Helvetica, fontsize=11]")?;
    writeln!(out, "  edge [fontname=Helvetica, fontsize=9]")?;
    for line in graph.nodes.iter().chain(&graph.edges) {
        writeln!(out, "  {line}")?;
    }
    writeln!(out, "}}")
}

/// Graphviz acts on backslashes and on HTML's entities, even in a quoted string.
fn label(lines: &[&str]) -> String {
    let escaped = lines.iter().filter(|line| !line.is_empty()).map(|line| {
        let mut kept: String = line.chars().take(MAX_LINE_CHARS).collect();
        if kept.len() < line.len() {
            kept.push('…');
        }
        // XML, which Graphviz may write, has no place for these two.
        let kept = kept.replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
        (printable(&kept).replace('\\', r"\\").replace('"', "\\\"")).replace('&', "&amp;")
    });
    format!("\"{}\"", Vec::from_iter(escaped).join(r"\n"))
}

#[cfg(test)]
mod tests {
    use std::process::{Command, Stdio};

    use super::*;

    const ODD: &str = "Zürich \"]; x -- y [label=\"\\N &lt; <b>\x1b\\";

    fn dot() -> String {
        let row = |vrf: &str, kind: &str, peer: &str, via: &str, description: &str| Adjacency {
            router: "10.0.0.1".to_owned(),
            vrf: vrf.to_owned(),
            kind: kind.to_owned(),
            peer: peer.to_owned(),
            via: via.to_owned(),
            up: kind != "mdt",
            description: description.to_owned(),
        };
        let rows = [
            row("global", "bgp", "10.0.0.2", "65000", &"long ".repeat(9000)),
            row("red", "subnet", "192.168.1.0/24", "red0", ODD),
            row("red", "pim", "192.168.1.2", "red0", ""),
            row("red", "mdt", "10.0.0.2", "232.0.0.1", ""),
            row("blue", "subnet", "192.168.1.0/24", "blue0", ""),
        ];
        let mut out = Vec::new();
        print_dot(&rows, &mut out).unwrap();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn vpns_share_a_pe_but_not_a_subnet() {
        let dot = dot();
        assert_eq!(dot.matches("label=\"10.0.0.2\"").count(), 1, "{dot}");
        assert_eq!(dot.matches("label=\"192.168.1.0/24\"").count(), 2, "{dot}");
        assert!(
            dot.contains(r#"[label="MDT 232.0.0.1\ndown", style=dashed, color=red"#),
            "{dot}"
        );
    }

    #[test]
    #[ignore = "needs dot"]
    fn graphviz_draws_a_description_as_the_text_that_it_is() {
        let mut command = Command::new("dot");
        command
            .arg("-Tjson")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut child = command.spawn().unwrap();
        child
            .stdin
            .take()
            .unwrap()
            .write_all(dot().as_bytes())
            .unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success());
        let graph: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(graph["objects"].as_array().unwrap().len(), 7);
        let edges = graph["edges"].as_array().unwrap().iter();
        let mut drawn = edges
            .filter_map(|edge| edge["_ldraw_"].as_array())
            .flatten();
        assert!(drawn.any(|it| it["text"] == *printable(ODD)), "{graph}");
    }
}
