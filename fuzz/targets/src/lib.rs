//! Fuzz targets for the project's parsers, as ordinary functions.
//!
//! A target panics if the code under test does, or if that breaks a rule that must hold for any
//! input. `fuzz/engine` links the targets with libFuzzer, and this crate's test runs their seeds.

#![expect(
    clippy::unwrap_used,
    clippy::panic,
    reason = "a panic is how a target reports a finding"
)]

mod bgp;
mod capture;
mod checksums;
mod input;
mod live;
mod messages;
mod p4runtime;
mod packets;
mod pipeline;
mod router;
mod state;
mod text;

/// A group of parsers that are fuzzed together.
pub struct Target {
    /// As `fuzz/run.sh` knows it.
    pub name: &'static str,
    /// Feeds them one input, and says whether they accepted it.
    pub run: fn(&[u8]) -> bool,
    /// Inputs to start from, all of which they accept.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

macro_rules! targets {
    ($($module:ident),*) => {
        &[$(Target { name: stringify!($module), run: $module::run, seeds: $module::seeds }),*]
    };
}

/// Every target.
pub const TARGETS: &[Target] = targets![
    packets, capture, text, pipeline, p4runtime, bgp, router, state
];

impl Target {
    /// The target of this name.
    pub fn named(name: &str) -> Option<&'static Self> {
        TARGETS.iter().find(|target| target.name == name)
    }
}
