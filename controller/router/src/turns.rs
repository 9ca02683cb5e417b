//! A first-come, first-served queue in which nothing waits twice.

use std::collections::{BTreeSet, VecDeque};

#[derive(Debug)]
pub(crate) struct Turns<T> {
    order: VecDeque<T>,
    waiting: BTreeSet<T>,
}

impl<T> Default for Turns<T> {
    fn default() -> Self {
        Self {
            order: VecDeque::new(),
            waiting: BTreeSet::new(),
        }
    }
}

impl<T: Copy + Ord> Turns<T> {
    /// One that is already waiting keeps its place.
    pub(crate) fn extend(&mut self, items: impl IntoIterator<Item = T>) {
        self.order
            .extend(items.into_iter().filter(|&item| self.waiting.insert(item)));
    }

    pub(crate) fn take(&mut self, most: usize) -> Vec<T> {
        let first = self.order.drain(..most.min(self.order.len()));
        first.filter(|item| self.waiting.remove(item)).collect()
    }

    pub(crate) fn len(&self) -> usize {
        self.order.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.order.is_empty()
    }
}
