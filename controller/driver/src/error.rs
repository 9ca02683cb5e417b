//! What can go wrong.

use std::path::PathBuf;

use mvpn_config::Target;
use mvpn_p4runtime::{SchemaError, ValueError, WriteError};

/// Why the driver cannot work with a switch, for now or at all.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The switch belongs to another program.
    #[error(
        "the switch runs another pipeline ({name}), which is left alone unless \
         `replace-pipeline = true`: {differences}"
    )]
    ForeignPipeline {
        /// What that program calls itself.
        name: String,
        /// The names in which it differs from ours.
        differences: String,
    },
    /// The switch refused the pipeline, or does not report it as it was given.
    #[error("the pipeline did not load: {0}")]
    NotLoaded(String),
    /// A call failed, or the stream ended.
    #[error(transparent)]
    Session(#[from] mvpn_p4runtime::Error),
    /// A write request failed as a whole.
    #[error(transparent)]
    Write(#[from] WriteError),
    /// Arbitration was lost.
    #[error("another controller has a higher election id")]
    NotPrimary,
    /// This controller's last connection is still primary.
    #[error("the switch has not yet closed this controller's last connection")]
    Lingering,
    /// The pipeline is not the one that this controller has loaded or adopted.
    #[error("the switch's pipeline has been replaced")]
    PipelineReplaced,
    /// See [`Driver::is_frozen`](crate::Driver::is_frozen).
    #[error("the router is still relearning after a restart")]
    Frozen,
    /// The switch had to be read anew during an audit.
    #[error("the connection to the switch failed meanwhile")]
    AuditInterrupted,
    /// There is no session.
    #[error("the switch is not connected")]
    NotConnected,
}

/// Why a compiled pipeline cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ProgramError {
    /// It is not where it should be.
    #[error(
        "the {0} pipeline's directory {1} does not exist; install the compiled pipeline there, \
         or set `pipeline` in [switch]"
    )]
    NoDirectory(Target, PathBuf),
    /// One of its files has this fault.
    #[error("{0}: {1}")]
    File(PathBuf, String),
    /// It is for another target.
    #[error("compiled for the architecture {found:?}, but {target} has {needed:?}")]
    Architecture {
        /// The P4Info's.
        found: String,
        /// The configured target.
        target: Target,
        /// That target's.
        needed: &'static str,
    },
    /// It lacks names that the driver needs.
    #[error(transparent)]
    Schema(#[from] SchemaError),
}

/// Why an intent cannot even be put into entries.
#[derive(Debug, thiserror::Error)]
pub(crate) enum PlanError {
    #[error(transparent)]
    Value(#[from] ValueError),
    #[error("{0}")]
    Port(String),
    #[error("no {0} id is free")]
    Exhausted(&'static str),
    #[error("it names interface {0}, which the switch does not have")]
    UnknownInterface(u16),
    #[error("only a (*,G) can be bidirectional")]
    BidirectionalSource,
    #[error("the global table has no multicast tunnel")]
    GlobalTunnel,
    #[error("multicast needs a tree or a fanout, and labelled packets a tunnel to an endpoint")]
    WrongTunnel,
    #[error("its carrier or its path is for the other kind of tunnel")]
    MixedTunnel,
    #[error("{0} is not an id that an interface can have")]
    InterfaceId(u16),
    #[error("a label cannot bring multicast into the global table")]
    GlobalLabel,
    #[error("a replica needs a MAC address, unless its carrier leads to a group")]
    ReplicaMac,
    #[error("a replica lacks a label that it needs, or has one that it cannot carry")]
    ReplicaLabel,
    #[error("the global table cannot bridge")]
    GlobalBridge,
    #[error("a circuit's VLAN cannot be 0")]
    CircuitVlan,
    #[error("a station needs a unicast address, and a circuit or a PE")]
    Station,
    #[error("the label's value says that something else is beneath it")]
    Framing,
}
