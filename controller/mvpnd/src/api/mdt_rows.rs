//! A VRF's trees as API messages. What only the switch knows is left unset.

use std::time::Instant;

use mvpn_api::v1;
use mvpn_router::Subject;
use mvpn_router::view::{DataMdt, Mdt, MdtPeer, Table};

use super::rows::names;

pub(super) fn default_mdts(table: Table<'_>, now: Instant) -> Vec<(Mdt, v1::Mdt)> {
    let peer = |peer: &MdtPeer| v1::MdtPeer {
        address: peer.address.to_string(),
        incoming: peer.incoming.map(|id| table.interface_name(id)),
        pim_neighbor: peer.is_neighbor,
        wrong_encapsulation: peer.wrong_encapsulation,
        ..Default::default()
    };
    let with_row = |mdt: Mdt| {
        let row = v1::Mdt {
            vrf: table.name().to_owned(),
            group: mdt.group.to_string(),
            tree: mdt.tree.to_owned(),
            encapsulation: mdt.encapsulation.to_owned(),
            mtu: mdt.mtu.into(),
            source: mdt.source.to_string(),
            outgoing: names(table, mdt.branches.iter().copied()),
            peers: mdt.peers.iter().map(peer).collect(),
            ..Default::default()
        };
        (mdt, row)
    };
    table.mdt(now).into_iter().map(with_row).collect()
}

/// Each with the subjects of its tree and of its flow.
pub(super) fn data_mdts(table: Table<'_>, now: Instant) -> Vec<([Subject; 2], v1::DataMdt)> {
    let with_row = |mdt: DataMdt| {
        let row = v1::DataMdt {
            vrf: table.name().to_owned(),
            source: mdt.flow.source.to_string(),
            group: mdt.flow.group.to_string(),
            root: mdt.root.to_string(),
            p_group: mdt.group.to_string(),
            state: mdt.state.to_owned(),
            uptime_seconds: mdt.uptime.as_secs(),
            expires_seconds: mdt.expires.map(|left| left.as_secs()),
            rate_kbps: mdt.bits_per_second.map(|rate| rate.div_ceil(1000)),
            ..Default::default()
        };
        ([mdt.subject, table.subject_of(mdt.flow.into())], row)
    };
    table.data_mdts(now).into_iter().map(with_row).collect()
}
