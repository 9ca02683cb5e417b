//! The driver against the compiled pipeline, with intents made up for it and no P4Runtime between.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod aggregate;
mod audit;
mod bridging;
mod capacity;
mod churn;
mod intents;
mod labels;
mod multicast;
mod packets;
mod repair;
mod restart;
mod shortage;
mod switch;
mod vpn_policy;
