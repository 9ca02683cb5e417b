//! Faults in a message, each with what the receiver must do about it (RFC 7606 section 2).

use serde::{Serialize, Serializer};

use super::{AttributeType, ErrorCode, Notification};
use crate::Malformed;

/// A fault that calls for a session reset.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct DecodeError {
    /// What is wrong.
    pub cause: Malformed,
    /// What to tell the peer.
    pub notification: Notification,
}

impl DecodeError {
    pub(super) fn new(cause: Malformed, code: ErrorCode, data: &[u8]) -> Self {
        let data = data.to_vec();
        Self {
            cause,
            notification: Notification { code, data },
        }
    }

    pub(super) fn invalid(field: &'static str, code: ErrorCode, data: &[u8]) -> Self {
        Self::new(Malformed::Invalid(field), code, data)
    }
}

/// How a session survives a bad attribute, the mildest way first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Recovery {
    /// Use the routes without the attribute.
    Discard,
    /// Withdraw the routes that the UPDATE announces.
    TreatAsWithdraw,
}

/// A fault in the attributes of an UPDATE that leaves the session up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, thiserror::Error)]
#[error("{attribute}: {cause}")]
pub struct AttributeError {
    /// The attribute at fault.
    pub attribute: AttributeType,
    /// What is wrong with it.
    #[serde(serialize_with = "as_text")]
    pub cause: Malformed,
    /// What to do with the UPDATE.
    pub recovery: Recovery,
}

fn as_text<S: Serializer>(cause: &Malformed, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(cause)
}
