//! The ids of tables and interfaces, and the VRFs' labels.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use mvpn_config::{self as config, Config};
use mvpn_memory::{Memory, Notebook, Topic, Unusable};
use mvpn_wire::Label;
use mvpn_wire::bgp::RouteDistinguisher;
use serde::{Deserialize, Serialize};

use super::Refused;
use super::numbers::Numbers;
use crate::{InterfaceId, Limits, VrfId};

// They outlive a cold start too, as a peer that has not noticed it still uses the old labels.
const TABLES: Topic<u32, (TableName, bool)> = Topic::new("lasting/table");
const LINKS: Topic<u32, (LinkName, bool)> = Topic::new("lasting/link");
const LABELS: Topic<u32, (String, bool)> = Topic::new("lasting/label");
const RDS: Topic<String, RouteDistinguisher> = Topic::new("lasting/rd");

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum TableName {
    Global,
    Vrf(String),
    Instance(String),
}

/// An interface or a circuit. One that differs in any of this is another.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct LinkName {
    name: String,
    port: u32,
    vlan: Option<u16>,
    pub(super) table: TableName,
}

impl LinkName {
    pub(super) fn of_interface(given: &config::Interface) -> Self {
        Self {
            name: given.name.clone(),
            port: given.port,
            vlan: given.vlan,
            table: given.vrf.clone().map_or(TableName::Global, TableName::Vrf),
        }
    }

    pub(super) fn of_circuit(given: &config::Circuit) -> Self {
        Self {
            name: given.name.clone(),
            port: given.port,
            vlan: given.vlan,
            table: TableName::Instance(given.vpls.clone()),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Numbering {
    tables: Numbers<TableName>,
    links: Numbers<LinkName>,
    labels: Numbers<String>,
    /// By which a VRF that was renamed is known again.
    rds: BTreeMap<String, RouteDistinguisher>,
}

impl Numbering {
    pub(crate) fn new(limits: Limits) -> Self {
        Self {
            tables: Numbers::new(1..=limits.vrfs.into()),
            links: Numbers::new(1..=limits.interfaces.into()),
            labels: Numbers::new(config::Vrf::LABELS),
            rds: BTreeMap::new(),
        }
    }

    pub(crate) fn note(&self, notes: &mut Notebook) {
        notes.replace(&TABLES, self.tables.notes());
        notes.replace(&LINKS, self.links.notes());
        notes.replace(&LABELS, self.labels.notes());
        notes.replace(&RDS, self.rds.clone());
    }

    pub(crate) fn recall(&mut self, notes: &mut Notebook, memory: &Memory) -> Result<(), Unusable> {
        self.tables.recall(notes.inherit(memory, &TABLES)?);
        self.links.recall(notes.inherit(memory, &LINKS)?);
        self.labels.recall(notes.inherit(memory, &LABELS)?);
        self.rds.extend(notes.inherit(memory, &RDS)?);
        Ok(())
    }

    pub(super) fn table(&self, name: &TableName) -> Option<VrfId> {
        match name {
            TableName::Global => Some(VrfId::GLOBAL),
            _ => self.tables.get(name)?.try_into().ok().map(VrfId),
        }
    }

    pub(super) fn link(&self, name: &LinkName) -> Option<InterfaceId> {
        self.links.get(name)?.try_into().ok().map(InterfaceId)
    }

    pub(super) fn label(&self, vrf: &config::Vrf) -> Option<Label> {
        self.labels.get(&vrf.name).map(Label::from_bits)
    }

    /// Numbers what is new, in the order of the file. After an error it is half done.
    /// Otherwise it tells of the VRFs that cannot have their `label`, and were given another.
    pub(crate) fn follow(&mut self, new: &Config) -> Result<Vec<Refused>, Refused> {
        let vrfs = new.vrfs.iter().map(|it| TableName::Vrf(it.name.clone()));
        let instances = new.vpls.iter().map(|it| it.name.clone());
        let tables = vrfs.chain(instances.map(TableName::Instance)).collect();
        renumber(&mut self.tables, tables, "VRFs and VPLS instances")?;
        let interfaces = new.interfaces.iter().map(LinkName::of_interface);
        let links = interfaces.chain(new.circuits.iter().map(LinkName::of_circuit));
        renumber(&mut self.links, links.collect(), "interfaces and circuits")?;
        self.relabel(new)
    }

    fn relabel(&mut self, new: &Config) -> Result<Vec<Refused>, Refused> {
        let mut denied = Vec::new();
        let wanted = BTreeMap::from_iter(new.vrfs.iter().map(|vrf| (&vrf.name, vrf.label)));
        self.labels.retain(|name, held| {
            let given = wanted.get(name);
            given.is_some_and(|given| given.is_none_or(|given| given == held))
        });
        for (vrf, label) in new.vrfs.iter().filter_map(|vrf| Some((vrf, vrf.label?))) {
            let was_renamed =
                |name: &String| !wanted.contains_key(name) && self.rds.get(name) == Some(&vrf.rd);
            let claimed = self.labels.claim(vrf.name.clone(), label, was_renamed);
            denied.extend(
                claimed
                    .err()
                    .map(|rival| Refused::label(&vrf.name, label, &rival)),
            );
        }
        for vrf in &new.vrfs {
            let id = self.tables.get(&TableName::Vrf(vrf.name.clone()));
            let by_id = id.map(|id| config::Vrf::LABELS.start() + id - 1);
            let label = self.labels.give(vrf.name.clone(), by_id);
            label.ok_or_else(|| Refused::shortage("VRFs"))?;
        }
        self.rds = new.vrfs.iter().map(|it| (it.name.clone(), it.rd)).collect();
        Ok(denied)
    }

    /// See [`Numbers::rest`].
    pub(super) fn rest(&mut self, now: Instant, until: Instant) -> Option<Instant> {
        let ends = [
            self.tables.rest(now, until),
            self.links.rest(now, until),
            self.labels.rest(now, until),
        ];
        ends.into_iter().flatten().min()
    }
}

fn renumber<K: Clone + Ord>(
    numbers: &mut Numbers<K>,
    owners: Vec<K>,
    kind: &str,
) -> Result<(), Refused> {
    let present = BTreeSet::from_iter(&owners);
    numbers.retain(|owner, _| present.contains(owner));
    let mut given = owners.into_iter().map(|owner| numbers.give(owner, None));
    given.try_for_each(|number| number.map(drop).ok_or_else(|| Refused::shortage(kind)))
}
