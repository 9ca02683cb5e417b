//! Addresses and labels that must not be mistaken for plain numbers.

use std::fmt;
use std::net::Ipv4Addr;
use std::str::FromStr;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Text that does not spell the value it should.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{text}` is not {expected}")]
pub struct ParseError {
    text: String,
    expected: &'static str,
}

impl ParseError {
    pub(crate) fn new(text: &str, expected: &'static str) -> Self {
        let text = text.to_owned();
        Self { text, expected }
    }
}

/// An Ethernet address.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MacAddr(pub [u8; 6]);

impl MacAddr {
    /// The address of every station.
    pub const BROADCAST: Self = Self([0xff; 6]);

    /// The address that carries an IPv4 group (RFC 1112 section 6.4).
    pub fn of_group(group: Ipv4Addr) -> Self {
        let [_, b, c, d] = group.octets();
        Self([0x01, 0x00, 0x5e, b & 0x7f, c, d])
    }

    /// Whether one station can own this address.
    pub fn is_unicast(self) -> bool {
        self.0[0] & 1 == 0 && self != Self::default()
    }
}

impl fmt::Display for MacAddr {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a, b, c, d, e, f] = self.0;
        write!(out, "{a:02x}:{b:02x}:{c:02x}:{d:02x}:{e:02x}:{f:02x}")
    }
}

impl FromStr for MacAddr {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let octet = |digits: &str| {
            let is_hex_pair = digits.len() == 2 && digits.bytes().all(|b| b.is_ascii_hexdigit());
            u8::from_str_radix(digits, 16).ok().filter(|_| is_hex_pair)
        };
        let octets: Option<Vec<u8>> = text.split([':', '-']).map(octet).collect();
        octets
            .and_then(|octets| octets.try_into().ok())
            .map(Self)
            .ok_or_else(|| ParseError::new(text, "a MAC address such as 02:00:00:00:00:01"))
    }
}

impl Serialize for MacAddr {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for MacAddr {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        String::deserialize(input)?
            .parse()
            .map_err(D::Error::custom)
    }
}

/// A 20-bit MPLS label.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Label(u32);

impl Label {
    /// The lowest label without a reserved meaning (RFC 3032 section 2.1).
    pub const FIRST_UNRESERVED: Self = Self(16);

    /// The lowest of this router's labels that has an Ethernet frame under it.
    pub const FIRST_ETHERNET: Self = Self(0xe_0000);
    /// The lowest that has a control word before the frame (RFC 4448 section 4.6).
    pub const FIRST_CONTROL_WORD: Self = Self(0xf_0000);

    /// What is under a label that p4mvpn gave out. A switch must know before it looks the label up.
    pub fn framing(self) -> Framing {
        match self {
            _ if self >= Self::FIRST_CONTROL_WORD => Framing::ControlWord,
            _ if self >= Self::FIRST_ETHERNET => Framing::Ethernet,
            _ => Framing::Ip,
        }
    }

    /// The label in the low 20 bits of `bits`.
    pub const fn from_bits(bits: u32) -> Self {
        Self(bits & 0xf_ffff)
    }

    /// The label as a number.
    pub const fn value(self) -> u32 {
        self.0
    }
}

/// What follows the last label of a stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    /// An IPv4 packet.
    Ip,
    /// An Ethernet frame.
    Ethernet,
    /// A control word, and then an Ethernet frame.
    ControlWord,
}

impl fmt::Display for Label {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(out)
    }
}

impl<'de> Deserialize<'de> for Label {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let bits = u32::deserialize(input)?;
        let label = Some(Self::from_bits(bits)).filter(|label| label.value() == bits);
        label.ok_or_else(|| D::Error::custom("a label has 20 bits"))
    }
}

/// A group in the provider's address space, as opposed to a customer's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PGroup(pub Ipv4Addr);

impl fmt::Display for PGroup {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(out)
    }
}

/// A router's number for one of its interfaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct InterfaceId(pub u16);

impl InterfaceId {
    /// The lowest id.
    pub const MIN: Self = Self(u16::MIN);
    /// The highest id.
    pub const MAX: Self = Self(u16::MAX);
}
