//! What can go wrong.

use mvpn_p4runtime::{SchemaError, ValueError, WriteError};

/// Why the driver cannot work with a switch, for now or at all.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The program lacks names that the driver needs.
    #[error(transparent)]
    Schema(#[from] SchemaError),
    /// A call failed, or the stream ended.
    #[error(transparent)]
    Session(#[from] mvpn_p4runtime::Error),
    /// A write request failed as a whole.
    #[error(transparent)]
    Write(#[from] WriteError),
    /// Arbitration was lost.
    #[error("another controller has a higher election id")]
    NotPrimary,
    /// There is no session.
    #[error("the switch is not connected")]
    NotConnected,
}

/// Why an intent cannot even be put into entries.
#[derive(Debug, thiserror::Error)]
pub(crate) enum PlanError {
    #[error(transparent)]
    Value(#[from] ValueError),
    #[error("no {0} id is free")]
    Exhausted(&'static str),
    #[error("it names interface {0}, which the switch does not have")]
    UnknownInterface(u16),
}
