//! Default and Data MDTs.

use std::iter::once;

use mvpn_api::v1;
use mvpn_router::view::{DataMdt, Mdt, MdtPeer, Table};
use mvpn_router::{Subject, VrfId};

use super::seconds;
use crate::api::service::findings::{Findings, Message, Row};
use crate::api::service::walk::{Look, Steps, Within, step};

/// Its subjects are our own tree, and then each peer's.
impl Message for v1::Mdt {
    const HAS_TRAFFIC: bool = true;

    fn complete(&mut self, subjects: &[Subject], findings: &Findings<'_>) {
        let own = once((&mut self.installed, &mut self.sent));
        let peers = self
            .peers
            .iter_mut()
            .map(|it| (&mut it.installed, &mut it.received));
        for ((installed, traffic), tree) in own.chain(peers).zip(subjects.chunks(1)) {
            (*installed, *traffic) = (findings.fault(tree).is_none(), findings.traffic(tree));
        }
    }
}

/// Its subjects are the tree and, if it is our own, the flow.
impl Message for v1::DataMdt {
    const HAS_TRAFFIC: bool = true;

    fn complete(&mut self, subjects: &[Subject], findings: &Findings<'_>) {
        self.installed = findings.fault(subjects).is_none();
        self.traffic = subjects.get(..1).and_then(|tree| findings.traffic(tree));
    }
}

pub(crate) fn default_mdts(look: Look<'_>, after: Option<VrfId>) -> Steps<'_, VrfId, Row<v1::Mdt>> {
    let Look { query, now, .. } = look;
    look.each_table(after, move |table| {
        let mut mdt = table.mdt(now).filter(|mdt| {
            query.admits_group([mdt.group.0])
                && query.admits_neighbor(mdt.peers.iter().map(|it| it.address))
        });
        if let Some(mdt) = &mut mdt {
            mdt.peers
                .retain(|peer| query.admits_neighbor([peer.address]));
        }
        Vec::from_iter(mdt.map(|mdt| default_mdt(table, mdt)))
    })
}

fn default_mdt(table: Table<'_>, mdt: Mdt) -> Row<v1::Mdt> {
    let peer = |peer: &MdtPeer| v1::MdtPeer {
        address: peer.address.to_string(),
        incoming: peer.incoming.map(|id| table.interface_name(id)),
        pim_neighbor: peer.is_neighbor,
        wrong_encapsulation: peer.wrong_encapsulation,
        ..Default::default()
    };
    let row = v1::Mdt {
        vrf: table.name().to_owned(),
        group: mdt.group.to_string(),
        tree: mdt.tree.to_owned(),
        encapsulation: mdt.encapsulation.to_owned(),
        mtu: mdt.mtu.into(),
        source: mdt.source.to_string(),
        outgoing: mdt
            .branches
            .iter()
            .map(|&id| table.interface_name(id))
            .collect(),
        peers: mdt.peers.iter().map(peer).collect(),
        ..Default::default()
    };
    Row::new(
        once(mdt.subject).chain(mdt.peers.iter().map(|it| it.subject)),
        row,
    )
}

pub(crate) fn data_mdts(
    look: Look<'_>,
    after: Option<Within<DataMdt>>,
) -> Steps<'_, Within<DataMdt>, Row<v1::DataMdt>> {
    let Look { query, now, .. } = look;
    look.through_tables(after, move |table, after| {
        table.data_mdts_after(now, after).map(move |mdt| {
            let is_admitted = query.admits_group([mdt.flow.group, mdt.group.0])
                && query.admits_source([mdt.flow.source])
                && query.admits_neighbor([mdt.root]);
            step(mdt, is_admitted, || data_mdt(table, mdt))
        })
    })
}

fn data_mdt(table: Table<'_>, mdt: DataMdt) -> Row<v1::DataMdt> {
    let row = v1::DataMdt {
        vrf: table.name().to_owned(),
        source: mdt.flow.source.to_string(),
        group: mdt.flow.group.to_string(),
        root: mdt.root.to_string(),
        p_group: mdt.group.to_string(),
        state: mdt.state.to_owned(),
        uptime_seconds: mdt.uptime.as_secs(),
        expires_seconds: seconds(mdt.expires),
        rate_kbps: mdt.bits_per_second.map(|rate| rate.div_ceil(1000)),
        ..Default::default()
    };
    let is_own = matches!(mdt.subject, Subject::Tunnel(_));
    let flow = is_own.then(|| table.subject_of(mdt.flow.into()));
    Row::new(once(mdt.subject).chain(flow), row)
}
