//! Reads and writes of multicast groups.

use mvpn_p4runtime::Replica;
use mvpn_p4runtime::proto::v1::packet_replication_engine_entry::Type as EngineEntry;
use mvpn_p4runtime::proto::v1::{self, entity::Entity, replica::PortKind};
use tonic::Status;

use super::pipeline::Change;
use super::{Result, invalid};
use crate::options::{PORT_COUNT, Port};
use crate::state::{Group, Groups};

/// bmv2 keeps the ids above for its clone sessions.
const MAX_GROUP_ID: u32 = 32_767;

pub(super) fn write(
    groups: &mut Groups,
    change: Result<Change>,
    message: &v1::MulticastGroupEntry,
) -> Result {
    let Some(id) = decode_id(message)? else {
        return invalid("group ids start at 1");
    };
    match (change?, groups.get(id)) {
        (Change::Insert, Some(_)) => Err(Status::already_exists("the group exists")),
        (Change::Modify | Change::Delete, None) => Err(no_such_group()),
        (Change::Insert | Change::Modify, _) => groups
            .set(id, decode_replicas(message)?)
            .map_err(Status::unknown),
        (Change::Delete, _) => {
            groups.remove(id);
            Ok(())
        }
    }
}

pub(super) fn read(groups: &Groups, query: &v1::MulticastGroupEntry) -> Result<Vec<Entity>> {
    Ok(match decode_id(query)? {
        Some(id) => vec![encode(id, groups.get(id).ok_or_else(no_such_group)?)],
        None => groups.iter().map(|(id, group)| encode(id, group)).collect(),
    })
}

/// `None` for the wildcard.
fn decode_id(message: &v1::MulticastGroupEntry) -> Result<Option<u32>> {
    match message.multicast_group_id {
        0 => Ok(None),
        id @ ..=MAX_GROUP_ID => Ok(Some(id)),
        _ => Err(Status::out_of_range("the group id is too high")),
    }
}

fn decode_replicas(message: &v1::MulticastGroupEntry) -> Result<Group> {
    let mut group = Group::new();
    for replica in &message.replicas {
        let replica = Replica::from_proto(replica).filter(|r| r.port < PORT_COUNT.into());
        let Some(Replica { port, instance }) = replica else {
            return invalid("a replica has no valid port");
        };
        if !group.entry(instance).or_default().insert(port as Port) {
            return invalid("a replica is repeated");
        }
    }
    Ok(group)
}

#[allow(deprecated, reason = "bmv2 reports ports only in this form")]
fn encode(id: u32, group: &Group) -> Entity {
    let replicas = group.iter().flat_map(|(&instance, ports)| {
        ports.iter().map(move |&port| v1::Replica {
            port_kind: Some(PortKind::EgressPort(port.into())),
            instance,
            ..Default::default()
        })
    });
    Entity::PacketReplicationEngineEntry(v1::PacketReplicationEngineEntry {
        r#type: Some(EngineEntry::MulticastGroupEntry(v1::MulticastGroupEntry {
            multicast_group_id: id,
            replicas: replicas.collect(),
            ..Default::default()
        })),
    })
}

fn no_such_group() -> Status {
    Status::not_found("no such group")
}
