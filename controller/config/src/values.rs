//! How single values are spelt, and the constants that serde wants as functions.

use std::fmt::Display;
use std::net::Ipv4Addr;
use std::str::FromStr;
use std::time::Duration;

use ipnet::Ipv4Net;
use mvpn_wire::PGroup;
use mvpn_wire::bgp::parse_as_number;
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use unicode_normalization::UnicodeNormalization;

/// A string read through `FromStr`, so that a bad list item is reported at its own line.
struct Parsed<T>(T);

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let text = String::deserialize(input)?;
        text.parse().map(Self).map_err(D::Error::custom)
    }
}

pub(crate) fn parsed<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    input: D,
) -> Result<T, D::Error> {
    Parsed::deserialize(input).map(|parsed| parsed.0)
}

pub(crate) fn parsed_option<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    input: D,
) -> Result<Option<T>, D::Error> {
    parsed(input).map(Some)
}

pub(crate) fn parsed_list<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    input: D,
) -> Result<Vec<T>, D::Error> {
    let items = Vec::<Parsed<T>>::deserialize(input)?;
    Ok(items.into_iter().map(|parsed| parsed.0).collect())
}

/// An accent is the same whether it was saved as part of its letter or after it.
pub(crate) fn free_text<'de, D: Deserializer<'de>>(input: D) -> Result<String, D::Error> {
    Ok(String::deserialize(input)?.nfc().collect())
}

pub(crate) fn as_number<'de, D: Deserializer<'de>>(input: D) -> Result<u32, D::Error> {
    let text = match toml::Value::deserialize(input)? {
        toml::Value::String(text) => text,
        toml::Value::Float(_) => {
            let cause = "put an AS number with a dot in quotes: to TOML, 1.10 is the same as 1.1";
            return Err(D::Error::custom(cause));
        }
        other => other.to_string(),
    };
    parse_as_number(&text).map_err(D::Error::custom)
}

pub(crate) fn as_number_option<'de, D: Deserializer<'de>>(
    input: D,
) -> Result<Option<u32>, D::Error> {
    as_number(input).map(Some)
}

pub(crate) fn prefix<'de, D: Deserializer<'de>>(input: D) -> Result<Ipv4Net, D::Error> {
    let text = String::deserialize(input)?;
    // The standard parser refuses leading zeros, which some tools would read as octal.
    let net = text.split_once('/').and_then(|(address, length)| {
        Ipv4Net::new(address.parse().ok()?, length.parse().ok()?).ok()
    });
    net.ok_or_else(|| {
        D::Error::custom(format!(
            "`{text}` is not an IPv4 address with a prefix length, such as 192.0.2.1/24"
        ))
    })
}

pub(crate) fn prefixes<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<Ipv4Net>, D::Error> {
    #[derive(Deserialize)]
    struct Prefix(#[serde(deserialize_with = "prefix")] Ipv4Net);
    let items = Vec::<Prefix>::deserialize(input)?;
    Ok(items.into_iter().map(|item| item.0).collect())
}

pub(crate) fn p_group<'de, D: Deserializer<'de>>(input: D) -> Result<PGroup, D::Error> {
    Ipv4Addr::deserialize(input).map(PGroup)
}

pub(crate) fn p_group_option<'de, D: Deserializer<'de>>(
    input: D,
) -> Result<Option<PGroup>, D::Error> {
    p_group(input).map(Some)
}

pub(crate) fn seconds<'de, D: Deserializer<'de>>(input: D) -> Result<Duration, D::Error> {
    let seconds = f64::deserialize(input)?;
    Duration::try_from_secs_f64(seconds)
        .map_err(|_| D::Error::custom(format!("{seconds} is not a time in seconds")))
}

pub(crate) fn yes() -> bool {
    true
}

pub(crate) fn byte<const N: u8>() -> u8 {
    N
}

pub(crate) fn short<const N: u16>() -> u16 {
    N
}

pub(crate) fn long<const N: u32>() -> u32 {
    N
}

pub(crate) fn secs<const N: u64>() -> Duration {
    Duration::from_secs(N)
}
