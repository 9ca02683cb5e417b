//! Attributes that this router has no use for, and checks before it passes them on, so that it
//! does not carry a fault to routers that would reset their sessions over it (RFC 7606 section 1).

use super::attribute_header::{OPTIONAL, RawAttribute, TRANSITIVE, list_of};
use super::{AsWidth, AttributeType as Type, decode};
use crate::reader::{Malformed, Reader};

/// Each fault withdraws the routes. Any other type passes, as nothing is known of it.
pub(super) fn check(attribute: RawAttribute<'_>) -> Result<(), Malformed> {
    let RawAttribute { flags, kind, value } = attribute;
    match kind {
        Type::IPV6_EXTENDED_COMMUNITIES => _ = list_of::<20, [u8; 20]>(value)?, // Section 7.15
        Type::LARGE_COMMUNITIES => _ = list_of::<12, [u8; 12]>(value)?, // RFC 8092 section 6
        Type::ATTR_SET => check_attribute_set(value)?,                  // Section 7.16
        _ => return Ok(()),
    }
    match flags & (OPTIONAL | TRANSITIVE) == OPTIONAL | TRANSITIVE {
        true => Ok(()),
        false => Err(Malformed::Invalid("attribute flags")),
    }
}

/// RFC 6368 section 5: an AS number, then sound attributes that hold no routes.
fn check_attribute_set(value: &[u8]) -> Result<(), Malformed> {
    let mut reader = Reader::new(value);
    reader.u32("origin AS")?;
    while !reader.is_empty() {
        let inner = RawAttribute::decode(&mut reader)?;
        match inner.kind {
            kind if kind.carries_nlri() => return Err(Malformed::Invalid("routes in a set")),
            // It is the customer's, and following it would let a peer choose our stack's depth.
            Type::ATTR_SET => {}
            // The RFC wants four-octet AS numbers, but routers older than it send two.
            kind if kind.category().is_some() => decode::check_alone(inner, AsWidth::Two)
                .or_else(|_| decode::check_alone(inner, AsWidth::Four))?,
            _ => check(inner)?,
        }
    }
    Ok(())
}
