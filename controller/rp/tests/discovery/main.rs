//! RP discovery in virtual time, a file for each machine.

#![allow(clippy::unwrap_used, clippy::panic)]

mod auto_rp;
mod auto_rp_relay;
mod bootstrap_checks;
mod bootstrap_forwarding;
mod candidate_bsr;
mod candidate_rp;
mod elected_bsr;
mod mapping;
mod messages;
mod network;
mod non_candidate_bsr;
mod random;
mod router;
mod rp_set;
