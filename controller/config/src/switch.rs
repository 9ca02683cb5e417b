//! The switch, and how to reach it.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{schema, values};

/// A P4Runtime server.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Switch {
    /// What kind of switch it is.
    pub target: Target,
    /// Its `host:port`.
    pub address: String,
    /// The P4Runtime device id.
    pub device_id: u64,
    /// This controller's election id. The highest connected one may write.
    pub election_id: u64,
    /// The directory of the compiled pipeline, if not the target's default.
    pub pipeline: Option<PathBuf>,
    /// Whether to take over a switch that runs another program.
    pub replace_pipeline: bool,
    /// The pause between audits of its entries. With 0 there are none but those asked for.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub audit_interval: Duration,
    /// Without it, the connection is in the clear.
    pub tls: Option<Tls>,
}

impl Default for Switch {
    fn default() -> Self {
        Self {
            target: Target::Bmv2,
            address: "127.0.0.1:9559".to_owned(),
            device_id: 1,
            election_id: 1,
            pipeline: None,
            replace_pipeline: false,
            audit_interval: Duration::from_secs(300),
            tls: None,
        }
    }
}

impl Switch {
    /// Whether the two differ in nothing but what can change while connected.
    pub fn has_connection_of(&self, other: &Self) -> bool {
        let audit_interval = other.audit_interval;
        *other
            == Self {
                audit_interval,
                ..self.clone()
            }
    }
}

/// A kind of switch, with its P4Runtime server.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Target {
    /// bmv2, or the embedded switch.
    Bmv2,
    /// Tofino 1 under Stratum.
    Tofino1,
    /// Tofino 2 under Stratum.
    Tofino2,
}

impl fmt::Display for Target {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Bmv2 => "bmv2",
            Self::Tofino1 => "tofino1",
            Self::Tofino2 => "tofino2",
        })
    }
}

/// TLS to the switch. The files are PEM.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Tls {
    /// The authorities that may have signed the switch's certificate.
    pub ca: PathBuf,
    /// This controller's certificate, for mutual TLS.
    pub certificate: Option<PathBuf>,
    /// That certificate's private key.
    pub key: Option<PathBuf>,
    /// The name in the switch's certificate, if not the host of its address.
    pub server_name: Option<String>,
}
