//! Every field of a message, one to a line. It follows the JSON form, so it cannot fall behind.

use std::io::{self, Write};

use mvpn_config::printable;
use serde::Serialize;
use serde_json::Value;

use super::cells::{clock, yes_no};

pub(super) fn print_detail(message: &impl Serialize, out: &mut impl Write) -> io::Result<()> {
    let mut lines = Vec::new();
    add_fields(&serde_json::to_value(message)?, "", &mut lines);
    let width = lines.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    for (name, value) in lines {
        let line = format!("{name:width$}  {}", printable(&value));
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}

/// Those that are unset or empty are left out.
fn add_fields(message: &Value, indent: &str, lines: &mut Vec<(String, String)>) {
    for (key, value) in message.as_object().into_iter().flatten() {
        // Or it would have the name of the state itself.
        let key = key.replace("state_seconds", "since_seconds");
        let time = key.strip_suffix("_seconds").zip(value.as_u64());
        let name = time
            .map_or(key.as_str(), |(name, _)| name)
            .replace('_', " ");
        let name = format!("{indent}{name}:");
        let items = value
            .as_array()
            .map_or(std::slice::from_ref(value), Vec::as_slice);
        if items.iter().any(Value::is_object) {
            for item in items {
                lines.push((name.clone(), String::new()));
                add_fields(item, &format!("{indent}  "), lines);
            }
            continue;
        }
        let words = || Vec::from_iter(items.iter().map(word)).join(", ");
        let shown = time.map_or_else(words, |(_, seconds)| clock(seconds));
        if !shown.is_empty() {
            lines.push((name, shown));
        }
    }
}

fn word(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::Bool(value) => yes_no(*value).to_owned(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn fields_nest_and_those_without_a_value_are_left_out() {
        let message = json!({"name": "a\n", "rp": null, "flags": [], "uptime_seconds": 61,
            "route_targets": ["1:1", "1:2"], "peers": [{"up": true}, {"up": false}]});
        let mut out = Vec::new();
        print_detail(&message, &mut out).unwrap();
        let expected = "name:           a\\n\nuptime:         00:01:01\nroute targets:  1:1, 1:2\n\
            peers:\n  up:           yes\npeers:\n  up:           no\n";
        assert_eq!(String::from_utf8(out).unwrap(), expected);
    }
}
