//! Text with one whole BGP message a line, in hexadecimal.

use std::io::{BufRead, Read};

use anyhow::{Context, Result, ensure};

use super::{Format, Frame, Framing};

/// Room for the longest message that a header can describe, with spaces between its octets.
const MAX_LINE_LEN: usize = 256 << 10;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub(super) struct Hex;

impl Format for Hex {
    fn next_frame(&mut self, input: &mut dyn BufRead, previous: u64) -> Result<Option<Frame>> {
        let mut number = previous;
        loop {
            number += 1;
            let mut line = Vec::new();
            if input
                .take(MAX_LINE_LEN as u64)
                .read_until(b'\n', &mut line)?
                == 0
            {
                return Ok(None);
            }
            ensure!(
                line.len() < MAX_LINE_LEN,
                "line {number} is too long for a BGP message"
            );
            let data = parse(&line)
                .with_context(|| format!("line {number} is not pairs of hex digits"))?;
            if !data.is_empty() {
                return Ok(Some(Frame {
                    number,
                    time: None,
                    framing: Framing::Bgp,
                    data,
                    is_snapped: false,
                }));
            }
        }
    }
}

/// The octets before any `#` comment.
fn parse(line: &[u8]) -> Option<Vec<u8>> {
    let line = line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line);
    let digits: Vec<u32> = line
        .iter()
        .take_while(|&&byte| byte != b'#')
        .filter(|byte| !byte.is_ascii_whitespace())
        .map(|&byte| char::from(byte).to_digit(16))
        .collect::<Option<_>>()?;
    let (pairs, odd) = digits.as_chunks();
    let octets = pairs.iter().map(|[high, low]| (high << 4 | low) as u8);
    odd.is_empty().then(|| octets.collect())
}
