//! The state directory: the journal, a restart from what it holds, and the history of commits.

use std::sync::LazyLock;
use std::time::Duration;

use mvpn_memory::{Journal, Memory};
use sha2::{Digest, Sha256};

use crate::input::{Parser, dispatch, file, tagged};
use crate::live::{Live, RECORDING, Step, script};

const PARSERS: [(u8, Parser); 4] = [
    (b'j', |file| journal(file).is_some()),
    (b'n', restart),
    (b'e', |edits| restart(&[&NOTES[..], edits].concat())),
    (b'h', history),
];

/// The lines of a real journal. Those that follow them replace or erase their notes.
static NOTES: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let (_, file) = Journal::new(RECORDING.memory.clone());
    file.splitn(2, |&byte| byte == b'\n')
        .nth(1)
        .unwrap()
        .to_vec()
});

pub(crate) fn run(input: &[u8]) -> bool {
    dispatch(&PARSERS, input)
}

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let record = r#"{"version": 1, "unix_time": 1700000000, "cause": "rollback", "user": "ann",
        "comment": "why", "restores": 1, "confirmation": "awaited"}"#;
    let [empty, full] = [Memory::default(), RECORDING.memory.clone()].map(|it| Journal::new(it).1);
    let mut seeds = vec![
        tagged(b'j', empty),
        tagged(b'j', full),
        tagged(b'h', record),
    ];
    let lines = Vec::from_iter(NOTES.split_inclusive(|&byte| byte == b'\n'));
    let topic = |line: &[u8]| {
        line.iter()
            .position(|&it| it == b'\t')
            .map(|end| line[..end].to_vec())
    };
    let topics = lines.chunk_by(|a, b| topic(a) == topic(b));
    seeds.extend(topics.map(|lines| tagged(b'e', lines[..lines.len().min(4)].concat())));
    seeds.push(tagged(b'n', &*NOTES));
    seeds
}

/// What is read must be the same once written and read again.
fn journal(file: &[u8]) -> Option<Memory> {
    let memory = Journal::read(file).ok()?;
    let (_, again) = Journal::new(memory.clone());
    assert_eq!(Journal::read(&again).as_ref(), Ok(&memory));
    Some(memory)
}

/// From the lines of a journal, under a first line that vouches for them. A router that takes
/// them meets its peer again, and lives until it has had time to relearn.
fn restart(lines: &[u8]) -> bool {
    let header = format!(
        "p4mvpn-state 1 {} {:x}\n",
        lines.len(),
        Sha256::digest(lines)
    );
    let memory = Journal::read(&[header.as_bytes(), lines].concat());
    let Ok(mut live) = memory.and_then(|memory| Live::restart(&memory, &RECORDING.contents)) else {
        return false;
    };
    RECORDING.opening.iter().for_each(|step| live.apply(step));
    live.play(&script(&[Step::Wait(Duration::from_secs(80))]));
    !live.router.is_relearning()
}

fn history(record: &[u8]) -> bool {
    file("history/1.toml", b"version = 1\n");
    let record = file("history/1.json", record);
    mvpnd::parsers::history(record.parent().unwrap()) == 1
}
