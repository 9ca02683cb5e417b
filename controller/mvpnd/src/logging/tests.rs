use serde_json::{Value, json};
use tracing::{debug, error, info, info_span, trace, warn};

use super::quota::LINES_PER_PERIOD;
use super::*;

/// What was written. Holding its lock stalls the writer, as a full pipe would.
#[derive(Clone, Default)]
struct Page(Arc<Mutex<Vec<u8>>>);

impl Write for Page {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        lock(&self.0).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// `tracing` caches for the whole process which places are wanted, so the tests take turns.
static TURN: Mutex<()> = Mutex::new(());

fn logged(levels: &str, format: Format, act: impl FnOnce(&Log, &Page)) -> Vec<String> {
    let _turn = lock(&TURN);
    let page = Page::default();
    let writer = Writer {
        out: page.clone(),
        format,
        is_for_journal: false,
    };
    let log = Log::new(levels.parse().unwrap(), writer).unwrap();
    tracing::subscriber::with_default(log.subscriber(), || act(&log, &page));
    let (done, wait) = mpsc::sync_channel(1);
    log.orders.send(Order::Flush(done)).ok().unwrap();
    wait.recv().unwrap();
    let text = String::from_utf8(lock(&page.0).clone()).unwrap();
    text.lines().map(str::to_owned).collect()
}

/// Without their times.
fn texts(levels: &str, act: impl FnOnce(&Log, &Page)) -> Vec<String> {
    let rest = |line: &String| line.split_once(' ').unwrap().1.trim_start().to_owned();
    logged(levels, Format::Text, act).iter().map(rest).collect()
}

fn objects(act: impl FnOnce(&Log, &Page)) -> Vec<Value> {
    let parse = |line: &String| serde_json::from_str(line).unwrap();
    logged("info", Format::Json, act)
        .iter()
        .map(parse)
        .collect()
}

/// How many lines were written as `message`, and how many the others say are missing.
fn written_and_missing(lines: &[Value], message: &str) -> (u64, u64) {
    let written = lines.iter().filter(|line| line["message"] == message);
    let missing = lines.iter().filter_map(|it| it["fields"]["count"].as_u64());
    (written.count() as u64, missing.sum())
}

#[test]
fn a_line_has_the_vrf_of_its_span_even_below_the_spans_level() {
    let lines = texts("warn", |_, _| {
        let _vrf = info_span!(target: "mvpn_router::vrf", "pim", vrf = %"red").entered();
        warn!(target: "mvpn_pim::neighbors", count = 2, reason = "timed out", "neighbor down");
    });
    let wanted = r#"WARN pim: neighbor down vrf=red count=2 reason="timed out""#;
    assert_eq!(lines, [wanted]);
}

#[test]
fn levels_change_for_places_that_have_already_spoken() {
    let speak = |round: u8| {
        debug!(target: "mvpn_bgp::session", round, "b");
        info!(target: "mvpn_pim::igmp::querier", round, "i");
    };
    let lines = texts("", |log, _| {
        speak(1);
        log.set_levels("error, BGP=debug".parse().unwrap());
        assert_eq!(log.levels().to_string(), "error,bgp=debug");
        speak(2);
        log.set_levels(log.initial_levels().clone());
        speak(3);
    });
    let wanted = [
        "INFO igmp: i round=1",
        "DEBUG bgp: b round=2",
        "INFO igmp: i round=3",
    ];
    assert_eq!(lines, wanted);
}

#[test]
fn a_misspelt_level_or_topic_is_refused_with_the_right_ones() {
    let complaint = |text: &str| text.parse::<Levels>().unwrap_err();
    assert!(complaint("verbose").contains("error, warn, info, debug or trace"));
    assert!(complaint("bgp").contains("TOPIC=LEVEL"));
    assert!(complaint("ospf=debug").contains("bgp, daemon, igmp, linux, pim, router, rp"));
    assert!(complaint("library=trace").contains("not a topic"));
}

#[test]
fn libraries_only_warn() {
    let lines = texts("trace", |_, _| {
        trace!(target: "h2::codec", "the bytes of a request");
        info!(target: "tonic", "more of them");
        warn!(target: "h2::codec", "a fault");
    });
    assert_eq!(lines, ["WARN library: a fault"]);
}

#[test]
fn foreign_text_neither_steers_a_terminal_nor_starts_a_line() {
    let foreign = "Zürich\n\x1b[2J\u{9b}\u{202e}\"";
    let speak = |_: &Log, _: &Page| error!(bare = "\x1b", quoted = foreign, "said {foreign}");
    for format in [Format::Text, Format::Json] {
        let lines = logged("info", format, speak);
        assert_eq!(lines.len(), 1);
        assert!(
            lines[0]
                .replace('ü', "u")
                .bytes()
                .all(|it| (32..127).contains(&it))
        );
        assert!(lines[0].contains("Zürich"));
    }
    let line = &objects(speak)[0];
    assert_eq!(line["message"], format!("said {foreign}"));
    assert_eq!(line["fields"], json!({"bare": "\x1b", "quoted": foreign}));
    assert_eq!([&line["level"], &line["topic"]], ["error", "daemon"]);
    humantime::parse_rfc3339(line["time"].as_str().unwrap()).unwrap();
}

#[test]
fn a_long_value_is_cut_between_characters() {
    let lines = objects(|_, _| info!(long = "é".repeat(100_000), "m"));
    assert_eq!(lines[0]["fields"]["long"], "é".repeat(2048) + "...");
}

#[test]
fn a_flood_is_counted_and_silences_no_other_place() {
    let lines = objects(|log, _| {
        (0..10_000).for_each(|_| warn!("flood"));
        info!("other");
        assert!(log.suppressed() > 0);
    });
    let (written, missing) = written_and_missing(&lines, "flood");
    assert!(written >= LINES_PER_PERIOD && missing > written);
    assert_eq!(written + missing, 10_000);
    assert!(lines.iter().any(|line| line["message"] == "other"));
    assert!(lines.iter().any(|line| line["fields"]["like"] == "flood"));
}

#[test]
fn a_log_that_is_stuck_holds_nobody_up_and_owns_up_to_its_losses() {
    let total = 2 * QUEUE_LEN as u64;
    let lines = objects(|log, page| {
        let _stuck = lock(&page.0);
        for _ in 0..total {
            info!("line");
            lock(&log.quotas).renew();
        }
        assert!(log.lost() > 0);
    });
    let (written, missing) = written_and_missing(&lines, "line");
    assert!(written <= QUEUE_LEN as u64 + 1);
    assert_eq!(written + missing, total);
}
