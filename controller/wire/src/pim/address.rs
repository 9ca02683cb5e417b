//! The encoded address formats (RFC 7761 section 4.9.1).

use std::net::IpAddr;

use crate::Malformed;
use crate::reader::Reader;

const FAMILY_IPV4: u8 = 1;
const FAMILY_IPV6: u8 = 2;

pub(super) const NATIVE_ENCODING: u8 = 0;
pub(super) const GROUP_BIDIRECTIONAL: u8 = 0x80;

/// The layout that Encoded-Group and Encoded-Source addresses share.
pub(super) struct Masked {
    pub(super) encoding: u8,
    pub(super) flags: u8,
    pub(super) mask_len: u8,
    pub(super) address: IpAddr,
}

impl Masked {
    pub(super) fn decode(reader: &mut Reader<'_>, field: &'static str) -> Result<Self, Malformed> {
        let [family, encoding, flags, mask_len] = reader.array(field)?;
        let address = decode_bare(reader, family, field)?;
        if mask_len > host_mask_len(address) {
            return Err(Malformed::Invalid("mask length"));
        }
        Ok(Self {
            encoding,
            flags,
            mask_len,
            address,
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.extend([
            family(self.address),
            self.encoding,
            self.flags,
            self.mask_len,
        ]);
        encode_bare(self.address, out);
    }
}

pub(super) fn decode_unicast(
    reader: &mut Reader<'_>,
    field: &'static str,
) -> Result<IpAddr, Malformed> {
    match reader.array(field)? {
        [family, NATIVE_ENCODING] => decode_bare(reader, family, field),
        _ => Err(Malformed::Invalid("address encoding type")),
    }
}

pub(super) fn encode_unicast(address: IpAddr, out: &mut Vec<u8>) {
    out.extend([family(address), NATIVE_ENCODING]);
    encode_bare(address, out);
}

/// An Encoded-Group address in a message that is about one group.
pub(super) fn decode_group(reader: &mut Reader<'_>) -> Result<IpAddr, Malformed> {
    let group = Masked::decode(reader, "group address")?;
    match group.encoding {
        NATIVE_ENCODING => Ok(group.address),
        _ => Err(Malformed::Invalid("address encoding type")),
    }
}

pub(super) fn encode_group(address: IpAddr, out: &mut Vec<u8>) {
    let group = Masked {
        encoding: NATIVE_ENCODING,
        flags: 0,
        mask_len: host_mask_len(address),
        address,
    };
    group.encode(out);
}

/// The mask length that selects `address` alone.
pub(super) fn host_mask_len(address: IpAddr) -> u8 {
    if address.is_ipv4() { 32 } else { 128 }
}

fn family(address: IpAddr) -> u8 {
    if address.is_ipv4() {
        FAMILY_IPV4
    } else {
        FAMILY_IPV6
    }
}

fn decode_bare(
    reader: &mut Reader<'_>,
    family: u8,
    field: &'static str,
) -> Result<IpAddr, Malformed> {
    match family {
        FAMILY_IPV4 => reader.array::<4>(field).map(IpAddr::from),
        FAMILY_IPV6 => reader.array::<16>(field).map(IpAddr::from),
        _ => Err(Malformed::Invalid("address family")),
    }
}

pub(super) fn encode_bare(address: IpAddr, out: &mut Vec<u8>) {
    match address {
        IpAddr::V4(address) => out.extend(address.octets()),
        IpAddr::V6(address) => out.extend(address.octets()),
    }
}
