//! Finding and repairing what has changed in the switch behind the driver's back.
//!
//! It covers entries, groups and policers. Default actions need no audit: the program declares
//! each of them constant.

use std::collections::BTreeMap;

use mvpn_p4runtime::{Entity, Record};

use crate::Driver;
use crate::driver::object;

/// What one audit has found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Audit {
    /// How many entries, groups and policers it has compared.
    pub checked: usize,
    /// By the name of the table, `replication groups` or `policers`. Empty if all is well.
    pub differences: BTreeMap<String, Drift>,
}

/// How many objects were not as the driver had left them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Drift {
    /// They were gone.
    pub missing: u64,
    /// They had other actions, replicas or rates.
    pub changed: u64,
    /// The driver had not written them.
    pub unexpected: u64,
}

/// All audits so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AuditTotals {
    /// Those that read the whole switch.
    pub completed: u64,
    /// Those that could not.
    pub failed: u64,
    /// What the former have found.
    pub drift: Drift,
}

impl AuditTotals {
    pub(crate) fn add(&mut self, audit: &Audit) {
        self.completed += 1;
        for drift in audit.differences.values() {
            self.drift.missing += drift.missing;
            self.drift.changed += drift.changed;
            self.drift.unexpected += drift.unexpected;
        }
    }
}

impl Driver {
    /// Returns the queries whose answers [`Self::handle_audited`] takes, or `None` while frozen.
    /// They may be read one by one, and writing may go on.
    pub fn begin_audit(&mut self) -> Option<Vec<Entity>> {
        if self.is_frozen() {
            return None;
        }
        self.layout.ledger.begin_inspection();
        let mut queries = self.contents_queries();
        queries.push(self.policer_query());
        Some(queries)
    }

    /// Takes any part of the answers. The next updates repair what differs.
    pub fn handle_audited(&mut self, records: impl IntoIterator<Item = Record>) {
        for record in records {
            if let Some((key, found)) = object(&self.layout.pipeline, record) {
                self.layout.ledger.inspect(key, found);
            }
        }
    }

    /// Call it after the last answer. The next updates put back what is missing. `None` if
    /// [`Self::handle_contents`] has come in between.
    pub fn finish_audit(&mut self) -> Option<Audit> {
        self.layout.ledger.finish_inspection()
    }
}
