//! The Connector attribute (draft-nalawade-idr-mdt-safi-03 section 6, RFC 6037 section 5.2.1).

use std::net::Ipv4Addr;

use serde::Serialize;

use crate::Malformed;
use crate::bgp::RouteDistinguisher;

/// The layouts in use. Implementations disagree, and some read only their own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ConnectorForm {
    /// 14 octets, as deployed routers send it.
    #[default]
    WithRd,
    /// 6 octets, as the draft has it.
    Plain,
    /// 8 octets, as freeRtr sends it.
    WideType,
}

/// The PE that originated a VPN route, which stays known when the next hop is rewritten.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "form", rename_all = "snake_case")]
pub enum Connector {
    /// A two-octet type, the route's RD and the address.
    WithRd {
        /// The distinguisher of the route.
        rd: RouteDistinguisher,
        /// The PE.
        address: Ipv4Addr,
    },
    /// A two-octet type and the address.
    Plain {
        /// The PE.
        address: Ipv4Addr,
    },
    /// A four-octet type and the address.
    WideType {
        /// The PE.
        address: Ipv4Addr,
    },
}

impl Connector {
    /// The Connector of a route under `rd` from the PE at `address`.
    pub fn new(form: ConnectorForm, rd: RouteDistinguisher, address: Ipv4Addr) -> Self {
        match form {
            ConnectorForm::WithRd => Self::WithRd { rd, address },
            ConnectorForm::Plain => Self::Plain { address },
            ConnectorForm::WideType => Self::WideType { address },
        }
    }

    /// The address by which the PE is a PIM neighbour on the multicast tunnel.
    pub fn address(self) -> Ipv4Addr {
        let (Self::WithRd { address, .. } | Self::Plain { address } | Self::WideType { address }) =
            self;
        address
    }

    pub(super) fn decode(value: &[u8]) -> Result<Self, Malformed> {
        let invalid = Malformed::Invalid("connector");
        let (prefix, &address) = value.split_last_chunk::<4>().ok_or(invalid)?;
        let address = Ipv4Addr::from(address);
        match prefix {
            [0, 1] => Ok(Self::Plain { address }),
            [0, 0, 0, 1] => Ok(Self::WideType { address }),
            [0, 1, rd @ ..] => {
                let rd = RouteDistinguisher::from_octets(rd.try_into().map_err(|_| invalid)?);
                Ok(Self::WithRd { rd, address })
            }
            _ => Err(invalid),
        }
    }

    pub(super) fn value(self) -> Vec<u8> {
        let mut value = match self {
            Self::WithRd { rd, .. } => [&[0, 1][..], &rd.octets()].concat(),
            Self::Plain { .. } => vec![0, 1],
            Self::WideType { .. } => vec![0, 0, 0, 1],
        };
        value.extend(self.address().octets());
        value
    }
}
