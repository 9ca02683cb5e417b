//! RP discovery for one routing table: static RPs, BSR (RFC 5059) and Auto-RP.
//!
//! A [`Discovery`] does no I/O and reads no clock. Its owner feeds it messages and time, and lends
//! it a [`Table`]. After each call, or each batch of calls, the owner drains
//! [`Discovery::poll_transmit`] and [`Discovery::poll_mapping`], and sleeps until
//! [`Discovery::poll_timeout`].
//!
//! ```
//! use std::time::Instant;
//! use mvpn_rp::{Config, Discovery, RpConfig};
//!
//! let rp = RpConfig {
//!     address: [10, 0, 0, 1].into(),
//!     groups: vec!["224.0.0.0/4".parse().unwrap()],
//!     bidir: false,
//! };
//! let config = Config { static_rps: vec![rp], ..Config::default() };
//! let mut discovery = Discovery::new(Instant::now(), config, 7);
//!
//! let mapping = discovery.poll_mapping().unwrap();
//! assert_eq!(mapping.rp([239, 1, 1, 1].into()).unwrap().address.octets(), [10, 0, 0, 1]);
//! assert_eq!(mapping.rp([232, 1, 1, 1].into()), None);
//! ```
//!
//! BSR serves the global scope zone only. Scoped Bootstrap messages are counted and dropped.

mod address;
mod auto_rp;
mod bsr;
mod config;
mod context;
mod counters;
mod discovery;
mod mapping;
mod recalled;
mod rp_set;
mod table;
mod timers;
pub mod view;

pub use address::{Address, Prefix};
pub use config::{AutoRpConfig, BsrCandidate, Config, Limits, RpCandidate, RpConfig};
pub use context::Transmit;
pub use counters::{Counters, Discard};
pub use discovery::Discovery;
pub use mapping::{Mapping, Rp};
pub use mvpn_wire::InterfaceId;
pub use table::{Arrival, Link, Rpf, Table};
