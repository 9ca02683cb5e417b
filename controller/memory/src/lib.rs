//! What a router remembers across a restart: the decisions that it could not learn again from its
//! neighbours, such as the meaning of each id in the switch and of each label.
//!
//! Each part keeps a [`Notebook`]. Its owner stores the notebook's [`Edits`] before it acts on any
//! other output, so that nothing outside the process ever depends on what the next would not know.
//! That one reads them back as a [`Memory`]. Nothing here does I/O.

mod journal;
mod memory;
mod notebook;

pub use journal::{Journal, MAX_FILE_BYTES, Write};
pub use memory::{Edits, Memory, Topic};
pub use notebook::Notebook;

/// Why a memory is of no use.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unusable(String);

impl Unusable {
    /// For a reason that only its reader can see.
    pub fn because(reason: impl ToString) -> Self {
        Self(reason.to_string())
    }
}
