//! The labels that have Ethernet under them.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use mvpn_bgp::LabelPool;
use mvpn_wire::Label;
use mvpn_wire::bgp::RouteTarget;

pub(super) const BLOCK_SIZE: u16 = 8;
/// The upper half of those with a control word is for trees.
const FIRST_UPSTREAM: u32 = 0xf_8000;
const END: u32 = 1 << 20;

#[derive(Debug)]
pub(crate) struct Labels {
    /// These two hold each block's base divided by its size.
    plain_blocks: LabelPool,
    control_word_blocks: LabelPool,
    pub(crate) upstream: LabelPool,
    /// The blocks from before a restart that nothing has asked for yet, by LAN and offset.
    recalled: BTreeMap<(RouteTarget, u16), Label>,
}

impl Labels {
    pub(super) fn new(hold_time: Duration, seed: u64) -> Self {
        let size = u32::from(BLOCK_SIZE);
        let blocks =
            |first: u32, end: u32| LabelPool::new(first / size..end / size, hold_time, seed);
        let (plain, control_word) = (
            Label::FIRST_ETHERNET.value(),
            Label::FIRST_CONTROL_WORD.value(),
        );
        Self {
            plain_blocks: blocks(plain, control_word),
            control_word_blocks: blocks(control_word, FIRST_UPSTREAM),
            upstream: LabelPool::new(FIRST_UPSTREAM..END, hold_time, seed),
            recalled: BTreeMap::new(),
        }
    }

    /// Returns its base.
    pub(super) fn take_block(&mut self, now: Instant, has_control_word: bool) -> Option<Label> {
        let number = self.blocks(has_control_word).take(now)?;
        Some(Label::from_bits(number.value() * u32::from(BLOCK_SIZE)))
    }

    pub(super) fn give_back_block(&mut self, now: Instant, base: Label) {
        let number = Label::from_bits(base.value() / u32::from(BLOCK_SIZE));
        self.blocks(base >= Label::FIRST_CONTROL_WORD)
            .give_back(now, number);
    }

    pub(super) fn recall_block(&mut self, place: (RouteTarget, u16), base: Label) {
        let (size, pool) = (
            u32::from(BLOCK_SIZE),
            self.blocks(base >= Label::FIRST_CONTROL_WORD),
        );
        if base.value().is_multiple_of(size) && pool.reserve(Label::from_bits(base.value() / size))
        {
            self.recalled.insert(place, base);
        }
    }

    pub(super) fn take_recalled(
        &mut self,
        place: (RouteTarget, u16),
        has_control_word: bool,
    ) -> Option<Label> {
        let fits =
            |_: &_, base: &mut Label| (*base >= Label::FIRST_CONTROL_WORD) == has_control_word;
        let found = self.recalled.extract_if(place..=place, fits).next();
        found.map(|(_, base)| base)
    }

    pub(super) fn end_recall(&mut self, now: Instant) {
        for base in std::mem::take(&mut self.recalled).into_values() {
            self.give_back_block(now, base);
        }
    }

    pub(super) fn allow_for(&mut self, hold_time: Duration) {
        let blocks = [&mut self.plain_blocks, &mut self.control_word_blocks];
        for pool in blocks.into_iter().chain([&mut self.upstream]) {
            pool.allow_for(hold_time);
        }
    }

    fn blocks(&mut self, has_control_word: bool) -> &mut LabelPool {
        match has_control_word {
            true => &mut self.control_word_blocks,
            false => &mut self.plain_blocks,
        }
    }
}

/// Of the block of ours that holds a VE's label.
pub(super) fn offset_for(ve_id: u16) -> u16 {
    ve_id - ve_id.saturating_sub(1) % BLOCK_SIZE
}

/// The label for a VE, if the block has one (RFC 4761 section 3.2.3).
pub(super) fn label_in_block(base: Label, offset: u16, size: u16, ve_id: u16) -> Option<Label> {
    let place = ve_id.checked_sub(offset).filter(|&place| place < size)?;
    let bits = base.value() + u32::from(place);
    (Label::FIRST_UNRESERVED.value()..END)
        .contains(&bits)
        .then(|| Label::from_bits(bits))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_has_a_label_only_for_its_own_ves_and_only_a_real_one() {
        let label =
            |base, ve_id| label_in_block(Label::from_bits(base), 9, 8, ve_id).map(Label::value);
        assert_eq!(
            [8, 9, 16, 17].map(|ve_id| label(100, ve_id)),
            [None, Some(100), Some(107), None]
        );
        assert_eq!([label(3, 9), label(END - 1, 10)], [None, None]);
        assert_eq!([1, 8, 9, u16::MAX].map(offset_for), [1, 1, 9, 65_529]);
    }
}
