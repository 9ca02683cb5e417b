//! Captures of other implementations, compared frame by frame with tcpdump's reading of them.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::run_on;

/// What tcpdump prints once for each control message, except that a Register may hold another.
const MESSAGE_MARKS: [&str; 3] = [": PIMv2, length", ": igmp ", " Message ("];

fn captures(extension: &str) -> Vec<PathBuf> {
    let root = std::env::var_os("MVPN_CAPTURES").expect("MVPN_CAPTURES names the folder");
    let entries = |folder: PathBuf| {
        fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
    };
    let files = entries(root.into())
        .filter(|path| path.is_dir())
        .flat_map(entries);
    let found: Vec<_> = files
        .filter(|path| path.extension() == Some(extension.as_ref()))
        .collect();
    assert!(!found.is_empty(), "no .{extension} files");
    found
}

fn records(file: &Path) -> Vec<Value> {
    let run = run_on(&["--json"], file);
    assert_eq!(run.code, Some(0), "{}", run.stderr);
    run.records()
}

/// tcpdump's text for each frame.
fn tcpdump(file: &Path) -> Vec<String> {
    // The file goes in as standard input, since tcpdump gives up root before it opens one.
    let mut tcpdump = Command::new("tcpdump");
    tcpdump
        .args(["-nvv", "-tt", "-r", "-"])
        .stdin(fs::File::open(file).unwrap());
    let output = tcpdump.output().expect("tcpdump is installed");
    assert!(output.status.success(), "{output:?}");
    let mut frames: Vec<String> = Vec::new();
    for line in String::from_utf8_lossy(&output.stdout).split_inclusive('\n') {
        match frames.last_mut() {
            Some(frame) if !line.starts_with(|first: char| first.is_ascii_digit()) => {
                frame.push_str(line)
            }
            _ => frames.push(line.to_owned()),
        }
    }
    frames
}

fn text(value: &Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), str::to_owned)
}

fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

/// tcpdump's way with seconds, for less than an hour.
fn duration(seconds: &Value) -> String {
    let seconds = seconds.as_u64().unwrap();
    let part = |count, unit| {
        if count > 0 {
            format!("{count}{unit}")
        } else {
            String::new()
        }
    };
    part(seconds / 60, 'm') + &part(seconds % 60, 's')
}

fn pim_phrases(record: &Value) -> Vec<String> {
    let name = match record["type"].as_str().unwrap() {
        "hello" => "Hello",
        "register" => "Register",
        "register_stop" => "Register Stop",
        "join_prune" => "Join / Prune",
        "bootstrap" => "Bootstrap",
        "assert" => "Assert",
        "graft" => "Graft",
        "candidate_rp_advertisement" => "Candidate RP Advertisement",
        "df_election" => "DF Election",
        other => panic!("{other}"),
    };
    let mut phrases = vec![format!("\t{name}, cksum")];
    if name == "Hello" {
        let generation_id = record["generation_id"].as_u64().unwrap();
        phrases.push(format!(
            "(1), length 2, Value: {}\n",
            duration(&record["holdtime"])
        ));
        phrases.push(format!(
            "(19), length 4, Value: {}\n",
            record["dr_priority"]
        ));
        phrases.push(format!("(20), length 4, Value: {generation_id:#010x}"));
        phrases.extend(
            items(&record["secondary_addresses"]).map(|address| format!("    {}\n", text(address))),
        );
        phrases.extend(items(&record["other_options"]).map(|code| format!("({code}), length")));
    }
    if name == "Join / Prune" {
        let (count, holdtime) = (
            items(&record["groups"]).count(),
            duration(&record["holdtime"]),
        );
        phrases.push(format!(
            "upstream-neighbor: {}\n",
            text(&record["upstream_neighbor"])
        ));
        phrases.push(format!(" {count} group(s), holdtime: {holdtime}\n"));
    }
    for (number, set) in (1..).zip(items(&record["groups"])) {
        let [joins, prunes] = ["joins", "prunes"].map(|list| items(&set[list]).count());
        phrases.push(format!("group #{number}: {}", text(&set["group"])));
        phrases.push(format!(
            "joined sources: {joins}, pruned sources: {prunes}\n"
        ));
        for (list, verb) in [("joins", "joined"), ("prunes", "pruned")] {
            let sources = (1..).zip(items(&set[list]));
            phrases.extend(sources.map(|(number, source)| {
                format!("{verb} source #{number}: {}", text(&source["address"]))
            }));
        }
    }
    phrases
}

fn igmp_phrases(record: &Value) -> Vec<String> {
    let group = text(&record["group"]);
    match record["type"].as_str().unwrap() {
        "query" if record["group"].is_null() => vec![format!("query v{}", record["version"])],
        "query" => vec![
            format!("query v{}", record["version"]),
            format!("gaddr {group}"),
        ],
        "v1_report" => vec![format!("v1 report {group}")],
        "v2_report" => vec![format!("v2 report {group}")],
        "leave" => vec![format!("leave {group}")],
        "pim_v1" => vec!["pimv1".to_owned()],
        other => panic!("{other}"),
    }
}

fn bgp_phrases(record: &Value) -> Vec<String> {
    let mut phrases = match record["type"].as_str().unwrap() {
        "open" => vec![format!(
            "Holdtime {}s, ID {}",
            record["hold_time"],
            text(&record["router_id"])
        )],
        "update" | "end_of_rib" => vec!["Update Message".to_owned()],
        "keepalive" => vec!["Keepalive Message".to_owned()],
        "notification" => vec!["Notification Message".to_owned()],
        other => panic!("{other}"),
    };
    for route in items(&record["announced"]).chain(items(&record["withdrawn"])) {
        let labels = [
            ("rd", "RD: "),
            ("prefix", " "),
            ("label", "label:"),
            ("pe", "VPN IP Address: "),
            ("group", "MC Group Address: "),
            ("next_hop", " "),
        ];
        phrases.extend(
            labels
                .iter()
                .filter_map(|(key, label)| Some(format!("{label}{}", text(route.get(key)?)))),
        );
    }
    phrases
}

/// What tcpdump must have printed, if the record is right.
fn phrases(record: &Value) -> Vec<String> {
    let end = |address, port| match record.get(port) {
        Some(port) => format!("{}.{port}", text(&record[address])),
        None => text(&record[address]),
    };
    let mut phrases = match record["protocol"].as_str().unwrap() {
        _ if record.get("error").is_some() => Vec::new(),
        "pim" => pim_phrases(record),
        "igmp" => igmp_phrases(record),
        _ => bgp_phrases(record),
    };
    phrases.push(format!("{:.6} ", record["time"].as_f64().unwrap()));
    phrases.push(format!(
        "{} > {}:",
        end("source", "source_port"),
        end("destination", "destination_port")
    ));
    phrases.extend(items(&record["tunnels"]).map(|outer| {
        format!(
            "{} > {}: GRE",
            text(&outer["source"]),
            text(&outer["destination"])
        )
    }));
    phrases
}

/// The only errors allowed are the PIM checksums that tcpdump calls incorrect too: frames 151,
/// 196 and 206 of the assortment, all IPv6.
#[test]
#[ignore = "needs MVPN_CAPTURES"]
fn captures_agree_with_tcpdump() {
    for file in captures("pcap") {
        let records = records(&file);
        for (number, theirs) in (1..).zip(tcpdump(&file)) {
            let ours: Vec<_> = records
                .iter()
                .filter(|record| record["frame"] == number)
                .collect();
            let place = format!("{} frame {number}\n{theirs}{ours:?}", file.display());

            let outermost = theirs.split("\tRegister, ").next().unwrap();
            let count: usize = MESSAGE_MARKS
                .iter()
                .map(|mark| outermost.matches(mark).count())
                .sum();
            assert_eq!(ours.len(), count, "{place}");
            for record in ours {
                let is_bad = record["protocol"] == "pim" && theirs.contains("(incorrect)");
                assert_eq!(
                    record["error"].as_str(),
                    is_bad.then_some("bad PIM checksum"),
                    "{place}"
                );
                for phrase in phrases(record) {
                    assert!(theirs.contains(&phrase), "{phrase:?} is not in {place}");
                }
            }
        }
    }
}

#[test]
#[ignore = "needs MVPN_CAPTURES"]
fn captures_in_hex_give_a_good_record_a_line() {
    for file in captures("hex") {
        let records = records(&file);
        let lines = fs::read_to_string(&file).unwrap().lines().count();
        assert_eq!(records.len(), lines, "{}", file.display());
        for record in records {
            assert!(
                record["protocol"] == "bgp" && record.get("error").is_none(),
                "{record}"
            );
        }
    }
}

#[test]
#[ignore = "needs MVPN_CAPTURES"]
fn captures_as_text_have_a_block_for_each_record() {
    for file in [captures("pcap"), captures("hex")].concat() {
        let text = run_on(&[], &file).stdout;
        let blocks = text.lines().filter(|line| !line.starts_with(' ')).count();
        assert_eq!(blocks, records(&file).len(), "{}", file.display());
    }
}
