//! Bootstrap and Candidate-RP-Advertisement messages (RFC 5059 section 4).

use std::net::IpAddr;

use serde::Serialize;

use super::address::{
    GROUP_BIDIRECTIONAL, Masked, NATIVE_ENCODING, decode_unicast, encode_unicast,
};
use crate::Malformed;
use crate::reader::Reader;

const NO_FORWARD: u8 = 0x80;
const GROUP_ADMIN_SCOPE_ZONE: u8 = 0x01;

/// A Bootstrap message, or one semantic fragment of it (section 4.1).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Bootstrap {
    /// The N bit: the message is for a new neighbour, and goes no further.
    pub no_forward: bool,
    /// The same in all fragments of one message.
    pub fragment_tag: u16,
    /// How many leading bits of a group choose among equal RPs.
    pub hash_mask_len: u8,
    /// The highest wins the election.
    pub bsr_priority: u8,
    /// The bootstrap router.
    pub bsr: IpAddr,
    /// The RP-Set, or part of it.
    pub groups: Vec<BootstrapGroup>,
}

/// The RPs of one range.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct BootstrapGroup {
    /// The groups.
    #[serde(flatten)]
    pub range: GroupRange,
    /// How many RPs the range has in all fragments together.
    pub rp_count: u8,
    /// Those in this fragment: at most 255.
    pub rps: Vec<BootstrapRp>,
}

/// One RP of a range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct BootstrapRp {
    /// Its address.
    pub address: IpAddr,
    /// Seconds for which to keep the mapping. Zero withdraws it.
    pub holdtime: u16,
    /// The lowest wins.
    pub priority: u8,
}

/// A Candidate-RP-Advertisement (section 4.2).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct CandidateRpAdvertisement {
    /// The lowest wins.
    pub priority: u8,
    /// Seconds for which the offer stands. Zero withdraws it.
    pub holdtime: u16,
    /// The candidate.
    pub rp: IpAddr,
    /// At most 255 ranges. Older routers send none, and mean all groups.
    pub groups: Vec<GroupRange>,
}

/// An Encoded-Group address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct GroupRange {
    /// The first group.
    pub group: IpAddr,
    /// The length of the prefix.
    pub mask_len: u8,
    /// The B bit (RFC 5015).
    pub bidirectional: bool,
    /// The Z bit: the range is an administrative scope zone.
    pub admin_scope: bool,
}

impl Bootstrap {
    /// `flags` is the second octet of the PIM header.
    pub(super) fn decode(flags: u8, mut reader: Reader<'_>) -> Result<Self, Malformed> {
        let fragment_tag = reader.u16("fragment tag")?;
        let hash_mask_len = reader.u8("hash mask length")?;
        let bsr_priority = reader.u8("BSR priority")?;
        let bsr = decode_unicast(&mut reader, "BSR address")?;
        let mut groups = Vec::new();
        while !reader.is_empty() {
            groups.push(BootstrapGroup::decode(&mut reader)?);
        }
        Ok(Self {
            no_forward: flags & NO_FORWARD != 0,
            fragment_tag,
            hash_mask_len,
            bsr_priority,
            bsr,
            groups,
        })
    }

    /// The second octet of the PIM header.
    pub(super) fn flags(&self) -> u8 {
        if self.no_forward { NO_FORWARD } else { 0 }
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.extend(self.fragment_tag.to_be_bytes());
        out.extend([self.hash_mask_len, self.bsr_priority]);
        encode_unicast(self.bsr, out);
        for group in &self.groups {
            group.encode(out);
        }
    }
}

impl BootstrapGroup {
    fn decode(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        let range = GroupRange::decode(reader)?;
        let [rp_count, fragment_rp_count, _, _] = reader.array("RP count")?;
        let rps = (0..fragment_rp_count).map(|_| BootstrapRp::decode(reader));
        Ok(Self {
            range,
            rp_count,
            rps: rps.collect::<Result<_, _>>()?,
        })
    }

    fn encode(&self, out: &mut Vec<u8>) {
        self.range.encode(out);
        out.extend([self.rp_count, self.rps.len() as u8, 0, 0]);
        for rp in &self.rps {
            encode_unicast(rp.address, out);
            out.extend(rp.holdtime.to_be_bytes());
            out.extend([rp.priority, 0]);
        }
    }
}

impl BootstrapRp {
    fn decode(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        let address = decode_unicast(reader, "RP address")?;
        let holdtime = reader.u16("RP holdtime")?;
        let [priority, _reserved] = reader.array("RP priority")?;
        Ok(Self {
            address,
            holdtime,
            priority,
        })
    }
}

impl CandidateRpAdvertisement {
    pub(super) fn decode(mut reader: Reader<'_>) -> Result<Self, Malformed> {
        let prefix_count = reader.u8("prefix count")?;
        let priority = reader.u8("RP priority")?;
        let holdtime = reader.u16("RP holdtime")?;
        let rp = decode_unicast(&mut reader, "RP address")?;
        let groups = (0..prefix_count).map(|_| GroupRange::decode(&mut reader));
        Ok(Self {
            priority,
            holdtime,
            rp,
            groups: groups.collect::<Result<_, _>>()?,
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.extend([self.groups.len() as u8, self.priority]);
        out.extend(self.holdtime.to_be_bytes());
        encode_unicast(self.rp, out);
        for range in &self.groups {
            range.encode(out);
        }
    }
}

impl GroupRange {
    fn decode(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        let group = Masked::decode(reader, "group address")?;
        if group.encoding != NATIVE_ENCODING {
            return Err(Malformed::Invalid("address encoding type"));
        }
        Ok(Self {
            group: group.address,
            mask_len: group.mask_len,
            bidirectional: group.flags & GROUP_BIDIRECTIONAL != 0,
            admin_scope: group.flags & GROUP_ADMIN_SCOPE_ZONE != 0,
        })
    }

    fn encode(&self, out: &mut Vec<u8>) {
        let flag = |is_set, bit| if is_set { bit } else { 0 };
        let group = Masked {
            encoding: NATIVE_ENCODING,
            flags: flag(self.bidirectional, GROUP_BIDIRECTIONAL)
                | flag(self.admin_scope, GROUP_ADMIN_SCOPE_ZONE),
            mask_len: self.mask_len,
            address: self.group,
        };
        group.encode(out);
    }
}
