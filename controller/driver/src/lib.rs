//! Keeps a switch's tables and replication groups equal to the router's intent.
//!
//! [`Driver`] does no I/O: it turns changes of intent into ordered batches of updates, and
//! remembers what became of them. [`Switch`] runs one against a P4Runtime server, and reconnects.

mod capacity;
mod driver;
mod entries;
mod error;
mod ids;
mod layout;
mod ledger;
mod loader;
mod occupancy;
mod packets;
mod pipeline;
mod profile;
mod program;
mod replication;
mod session;
mod spaces;
mod stratum;
mod switch;
mod traffic;
mod usage;

pub use capacity::Capacity;
pub use driver::Driver;
pub use error::{Error, ProgramError};
pub use ledger::{Status, Totals};
pub use loader::ForeignPipeline;
pub use mvpn_p4runtime::{Counts, Identity, Options, Tls};
pub use program::Program;
pub use switch::{Event, Health, Switch};
pub use traffic::Reading;
pub use usage::{Resource, Usage};
