//! The two join attributes that say which way a join is to go.

use std::net::IpAddr;

use super::JoinAttribute;
use super::address::{decode_unicast, encode_bare, encode_unicast};
use crate::Malformed;
use crate::bgp::RouteDistinguisher;
use crate::reader::Reader;

const RPF_VECTOR: u8 = 0;
const MVPN: u8 = 1;

/// An RPF Vector (RFC 5496 section 4) or, with an RD, an MVPN attribute (RFC 6037 section 4.6.1.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Vector {
    /// The router that the join is to travel to.
    pub proxy: IpAddr,
    /// With the source, this names the MDT-SAFI route by which the proxy sends the join on.
    pub rd: Option<RouteDistinguisher>,
}

impl Vector {
    /// Reads an attribute. `None` if it is of another type.
    pub fn from_attribute(attribute: &JoinAttribute) -> Result<Option<Self>, Malformed> {
        match attribute.code {
            RPF_VECTOR => Self::decode_rpf_vector(&attribute.value).map(Some),
            MVPN => Self::decode_mvpn(&attribute.value)
                .ok_or(Malformed::Invalid("MVPN join attribute"))
                .map(Some),
            _ => Ok(None),
        }
    }

    /// The attribute. It is not transitive: a router that cannot follow it ends its use.
    pub fn to_attribute(self) -> JoinAttribute {
        let mut value = Vec::new();
        let code = if let Some(rd) = self.rd {
            encode_bare(self.proxy, &mut value);
            value.extend(rd.octets());
            MVPN
        } else {
            encode_unicast(self.proxy, &mut value);
            RPF_VECTOR
        };
        JoinAttribute {
            transitive: false,
            code,
            value,
        }
    }

    fn decode_rpf_vector(value: &[u8]) -> Result<Self, Malformed> {
        let mut reader = Reader::new(value);
        let proxy = decode_unicast(&mut reader, "RPF Vector")?;
        let vector = reader.is_empty().then_some(Self { proxy, rd: None });
        vector.ok_or(Malformed::Invalid("RPF Vector"))
    }

    /// Only its length tells the proxy's family.
    fn decode_mvpn(value: &[u8]) -> Option<Self> {
        let (proxy, &rd) = value.split_last_chunk()?;
        let proxy = (<[u8; 4]>::try_from(proxy).map(IpAddr::from))
            .or_else(|_| <[u8; 16]>::try_from(proxy).map(IpAddr::from));
        Some(Self {
            proxy: proxy.ok()?,
            rd: Some(RouteDistinguisher::from_octets(rd)),
        })
    }
}
