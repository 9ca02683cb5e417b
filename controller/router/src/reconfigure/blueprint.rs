//! A configuration with numbers in place of its names, so that two can be compared.

use std::collections::{BTreeMap, BTreeSet};

use ipnet::Ipv4Net;
use mvpn_config::{self as config, Config};
use mvpn_wire::Label;

use super::numbering::{LinkName, Numbering, TableName};
use crate::rib::Configured;
use crate::{InterfaceId, NextHop, VrfId};

pub(crate) struct Blueprint<'a> {
    pub(crate) config: &'a Config,
    pub(crate) vrfs: BTreeMap<VrfId, &'a config::Vrf>,
    pub(crate) labels: BTreeMap<VrfId, Label>,
    pub(crate) interfaces: BTreeMap<InterfaceId, (VrfId, &'a config::Interface)>,
    pub(crate) routes: BTreeSet<(VrfId, Ipv4Net, Configured)>,
    pub(crate) instances: BTreeMap<VrfId, &'a config::Vpls>,
    pub(crate) circuits: BTreeMap<InterfaceId, (VrfId, &'a config::Circuit)>,
}

impl<'a> Blueprint<'a> {
    /// Of a router that has only its settings.
    pub(crate) fn empty(config: &'a Config) -> Self {
        Self {
            config,
            vrfs: BTreeMap::new(),
            labels: BTreeMap::new(),
            interfaces: BTreeMap::new(),
            routes: BTreeSet::new(),
            instances: BTreeMap::new(),
            circuits: BTreeMap::new(),
        }
    }

    pub(crate) fn new(config: &'a Config, numbering: &Numbering) -> Self {
        let vrf = |name: &String| numbering.table(&TableName::Vrf(name.clone()));
        let instance = |name: &String| numbering.table(&TableName::Instance(name.clone()));
        let place = |name: LinkName| numbering.link(&name).zip(numbering.table(&name.table));
        let interfaces = config.interfaces.iter().filter_map(|given| {
            place(LinkName::of_interface(given)).map(|(id, table)| (id, (table, given)))
        });
        let circuits = config.circuits.iter().filter_map(|given| {
            place(LinkName::of_circuit(given)).map(|(id, table)| (id, (table, given)))
        });
        let (vrfs, instances) = (config.vrfs.iter(), config.vpls.iter());
        let labels = vrfs
            .clone()
            .filter_map(|it| vrf(&it.name).zip(numbering.label(it)));
        let mut blueprint = Self {
            labels: labels.collect(),
            vrfs: vrfs.filter_map(|it| Some((vrf(&it.name)?, it))).collect(),
            instances: (instances.filter_map(|it| Some((instance(&it.name)?, it)))).collect(),
            interfaces: interfaces.collect(),
            circuits: circuits.collect(),
            ..Self::empty(config)
        };
        blueprint.add_routes(vrf);
        blueprint
    }

    fn add_routes(&mut self, vrf: impl Fn(&String) -> Option<VrfId>) {
        let own = self.config.router.address.into();
        self.routes.insert((VrfId::GLOBAL, own, Configured::Local));
        let mut subnets: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (&id, &(table, given)) in &self.interfaces {
            let (address, subnet) = (given.address.addr().into(), given.address.trunc());
            self.routes
                .insert((table, subnet, Configured::Connected(id)));
            self.routes.insert((table, address, Configured::Local));
            subnets.entry(table).or_default().push((id, subnet));
        }
        let statics = self.config.routes.iter().filter_map(|route| {
            let (table, address) = (vrf(route.vrf.as_ref()?)?, route.via);
            let mut links = subnets.get(&table)?.iter();
            let &(interface, _) = links.find(|(_, subnet)| subnet.contains(&address))?;
            let gateway = NextHop { interface, address };
            Some((table, route.prefix, Configured::Static(gateway)))
        });
        self.routes.extend(statics);
    }

    pub(crate) fn vrf(&self, id: VrfId) -> Option<&'a config::Vrf> {
        self.vrfs.get(&id).copied()
    }

    pub(crate) fn multicast(&self, id: VrfId) -> &'a config::Multicast {
        self.vrf(id)
            .map_or(&self.config.multicast, |vrf| &vrf.multicast)
    }

    /// The VRFs that are not so in `other`, each with what it is there, if anything.
    pub(crate) fn vrfs_unlike(
        &self,
        other: &Self,
    ) -> impl Iterator<Item = (VrfId, &'a config::Vrf, Option<&'a config::Vrf>)> {
        let all = self.vrfs.iter().map(|(&id, &vrf)| (id, vrf, other.vrf(id)));
        all.filter(|&(_, vrf, other)| other != Some(vrf))
    }
}
