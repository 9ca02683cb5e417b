//! Notes of what in Linux is the router's, where Linux itself cannot tell the next run.

use std::collections::HashMap;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_linux::GatewayRoute;
use mvpn_memory::{Memory, Notebook, Topic, Unusable};
use serde::{Deserialize, Serialize};

use crate::journal::JournalFile;

/// The router's address on `lo`. With this note, the provider's links are known to be a run's
/// whose other notes are here too.
const LOOPBACK: Topic<(), Loopback> = Topic::new("host/loopback");
/// By the namespace's name.
const NAMESPACES: Topic<String, Tenancy> = Topic::new("host/namespace");
/// The static routes that Linux may have.
const STATICS: Topic<Static, ()> = Topic::new("host/static-route");

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct Loopback {
    pub(super) address: Ipv4Net,
    /// Otherwise `lo` had it already.
    pub(super) is_ours: bool,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct Tenancy {
    /// Whose links and routes are in the namespace.
    pub(super) vrf: String,
    /// Whether the router made the namespace.
    pub(super) is_ours: bool,
}

#[derive(Serialize, Deserialize)]
struct Static {
    prefix: Ipv4Net,
    gateway: Ipv4Addr,
    source: Option<Ipv4Addr>,
}

/// What a run that ended without goodbyes has left in Linux.
#[derive(Default)]
pub(crate) struct Estate {
    pub(super) loopback: Option<Loopback>,
    pub(super) namespaces: HashMap<String, Tenancy>,
    pub(super) statics: Vec<GatewayRoute>,
}

/// Each method stores its notes before it returns.
pub(super) struct Deeds {
    notebook: Notebook,
    journal: JournalFile,
}

impl Estate {
    pub(crate) fn read(memory: &Memory) -> Result<Self, Unusable> {
        let statics = memory.read(&STATICS)?.into_iter();
        Ok(Self {
            loopback: memory.read(&LOOPBACK)?.pop().map(|((), loopback)| loopback),
            namespaces: HashMap::from_iter(memory.read(&NAMESPACES)?),
            statics: statics.map(|(route, ())| route.into()).collect(),
        })
    }
}

impl Deeds {
    /// Writes the estate's notes again, as a cold start has dropped them from the journal.
    pub(super) fn inherit(estate: &Estate, journal: JournalFile) -> Self {
        let notebook = Notebook::default();
        let mut deeds = Self { notebook, journal };
        deeds.set_statics(estate.statics.iter().copied());
        deeds.set_namespaces(estate.namespaces.clone());
        deeds.set_loopback(estate.loopback);
        deeds
    }

    pub(super) fn set_loopback(&mut self, loopback: Option<Loopback>) {
        self.notebook.set(&LOOPBACK, &(), loopback.as_ref());
        self.store();
    }

    pub(super) fn set_namespaces(&mut self, all: impl IntoIterator<Item = (String, Tenancy)>) {
        self.notebook.replace(&NAMESPACES, all);
        self.store();
    }

    /// Comes before Linux has them: one without a note would be in the next run's way.
    pub(super) fn add_statics(&mut self, routes: impl IntoIterator<Item = GatewayRoute>) {
        for route in routes {
            self.notebook.put(&STATICS, &route.into(), &());
        }
        self.store();
    }

    /// Comes after the others have left Linux.
    pub(super) fn set_statics(&mut self, routes: impl IntoIterator<Item = GatewayRoute>) {
        let notes = routes.into_iter().map(|route| (route.into(), ()));
        self.notebook.replace(&STATICS, notes);
        self.store();
    }

    pub(super) fn erase(mut self) {
        self.set_loopback(None);
        self.set_namespaces([]);
        self.set_statics([]);
    }

    fn store(&mut self) {
        self.journal.record(self.notebook.take_edits());
    }
}

impl From<GatewayRoute> for Static {
    fn from(route: GatewayRoute) -> Self {
        Self {
            prefix: route.prefix,
            gateway: route.gateway,
            source: route.preferred_source,
        }
    }
}

impl From<Static> for GatewayRoute {
    fn from(route: Static) -> Self {
        Self {
            prefix: route.prefix,
            gateway: route.gateway,
            preferred_source: route.source,
        }
    }
}
