//! Room in the switch that several tables draw on.
//!
//! An eighth of it is divided equally among them, and is theirs however many others are greedy.
//! The rest is common, and goes to whoever asks first. So after a restart each table's former
//! holding is set aside for it, until it has had time to ask.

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
    /// What it held before a restart, and the part of `used` that only stands in for that.
    recalled: usize,
    set_aside: usize,
}

impl Pool {
    /// `limits` has every table. What they hold stays theirs, even beyond the new terms.
    pub(super) fn configure(&mut self, capacity: usize, limits: &[(VrfId, usize)]) {
        self.accounts.retain(|_, account| account.used > 0);
        for &(id, limit) in limits {
            self.accounts.entry(id).or_default().limit = limit;
        }
        self.capacity = capacity;
        let each = capacity / limits.len().max(1);
        self.guarantee = (each / GUARANTEED_PART).max(each.min(1));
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
        let Account {
            used,
            limit,
            set_aside,
            ..
        } = self.account(id);
        let own = self.guarantee.saturating_sub(used);
        let common = self.common.saturating_sub(self.used_of_common);
        let free = self.capacity.saturating_sub(self.used);
        set_aside + (own + common).min(free).min(limit.saturating_sub(used))
    }

    /// Counts one more, whether or not there is room.
    pub(super) fn take(&mut self, id: VrfId) {
        let account = self.accounts.entry(id).or_default();
        if account.set_aside > 0 {
            account.set_aside -= 1;
            return;
        }
        account.used += 1;
        self.used += 1;
        self.used_of_common += usize::from(account.used > self.guarantee);
    }

    pub(super) fn give_back(&mut self, id: VrfId) {
        if let Some(account) = self.accounts.get_mut(&id).filter(|it| it.used > 0) {
            if account.used <= account.recalled {
                account.set_aside += 1;
                return;
            }
            self.used_of_common -= usize::from(account.used > self.guarantee);
            self.used -= 1;
            account.used -= 1;
        }
    }

    /// Sets aside what the table held before a restart, even beyond its limit.
    pub(super) fn recall(&mut self, id: VrfId, held: usize) {
        let Some(&Account {
            used, recalled: 0, ..
        }) = self.accounts.get(&id)
        else {
            return;
        };
        let more = held
            .saturating_sub(used)
            .min(self.capacity.saturating_sub(self.used));
        (0..more).for_each(|_| self.take(id));
        let account = self.accounts.entry(id).or_default();
        (account.recalled, account.set_aside) = (used + more, more);
    }

    /// Frees what was set aside and not asked for.
    pub(super) fn end_recall(&mut self) {
        for id in Vec::from_iter(self.accounts.keys().copied()) {
            let account = self.accounts.entry(id).or_default();
            account.recalled = 0;
            (0..std::mem::take(&mut account.set_aside)).for_each(|_| self.give_back(id));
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
    fn after_a_restart_a_greedy_table_cannot_take_what_another_held() {
        let mut pool = pool(1600, 2, 1280);
        pool.recall(VrfId(1), 1400);
        assert_eq!(fill(&mut pool, 0), 200);
        (0..1000).for_each(|_| pool.take(VrfId(1)));
        pool.give_back(VrfId(1));
        assert_eq!([0, 1].map(|id| pool.room(VrfId(id))), [0, 401]);
        pool.end_recall();
        assert_eq!(
            (fill(&mut pool, 0), pool.account(VrfId(1)).used),
            (601, 999)
        );
    }

    #[test]
    fn each_of_many_tables_is_guaranteed_one() {
        assert_eq!(
            [1000, 3000].map(|tables| pool(2048, tables, 9).guarantee()),
            [1, 0]
        );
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
