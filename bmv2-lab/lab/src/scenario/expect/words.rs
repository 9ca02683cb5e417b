//! The words, and ranges, that expectations take as values.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::control::{Kind, Way};
use crate::outer::Protocol;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Flag {
    Bidir,
    Spt,
    Registering,
    Registered,
    AssertWinner,
    AssertLoser,
    RptPruned,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum RpOrigin {
    Static,
    Bsr,
    AutoRp,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum RouteProtocol {
    Local,
    Connected,
    Static,
    Kernel,
    Bgp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Family {
    Vpnv4,
    Mdt,
    Mvpn,
    LabeledUnicast,
    Vpls,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum DataMdtState {
    Announced,
    Sending,
    Joined,
    Cached,
    Contested,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Tunnel {
    Mdt,
    IngressReplication,
    Source,
    SharedSm,
    SharedSsm,
    Mpls,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Joins {
    Datagram,
    Tcp,
    Mdt,
}

/// When the counting of messages begins.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Since {
    /// The link's first frame.
    Start,
    /// The phase's joins, leaves and other changes.
    Phase,
    /// The first of its `packets`.
    #[default]
    Packets,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(untagged, expecting = "expected a label, or a range as [first, last]")]
pub(crate) enum Labels {
    One(u32),
    Range([u32; 2]),
}

impl Labels {
    pub(crate) fn include(self, label: Option<u32>) -> bool {
        label.is_some_and(|label| match self {
            Self::One(only) => label == only,
            Self::Range([first, last]) => (first..=last).contains(&label),
        })
    }
}

impl fmt::Display for Labels {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::One(only) => write!(out, "{only}"),
            Self::Range([first, last]) => write!(out, "{first} to {last}"),
        }
    }
}

/// The management API uses the same words as a scenario.
macro_rules! display_as_written {
    ($($keyword:ty),*) => {$(
        impl fmt::Display for $keyword {
            fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.serialize(out)
            }
        }
    )*};
}

display_as_written!(
    Flag,
    RpOrigin,
    RouteProtocol,
    Family,
    DataMdtState,
    Tunnel,
    Joins,
    Protocol,
    Kind,
    Way
);
