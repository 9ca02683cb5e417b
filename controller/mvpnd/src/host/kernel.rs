//! Making Linux equal to a layout, without touching what already is.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::{io, mem};

use anyhow::Context;
use ipnet::Ipv4Net;
use mvpn_config::Config;
use mvpn_linux::{LinkIndex, Netlink};
use mvpn_router::VrfId;
use tokio::task::JoinSet;

use super::deeds::{Deeds, Estate, Loopback};
use super::layout::{self, Layout};
use super::links::{Carriers, Reaction, Watched};
use super::namespaces::{Namespaces, Place};
use super::pair::check_name;
use super::stack::Stack;
use super::tenure::Reporter;
use super::twin::repeat_address;
use crate::journal::JournalFile;

pub(crate) struct Kernel {
    provider: Stack,
    customers: BTreeMap<VrfId, Stack>,
    namespaces: Namespaces,
    /// The links that stand for the switch's ports.
    ports: Carriers,
    /// The router's address, unless `lo` had it already, and the task that repeats it.
    loopback: Option<(Ipv4Net, JoinSet<()>)>,
    reporter: Reporter,
    deeds: Deeds,
    /// The namespaces in which an earlier run's links are yet to be adopted.
    inherited: HashSet<String>,
}

impl Kernel {
    pub(super) async fn set_up(
        config: &Config,
        layout: &Layout,
        reporter: Reporter,
        estate: Estate,
        journal: JournalFile,
    ) -> anyhow::Result<Self> {
        let is_heir = estate.loopback.is_some();
        let namespaces = Namespaces::default().for_config(config).map_err(advise)?;
        let keep = is_heir.then_some(layout);
        let provider = Stack::open(VrfId::GLOBAL, Place::Own, reporter.clone(), keep).await;
        let mut kernel = Self {
            provider: provider.map_err(|error| advise(error.into()))?,
            customers: BTreeMap::new(),
            ports: Carriers::start(&Place::Own, reporter.clone())?,
            loopback: None,
            reporter,
            deeds: Deeds::inherit(&estate, journal),
            inherited: namespaces.adopt(estate.namespaces, layout).await,
            namespaces,
        };
        let populate = async {
            let address = config.router.address.into();
            (kernel.add_loopback(address, estate.loopback).await).map_err(advise)?;
            let statics = &kernel.provider.statics;
            statics.adopt(&estate.statics, &layout.statics).await;
            kernel.follow(layout, kernel.namespaces()).await
        };
        let Err(error) = populate.await else {
            return Ok(kernel);
        };
        match is_heir {
            // The switch still forwards, so all is left for the next attempt, namespaces too.
            true => mem::forget(kernel),
            false => kernel.tear_down().await,
        }
        Err(error)
    }

    async fn add_loopback(
        &mut self,
        address: Ipv4Net,
        left: Option<Loopback>,
    ) -> anyhow::Result<()> {
        let (netlink, lo) = (&self.provider.netlink, LinkIndex::LOOPBACK);
        let left = left.filter(|left| left.is_ours).map(|left| left.address);
        if let Some(stale) = left.filter(|&left| left != address) {
            _ = netlink.delete_address(lo, stale).await;
        }
        let is_ours = match netlink.add_address(lo, address).await {
            Ok(()) => true,
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => left == Some(address),
            Err(error) => return Err(error.into()),
        };
        self.loopback = is_ours.then(|| (address, repeat_address(netlink, lo, address)));
        self.deeds.set_loopback(Some(Loopback { address, is_ours }));
        Ok(())
    }

    /// Returns once every route that Linux has now is in the event loop's queue.
    pub(super) async fn report_routes(&self) {
        for stack in self.customers.values().chain([&self.provider]) {
            stack.report_routes().await;
        }
    }

    /// Those in use.
    pub(crate) fn namespaces(&self) -> Namespaces {
        self.namespaces.clone()
    }

    /// Finds what Linux would refuse of `config`, as far as that can be known beforehand. Dropping
    /// the result leaves Linux as it was.
    pub(crate) async fn prepare(&self, config: &Config) -> anyhow::Result<Namespaces> {
        let namespaces = self.namespaces.for_config(config).map_err(advise)?;
        let mut netlinks = HashMap::from([(None, self.provider.netlink.clone())]);
        for vrf in &config.vrfs {
            if let Some(name) = &vrf.namespace {
                let netlink = namespaces.place(name)?.within(Netlink::open)?;
                netlinks.insert(Some(&vrf.name), netlink);
            }
        }
        for interface in &config.interfaces {
            if let Some(netlink) = netlinks.get(&interface.vrf.as_ref()) {
                let checked = check_name(netlink, &interface.name).await;
                checked.with_context(|| format!("interface {}", interface.name))?;
            }
        }
        self.provider
            .check_statics(&layout::statics(config))
            .await?;
        Ok(namespaces)
    }

    /// After a failure Linux is somewhere between, from where it can follow any later layout.
    pub(crate) async fn follow(
        &mut self,
        layout: &Layout,
        namespaces: Namespaces,
    ) -> anyhow::Result<()> {
        // Whatever ends goes first, as another VRF may take over its namespace.
        let ended = self.customers.extract_if(.., |_, stack| stack.has_ended());
        for (_, stack) in Vec::from_iter(ended) {
            stack.tear_down().await;
        }
        self.namespaces = namespaces;
        self.deeds.set_namespaces(self.namespaces.tenancies(layout));
        let outcome = self.follow_tables(layout).await;
        self.watch_ports(layout);
        outcome.map_err(advise)
    }

    async fn follow_tables(&mut self, layout: &Layout) -> anyhow::Result<()> {
        for (&id, table) in &layout.tables {
            let Some(name) = &table.namespace else {
                self.provider.follow(table, layout).await?;
                self.deeds.add_statics(layout.statics.values().copied());
                self.provider.statics.follow(&layout.statics).await?;
                self.deeds.set_statics(layout.statics.values().copied());
                continue;
            };
            let stack = match self.customers.entry(id) {
                Entry::Occupied(stack) => stack.into_mut(),
                Entry::Vacant(vacancy) => {
                    let reporter = self.reporter.during(&table.tenure);
                    let keep = self.inherited.remove(name).then_some(layout);
                    let stack = Stack::open(id, self.namespaces.place(name)?, reporter, keep).await;
                    let context = || format!("VRF {}: namespace {name}", table.name);
                    vacancy.insert(stack.with_context(context)?)
                }
            };
            stack.follow(table, layout).await?;
        }
        Ok(())
    }

    fn watch_ports(&self, layout: &Layout) {
        let ports = layout.links.iter().filter_map(|(&interface, link)| {
            let stack = match link.vrf == VrfId::GLOBAL {
                true => Some(&self.provider),
                false => self.customers.get(&link.vrf),
            };
            let (reaction, had_carrier) = match layout.tables.contains_key(&link.vrf) {
                true => stack?.mirror(interface)?,
                false => (Reaction::Report, link.was_up),
            };
            Some(Watched {
                interface,
                tenure: link.wire.tenure.clone(),
                name: link.carrier.clone(),
                had_carrier,
                reaction,
            })
        });
        self.ports.watch(ports.collect());
    }

    /// Our routes go with the links that they use.
    pub(crate) async fn tear_down(self) {
        drop(self.ports);
        self.deeds.erase();
        let netlink = self.provider.netlink.clone();
        for stack in self.customers.into_values().chain([self.provider]) {
            stack.tear_down().await;
        }
        if let Some((address, mut repeating)) = self.loopback {
            repeating.shutdown().await;
            _ = netlink.delete_address(LinkIndex::LOOPBACK, address).await;
        }
    }
}

fn advise(error: anyhow::Error) -> anyhow::Error {
    match error.downcast_ref().map(io::Error::kind) {
        Some(io::ErrorKind::PermissionDenied) => error.context(
            "mvpnd needs CAP_NET_ADMIN and CAP_NET_RAW, and CAP_SYS_ADMIN for a VRF's namespace",
        ),
        _ => error,
    }
}
