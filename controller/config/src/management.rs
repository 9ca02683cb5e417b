//! How operators and their tools reach the router.

use std::net::SocketAddr;
use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Deserialize;

/// The management API, and the metrics.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Management {
    /// The API's Unix socket, if not the one that `mvpnctl` tries by default.
    pub socket: Option<PathBuf>,
    /// The `address:port` at which to serve `/metrics` and `/health` over HTTP, if any.
    pub metrics: Option<SocketAddr>,
    /// The API on TCP as well.
    pub tcp: Option<ManagementTcp>,
}

/// The management API on TCP, which is always under mutual TLS. The files are PEM.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct ManagementTcp {
    /// The `address:port` to listen at.
    pub address: SocketAddr,
    /// The authorities whose clients may manage the router.
    pub ca: PathBuf,
    /// The router's certificate, then any intermediate ones.
    pub certificate: PathBuf,
    /// That certificate's private key.
    pub key: PathBuf,
}
