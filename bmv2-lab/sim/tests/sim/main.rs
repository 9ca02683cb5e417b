//! Routers, drivers and the compiled pipeline together, in one thread and in virtual time.
//!
//! Nothing here restates forwarding: frames go through the embedded switch's interpreter.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod cases;
mod crowding;
mod generate;
mod host;
mod igp;
mod network;
mod node;
mod scenario;
mod switch;
mod tcp;
mod validator;
