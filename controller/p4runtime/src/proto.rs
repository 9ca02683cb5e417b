//! The generated messages, with client and server stubs.

#![allow(missing_docs, clippy::all, reason = "generated code")]

pub use google::rpc;
pub use p4::config::v1 as config;
pub use p4::v1;

// Generated code refers to other packages by their relative paths.
mod google {
    pub mod rpc {
        tonic::include_proto!("google.rpc");
    }
}

mod p4 {
    pub mod v1 {
        tonic::include_proto!("p4.v1");
    }

    pub(crate) mod config {
        pub mod v1 {
            tonic::include_proto!("p4.config.v1");
        }
    }
}

impl From<u128> for v1::Uint128 {
    fn from(value: u128) -> Self {
        Self {
            high: (value >> 64) as u64,
            low: value as u64,
        }
    }
}

impl From<v1::Uint128> for u128 {
    fn from(value: v1::Uint128) -> Self {
        u128::from(value.high) << 64 | u128::from(value.low)
    }
}

impl From<v1::entity::Entity> for v1::Entity {
    fn from(entity: v1::entity::Entity) -> Self {
        Self {
            entity: Some(entity),
        }
    }
}

impl v1::Update {
    /// An update that applies `kind` to `entity`.
    pub fn new(kind: v1::update::Type, entity: impl Into<v1::Entity>) -> Self {
        Self {
            r#type: kind.into(),
            entity: Some(entity.into()),
        }
    }
}
