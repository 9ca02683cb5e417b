//! The P4Runtime client against a switch process.
//!
//! Most tests run against both switches, so bmv2 vouches for what is expected of the embedded one.
//! `cargo test -p mvpn-switch -- --ignored` runs the bmv2 half.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

/// Declares the tests `embedded_switch::NAME` and `bmv2_switch::NAME` for each `async fn NAME`.
macro_rules! on_both_switches {
    ($($name:ident),* $(,)?) => {
        mod embedded_switch {
            $(#[tokio::test]
            async fn $name() {
                crate::harness::patiently(super::$name(crate::harness::EMBEDDED)).await;
            })*
        }

        mod bmv2_switch {
            $(#[tokio::test]
            #[ignore = "needs simple_switch_grpc"]
            async fn $name() {
                crate::harness::patiently(super::$name(crate::harness::BMV2)).await;
            })*
        }
    };
}

mod arrays;
mod entries;
mod fixture;
mod groups;
mod harness;
mod interpreter;
mod ports;
mod schema;
mod sessions;
