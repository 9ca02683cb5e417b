//! The driver against a switch process. `mvpn-switch` must have been built beside this test.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

/// Declares `embedded_switch::NAME` and `bmv2_switch::NAME` for each `async fn NAME(Kind)`.
macro_rules! on_both_switches {
    ($($name:ident),* $(,)?) => {
        mod embedded_switch {
            $(#[tokio::test]
            async fn $name() {
                crate::server::patiently(super::$name(crate::server::Kind::Embedded)).await;
            })*
        }

        mod bmv2_switch {
            $(#[tokio::test]
            #[ignore = "needs simple_switch_grpc"]
            async fn $name() {
                crate::server::patiently(super::$name(crate::server::Kind::Bmv2)).await;
            })*
        }
    };
}

mod audit;
mod controller;
mod faults;
mod foreign;
mod queues;
mod recovery;
mod roles;
mod server;
mod tls;
mod traffic;
