//! A few numbered values in sixteen octets, which is the whole of most keys and actions.

use crate::bytestring;

/// Each value follows an octet that has its id and its length. A zero there ends the list.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Packed([u64; 2]);

const LEN: usize = size_of::<Packed>();
const NIBBLE: u8 = 0x0f;

impl Packed {
    /// `None` unless they fit, with ids from 1 to 15.
    pub(crate) fn new(values: impl Iterator<Item = (u32, impl AsRef<[u8]>)>) -> Option<Self> {
        let (mut octets, mut used) = ([0; LEN], 0);
        for (id, value) in values {
            let id = u8::try_from(id)
                .ok()
                .filter(|id| (1..=NIBBLE).contains(id))?;
            let value = bytestring::significant(value.as_ref());
            let (head, room) = octets
                .get_mut(used..=used + value.len())?
                .split_first_mut()?;
            *head = id << 4 | value.len() as u8;
            room.copy_from_slice(value);
            used += 1 + value.len();
        }
        let whole = u128::from_be_bytes(octets);
        Some(Self([(whole >> 64) as u64, whole as u64]))
    }

    /// As [`Self::new`], for integers in any order. `None` too if any of them is.
    pub(crate) fn of_integers(
        values: impl ExactSizeIterator<Item = Option<(u32, u128)>>,
    ) -> Option<Self> {
        let mut sorted = [(0, [0; LEN]); LEN / 2];
        let sorted = sorted.get_mut(..values.len())?;
        for (place, value) in sorted.iter_mut().zip(values) {
            *place = value.map(|(id, value)| (id, value.to_be_bytes()))?;
        }
        sorted.sort_unstable_by_key(|&(id, _)| id);
        Self::new(sorted.iter().map(|(id, value)| (*id, value)))
    }

    pub(crate) fn for_each(self, mut visit: impl FnMut(u32, &[u8])) {
        let octets = (u128::from(self.0[0]) << 64 | u128::from(self.0[1])).to_be_bytes();
        let mut rest = &octets[..];
        while let [head @ 1..=u8::MAX, tail @ ..] = rest
            && let Some((value, tail)) = tail.split_at_checked((head & NIBBLE).into())
        {
            visit((head >> 4).into(), value);
            rest = tail;
        }
    }
}
