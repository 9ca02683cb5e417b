//! The instance, driven through its public interface in virtual time.

#![allow(clippy::unwrap_used, clippy::panic)]

mod assert_source;
mod assert_star;
mod assert_states;
mod attributes;
mod bidir;
mod boundary;
mod downstream;
mod downstream_rpt;
mod downstream_star;
mod forwarding;
mod guards;
mod harness;
mod hello;
mod hidden_data;
mod igmp_querier;
mod igmp_tables;
mod lan;
mod membership;
mod messages;
mod mute;
mod originate;
mod provider;
mod random;
mod random_sparse;
mod register;
mod rendezvous;
mod sparse;
mod upstream;
mod upstream_rpt;
mod upstream_star;
mod vectors;
