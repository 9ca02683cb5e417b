//! The router's configuration: its types, its TOML form and its validation.
//!
//! A [`Config`] that [`Config::parse`] returned is consistent: every name it mentions exists and
//! no two things in it collide.

mod error;
mod model;
mod parse;
mod timers;
mod validate;
mod values;

pub use error::ConfigError;
pub use model::{
    Bgp, Config, ConnectorForm, Family, Interface, Management, Mdt, Neighbor, Router, StaticRoute,
    Switch, Vrf,
};
pub use parse::MAX_FILE_BYTES;
pub use timers::{Igmp, Pim};
