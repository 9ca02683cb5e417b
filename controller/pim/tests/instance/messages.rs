//! What other routers and hosts say.

use mvpn_pim::{Address, IgmpVersion, Message, SourceGroup};
use mvpn_wire::igmp::{self, GroupRecord, Query, RecordType};
use mvpn_wire::pim::{
    self, GroupSet, HOLDTIME_FOREVER, Hello, JoinPrune, LanPruneDelay, Source, SourceKind,
};

/// The options of a router with default timers that loses to ours as DR.
pub(crate) fn ordinary() -> Hello {
    Hello {
        holdtime: Some(105),
        dr_priority: Some(0),
        generation_id: Some(1),
        ..Hello::default()
    }
}

pub(crate) fn immortal() -> Hello {
    Hello {
        holdtime: Some(HOLDTIME_FOREVER),
        ..ordinary()
    }
}

pub(crate) fn with_delays(
    tracking_support: bool,
    propagation_delay_ms: u16,
    override_interval_ms: u16,
) -> Hello {
    let delays = LanPruneDelay {
        tracking_support,
        propagation_delay_ms,
        override_interval_ms,
    };
    Hello {
        lan_prune_delay: Some(delays),
        ..immortal()
    }
}

pub(crate) fn hello(options: Hello) -> Message {
    Message::Pim(pim::Message::Hello(options))
}

pub(crate) fn goodbye() -> Message {
    hello(Hello {
        holdtime: Some(0),
        ..ordinary()
    })
}

pub(crate) fn join_prune(upstream: Address, holdtime: u16, set: GroupSet) -> Message {
    Message::Pim(pim::Message::JoinPrune(JoinPrune {
        upstream_neighbor: upstream.into(),
        holdtime,
        groups: vec![set],
    }))
}

pub(crate) fn joining(kind: SourceKind, sg: SourceGroup) -> GroupSet {
    GroupSet {
        joins: vec![Source::new(sg.source.into(), kind)],
        ..GroupSet::new(sg.group.into())
    }
}

pub(crate) fn pruning(kind: SourceKind, sg: SourceGroup) -> GroupSet {
    GroupSet {
        prunes: vec![Source::new(sg.source.into(), kind)],
        ..GroupSet::new(sg.group.into())
    }
}

pub(crate) fn join(upstream: Address, sg: SourceGroup, holdtime: u16) -> Message {
    join_prune(upstream, holdtime, joining(SourceKind::SourceGroup, sg))
}

pub(crate) fn prune(upstream: Address, sg: SourceGroup) -> Message {
    join_prune(upstream, 210, pruning(SourceKind::SourceGroup, sg))
}

pub(crate) fn report(kind: RecordType, group: Address, sources: &[Address]) -> Message {
    let records = vec![GroupRecord {
        kind,
        group,
        sources: sources.to_vec(),
    }];
    Message::Igmp(igmp::Message::V3Report { records })
}

pub(crate) fn v1_report(group: Address) -> Message {
    Message::Igmp(igmp::Message::V1Report { group })
}

pub(crate) fn v2_report(group: Address) -> Message {
    Message::Igmp(igmp::Message::V2Report { group })
}

pub(crate) fn v2_leave(group: Address) -> Message {
    Message::Igmp(igmp::Message::Leave { group })
}

/// The General Query of a router with default timers.
pub(crate) fn general() -> Query {
    Query {
        version: IgmpVersion::V3,
        group: None,
        sources: Vec::new(),
        max_response_ms: 10_000,
        suppress: false,
        robustness: 2,
        interval: 125,
    }
}

pub(crate) fn specific(group: Address, sources: &[Address], suppress: bool) -> Query {
    Query {
        group: Some(group),
        sources: sources.to_vec(),
        max_response_ms: 1000,
        suppress,
        ..general()
    }
}

pub(crate) fn query(query: Query) -> Message {
    Message::Igmp(igmp::Message::Query(query))
}
