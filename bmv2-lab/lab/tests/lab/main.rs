//! `mvpn-lab` as a user runs it. The workspace's other programs must be built beside it.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod aggregate;
mod audit;
mod bad_input;
mod bench;
mod captures;
mod cleanup;
mod clear;
mod evidence;
mod expectations;
mod explain;
mod harness;
mod inter_as;
mod interop;
mod isolation;
mod manual;
mod reconfigure;
mod reliability;
mod scenarios;
mod show;
mod standing;
mod trees;
mod tunnels;
mod vpls;
