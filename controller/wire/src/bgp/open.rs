//! OPEN (RFC 4271 section 4.2).

use std::net::Ipv4Addr;

use serde::Serialize;

use super::framing::encode_frame;
use super::update::two_octet_asn;
use super::{Capability, DecodeError, ErrorCode, MessageType};
use crate::reader::{Malformed, Reader};

const VERSION: u8 = 4;
const CAPABILITIES_PARAMETER: u8 = 2;
/// In place of the first parameter's type, announces two-octet lengths (RFC 9072 section 2).
const EXTENDED_PARAMETERS: u8 = 255;

/// Who the sender is and what it offers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Open {
    /// The sender's AS, from the four-octet capability if there is one (RFC 6793 section 4.1).
    pub asn: u32,
    /// The proposed hold time in seconds: zero, or three and more.
    pub hold_time: u16,
    /// The BGP Identifier.
    pub router_id: Ipv4Addr,
    /// The capabilities, in the order sent.
    pub capabilities: Vec<Capability>,
}

impl Open {
    pub(super) const MIN_BODY_LEN: usize = 10;

    /// Makes those checks of RFC 4271 section 6.2 that need no configuration.
    pub(super) fn decode(body: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(body);
        if reader.u8("BGP version").map_err(unspecific)? != VERSION {
            let code = ErrorCode::UNSUPPORTED_VERSION_NUMBER;
            return Err(DecodeError::invalid("BGP version", code, &[0, VERSION]));
        }
        let mut open = Self::decode_fixed_part(&mut reader).map_err(unspecific)?;
        if matches!(open.hold_time, 1 | 2) {
            let code = ErrorCode::UNACCEPTABLE_HOLD_TIME;
            return Err(DecodeError::invalid("hold time", code, &[]));
        }
        // Any other identifier will do (RFC 6286 section 2.2).
        if open.router_id.is_unspecified() {
            let code = ErrorCode::BAD_BGP_IDENTIFIER;
            return Err(DecodeError::invalid("BGP identifier", code, &[]));
        }
        for (kind, value) in split_parameters(reader).map_err(unspecific)? {
            if kind != CAPABILITIES_PARAMETER {
                let code = ErrorCode::UNSUPPORTED_OPTIONAL_PARAMETER;
                return Err(DecodeError::invalid("optional parameter type", code, &[]));
            }
            open.add_capabilities(value).map_err(unspecific)?;
        }
        Ok(open)
    }

    fn decode_fixed_part(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        Ok(Self {
            asn: reader.u16("AS number")?.into(),
            hold_time: reader.u16("hold time")?,
            router_id: reader.ipv4("BGP identifier")?,
            capabilities: Vec::new(),
        })
    }

    fn add_capabilities(&mut self, parameter: &[u8]) -> Result<(), Malformed> {
        let mut reader = Reader::new(parameter);
        while !reader.is_empty() {
            let capability = Capability::decode(&mut reader)?;
            if let Capability::FourOctetAs(asn) = capability {
                self.asn = asn;
            }
            self.capabilities.push(capability);
        }
        Ok(())
    }

    /// Appends the message. The capabilities must fit in it.
    pub fn encode(&self, out: &mut Vec<u8>) {
        let mut capabilities = Vec::new();
        for capability in &self.capabilities {
            capability.encode(&mut capabilities);
        }
        let parts: [&[u8]; 6] = [
            &[VERSION],
            &two_octet_asn(self.asn).to_be_bytes(),
            &self.hold_time.to_be_bytes(),
            &self.router_id.octets(),
            &parameter_header(capabilities.len() as u16),
            &capabilities,
        ];
        encode_frame(MessageType::OPEN, &parts, out);
    }
}

/// What precedes `len` octets of capabilities that share one parameter.
fn parameter_header(len: u16) -> Vec<u8> {
    match u8::try_from(len) {
        Ok(0) => vec![0],
        Ok(len @ ..=253) => vec![len + 2, CAPABILITIES_PARAMETER, len],
        _ => [
            &[u8::MAX, EXTENDED_PARAMETERS][..],
            &(len + 3).to_be_bytes(),
            &[CAPABILITIES_PARAMETER],
            &len.to_be_bytes(),
        ]
        .concat(),
    }
}

/// The type and value of each optional parameter.
fn split_parameters(mut reader: Reader<'_>) -> Result<Vec<(u8, &[u8])>, Malformed> {
    let extended = matches!(reader.rest(), [1..=u8::MAX, EXTENDED_PARAMETERS, ..]);
    if extended {
        reader.take(2, "optional parameters")?;
    }
    let read_len = |reader: &mut Reader<'_>| match extended {
        true => reader.u16("optional parameter length").map(usize::from),
        false => reader.u8("optional parameter length").map(usize::from),
    };
    if read_len(&mut reader)? != reader.rest().len() {
        return Err(Malformed::Invalid("optional parameters length"));
    }
    let mut parameters = Vec::new();
    while !reader.is_empty() {
        let kind = reader.u8("optional parameter type")?;
        let len = read_len(&mut reader)?;
        parameters.push((kind, reader.take(len, "optional parameter")?));
    }
    Ok(parameters)
}

fn unspecific(cause: Malformed) -> DecodeError {
    DecodeError::new(cause, ErrorCode::OPEN_MESSAGE_ERROR, &[])
}
