//! Transport labels.

use serde::Deserialize;

/// The labels that carry VPN unicast across an MPLS core.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Mpls {}
