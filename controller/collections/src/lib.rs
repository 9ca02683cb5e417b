//! Containers for state that has an entry for each route.
//!
//! Their hash is several times faster than the standard one on such short keys. It is seeded at
//! random too, since customers choose the keys.

use std::hash::Hash;
use std::sync::Arc;

use foldhash::fast::RandomState;

/// Make one with `default()`.
pub type HashMap<K, V> = std::collections::HashMap<K, V, RandomState>;
/// Likewise.
pub type HashSet<T> = std::collections::HashSet<T, RandomState>;
/// A hash map whose spare room costs a word for each place, and not a whole entry.
pub type DenseMap<K, V> = indexmap::IndexMap<K, V, RandomState>;

/// Below this, spare room is not worth a thought.
const SMALL: usize = 64;

/// Removes an entry, and gives memory back once three quarters of the map's are unused.
pub fn remove_dense<K: Hash + Eq, V>(map: &mut DenseMap<K, V>, key: &K) -> Option<V> {
    let removed = map.swap_remove(key)?;
    if map.capacity() > SMALL.max(4 * map.len()) {
        map.shrink_to(2 * map.len());
    }
    Some(removed)
}

/// Makes equal values share one allocation.
#[derive(Debug)]
pub struct Interner<T> {
    values: HashSet<Arc<T>>,
    /// How many were left by the last sweep for those that nothing else holds.
    survivors: usize,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self {
            values: HashSet::default(),
            survivors: 0,
        }
    }
}

impl<T: Hash + Eq> Interner<T> {
    /// The shared copy of `value`.
    pub fn intern(&mut self, value: T) -> Arc<T> {
        if let Some(known) = self.values.get(&value) {
            return Arc::clone(known);
        }
        // Sweeping only after a doubling makes its cost a constant for each value.
        if self.values.len() >= 2 * self.survivors.max(4) {
            self.values.retain(|value| Arc::strong_count(value) > 1);
            self.survivors = self.values.len();
            self.values.shrink_to(2 * self.survivors);
        }
        let value = Arc::new(value);
        self.values.insert(Arc::clone(&value));
        value
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_shared_while_held_and_forgotten_after() {
        let mut interner = Interner::default();
        let held = interner.intern(0);
        (1..10_000).for_each(|value| _ = interner.intern(value));
        assert!(Arc::ptr_eq(&held, &interner.intern(0)));
        assert!(interner.values.len() <= 8);
    }

    #[test]
    fn a_map_that_empties_gives_its_memory_back() {
        let mut map = DenseMap::from_iter((0..10_000).map(|key| (key, key + 1)));
        for key in 10..10_000 {
            assert_eq!(remove_dense(&mut map, &key), Some(key + 1));
        }
        assert!(map.capacity() <= SMALL && map[&9] == 10);
    }
}
