//! How much of each of the switch's resources is taken.

use crate::Driver;

/// What a [`Usage`] counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Resource {
    /// The entries of a table, with those on their way there.
    Table,
    /// Replication groups.
    Groups,
    /// Ids by which entries name each other.
    Ids,
}

impl Resource {
    /// `table`, `groups` or `ids`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Table => "table",
            Self::Groups => "groups",
            Self::Ids => "ids",
        }
    }
}

/// One resource's use against its capacity.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Usage {
    /// Its kind.
    pub resource: Resource,
    /// As a refusal names it, such as `customer_sg` or `next hop`.
    pub name: String,
    /// How many are taken.
    pub used: usize,
    /// How many there are.
    pub capacity: usize,
}

impl Driver {
    /// Of every table, the groups and each pool of ids. Its cost does not grow with their use.
    pub fn usage(&self) -> Vec<Usage> {
        let mut usage = self.layout.usage();
        usage.sort_by(|a, b| (a.resource, &a.name).cmp(&(b.resource, &b.name)));
        usage
    }
}
