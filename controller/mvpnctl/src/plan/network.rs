//! Memberships and rates, by the names that a file or a router gave.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use anyhow::ensure;
use mvpn_plan::Vpn;

use super::text::quoted;

// The work grows with the square of each VPN's PEs.
const MAX_PES: usize = 2_000;
const MAX_VPNS: usize = 10_000;
const MAX_MEMBERSHIPS: usize = 250_000;

#[derive(Default)]
pub(super) struct Network {
    vpns: BTreeMap<String, BTreeMap<String, u64>>,
    pes: BTreeSet<String>,
    pub(super) memberships: usize,
    /// The memberships that came without a rate.
    pub(super) assumed_rates: usize,
    pub(super) assumed_kbps: u64,
}

impl Network {
    pub(super) fn new(assumed_kbps: u64) -> Self {
        Self {
            assumed_kbps,
            ..Self::default()
        }
    }

    pub(super) fn add(&mut self, vpn: &str, pe: &str, kbps: Option<u64>) -> anyhow::Result<()> {
        let members = self.vpns.entry(vpn.to_owned()).or_default();
        let earlier = members.insert(pe.to_owned(), kbps.unwrap_or(self.assumed_kbps));
        ensure!(
            earlier.is_none(),
            "PE {} is in VPN {} a second time",
            quoted(pe),
            quoted(vpn)
        );
        self.pes.insert(pe.to_owned());
        self.memberships += 1;
        self.assumed_rates += usize::from(kbps.is_none());
        for (count, most, what) in [
            (self.pes.len(), MAX_PES, "PEs"),
            (self.vpns.len(), MAX_VPNS, "VPNs"),
            (self.memberships, MAX_MEMBERSHIPS, "memberships"),
        ] {
            ensure!(count <= most, "there are more than {most} {what}");
        }
        Ok(())
    }

    /// The VPNs, with a made-up address for each PE, and the name behind each address. Both are in
    /// the order of their names, so the order of a file's rows does not matter.
    pub(super) fn numbered(&self) -> (Vec<Vpn>, BTreeMap<Ipv4Addr, &str>) {
        let numbered = (0..)
            .map(Ipv4Addr::from_bits)
            .zip(self.pes.iter().map(String::as_str));
        let addresses: BTreeMap<_, _> = numbered
            .clone()
            .map(|(address, name)| (name, address))
            .collect();
        let member = |(pe, &kbps): (&String, &u64)| (addresses[pe.as_str()], kbps);
        let vpns = self
            .vpns
            .values()
            .map(|pes| pes.iter().map(member).collect());
        (vpns.collect(), numbered.collect())
    }
}
