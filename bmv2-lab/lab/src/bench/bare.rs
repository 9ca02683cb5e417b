//! A P4Runtime client that knows no protocol: the least that any controller could do.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::Result;
use mvpn_driver::{Driver, Program};
use mvpn_p4runtime::{
    ActionCall, Client, EncodedUpdate, EntryKey, MulticastGroup, Options, PacketIn, Record, Schema,
    Session, Update,
};
use tokio::sync::mpsc;

use super::rig::{DEVICE_ID, Rig, SWITCH_ADDRESS};
use crate::network::pipeline::{P4INFO, PROGRAM};

/// Above any that a daemon has used.
const ELECTION_ID: u128 = 1 << 32;

/// The entries and groups of a switch.
#[derive(Clone, Default)]
pub(super) struct Contents {
    groups: BTreeMap<u32, MulticastGroup>,
    pub(super) entries: BTreeMap<EntryKey, ActionCall>,
}

impl Contents {
    pub(super) async fn of(rig: &Rig) -> Result<Self> {
        rig.beside(Self::read())?.await?
    }

    async fn read() -> Result<Self> {
        let queries = Driver::new(&Program::v1model()?).contents_queries();
        let (client, mut contents) = (Client::connect(&options()).await?, Self::default());
        for record in client.read_all(queries).await? {
            match record {
                Record::Entry { key, action, .. } => {
                    contents.entries.extend(action.map(|action| (key, action)));
                }
                Record::Group(group) => _ = contents.groups.insert(group.id, group),
                _ => {}
            }
        }
        Ok(contents)
    }

    /// How many entries the table of this name has.
    pub(super) fn count(&self, table: &str) -> Result<usize> {
        let schema = Schema::decode(P4INFO)?;
        let mut tables = schema.p4info().tables.iter().flat_map(|it| &it.preamble);
        let id = tables.find(|it| it.alias == table).map(|it| it.id);
        let keys = self.entries.keys();
        Ok(keys.filter(|key| Some(key.table_id()) == id).count())
    }

    /// What makes `next` of these, in no order that would be safe under traffic.
    pub(super) fn updates_to(&self, next: &Self) -> Vec<Update> {
        let mut updates = Vec::new();
        for (id, group) in &next.groups {
            match self.groups.get(id) {
                None => updates.push(group.insert()),
                Some(old) => updates.extend((old != group).then(|| group.modify())),
            }
        }
        for (key, action) in &next.entries {
            match self.entries.get(key) {
                None => updates.push(key.insert(action)),
                Some(old) => updates.extend((old != action).then(|| key.modify(action))),
            }
        }
        let entries = self.entries.keys();
        let gone = entries.filter(|key| !next.entries.contains_key(key));
        updates.extend(gone.map(EntryKey::delete));
        let gone = (self.groups.keys()).filter(|id| !next.groups.contains_key(id));
        updates.extend(gone.map(|&id| MulticastGroup::delete(id)));
        updates
    }
}

fn options() -> Options {
    Options::new(SWITCH_ADDRESS, DEVICE_ID, ELECTION_ID)
}

pub(super) async fn take_over() -> Result<(Session, mpsc::Receiver<PacketIn>)> {
    Ok(Session::connect(&options()).await?)
}

/// One request at a time, each as long as `mvpnd`'s longest.
pub(super) async fn write(client: &Client, updates: Vec<impl Into<EncodedUpdate>>) -> Result<()> {
    let outcomes = client.write(updates).await;
    Ok(outcomes.into_iter().collect::<Result<(), _>>()?)
}

/// Starts the switch afresh with `contents`, and times `updates`, which are serialised beforehand.
pub(super) async fn time(
    rig: &mut Rig,
    contents: &Contents,
    updates: Vec<Update>,
) -> Result<Duration> {
    rig.stop().await?;
    rig.start_switch().await?;
    let filling = Contents::default().updates_to(contents);
    let updates = Vec::from_iter(updates.into_iter().map(EncodedUpdate::from));
    let timing = rig.beside(async move {
        let (session, _packets) = take_over().await?;
        let (client, schema) = (session.client(), Schema::decode(P4INFO)?);
        client.set_pipeline(&schema, PROGRAM, 1).await?;
        write(client, filling).await?;
        let began = Instant::now();
        write(client, updates).await?;
        Ok(began.elapsed())
    });
    timing?.await?
}
