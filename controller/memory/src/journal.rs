//! A memory as a file, in which a change costs only its own length.
//!
//! The first line has the format's version, and the length and the SHA-256 of the lines after it.
//! Each of those is a topic, a key and a value, with tabs between; one without a value erases.
//! A change is appended, and counts once the first line has been written over. So a process that
//! dies at any point leaves the old memory or the new, and a file that was cut short is known.

use std::fmt::Write as _;

use sha2::{Digest, Sha256};

use crate::{Edits, Memory, Unusable};

/// Several times what a full switch needs.
pub const MAX_FILE_BYTES: usize = 256 << 20;

const MAGIC: &str = "p4mvpn-state";
const VERSION: &str = "1";
/// The file is made anew when it has grown to twice its first length, and by this much.
const SLACK: usize = 64 << 10;

/// What to do to the file.
#[derive(Debug, PartialEq, Eq)]
pub enum Write {
    /// Replace it atomically.
    Replace(Vec<u8>),
    /// Write `lines` at `offset`, and then `header` at the start.
    Append {
        /// The end of what counts so far.
        offset: u64,
        /// The edits.
        lines: Vec<u8>,
        /// It is as long as the last.
        header: Vec<u8>,
    },
}

/// A memory, and what its file holds.
#[derive(Debug)]
pub struct Journal {
    memory: Memory,
    /// Of the lines after the first.
    digest: Sha256,
    len: usize,
    first_len: usize,
}

impl Journal {
    /// Also returns the whole of its file.
    pub fn new(memory: Memory) -> (Self, Vec<u8>) {
        let lines = lines(memory.0.iter().map(|(place, value)| (place, Some(value))));
        let journal = Self {
            digest: Sha256::new_with_prefix(&lines),
            len: lines.len(),
            first_len: lines.len(),
            memory,
        };
        let file = (journal.header() + &lines).into_bytes();
        (journal, file)
    }

    /// Reads a file.
    pub fn read(file: &[u8]) -> Result<Memory, Unusable> {
        let damaged = |what| Unusable(format!("it is damaged: {what}"));
        if file.len() > MAX_FILE_BYTES {
            return Err(Unusable(format!(
                "it is larger than {} MiB",
                MAX_FILE_BYTES >> 20
            )));
        }
        let mut parts = file.splitn(2, |&byte| byte == b'\n');
        let header = String::from_utf8_lossy(parts.next().unwrap_or_default());
        let (len, digest) = match Vec::from_iter(header.splitn(4, ' '))[..] {
            [MAGIC, VERSION, len, digest] => (len.parse().ok(), digest),
            [MAGIC, version, ..] if version != VERSION && version.parse::<u16>().is_ok() => {
                let reads = format!("this release reads version {VERSION}");
                return Err(Unusable(format!(
                    "its format is version {version}; {reads}"
                )));
            }
            _ => (None, ""),
        };
        let len: usize = len.ok_or_else(|| damaged("its first line is wrong"))?;
        let body = parts.next().and_then(|body| body.get(..len));
        let body = body.ok_or_else(|| damaged("it is cut short"))?;
        if format!("{:x}", Sha256::digest(body)) != digest {
            return Err(damaged("its checksum is wrong"));
        }

        let mut memory = Memory::default();
        for line in str::from_utf8(body)
            .map_err(|_| damaged("it is not text"))?
            .lines()
        {
            match Vec::from_iter(line.splitn(3, '\t').map(str::to_owned)).as_slice() {
                [topic, key, value] => memory.0.insert((topic.clone(), key.clone()), value.clone()),
                [topic, key] => memory.0.remove(&(topic.clone(), key.clone())),
                _ => return Err(damaged("a line has no key")),
            };
        }
        Ok(memory)
    }

    /// What it holds.
    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    /// Makes the edits, and says how the file is to follow.
    pub fn record(&mut self, edits: Edits) -> Write {
        let lines = lines(edits.0.iter().map(|(place, value)| (place, value.as_ref())));
        self.memory.apply(edits);
        if self.len + lines.len() > 2 * self.first_len + SLACK {
            let file;
            (*self, file) = Self::new(std::mem::take(&mut self.memory));
            return Write::Replace(file);
        }
        let former_len = self.len;
        self.digest.update(&lines);
        self.len += lines.len();
        let header = self.header().into_bytes();
        Write::Append {
            offset: (header.len() + former_len) as u64,
            lines: lines.into_bytes(),
            header,
        }
    }

    fn header(&self) -> String {
        let digest = self.digest.clone().finalize();
        format!("{MAGIC} {VERSION} {:012} {digest:x}\n", self.len)
    }
}

/// JSON has no tab and no line break of its own.
fn lines<'a>(notes: impl Iterator<Item = (&'a (String, String), Option<&'a String>)>) -> String {
    let mut text = String::new();
    for ((topic, key), value) in notes {
        _ = match value {
            Some(value) => writeln!(text, "{topic}\t{key}\t{value}"),
            None => writeln!(text, "{topic}\t{key}"),
        };
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Notebook, Topic};

    const NAMES: Topic<u32, String> = Topic::new("name");

    #[test]
    fn a_crash_at_any_byte_leaves_the_old_memory_and_the_file_stays_small() {
        let (mut journal, mut file) = Journal::new(Memory::default());
        let mut notebook = Notebook::default();
        for step in 0..600 {
            let before = journal.memory().clone();
            notebook.put(
                &NAMES,
                &(step % 7),
                &format!("a\t\"{step}\n{}", "é".repeat(100)),
            );
            notebook.erase(&NAMES, &(step % 5));
            match journal.record(notebook.take_edits()) {
                Write::Replace(whole) => file = whole,
                Write::Append {
                    offset,
                    lines,
                    header,
                } => {
                    assert_eq!(offset as usize, file.len());
                    for byte in lines {
                        file.push(byte);
                        assert!(step > 3 || Journal::read(&file).unwrap() == before);
                    }
                    file[..header.len()].copy_from_slice(&header);
                }
            }
            assert!(step % 50 > 0 || Journal::read(&file).unwrap() == *journal.memory());
            assert!(file.len() < SLACK + 5000);
        }
        let names = Journal::read(&file).unwrap().read(&NAMES).unwrap();
        assert_eq!(Vec::from_iter(names.iter().map(|it| it.0)), [5, 6]);
        assert!(names[0].1.starts_with("a\t\"593\n"));
    }

    #[test]
    fn any_change_or_loss_of_a_byte_is_noticed() {
        let (mut notebook, mut memory) = (Notebook::default(), Memory::default());
        notebook.put(&NAMES, &1, &"red".to_owned());
        memory.apply(notebook.take_edits());
        let (_, file) = Journal::new(memory);
        assert_eq!(
            Journal::read(&file).unwrap().read(&NAMES).unwrap(),
            [(1, "red".to_owned())]
        );
        for at in 0..file.len() {
            let mut changed = file.clone();
            changed[at] ^= 1;
            assert!(Journal::read(&changed).is_err() && Journal::read(&file[..at]).is_err());
        }
        let later = Journal::read(b"p4mvpn-state 2\n").unwrap_err().to_string();
        assert_eq!(
            later,
            "its format is version 2; this release reads version 1"
        );
    }
}
