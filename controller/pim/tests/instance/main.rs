//! The instance, driven through its public interface in virtual time.

#![allow(clippy::unwrap_used, clippy::panic)]

mod downstream;
mod guards;
mod harness;
mod hello;
mod igmp_querier;
mod igmp_tables;
mod lan;
mod membership;
mod messages;
mod random;
mod upstream;
