//! `mvpnctl decode`: the control messages of a capture file.
//!
//! [`capture`] yields frames, [`dissect`] finds the messages in them, with [`tcp`] for streams,
//! and each becomes a [`Record`] that is printed as JSON or as [`text`].

mod capture;
mod dissect;
mod link;
mod record;
mod tcp;
mod text;

use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::Context;

use capture::Capture;
use dissect::Dissector;
use record::Record;

/// Prints every control message of the file at `path`. If the file is damaged, all that comes
/// before the damage is printed first.
pub(crate) fn run(path: &Path, json: bool, out: &mut impl Write) -> anyhow::Result<()> {
    let in_file = || path.display().to_string();
    let mut capture = Capture::open(path).with_context(in_file)?;
    match print_all(&mut capture, json, &mut BufWriter::new(out)) {
        Ok(reading) => reading.with_context(in_file),
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        Err(error) => Err(error).context("cannot write the output"),
    }
}

/// The outer result is that of writing, the inner that of reading.
fn print_all(
    capture: &mut Capture,
    json: bool,
    out: &mut impl Write,
) -> io::Result<anyhow::Result<()>> {
    let mut dissector = Dissector::default();
    let mut print = |records: Vec<Record>| {
        records.iter().try_for_each(|record| {
            if json {
                serde_json::to_writer(&mut *out, record)?;
            } else {
                text::write(out, record)?;
            }
            writeln!(out)
        })
    };
    let reading = loop {
        match capture.next_frame() {
            Ok(Some(frame)) => print(dissector.dissect(&frame))?,
            Ok(None) => break dissector.check_link_types(),
            Err(error) => break Err(error),
        }
    };
    print(dissector.finish())?;
    out.flush()?;
    Ok(reading)
}
