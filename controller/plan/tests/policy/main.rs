//! The policy, through its public functions.

mod cases;
mod properties;
mod root;
mod survey;
