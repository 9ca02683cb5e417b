//! Codecs for PIM, Auto-RP, IGMP, BGP and their framing: bytes to typed messages and back.
//!
//! Decoders accept any input without panicking. A type or family that the router does not speak
//! decodes to a value that names it; only a broken encoding is an error.

pub mod auto_rp;
pub mod bgp;
pub mod frame;
pub mod igmp;
pub mod mdt;
pub mod pim;
pub mod port;

mod ids;
mod reader;

pub use ids::{Framing, InterfaceId, Label, MacAddr, PGroup, ParseError};
pub use reader::Malformed;
