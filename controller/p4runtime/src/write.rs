//! The outcome of each update of a write (P4Runtime specification, "Error Reporting").

use prost::Message;
use tonic::{Code, Status};

use crate::WriteError;
use crate::proto::{rpc, v1};

/// The most updates in one request.
///
/// Errors travel in the gRPC trailers, whose size is limited, and larger batches gain little speed.
pub const MAX_BATCH_LEN: usize = 256;

pub(crate) type Outcome = Result<(), WriteError>;

/// The outcome of each of `len` updates, or the one fate that they all share.
pub(crate) fn outcomes(status: Status, len: usize) -> Result<Vec<Outcome>, WriteError> {
    if let Some(outcomes) = itemised(&status).filter(|outcomes| outcomes.len() == len) {
        return Ok(outcomes);
    }
    // A switch gives these codes before it looks at any update. Others may come from the transport.
    let untouched = matches!(
        status.code(),
        Code::PermissionDenied
            | Code::FailedPrecondition
            | Code::NotFound
            | Code::InvalidArgument
            | Code::Unimplemented
            | Code::Unauthenticated
    );
    Err(if untouched && status.details().is_empty() {
        WriteError::Refused(status.into())
    } else {
        WriteError::Unknown(status.into())
    })
}

fn itemised(status: &Status) -> Option<Vec<Outcome>> {
    let outcome = |detail: &prost_types::Any| {
        if !detail.type_url.ends_with("/p4.v1.Error") {
            return None;
        }
        let error = v1::Error::decode(detail.value.as_slice()).ok()?;
        Some(match Code::from(error.canonical_code) {
            Code::Ok => Ok(()),
            code => Err(WriteError::Rejected {
                code,
                message: error.message,
            }),
        })
    };
    let status = rpc::Status::decode(status.details()).ok()?;
    status.details.iter().map(outcome).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn itemised_status(codes: &[Code]) -> Status {
        let detail = |&code: &Code| prost_types::Any {
            type_url: "type.googleapis.com/p4.v1.Error".to_owned(),
            value: v1::Error {
                canonical_code: code.into(),
                ..Default::default()
            }
            .encode_to_vec(),
        };
        let status = rpc::Status {
            details: codes.iter().map(detail).collect(),
            ..Default::default()
        };
        Status::with_details(Code::Unknown, "", status.encode_to_vec().into())
    }

    #[test]
    fn details_give_each_update_its_outcome() {
        let rejected = WriteError::Rejected {
            code: Code::AlreadyExists,
            message: String::new(),
        };
        let status = itemised_status(&[Code::Ok, Code::AlreadyExists]);
        assert_eq!(outcomes(status, 2), Ok(vec![Ok(()), Err(rejected)]));
    }

    #[test]
    fn a_request_that_was_turned_down_changed_nothing() {
        let outcome = outcomes(Status::permission_denied("not primary"), 2);
        assert!(matches!(outcome, Err(WriteError::Refused(_))));
    }

    #[test]
    fn anything_else_leaves_the_outcome_unknown() {
        for status in [
            itemised_status(&[Code::Ok]),
            Status::with_details(Code::InvalidArgument, "", vec![0xff].into()),
            Status::resource_exhausted("trailers too large"),
            Status::unavailable("connection reset"),
        ] {
            assert!(matches!(outcomes(status, 2), Err(WriteError::Unknown(_))));
        }
    }
}
