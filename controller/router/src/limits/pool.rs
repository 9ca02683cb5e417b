//! Room in the switch that several tables draw on.
//!
//! An eighth of it is divided equally among them, and is theirs however many others are greedy.
//! The rest is common, and goes to whoever asks first. Neither rule depends on the order of
//! asking, so all that fitted before a restart fits after it.

use std::collections::HashMap;

use mvpn_intent::VrfId;

const GUARANTEED_PART: usize = 8;

#[derive(Debug, Default)]
pub(crate) struct Pool {
    capacity: usize,
    guarantee: usize,
    common: usize,
    used: usize,
    /// The sum of what each table holds beyond its guarantee.
    used_of_common: usize,
    accounts: HashMap<VrfId, Account>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Account {
    pub(crate) used: usize,
    pub(crate) limit: usize,
}

impl Pool {
    /// `limits` has every table. What they hold stays theirs, even beyond the new terms.
    pub(super) fn configure(&mut self, capacity: usize, limits: &[(VrfId, usize)]) {
        self.accounts.retain(|_, account| account.used > 0);
        for &(id, limit) in limits {
            self.accounts.entry(id).or_default().limit = limit;
        }
        self.capacity = capacity;
        self.guarantee = capacity / GUARANTEED_PART / limits.len().max(1);
        self.common = capacity - self.guarantee * limits.len();
        let beyond = |account: &Account| account.used.saturating_sub(self.guarantee);
        self.used_of_common = self.accounts.values().map(beyond).sum();
    }

    pub(crate) fn account(&self, id: VrfId) -> Account {
        self.accounts.get(&id).copied().unwrap_or_default()
    }

    pub(crate) fn guarantee(&self) -> usize {
        self.guarantee
    }

    /// How much more the table could take now.
    pub(crate) fn room(&self, id: VrfId) -> usize {
        let Account { used, limit } = self.account(id);
        let own = self.guarantee.saturating_sub(used);
        let common = self.common.saturating_sub(self.used_of_common);
        let free = self.capacity.saturating_sub(self.used);
        (own + common).min(free).min(limit.saturating_sub(used))
    }

    /// Counts one more, whether or not there is room.
    pub(super) fn take(&mut self, id: VrfId) {
        let account = self.accounts.entry(id).or_default();
        account.used += 1;
        self.used += 1;
        self.used_of_common += usize::from(account.used > self.guarantee);
    }

    pub(super) fn give_back(&mut self, id: VrfId) {
        if let Some(account) = self.accounts.get_mut(&id).filter(|it| it.used > 0) {
            self.used_of_common -= usize::from(account.used > self.guarantee);
            self.used -= 1;
            account.used -= 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pool(capacity: usize, tables: u16, limit: usize) -> Pool {
        let mut pool = Pool::default();
        pool.configure(
            capacity,
            &Vec::from_iter((0..tables).map(|id| (VrfId(id), limit))),
        );
        pool
    }

    fn fill(pool: &mut Pool, id: u16) -> usize {
        while pool.room(VrfId(id)) > 0 {
            pool.take(VrfId(id));
        }
        pool.account(VrfId(id)).used
    }

    #[test]
    fn the_last_table_gets_its_guarantee_after_all_others_have_taken_what_they_can() {
        let mut pool = pool(3200, 4, 2560);
        assert_eq!(
            [0, 1, 2, 3].map(|id| fill(&mut pool, id)),
            [2560, 440, 100, 100]
        );
    }

    #[test]
    fn what_is_given_back_is_common_unless_it_is_guaranteed() {
        let mut pool = pool(1600, 2, 1600);
        assert_eq!([0, 1].map(|id| fill(&mut pool, id)), [1500, 100]);
        pool.give_back(VrfId(1));
        assert_eq!([0, 1].map(|id| pool.room(VrfId(id))), [0, 1]);
        pool.give_back(VrfId(0));
        assert_eq!([0, 1].map(|id| pool.room(VrfId(id))), [1, 2]);
    }

    #[test]
    fn new_terms_take_nothing_away_and_never_overfill_the_switch() {
        let mut pool = pool(800, 1, 800);
        assert_eq!(fill(&mut pool, 0), 800);
        pool.configure(800, &[(VrfId(0), 10), (VrfId(1), 800)]);
        assert_eq!([0, 1].map(|id| fill(&mut pool, id)), [800, 0]);
        pool.give_back(VrfId(0));
        assert_eq!([0, 1].map(|id| fill(&mut pool, id)), [799, 1]);
    }
}
