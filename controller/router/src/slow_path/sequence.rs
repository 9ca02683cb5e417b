//! In-order delivery of GRE that has sequence numbers (RFC 2890 section 2.2).

use std::collections::HashMap;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use mvpn_wire::frame::{Gre, Ipv4};

use crate::deadlines::Deadlines;
use crate::receive::Discard;

/// A sender that restarts counts from zero again, and nothing else tells of that.
const MEMORY: Duration = Duration::from_secs(3);
const MAX_FLOWS: usize = 16_384;

/// A tunnel's two addresses, and the key.
type Flow = (Ipv4Addr, Ipv4Addr, Option<u32>);

#[derive(Debug, Default)]
pub(crate) struct Sequences {
    last: HashMap<Flow, u32>,
    expiries: Deadlines<Flow>,
}

impl Sequences {
    /// A tree is joined at any point of its sequence, so a flow's first packet is always in order.
    pub(super) fn admit(
        &mut self,
        now: Instant,
        outer: &Ipv4<'_>,
        gre: &Gre<'_>,
    ) -> Result<(), Discard> {
        let Some(number) = gre.sequence else {
            return Ok(());
        };
        while let Some(flow) = self.expiries.pop_due(now) {
            self.last.remove(&flow);
        }
        let flow = (outer.source, outer.destination, gre.key);
        match self.last.get(&flow) {
            Some(last) if last.wrapping_sub(number) < 1 << 31 => {
                return Err(Discard::OutOfSequence);
            }
            None if self.last.len() >= MAX_FLOWS => return Ok(()),
            _ => {}
        }
        self.last.insert(flow, number);
        self.expiries.set(flow, Some(now + MEMORY));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_in_the_half_behind_the_last_is_out_of_sequence() {
        let (start, mut sequences) = (Instant::now(), Sequences::default());
        let outer = Ipv4::new([10, 0, 0, 1].into(), [232, 0, 0, 1].into(), 47, &[]);
        let packets = [
            (0, None, Some(u32::MAX), true),
            (0, None, Some(0), true),
            (0, None, Some(0), false),
            (0, None, None, true),
            (0, Some(7), Some(0), true),
            (0, None, Some((1 << 31) + 1), false),
            (0, None, Some(1 << 31), true),
            (2, None, Some(1), false),
            (3, None, Some(2), true),
        ];
        for (second, key, sequence, is_admitted) in packets {
            let gre = Gre {
                key,
                sequence,
                ..Gre::new(0x0800, &[])
            };
            let outcome = sequences.admit(start + Duration::from_secs(second), &outer, &gre);
            assert_eq!(outcome.is_ok(), is_admitted, "{sequence:?}");
        }
    }
}
