//! Multicast groups of the packet replication engine.

#![allow(
    deprecated,
    reason = "`Replica.egress_port` is the one form that both Stratum and bmv2 take"
)]

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::proto::v1::packet_replication_engine_entry::Type as EngineEntry;
use crate::proto::v1::replica::PortKind;
use crate::proto::v1::{self, update::Type};
use crate::{Entity, Update, bytestring};

/// One copy of a packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Replica {
    /// The egress port.
    pub port: u32,
    /// The replica id, which the egress pipeline can read.
    pub instance: u32,
}

impl Replica {
    /// Reads either form of the port, unless it is absent or wider than 32 bits.
    pub fn from_proto(replica: &v1::Replica) -> Option<Self> {
        let port = match replica.port_kind.as_ref()? {
            PortKind::EgressPort(port) => *port,
            PortKind::Port(bytes) => bytestring::decode(bytes)?.try_into().ok()?,
        };
        let instance = replica.instance;
        Some(Self { port, instance })
    }
}

/// A multicast group.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct MulticastGroup {
    /// Starts at 1.
    pub id: u32,
    /// The copies to make.
    pub replicas: BTreeSet<Replica>,
}

impl MulticastGroup {
    /// The update that adds the group.
    pub fn insert(&self) -> Update {
        Update::new(Type::Insert, entity(self.id, &self.replicas))
    }

    /// The update that replaces the group's replicas.
    pub fn modify(&self) -> Update {
        Update::new(Type::Modify, entity(self.id, &self.replicas))
    }

    /// The update that removes a group.
    pub fn delete(id: u32) -> Update {
        Update::new(Type::Delete, Self::query(id))
    }

    /// The query for one group.
    pub fn query(id: u32) -> Entity {
        entity(id, &BTreeSet::new())
    }

    /// The query for all groups.
    pub fn query_all() -> Entity {
        Self::query(0)
    }

    pub(crate) fn from_proto(group: &v1::MulticastGroupEntry) -> Option<Self> {
        let replicas = group.replicas.iter().map(Replica::from_proto);
        Some(Self {
            id: group.multicast_group_id,
            replicas: replicas.collect::<Option<_>>()?,
        })
    }
}

fn entity(id: u32, replicas: &BTreeSet<Replica>) -> Entity {
    let encode = |replica: &Replica| v1::Replica {
        port_kind: Some(PortKind::EgressPort(replica.port)),
        instance: replica.instance,
        ..Default::default()
    };
    let group = v1::MulticastGroupEntry {
        multicast_group_id: id,
        replicas: replicas.iter().map(encode).collect(),
        ..Default::default()
    };
    let entry = v1::PacketReplicationEngineEntry {
        r#type: Some(EngineEntry::MulticastGroupEntry(group)),
    };
    v1::entity::Entity::PacketReplicationEngineEntry(entry).into()
}
