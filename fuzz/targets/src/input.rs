//! How a fuzzer's bytes are shared out, and how seeds are put together to match.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

/// Unlike a length, a separator still holds when the fuzzer inserts or removes bytes before it.
const SEPARATOR: &[u8; 4] = b"\xfe<>\xfe";

/// Takes some bytes, and says whether it accepted them.
pub(crate) type Parser = fn(&[u8]) -> bool;

/// Gives the input to the parser that its first byte chooses.
pub(crate) fn dispatch(parsers: &[(u8, Parser)], input: &[u8]) -> bool {
    input.split_first().is_some_and(|(first, rest)| {
        let chosen = parsers.iter().find(|(tag, _)| tag == first);
        chosen.is_some_and(|(_, parser)| parser(rest))
    })
}

pub(crate) fn tagged(tag: u8, bytes: impl AsRef<[u8]>) -> Vec<u8> {
    [&[tag], bytes.as_ref()].concat()
}

/// The parts of an input that is a sequence.
pub(crate) fn parts(input: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = Some(input);
    std::iter::from_fn(move || {
        let bytes = rest?;
        let mut windows = bytes.windows(SEPARATOR.len());
        let end = windows.position(|it| it[0] == SEPARATOR[0] && it == SEPARATOR);
        rest = end.map(|end| &bytes[end + SEPARATOR.len()..]);
        Some(&bytes[..end.unwrap_or(bytes.len())])
    })
}

pub(crate) fn sequence(parts: &[Vec<u8>]) -> Vec<u8> {
    parts.join(&SEPARATOR[..])
}

/// The path of a file with this content, for a parser that opens its input itself.
pub(crate) fn file(name: &str, content: &[u8]) -> PathBuf {
    thread_local! {
        static DIRECTORY: tempfile::TempDir = tempfile::tempdir().unwrap();
    }
    let path = DIRECTORY.with(|directory| directory.path().join(name));
    // Some file systems flush a file that is truncated and written again.
    if fs::remove_file(&path).is_err() {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
    }
    fs::write(&path, content).unwrap();
    path
}

/// The content of each file with this extension in a directory of the repository.
pub(crate) fn project_files(directory: &str, extension: &str) -> Vec<Vec<u8>> {
    static ROOT: LazyLock<PathBuf> =
        LazyLock::new(|| Path::new(env!("CARGO_MANIFEST_DIR")).join("../.."));
    let entries = fs::read_dir(ROOT.join(directory)).unwrap();
    let mut paths = Vec::from_iter(entries.map(|entry| entry.unwrap().path()));
    paths.retain(|path| path.extension().is_some_and(|it| it == extension));
    paths.sort();
    paths.iter().map(|path| fs::read(path).unwrap()).collect()
}
