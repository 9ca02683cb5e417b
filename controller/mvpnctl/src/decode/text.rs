//! Records for people: a line for each message, and an indented line for each entry in it.

use std::fmt::Display;
use std::io::{Result, Write};
use std::net::SocketAddr;

use mvpn_wire::{igmp, mdt, pim, port};
use serde::Serialize;
use serde_json::{Map, Value};

use super::record::{Addresses, Incomplete, Message, Path, Record, Stamp, Tunnel};

const ENTRY: &str = "\n    ";

/// Writes a record, without its final line break.
pub(super) fn write(out: &mut impl Write, record: &Record) -> Result<()> {
    write_stamp(out, record.stamp)?;
    write_path(out, &record.path)?;
    write!(out, " {}", record.protocol.to_uppercase())?;
    if let Some(why) = record.incomplete {
        let why = match why {
            Incomplete::SnapLength => "cut by the snap length",
            Incomplete::Fragment => "an IP fragment",
            Incomplete::TcpGap => "part of the TCP stream is not in the capture",
        };
        write!(out, " incomplete: {why}")?;
    }
    if let Some(message) = &record.message {
        write_message(out, message)?;
    }
    if let Some(path) = &record.carries {
        write!(out, "{ENTRY}carries")?;
        write_path(out, path)?;
    }
    if let Some(error) = &record.error {
        let separator = if record.message.is_some() { ENTRY } else { " " };
        write!(out, "{separator}MALFORMED: {error}")?;
    }
    Ok(())
}

fn write_stamp(out: &mut impl Write, stamp: Stamp) -> Result<()> {
    write!(out, "{}", stamp.frame)?;
    if let Some(time) = stamp.time {
        let seconds = time.as_secs();
        let (hour, minute, second) = (seconds / 3600 % 24, seconds / 60 % 60, seconds % 60);
        write!(
            out,
            " {hour:02}:{minute:02}:{second:02}.{:06}",
            time.subsec_micros()
        )?;
    }
    Ok(())
}

fn write_path(out: &mut impl Write, path: &Path) -> Result<()> {
    let pair = |addresses: Addresses| format!("{} > {}", addresses.source, addresses.destination);
    for vlan in &path.vlans {
        write!(out, " [vlan {vlan}]")?;
    }
    for &tunnel in &path.tunnels {
        match tunnel {
            Tunnel::Gre { outer, key: None } => write!(out, " [gre {}]", pair(outer))?,
            Tunnel::Gre {
                outer,
                key: Some(key),
            } => write!(out, " [gre {} key {key}]", pair(outer))?,
            Tunnel::Ip(outer) => write!(out, " [ip {}]", pair(outer))?,
            Tunnel::Mpls { label } => write!(out, " [mpls {label}]")?,
            Tunnel::Ethernet {
                source,
                destination,
                control_word,
                vlan,
            } => {
                let word = if control_word { " [control word]" } else { "" };
                let tag = vlan.map(|id| format!(" vlan {id}")).unwrap_or_default();
                write!(out, "{word} [ethernet {source} > {destination}{tag}]")?
            }
            Tunnel::Register(outer) => write!(out, " [register {}]", pair(outer))?,
        }
    }
    match (path.addresses, path.ports) {
        (Some(addresses), Some(ports)) => {
            let source = SocketAddr::new(addresses.source, ports.source_port);
            let destination = SocketAddr::new(addresses.destination, ports.destination_port);
            write!(out, " {source} > {destination}")
        }
        (Some(addresses), None) => write!(out, " {}", pair(addresses)),
        (None, _) => Ok(()),
    }
}

/// Messages with lists of trees get the notation of their RFC; the rest show their JSON fields.
fn write_message(out: &mut impl Write, message: &Message) -> Result<()> {
    match message {
        Message::Pim(pim::Message::JoinPrune(join_prune)) => {
            write_join_prune(out, None, join_prune)
        }
        Message::Port(port::Message::JoinPrune {
            interface_id,
            message,
            ..
        }) => write_join_prune(out, Some(*interface_id), message),
        Message::Igmp(igmp::Message::V3Report { records }) => {
            write!(out, " v3_report")?;
            records.iter().try_for_each(
                |igmp::GroupRecord {
                     kind,
                     group,
                     sources,
                 }| {
                    write!(
                        out,
                        "{ENTRY}{group} {} {{{}}}",
                        plain(kind)?,
                        joined(sources, ", ")
                    )
                },
            )
        }
        Message::Mdt(mdt::Tlv::Join {
            c_source,
            c_group,
            p_group,
        }) => {
            write!(out, " join: ({c_source}, {c_group}) moves to {p_group}")
        }
        _ => match serde_json::to_value(message)? {
            Value::Object(fields) => write_fields(out, fields),
            other => write!(out, " {}", inline(&other)),
        },
    }
}

fn write_join_prune(
    out: &mut impl Write,
    interface_id: Option<u32>,
    message: &pim::JoinPrune,
) -> Result<()> {
    write!(out, " join_prune: ")?;
    if let Some(id) = interface_id {
        write!(out, "interface_id {id}, ")?;
    }
    write!(
        out,
        "upstream_neighbor {}, holdtime {}",
        message.upstream_neighbor, message.holdtime
    )?;
    for set in &message.groups {
        let group = masked(set.group, set.mask_len, set.is_group_specific());
        let joins = set.joins.iter().map(|source| ("join", source));
        for (action, entry) in joins.chain(set.prunes.iter().map(|source| ("prune", source))) {
            let source = masked(entry.address, entry.mask_len, entry.is_host());
            write!(out, "{ENTRY}{action} ")?;
            match entry.kind {
                pim::SourceKind::SourceGroup => write!(out, "({source}, {group})")?,
                pim::SourceKind::SourceGroupRpt => write!(out, "({source}, {group}, rpt)")?,
                pim::SourceKind::StarGroup => write!(out, "(*, {group}) rp {source}")?,
            }
            if set.bidirectional {
                write!(out, " bidirectional")?;
            }
            for attribute in &entry.attributes {
                let value = attribute.value.iter().map(|octet| format!("{octet:02x}"));
                write!(out, " attribute {}={}", attribute.code, joined(value, ""))?;
            }
        }
    }
    Ok(())
}

/// The type and the simple fields on one line, then each nested value on a line of its own.
fn write_fields(out: &mut impl Write, mut fields: Map<String, Value>) -> Result<()> {
    if let Some(kind) = fields.shift_remove("type") {
        write!(out, " {}", inline(&kind))?;
    }
    // The record's own error says the same.
    fields.shift_remove("errors");
    let is_nested = |(name, value): &(String, Value)| match value {
        Value::Array(items) => name == "withdrawn" || items.iter().any(Value::is_object),
        _ => name == "attributes",
    };
    let (nested, simple): (Map<_, _>, Map<_, _>) = fields.into_iter().partition(is_nested);
    let simple = inline_fields(&simple);
    if !simple.is_empty() {
        write!(out, ": {simple}")?;
    }
    for (name, value) in &nested {
        for item in value
            .as_array()
            .map_or(std::slice::from_ref(value), Vec::as_slice)
        {
            let text = item.as_object().map_or_else(|| inline(item), inline_fields);
            write!(out, "{ENTRY}{name}: {text}")?;
        }
    }
    Ok(())
}

fn inline_fields(fields: &Map<String, Value>) -> String {
    let shown = fields.iter().filter_map(|(name, value)| match value {
        Value::Null | Value::Bool(false) => None,
        Value::Array(items) if items.is_empty() => None,
        Value::String(text) if text.is_empty() => None,
        Value::Bool(true) => Some(name.clone()),
        _ => Some(format!("{name} {}", inline(value))),
    });
    joined(shown, ", ")
}

fn inline(value: &Value) -> String {
    match value {
        // Some text comes from the network, and must not drive the terminal.
        Value::String(text) => text.escape_debug().to_string(),
        Value::Array(items) => format!("[{}]", joined(items.iter().map(inline), " ")),
        Value::Object(fields) => format!("({})", inline_fields(fields)),
        _ => value.to_string(),
    }
}

/// A value under the name that it has in JSON.
fn plain(value: impl Serialize) -> Result<String> {
    Ok(inline(&serde_json::to_value(value)?))
}

fn masked(address: impl Display, mask_len: u8, is_full_length: bool) -> String {
    if is_full_length {
        address.to_string()
    } else {
        format!("{address}/{mask_len}")
    }
}

fn joined(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    items.join(separator)
}
