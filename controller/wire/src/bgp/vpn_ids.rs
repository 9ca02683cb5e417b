//! Route distinguishers and route targets, which share a layout and a notation, and the AS numbers
//! in them.

use std::fmt;
use std::net::Ipv4Addr;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, de};

use super::registry::present_as_text;
use crate::ParseError;

// Who assigned the number (RFC 4364 section 4.2, RFC 4360 section 3, RFC 5668 section 2).
const TWO_OCTET_AS: u8 = 0;
const IPV4_ADDRESS: u8 = 1;
const FOUR_OCTET_AS: u8 = 2;

const ROUTE_TARGET_SUBTYPE: u8 = 2;

/// What Junos and SR OS write before a route target, and what IOS XR and FRR show there.
const TARGET_PREFIXES: [&str; 3] = ["target:", "RT:", "rt:"];

/// Makes the addresses of one VPN distinct from those of another (RFC 4364 section 4.2).
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RouteDistinguisher([u8; 8]);

impl RouteDistinguisher {
    /// The distinguisher of no VPN.
    pub const ZERO: Self = Self([0; 8]);

    /// The distinguisher with this encoding. Any type is valid, as the value is only compared.
    pub const fn from_octets(octets: [u8; 8]) -> Self {
        Self(octets)
    }

    /// The encoding.
    pub const fn octets(self) -> [u8; 8] {
        self.0
    }
}

impl fmt::Display for RouteDistinguisher {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            [0, kind @ ..=FOUR_OCTET_AS, value @ ..] => write_pair(out, kind, value),
            other => write!(out, "{:#018x}", u64::from_be_bytes(other)),
        }
    }
}

impl FromStr for RouteDistinguisher {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let expected = "a route distinguisher such as 65000:1 or 10.0.0.1:1";
        let (kind, [a, b, c, d, e, f]) =
            parse_pair(text.trim(), expected).map_err(|wanted| ParseError::new(text, wanted))?;
        Ok(Self([0, kind, a, b, c, d, e, f]))
    }
}

present_as_text!(RouteDistinguisher);

impl<'de> Deserialize<'de> for RouteDistinguisher {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        String::deserialize(input)?
            .parse()
            .map_err(de::Error::custom)
    }
}

/// The extended community that says which VRFs import a route (RFC 4360 section 4).
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RouteTarget {
    kind: u8,
    value: [u8; 6],
}

impl RouteTarget {
    pub(super) fn from_octets([kind, subtype, value @ ..]: [u8; 8]) -> Option<Self> {
        (kind <= FOUR_OCTET_AS && subtype == ROUTE_TARGET_SUBTYPE).then_some(Self { kind, value })
    }

    pub(super) fn octets(self) -> [u8; 8] {
        let [a, b, c, d, e, f] = self.value;
        [self.kind, ROUTE_TARGET_SUBTYPE, a, b, c, d, e, f]
    }
}

impl fmt::Display for RouteTarget {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_pair(out, self.kind, self.value)
    }
}

impl FromStr for RouteTarget {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let expected = "a route target such as 65000:1 or 10.0.0.1:1";
        let without = |prefix: &&str| text.trim().strip_prefix(prefix);
        let pair = TARGET_PREFIXES.iter().find_map(without);
        let (kind, value) = parse_pair(pair.unwrap_or(text.trim()), expected)
            .map_err(|wanted| ParseError::new(text, wanted))?;
        Ok(Self { kind, value })
    }
}

present_as_text!(RouteTarget);

impl<'de> Deserialize<'de> for RouteTarget {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        String::deserialize(input)?
            .parse()
            .map_err(de::Error::custom)
    }
}

fn write_pair(out: &mut fmt::Formatter<'_>, kind: u8, value: [u8; 6]) -> fmt::Result {
    let [a, b, c, d, e, f] = value;
    let number = u16::from_be_bytes([e, f]);
    match kind {
        TWO_OCTET_AS => {
            let asn = u16::from_be_bytes([a, b]);
            write!(out, "{asn}:{}", u32::from_be_bytes([c, d, e, f]))
        }
        IPV4_ADDRESS => write!(out, "{}:{number}", Ipv4Addr::new(a, b, c, d)),
        // Written plain, a small AS number would read back as the two-octet type.
        _ if [a, b] == [0, 0] => write!(out, "0.{}:{number}", u16::from_be_bytes([c, d])),
        _ => write!(out, "{}:{number}", u32::from_be_bytes([a, b, c, d])),
    }
}

/// An error says what the text is not: `expected`, unless there is something more exact to say.
fn parse_pair(text: &str, expected: &'static str) -> Result<(u8, [u8; 6]), &'static str> {
    let (administrator, number) = text.split_once(':').ok_or(expected)?;
    let number = decimal::<u128>(number).ok_or(expected)?;
    if let Some(asn) = decimal::<u16>(administrator) {
        let too_large = "in range: the number after the colon is at most 4294967295";
        let [a, b] = asn.to_be_bytes();
        let [c, d, e, f] = u32::try_from(number).or(Err(too_large))?.to_be_bytes();
        return Ok((TWO_OCTET_AS, [a, b, c, d, e, f]));
    }
    let (kind, [a, b, c, d]) = match administrator.parse::<Ipv4Addr>() {
        Ok(address) => (IPV4_ADDRESS, address.octets()),
        Err(_) => (
            FOUR_OCTET_AS,
            as_number(administrator).ok_or(expected)?.to_be_bytes(),
        ),
    };
    let too_large = "in range: the number after an address or a 4-octet AS number is at most 65535";
    let [e, f] = u16::try_from(number).or(Err(too_large))?.to_be_bytes();
    Ok((kind, [a, b, c, d, e, f]))
}

/// Reads an AS number in asplain or asdot (RFC 5396 section 2), with or without `AS` before it.
pub fn parse_as_number(text: &str) -> Result<u32, ParseError> {
    let number = match text.trim().split_at_checked(2) {
        Some((prefix, rest)) if prefix.eq_ignore_ascii_case("AS") => rest.trim_start(),
        _ => text.trim(),
    };
    as_number(number).ok_or_else(|| ParseError::new(text, "an AS number such as 65000 or 1.10"))
}

/// Junos marks a number as having four octets with an `L`.
fn as_number(text: &str) -> Option<u32> {
    let Some((high, low)) = text.split_once('.') else {
        return decimal(text.strip_suffix(['L', 'l']).unwrap_or(text));
    };
    Some(u32::from(decimal::<u16>(high)?) << 16 | u32::from(decimal::<u16>(low)?))
}

/// Like `str::parse`, but refuses a sign.
fn decimal<T: FromStr>(text: &str) -> Option<T> {
    text.parse().ok().filter(|_| !text.starts_with('+'))
}
