//! The policy, through its public functions.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod cases;
mod properties;
mod root;
mod survey;
