//! How far something has come on its way into the switch, and why no further.

use std::fmt;

use crate::backlog::Shortage;
use crate::error::PlanError;

/// How far something has come on its way into the switch. Worse sorts later.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    /// The switch has confirmed it.
    Installed,
    /// It has yet to be written.
    Pending,
    /// It could not be written, and will be tried again.
    Refused(Refusal),
}

/// How many entries, groups and meters have each [`Status`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs, reason = "named after the statuses")]
pub struct Totals {
    pub installed: usize,
    pub pending: usize,
    pub refused: usize,
}

/// Why something is not in the switch as it should be. It prints as a reason for people.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Refusal {
    pub(crate) shortage: Option<Shortage>,
    pub(crate) keeps_former: bool,
    reason: String,
}

impl Refusal {
    pub(crate) fn new(shortage: Option<Shortage>, reason: String) -> Self {
        Self {
            shortage,
            keeps_former: false,
            reason,
        }
    }

    /// Whether a table, the groups or a pool of ids is full. Otherwise the switch has failed, or
    /// the intent makes no sense.
    pub fn lacks_room(&self) -> bool {
        self.shortage.is_some()
    }

    /// Whether the switch goes on as it did before the change that was refused.
    pub fn keeps_former(&self) -> bool {
        self.keeps_former
    }
}

impl From<PlanError> for Refusal {
    fn from(error: PlanError) -> Self {
        let shortage = match error {
            PlanError::Exhausted(kind) => Some(Shortage::Ids(kind)),
            _ => None,
        };
        Self::new(shortage, error.to_string())
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.reason)?;
        if self.keeps_former {
            out.write_str("; its former entry stays")?;
        }
        Ok(())
    }
}
