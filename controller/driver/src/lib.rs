//! Keeps a switch's tables and replication groups equal to the router's intent.
//!
//! [`Driver`] does no I/O: it turns changes of intent into ordered batches of updates, and
//! remembers what became of them. [`Switch`] runs one against a P4Runtime server, and reconnects.

mod driver;
mod entries;
mod error;
mod ids;
mod layout;
mod ledger;
mod packets;
mod pipeline;
mod replication;
mod session;
mod switch;

pub use driver::Driver;
pub use error::Error;
pub use ledger::{Status, Totals};
pub use mvpn_p4runtime::{Counts, Options};
pub use pipeline::Program;
pub use switch::{Event, Health, Switch};
