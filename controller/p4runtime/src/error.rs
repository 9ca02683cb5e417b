//! What can go wrong.

use std::path::PathBuf;
use std::time::Duration;

use tonic::{Code, Status};

/// A call to the switch failed, or the stream ended.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// There is no connection.
    #[error("cannot connect to {address}: {cause}")]
    Connect {
        /// The address as it was given.
        address: String,
        /// The innermost cause.
        cause: String,
    },
    /// The TLS settings cannot be used.
    #[error(transparent)]
    Tls(#[from] TlsError),
    /// The switch, or the transport on its behalf, answered with an error.
    #[error("{message} ({code:?})")]
    Status {
        /// The gRPC status code.
        code: Code,
        /// The text that came with it.
        message: String,
    },
    /// The switch did not answer in time.
    #[error("no answer from the switch within {0:?}")]
    Timeout(Duration),
    /// The switch ended the stream without giving a reason.
    #[error("the switch closed the stream")]
    StreamClosed,
}

impl Error {
    /// The gRPC status code, if there was one.
    pub fn code(&self) -> Option<Code> {
        match self {
            Self::Status { code, .. } => Some(*code),
            _ => None,
        }
    }
}

impl From<Status> for Error {
    fn from(status: Status) -> Self {
        Self::Status {
            code: status.code(),
            message: status.message().to_owned(),
        }
    }
}

/// Why [`Tls`](crate::Tls) settings cannot be used. It never quotes a file's contents.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum TlsError {
    /// A file is missing, or does not hold what it should.
    #[error("{} {problem}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// The rest of a sentence about it.
        problem: String,
    },
    /// No certificate could bear this name.
    #[error("the server name {0:?} is neither a DNS name nor an IP address")]
    ServerName(String),
}

/// Why one update is not known to have been applied.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum WriteError {
    /// The switch considered this update and did not apply it.
    #[error("update rejected: {message} ({code:?})")]
    Rejected {
        /// Such as `AlreadyExists`, `NotFound` or `ResourceExhausted`.
        code: Code,
        /// The switch's explanation, which may be empty.
        message: String,
    },
    /// The switch turned down the whole request, as it does for a client that is not primary.
    #[error("request refused: {0}")]
    Refused(Error),
    /// The request broke. Only reading the switch can tell whether the update was applied.
    #[error("outcome unknown: {0}")]
    Unknown(Error),
    /// An earlier batch of the same call was refused or broke.
    #[error("not sent, because an earlier request failed")]
    NotSent,
}

/// A P4Info cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum SchemaError {
    /// It is not a P4Info at all.
    #[error("not a binary P4Info: {0}")]
    Malformed(#[from] prost::DecodeError),
    /// Every difference between it and what the caller asked for.
    #[error("the pipeline is not the expected one:\n  {}", .0.join("\n  "))]
    Mismatch(Vec<String>),
}

/// A value does not suit the P4 object that it is meant for.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{object}: {problem}")]
pub struct ValueError {
    object: String,
    problem: String,
}

impl ValueError {
    pub(crate) fn new(object: &str, problem: impl Into<String>) -> Self {
        Self {
            object: object.to_owned(),
            problem: problem.into(),
        }
    }
}
