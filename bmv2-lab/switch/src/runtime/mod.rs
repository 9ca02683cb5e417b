//! The P4Runtime server.
//!
//! Its status codes are those of bmv2, even where the specification has better ones: a controller
//! that works with this switch must work with that one. In particular, whatever bmv2's data plane
//! refuses, such as an entry for a full table, is `UNKNOWN`.

mod arrays;
mod binding;
mod controllers;
mod entries;
mod groups;
mod packet_io;
mod pipeline;
mod service;
mod values;

pub(crate) use self::controllers::Controllers;
pub(crate) use self::pipeline::Pipeline;
pub(crate) use self::service::serve;

type Result<T = ()> = std::result::Result<T, tonic::Status>;

fn invalid<T>(message: &str) -> Result<T> {
    Err(tonic::Status::invalid_argument(message))
}
