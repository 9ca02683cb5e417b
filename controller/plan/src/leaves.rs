//! Sets of PEs, as bits.

use std::iter;

/// PEs by their numbers. Sets that are compared were made for the same number of PEs.
#[derive(Clone)]
pub(crate) struct Leaves {
    words: Vec<u64>,
    len: usize,
}

impl Leaves {
    pub(crate) fn none_of(pes: usize) -> Self {
        let words = vec![0; pes.div_ceil(64)];
        Self { words, len: 0 }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn contains(&self, pe: usize) -> bool {
        self.words[pe / 64] >> (pe % 64) & 1 == 1
    }

    pub(crate) fn set(&mut self, pe: usize, is_leaf: bool) {
        if self.contains(pe) != is_leaf {
            self.words[pe / 64] ^= 1 << (pe % 64);
            self.len = if is_leaf { self.len + 1 } else { self.len - 1 };
        }
    }

    pub(crate) fn union_len(&self, other: &Self) -> usize {
        let words = iter::zip(&self.words, &other.words);
        words.map(|(a, b)| (a | b).count_ones() as usize).sum()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = usize> {
        ones(self.words.iter().copied())
    }

    /// The PEs that `other` lacks.
    pub(crate) fn without(&self, other: &Self) -> impl Iterator<Item = usize> {
        ones(iter::zip(&self.words, &other.words).map(|(a, b)| a & !b))
    }
}

fn ones(words: impl Iterator<Item = u64>) -> impl Iterator<Item = usize> {
    words.enumerate().flat_map(|(index, mut word)| {
        iter::from_fn(move || {
            let bit = (word != 0).then(|| word.trailing_zeros() as usize)?;
            word &= word - 1;
            Some(index * 64 + bit)
        })
    })
}
