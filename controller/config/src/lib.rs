//! The router's configuration: its types, its TOML form and its validation.
//!
//! A [`Config`] that [`Config::parse`] returned is consistent: every name it mentions exists and
//! no two things in it collide.

mod aggregate;
mod bgp;
mod characters;
mod encoding;
mod error;
mod limits;
mod management;
mod mdt;
mod model;
mod mpls;
mod multicast;
mod parse;
mod schema;
mod switch;
mod syntax;
mod timers;
mod validate;
mod values;
mod vpls;

pub use aggregate::*;
pub use bgp::*;
pub use characters::{printable, steers};
pub use encoding::{DecodeError, decode};
pub use error::ConfigError;
pub use limits::{InterfaceLimits, Limits, Punts, VrfLimits};
pub use management::{Management, ManagementTcp};
pub use mdt::{DataMdts, Encapsulation, FlowRule, Mdt, MdtTree, Threshold};
pub use model::{Config, DscpModel, Interface, Router, StaticRoute, Vrf};
pub use mpls::*;
pub use multicast::{
    AutoRp, BsrCandidate, Multicast, Rp, RpCandidate, SptSwitchover, SsmMap, StaticJoin,
};
pub use parse::MAX_FILE_BYTES;
pub use schema::schema;
pub use switch::{Switch, Target, Tls};
pub use syntax::{TomlError, from_toml};
pub use timers::{DataMdtTimers, Igmp, Pim};
pub use vpls::{Circuit, Propagation, Snooping, Vpls};
