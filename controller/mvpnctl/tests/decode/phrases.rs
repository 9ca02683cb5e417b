//! A record, in the words that tcpdump has for it.

use serde_json::Value;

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
    if seconds == 0 {
        return "0s".to_owned();
    }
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
    match name {
        "Register" => phrases.extend(register_phrases(record)),
        "Register Stop" | "Assert" => phrases.extend(flow_phrases(record)),
        "Bootstrap" => return [phrases, vec![bootstrap_phrase(record)]].concat(),
        "Candidate RP Advertisement" => {
            return [phrases, vec![advertisement_phrase(record)]].concat();
        }
        "DF Election" => phrases.extend(df_phrases(record)),
        _ => {}
    }
    if name == "Hello" {
        phrases.extend(
            record
                .get("bidir_capable")
                .map(|_| "(22), length 0".to_owned()),
        );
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

fn register_phrases(record: &Value) -> Vec<String> {
    let flags = match (record["border"] == true, record["null"] == true) {
        (true, false) => "Border",
        (false, true) => "Null",
        // tcpdump has no name for both at once.
        _ => "none",
    };
    vec![
        format!(
            "PIMv2, length {}\n",
            record["packet_len"].as_u64().unwrap() + 8
        ),
        format!("Flags [ {flags} ]"),
        format!(" {}", text(&record["multicast_source"])),
        format!(" > {}", text(&record["group"])),
    ]
}

fn flow_phrases(record: &Value) -> Vec<String> {
    let source = text(&record["multicast_source"]);
    let rest = match record["rpt"].as_bool() {
        None => format!(" source={source}\n"),
        Some(rpt) => format!(
            " src={source}{} pref={} metric={}\n",
            if rpt { " RPT" } else { "" },
            record["metric_preference"],
            record["metric"]
        ),
    };
    vec![format!(" group={}", text(&record["group"])), rest]
}

fn group_range(range: &Value) -> String {
    let mut phrase = text(&range["group"]);
    if range["mask_len"] != if phrase.contains(':') { 128 } else { 32 } {
        phrase += &format!("/{}", range["mask_len"]);
    }
    match u8::from(range["bidirectional"] == true) << 7 | u8::from(range["admin_scope"] == true) {
        0 => phrase,
        flags => format!("{phrase}({flags:#04x})"),
    }
}

fn bootstrap_phrase(record: &Value) -> String {
    let mut phrase = format!(
        " tag={:x} hashmlen={} BSRprio={} BSR={}",
        record["fragment_tag"].as_u64().unwrap(),
        record["hash_mask_len"],
        record["bsr_priority"],
        text(&record["bsr"])
    );
    for (number, group) in items(&record["groups"]).enumerate() {
        let (range, present) = (group_range(group), items(&group["rps"]).count());
        phrase += &format!(
            " (group{number}: {range} RPcnt={} FRPcnt={present}",
            group["rp_count"]
        );
        for (number, rp) in items(&group["rps"]).enumerate() {
            let (address, holdtime) = (text(&rp["address"]), duration(&rp["holdtime"]));
            phrase += &format!(
                " RP{number}={address},holdtime={holdtime},prio={}",
                rp["priority"]
            );
        }
        phrase += ")";
    }
    phrase + "\n"
}

fn advertisement_phrase(record: &Value) -> String {
    let mut phrase = format!(
        " prefix-cnt={} prio={} holdtime={} RP={}",
        items(&record["groups"]).count(),
        record["priority"],
        duration(&record["holdtime"]),
        text(&record["rp"])
    );
    for (number, group) in items(&record["groups"]).enumerate() {
        phrase += &format!(" Group{number}={}", group_range(group));
    }
    phrase + "\n"
}

fn df_phrases(record: &Value) -> Vec<String> {
    let metric = |who, router: &Value| {
        format!(
            "{who} pref={} {who} metric={}",
            router["metric_preference"], router["metric"]
        )
    };
    let target = |who, router: &Value| {
        format!(
            "{who} addr={} {}",
            text(&router["address"]),
            metric(who, router)
        )
    };
    let (name, rest) = match record["subtype"].as_str().unwrap() {
        "offer" => ("Offer", String::new()),
        "winner" => ("Winner", String::new()),
        "backoff" => {
            let offer = target("offer", &record["offering"]);
            (
                "Backoff",
                format!("{offer} interval {}ms", record["interval_ms"]),
            )
        }
        _ => ("Pass", target("new winner", &record["new_winner"])),
    };
    vec![
        format!(
            "{name}, rpa={} {}\n",
            text(&record["rp"]),
            metric("sender", record)
        ),
        rest,
    ]
}

fn auto_rp_phrases(record: &Value) -> Vec<String> {
    let name = if record["type"] == "announce" {
        "candidate-advert"
    } else {
        "mapping"
    };
    let mut phrase = format!(" auto-rp {name} Hold {}", duration(&record["holdtime"]));
    for rp in items(&record["rps"]) {
        let range = |range: &Value| {
            let mark = |flag, mark| if range[flag] == true { mark } else { "" };
            [
                mark("negative", "!"),
                &text(&range["prefix"]),
                mark("bidirectional", " bidir"),
            ]
            .concat()
        };
        let ranges: Vec<_> = items(&rp["groups"]).map(range).collect();
        phrase += &format!(
            " RP {} PIM{} {}",
            text(&rp["address"]),
            text(&rp["pim_version"]),
            ranges.join(",")
        );
    }
    vec!["[udp sum ok]".to_owned(), phrase + "\n"]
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
pub(crate) fn phrases(record: &Value) -> Vec<String> {
    let end = |address, port| match record.get(port) {
        Some(port) => format!("{}.{port}", text(&record[address])),
        None => text(&record[address]),
    };
    let mut phrases = match record["protocol"].as_str().unwrap() {
        _ if record.get("error").is_some() => Vec::new(),
        "pim" => pim_phrases(record),
        "auto_rp" => auto_rp_phrases(record),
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
