//! Keeps a switch's tables and replication groups equal to the router's intent.
//!
//! [`Driver`] does no I/O: it turns changes of intent into ordered batches of updates, and
//! remembers what became of them. [`Switch`] runs one against a P4Runtime server, and reconnects.

mod audit;
mod auditor;
mod backlog;
mod capacity;
mod driver;
mod election;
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
mod queues;
mod refusal;
mod replication;
mod restart;
mod round;
mod session;
mod spaces;
mod stand_in;
mod stratum;
mod succession;
mod switch;
mod traffic;
mod usage;
mod waiting;

pub use audit::{Audit, AuditTotals, Drift};
pub use capacity::Capacity;
pub use driver::Driver;
pub use election::{Seat, stand_by};
pub use error::{Error, ProgramError};
pub use loader::ForeignPipeline;
pub use mvpn_p4runtime::{Counts, Identity, Options, Tls};
pub use program::Program;
pub use queues::Turn;
pub use refusal::{Refusal, Status, Totals};
pub use switch::{Event, Health, Switch};
pub use traffic::Reading;
pub use usage::{Resource, Usage};
