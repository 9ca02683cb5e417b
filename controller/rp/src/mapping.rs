//! The choice of one RP for each group (RFC 6226 section 6).

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::iter::successors;

use mvpn_wire::auto_rp::{ANNOUNCE_GROUP, DISCOVERY_GROUP};

use crate::address::LINK_LOCAL_GROUPS;
use crate::rp_set::{Entry, Mode, RpSet};
use crate::view::Origin;
use crate::{Address, Prefix};

/// The RP of a group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rp {
    /// RP(G), or RPA(G).
    pub address: Address,
    /// Whether the group is bidirectional.
    pub bidir: bool,
}

/// Every group's RP, at one moment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Mapping {
    ranges: BTreeMap<Prefix, Choice>,
}

/// What is left of a range's mappings after all steps that do not depend on the group.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Choice {
    NoRp,
    One(Rp),
    Hashed { rps: Vec<Address>, mask_len: u8 },
}

/// One mapping of a range.
struct Candidate {
    origin: Origin,
    address: Address,
    entry: Entry,
}

impl Mapping {
    pub(crate) fn new(ssm_ranges: &[Prefix], sets: &[(Origin, &RpSet)], hash_mask_len: u8) -> Self {
        let mut candidates = BTreeMap::<Prefix, Vec<Candidate>>::new();
        for &(origin, set) in sets {
            for (prefix, rps) in set.ranges() {
                let rps = rps.iter().map(|(&address, &entry)| Candidate {
                    origin,
                    address,
                    entry,
                });
                candidates.entry(prefix).or_default().extend(rps);
            }
        }
        // Step 2: SSM wins even against a longer prefix.
        candidates.retain(|prefix, _| !ssm_ranges.iter().any(|ssm| ssm.contains(prefix)));
        let chosen = candidates
            .into_iter()
            .map(|(prefix, all)| (prefix, choose(all, hash_mask_len)));
        let ssm = ssm_ranges.iter().map(|ssm| (ssm.trunc(), Choice::NoRp));
        Self {
            ranges: chosen.chain(ssm).collect(),
        }
    }

    /// The RP of `group`. Link-local groups and Auto-RP's own two never have one.
    pub fn rp(&self, group: Address) -> Option<Rp> {
        if LINK_LOCAL_GROUPS.contains(&group) || [ANNOUNCE_GROUP, DISCOVERY_GROUP].contains(&group)
        {
            return None;
        }
        // Steps 3 to 5.
        let mut longest_first = successors(Some(Prefix::from(group)), Prefix::supernet);
        match longest_first.find_map(|prefix| self.ranges.get(&prefix))? {
            Choice::NoRp => None,
            Choice::One(rp) => Some(*rp),
            // Steps 9 and 10.
            Choice::Hashed { rps, mask_len } => {
                let address = *rps
                    .iter()
                    .max_by_key(|&&rp| (hash(group, *mask_len, rp), rp))?;
                Some(Rp {
                    address,
                    bidir: false,
                })
            }
        }
    }

    /// Every range, the SSM ones too, with its RPA if it is bidirectional. The longest match among
    /// them decides for a group. No hash is involved, so one RPA serves a whole range (section 10).
    pub fn ranges(&self) -> impl Iterator<Item = (Prefix, Option<Address>)> {
        self.ranges.iter().map(|(&prefix, choice)| match choice {
            Choice::One(rp) if rp.bidir => (prefix, Some(rp.address)),
            _ => (prefix, None),
        })
    }
}

fn choose(mut candidates: Vec<Candidate>, mask_len: u8) -> Choice {
    // Steps 6, 7 and 8.
    let rank = |candidate: &Candidate| {
        let Entry { mode, priority, .. } = candidate.entry;
        (mode == Mode::Bidir, candidate.origin, Reverse(priority))
    };
    let best = candidates.iter().map(rank).max();
    candidates.retain(|candidate| Some(rank(candidate)) == best);

    let Some(highest) = candidates.iter().max_by_key(|candidate| candidate.address) else {
        return Choice::NoRp;
    };
    match highest.entry.mode {
        Mode::Negative => Choice::NoRp,
        Mode::Sparse if highest.origin == Origin::Bsr && candidates.len() > 1 => Choice::Hashed {
            rps: candidates
                .iter()
                .map(|candidate| candidate.address)
                .collect(),
            mask_len,
        },
        mode => Choice::One(Rp {
            address: highest.address,
            bidir: mode == Mode::Bidir,
        }),
    }
}

/// Value(G,M,C(i)) of RFC 7761 section 4.7.2.
fn hash(group: Address, mask_len: u8, rp: Address) -> u32 {
    let mask = !u32::MAX.checked_shr(mask_len.into()).unwrap_or(0);
    let stir = |value: u32| value.wrapping_mul(1_103_515_245).wrapping_add(12_345);
    stir(stir(group.to_bits() & mask) ^ rp.to_bits()) % (1 << 31)
}
