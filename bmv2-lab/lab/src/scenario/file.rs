//! A scenario as it is written, with the position of each value that may be at fault.

use std::fmt::Display;
use std::net::Ipv4Addr;
use std::ops::RangeInclusive;

use ipnet::Ipv4Net;
use mvpn_config::{TomlError, from_toml};
use serde::Deserialize;
use toml::Spanned;

use super::expect::Expect;
use super::misconduct::{WrittenFlood, WrittenForgery};
use super::{Frr, Linux, Room, disturbance};

const FORMAT_VERSION: u32 = 1;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct File {
    #[serde(rename = "version")]
    _version: u32,
    #[serde(default)]
    pub(super) description: String,
    pub(super) router: Vec<Router>,
    #[serde(default)]
    pub(super) link: Vec<Link>,
    #[serde(default)]
    pub(super) lan: Vec<Lan>,
    #[serde(default)]
    pub(super) host: Vec<Host>,
    #[serde(default)]
    pub(super) phase: Vec<Phase>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Router {
    pub(super) name: Spanned<String>,
    pub(super) vpn: Option<Spanned<String>>,
    pub(super) config: Option<Spanned<String>>,
    #[serde(default)]
    pub(super) standby: bool,
    pub(super) room: Option<Room>,
    pub(super) linux: Option<Linux>,
    pub(super) frr: Option<Frr>,
    pub(super) gobgp: Option<String>,
    pub(super) bird: Option<String>,
    pub(super) exabgp: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Link {
    pub(super) ends: Spanned<Vec<Spanned<String>>>,
    pub(super) mtu: Option<Spanned<u16>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Lan {
    pub(super) ports: Spanned<Vec<Spanned<String>>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Host {
    pub(super) name: Spanned<String>,
    pub(super) vpn: Spanned<String>,
    pub(super) port: Spanned<String>,
    pub(super) vlan: Option<u16>,
    pub(super) address: Spanned<Ipv4Net>,
    pub(super) igmp_version: Option<Spanned<u8>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Phase {
    pub(super) name: Spanned<String>,
    #[serde(default)]
    pub(super) join: Vec<Membership>,
    #[serde(default)]
    pub(super) leave: Vec<Membership>,
    #[serde(default, rename = "move")]
    pub(super) moves: Vec<Move>,
    pub(super) send: Spanned<Vec<Stream>>,
    pub(super) packets: Option<Spanned<u32>>,
    pub(super) rate: Option<Spanned<u32>>,
    #[serde(default)]
    pub(super) hitless: bool,
    #[serde(default)]
    pub(super) fail: Vec<Spanned<String>>,
    #[serde(default)]
    pub(super) restore: Vec<Spanned<String>>,
    pub(super) may_lose: Option<Spanned<u32>>,
    pub(super) kill: Option<disturbance::Kill>,
    pub(super) reboot: Option<disturbance::Reboot>,
    pub(super) tamper: Option<disturbance::Tamper>,
    pub(super) spoil: Option<disturbance::Spoil>,
    pub(super) flap: Option<disturbance::Flap>,
    pub(super) back_within: Option<Spanned<f64>>,
    #[serde(default)]
    pub(super) flood: Vec<WrittenFlood>,
    #[serde(default)]
    pub(super) forge: Vec<WrittenForgery>,
    #[serde(default)]
    pub(super) reject: Vec<Rejection>,
    #[serde(default)]
    pub(super) reconfigure: Vec<Edit>,
    pub(super) apply: Option<Apply>,
    #[serde(default)]
    pub(super) confirm: Vec<Spanned<String>>,
    #[serde(default)]
    pub(super) rollback: Vec<Spanned<String>>,
    #[serde(default)]
    pub(super) expect: Expect,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Move {
    pub(super) host: Spanned<String>,
    pub(super) beside: Spanned<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Rejection {
    pub(super) port: Spanned<String>,
    pub(super) tcp: u16,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Edit {
    pub(super) router: Spanned<String>,
    pub(super) replace: Spanned<String>,
    pub(super) with: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Apply {
    pub(super) refused: Option<String>,
    pub(super) confirm: Option<Spanned<u32>>,
    #[serde(default)]
    pub(super) expires: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Membership {
    pub(super) host: Spanned<String>,
    pub(super) source: Option<Spanned<String>>,
    pub(super) group: Spanned<Ipv4Addr>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Stream {
    pub(super) from: Spanned<String>,
    pub(super) to: Spanned<String>,
    pub(super) posing_as: Option<Spanned<[Ipv4Addr; 2]>>,
    pub(super) size: Option<Spanned<u16>>,
    pub(super) dont_fragment: Option<bool>,
    pub(super) dscp: Option<Spanned<u8>>,
    pub(super) arrives: Option<bool>,
    pub(super) misses: Option<Spanned<String>>,
    pub(super) reported_mtu: Option<Spanned<u16>>,
    pub(super) arrives_with_dscp: Option<Spanned<u8>>,
}

/// Why a file is refused.
pub(super) enum Fault {
    /// A cause at a byte offset.
    At(usize, String),
    /// A router's configuration, whose errors name their own lines.
    Config(mvpn_config::ConfigError),
}

impl Fault {
    pub(super) fn at<T>(value: &Spanned<T>, cause: impl Into<String>) -> Self {
        Self::At(value.span().start, cause.into())
    }
}

/// The value of a key that may be left out, and must otherwise be in a range.
pub(super) fn within<T: Copy + Display + PartialOrd>(
    key: &str,
    written: &Option<Spanned<T>>,
    range: RangeInclusive<T>,
) -> Result<Option<T>, Fault> {
    match written {
        Some(value) if !range.contains(value.get_ref()) => {
            let cause = format!("{key} must be from {} to {}", range.start(), range.end());
            Err(Fault::at(value, cause))
        }
        _ => Ok(written.as_ref().map(|value| *value.get_ref())),
    }
}

impl From<TomlError> for Fault {
    fn from(error: TomlError) -> Self {
        Self::At(error.offset, error.cause)
    }
}

impl File {
    pub(super) fn parse(text: &str) -> Result<Self, Fault> {
        /// Read alone, so that a later format is refused as such and not for its new keys.
        #[derive(Deserialize)]
        struct Versioned {
            version: Spanned<u32>,
        }

        let Versioned { version } = from_toml(text)?;
        if *version.get_ref() != FORMAT_VERSION {
            let cause = format!(
                "format version {version} is not supported; this release reads {FORMAT_VERSION}"
            );
            return Err(Fault::at(&version, cause));
        }
        Ok(from_toml(text)?)
    }
}
