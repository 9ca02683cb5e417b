//! The router's state as an operator or a test reads it.

mod aggregate;
mod limits;
mod mdt;
mod neighbors;
mod unicast;
mod vpls;
mod vrfs;

use std::collections::BTreeMap;
use std::fmt::Debug;

use mvpn_bgp::Speaker;
use mvpn_config::Config;
use mvpn_pim::{InterfaceId, RouteId};
use mvpn_rp::Discovery;

pub use self::aggregate::*;
pub use self::limits::{Limit, Sharing};
pub use self::mdt::{DataMdt, Mdt, MdtPeer};
pub use self::neighbors::{ArpEntry, PimConnection};
pub use self::unicast::*;
pub use self::vpls::{CircuitState, Instance, InstanceSummary, Pseudowire, SnoopedFlow, Station};
use crate::vrf::Vrf;
use crate::{Interface, Router, Subject, VrfId};

/// One routing table and its PIM instance.
#[derive(Clone, Copy, Debug)]
pub struct Table<'a> {
    router: &'a Router,
    id: VrfId,
    vrf: &'a Vrf,
}

impl Router {
    /// The running configuration.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The global table, then each VRF in the order of their ids.
    pub fn tables(&self) -> impl Iterator<Item = Table<'_>> {
        let table = |(&id, vrf)| Table {
            router: self,
            id,
            vrf,
        };
        self.vrfs.iter().map(table)
    }

    /// The table with this id.
    pub fn table(&self, id: VrfId) -> Option<Table<'_>> {
        let (router, vrf) = (self, self.vrfs.get(&id)?);
        Some(Table { router, id, vrf })
    }

    /// Every interface but the multicast tunnels.
    pub fn interfaces(&self) -> impl Iterator<Item = &Interface> {
        self.interfaces.values()
    }

    /// The BGP speaker, if there is one.
    pub fn bgp(&self) -> Option<&Speaker> {
        self.bgp.as_ref()
    }

    /// How many packets, or entries of one, the router and its protocols have discarded, by the
    /// name of the reason. A reason that has not occurred is left out.
    pub fn discards(&self) -> BTreeMap<String, u64> {
        let abandoned = self.slow_path.abandoned_datagrams();
        let abandoned = (abandoned > 0).then(|| ("incomplete_datagram".to_owned(), abandoned));
        let own = named(&self.discards).chain(abandoned);
        let snoopers = self
            .vpls
            .bridges
            .values()
            .filter_map(|it| it.snooping.as_ref());
        let counters = self.vrfs.values().map(|vrf| vrf.pim.counters());
        let counters = counters.chain(snoopers.map(|it| it.snooper.counters()));
        let pim = counters.flat_map(|counters| named(&counters.discards));
        let rps = self
            .vrfs
            .values()
            .flat_map(|vrf| named(&vrf.rps.counters().discards));
        let mut totals = BTreeMap::new();
        for (name, count) in own
            .chain(pim)
            .chain(rps.map(|(name, count)| (format!("rp_{name}"), count)))
        {
            *totals.entry(name).or_default() += count;
        }
        totals
    }
}

impl<'a> Table<'a> {
    /// Its number.
    pub fn id(&self) -> VrfId {
        self.id
    }

    /// The VRF's name, or `global`.
    pub fn name(&self) -> &'a str {
        &self.vrf.name
    }

    /// Its PIM and IGMP.
    pub fn pim(&self) -> &'a mvpn_pim::Instance {
        &self.vrf.pim
    }

    /// Its RP discovery.
    pub fn rps(&self) -> &'a Discovery {
        &self.vrf.rps
    }

    /// An interface, unless `id` is a multicast tunnel's.
    pub fn interface(&self, id: InterfaceId) -> Option<&'a Interface> {
        self.router.interfaces.get(&id)
    }

    /// Its interfaces that are down, which its PIM instance does not have.
    pub fn down_interfaces(&self) -> impl Iterator<Item = &'a Interface> + use<'a> {
        let (ids, all) = (self.vrf.interfaces.iter(), &self.router.interfaces);
        ids.filter_map(|id| all.get(id)).filter(|link| !link.is_up)
    }

    /// The name of an interface, of this VRF's multicast tunnel, or of the link to a PE.
    pub fn interface_name(&self, id: InterfaceId) -> String {
        let tunnel = || match self.router.aggregates.pes.address_of(id) {
            Some(pe) => format!("pe/{pe}"),
            None => format!("mdt/{}", self.name()),
        };
        self.interface(id)
            .map_or_else(tunnel, |link| link.name.clone())
    }

    /// What the switch holds for one of its multicast routes.
    pub fn subject_of(&self, route: RouteId) -> Subject {
        self.router.subject_of(self.id, route)
    }
}

fn named(counts: &BTreeMap<impl Debug, u64>) -> impl Iterator<Item = (String, u64)> {
    counts
        .iter()
        .map(|(reason, &count)| (snake_case(reason), count))
}

/// `NotNeighbor` as `not_neighbor`, the way the pipeline's reasons are spelt.
fn snake_case(variant: &dyn Debug) -> String {
    let mut name = String::new();
    for letter in format!("{variant:?}").chars() {
        if letter.is_ascii_uppercase() && !name.is_empty() {
            name.push('_');
        }
        name.push(letter.to_ascii_lowercase());
    }
    name
}
