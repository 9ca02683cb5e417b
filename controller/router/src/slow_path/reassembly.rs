//! Putting fragments together (RFC 791 section 3.2), in a fixed amount of memory.

use std::collections::{BTreeMap, HashMap};
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use mvpn_intent::VrfId;
use mvpn_wire::frame::{Fragment, Ipv4};

use crate::deadlines::Deadlines;
use crate::receive::Discard;

/// Far below RFC 791's 15 seconds, since identifications soon repeat on a busy tunnel (RFC 4963).
const LIFETIME: Duration = Duration::from_secs(3);
const BUDGET: usize = 4 << 20;
/// Charged for each fragment beside its length, so that tiny ones cannot outgrow the budget.
const BOOKKEEPING: usize = 512;
const MAX_PAYLOAD_LEN: usize = 65_535 - 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Key {
    vrf: VrfId,
    source: Ipv4Addr,
    destination: Ipv4Addr,
    protocol: u8,
    identification: u16,
}

#[derive(Debug, Default)]
struct Partial {
    /// By offset. No two overlap.
    pieces: BTreeMap<usize, Vec<u8>>,
    received: usize,
    /// Known from the last fragment.
    len: Option<usize>,
}

impl Partial {
    /// Says whether the fragment agrees with the others. An exact repeat does, and adds nothing.
    fn insert(&mut self, place: Fragment, bytes: &[u8]) -> bool {
        let start = usize::from(place.offset);
        let end = start + bytes.len();
        let end_of = |(at, piece): (&usize, &Vec<u8>)| at + piece.len();
        if !place.more && *self.len.get_or_insert(end) != end {
            return false;
        }
        if self.pieces.get(&start).is_none_or(|piece| piece != bytes) {
            let overlaps = self
                .pieces
                .range(..end)
                .next_back()
                .is_some_and(|it| end_of(it) > start);
            if overlaps || bytes.is_empty() || (place.more && !bytes.len().is_multiple_of(8)) {
                return false;
            }
            self.pieces.insert(start, bytes.to_vec());
            self.received += bytes.len();
        }
        let furthest = self.pieces.last_key_value().map_or(0, end_of);
        furthest <= self.len.unwrap_or(MAX_PAYLOAD_LEN).min(MAX_PAYLOAD_LEN)
    }

    fn cost(&self) -> usize {
        self.received + BOOKKEEPING * self.pieces.len()
    }
}

#[derive(Debug, Default)]
pub(crate) struct Reassembly {
    partials: HashMap<Key, Partial>,
    expiries: Deadlines<Key>,
    cost: usize,
    /// The datagrams given up for want of time or room.
    pub(crate) abandoned: u64,
}

impl Reassembly {
    /// The datagram's whole payload, if this packet completes it or is no fragment.
    pub(crate) fn add(
        &mut self,
        now: Instant,
        vrf: VrfId,
        ip: &Ipv4<'_>,
    ) -> Result<Option<Vec<u8>>, Discard> {
        let Some(place) = ip.fragment else {
            return Ok(Some(ip.payload.to_vec()));
        };
        self.make_room(now, ip.payload.len() + BOOKKEEPING);
        let &Ipv4 {
            source,
            destination,
            protocol,
            identification,
            ..
        } = ip;
        let key = Key {
            vrf,
            source,
            destination,
            protocol,
            identification,
        };
        let expiry = self.expiries.get(key).unwrap_or(now + LIFETIME);
        let mut partial = self.take(key).unwrap_or_default();
        // Which of two overlapping fragments is right cannot be known, so the datagram is lost.
        if !partial.insert(place, ip.payload) {
            return Err(Discard::BadFragment);
        }
        if partial.len == Some(partial.received) {
            return Ok(Some(partial.pieces.into_values().flatten().collect()));
        }
        self.cost += partial.cost();
        self.partials.insert(key, partial);
        self.expiries.set(key, Some(expiry));
        Ok(None)
    }

    /// The oldest go first, as they are the least likely to be completed.
    fn make_room(&mut self, now: Instant, needed: usize) {
        loop {
            let is_full = self.cost + needed > BUDGET;
            let Some(key) = self
                .expiries
                .pop_due(if is_full { now + LIFETIME } else { now })
            else {
                return;
            };
            self.take(key);
            self.abandoned += 1;
        }
    }

    fn take(&mut self, key: Key) -> Option<Partial> {
        self.expiries.set(key, None);
        self.partials
            .remove(&key)
            .inspect(|partial| self.cost -= partial.cost())
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::seq::SliceRandom;
    use rand::{Rng, SeedableRng};

    use super::*;

    fn datagram(identification: u16, payload: &[u8]) -> Ipv4<'_> {
        let ip = Ipv4::new([10, 0, 0, 1].into(), [232, 0, 0, 1].into(), 47, payload);
        Ipv4 {
            identification,
            ..ip
        }
    }

    fn piece(offset: u16, more: bool, payload: &[u8]) -> Ipv4<'_> {
        Ipv4 {
            fragment: Some(Fragment { offset, more }),
            ..datagram(1, payload)
        }
    }

    #[test]
    fn fragments_of_fragments_come_together_in_any_order() {
        let (mut random, mut reassembly) = (SmallRng::seed_from_u64(1), Reassembly::default());
        for identification in 0..200 {
            let payload: Vec<u8> = (0..random.random_range(1..9000))
                .map(|_| random.random())
                .collect();
            let first = datagram(identification, &payload).fragments(random.random_range(68..1500));
            let mut pieces: Vec<_> = first
                .iter()
                .flat_map(|piece| piece.fragments(576))
                .collect();
            pieces.shuffle(&mut random);
            let (last, others) = pieces.split_last().unwrap();
            let now = Instant::now();
            for piece in others.iter().chain(others.first()) {
                assert_eq!(reassembly.add(now, VrfId::GLOBAL, piece), Ok(None));
            }
            assert_eq!(
                reassembly.add(now, VrfId::GLOBAL, last),
                Ok(Some(payload.clone()))
            );
            assert_eq!(reassembly.cost, 0);
        }
    }

    #[test]
    fn fragments_that_disagree_lose_their_datagram() {
        let (ones, twos) = ([1; 16], [2; 16]);
        let cases = [
            [piece(0, true, &ones), piece(8, true, &twos)],
            [piece(8, true, &ones), piece(0, true, &twos)],
            [piece(0, true, &ones), piece(0, true, &twos)],
            [piece(16, false, &ones), piece(32, false, &twos)],
            [piece(16, false, &ones), piece(32, true, &twos)],
            [piece(32, true, &ones), piece(16, false, &twos)],
            [piece(0, true, &ones), piece(16, true, &twos[..7])],
            [piece(0, true, &ones), piece(16, true, &[])],
            [piece(0, true, &ones), piece(65_528, false, &twos)],
        ];
        for [first, second] in cases {
            let (now, mut reassembly) = (Instant::now(), Reassembly::default());
            assert_eq!(reassembly.add(now, VrfId::GLOBAL, &first), Ok(None));
            assert_eq!(
                reassembly.add(now, VrfId::GLOBAL, &second),
                Err(Discard::BadFragment),
                "{second:?}"
            );
            assert_eq!(reassembly.cost, 0);
        }
    }

    #[test]
    fn a_late_fragment_or_another_tables_completes_nothing() {
        for (vrf, delay) in [(VrfId(1), Duration::ZERO), (VrfId::GLOBAL, LIFETIME)] {
            let (now, mut reassembly) = (Instant::now(), Reassembly::default());
            assert_eq!(
                reassembly.add(now, VrfId::GLOBAL, &piece(0, true, &[1; 8])),
                Ok(None)
            );
            assert_eq!(
                reassembly.add(now + delay, vrf, &piece(8, false, &[2])),
                Ok(None)
            );
        }
    }

    #[test]
    fn a_flood_stays_within_the_budget_and_lets_a_datagram_through() {
        let (start, mut reassembly) = (Instant::now(), Reassembly::default());
        let at = |count: u16| start + Duration::from_micros(count.into());
        for identification in 2..20_000 {
            let orphan = Ipv4 {
                identification,
                ..piece(0, true, &[0; 1000])
            };
            assert_eq!(
                reassembly.add(at(identification), VrfId::GLOBAL, &orphan),
                Ok(None)
            );
            assert!(reassembly.cost <= BUDGET);
        }
        assert!(reassembly.abandoned > 17_000);
        let mut add = |ip| reassembly.add(at(20_000), VrfId::GLOBAL, &ip);
        assert_eq!(add(piece(0, true, &[1; 8])), Ok(None));
        assert_eq!(add(piece(8, false, &[1])), Ok(Some(vec![1; 9])));
    }
}
