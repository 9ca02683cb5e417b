//! The harness's additions for groups that have an RP.

use std::mem;
use std::net::IpAddr;

use mvpn_pim::*;
use mvpn_wire::frame::{Ipv4, protocol};
use mvpn_wire::pim::{self, GroupSet, Source, SourceKind};

use crate::harness::*;
use crate::messages::*;

pub(crate) const RP: Address = Address::new(198, 51, 100, 1);
pub(crate) const OTHER_RP: Address = Address::new(198, 51, 100, 2);
pub(crate) const FLOW: SourceGroup = SourceGroup::new(S, ASM);
pub(crate) const STAR: RouteId = RouteId::star(ASM);
pub(crate) const HOST: Address = down(100);
/// Another router downstream. Its address is higher than ours, and that of down(2) lower.
pub(crate) const RIVAL: Address = down(20);
/// The metric of every route.
pub(crate) const METRIC: Metric = Metric {
    preference: 110,
    metric: 20,
};

/// An entry of a Join/Prune for the group [`ASM`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Says {
    JoinStar,
    PruneStar,
    JoinSource,
    PruneSource,
    JoinRpt,
    PruneRpt,
}

pub(crate) fn via(interface: InterfaceId, next_hop: Address) -> Option<Rpf> {
    Some(Rpf::Via {
        interface,
        next_hop,
    })
}

pub(crate) fn connected(interface: InterfaceId) -> Option<Rpf> {
    Some(Rpf::Connected { interface })
}

pub(crate) fn saying(upstream: Address, entries: &[Says]) -> Message {
    let mut set = GroupSet::new(ASM.into());
    for entry in entries {
        let (list, address, kind) = match entry {
            Says::JoinStar => (&mut set.joins, RP, SourceKind::StarGroup),
            Says::PruneStar => (&mut set.prunes, RP, SourceKind::StarGroup),
            Says::JoinSource => (&mut set.joins, S, SourceKind::SourceGroup),
            Says::PruneSource => (&mut set.prunes, S, SourceKind::SourceGroup),
            Says::JoinRpt => (&mut set.joins, S, SourceKind::SourceGroupRpt),
            Says::PruneRpt => (&mut set.prunes, S, SourceKind::SourceGroupRpt),
        };
        list.push(Source::new(address.into(), kind));
    }
    join_prune(upstream, 210, set)
}

/// A claim to [`FLOW`], or with `rpt` to the shared tree, at our own metric preference.
pub(crate) fn claim(rpt: bool, metric: u32) -> pim::Assert {
    pim::Assert {
        group: ASM.into(),
        source: S.into(),
        rpt,
        metric_preference: METRIC.preference,
        metric,
    }
}

pub(crate) fn cancel() -> pim::Assert {
    pim::Assert {
        metric_preference: pim::Assert::INFINITE_PREFERENCE,
        ..claim(true, u32::MAX)
    }
}

pub(crate) fn of_any_source(claim: pim::Assert) -> pim::Assert {
    pim::Assert {
        source: Address::UNSPECIFIED.into(),
        ..claim
    }
}

pub(crate) fn asserting(claim: pim::Assert) -> Message {
    Message::Pim(pim::Message::Assert(claim))
}

pub(crate) fn datagram(ttl: u8) -> Vec<u8> {
    Ipv4 {
        ttl,
        tos: 0xb8,
        ..Ipv4::new(S, ASM, protocol::UDP, b"some payload")
    }
    .encode()
}

pub(crate) fn register_stop(source: Address) -> pim::Message {
    pim::Message::RegisterStop(pim::RegisterStop {
        group: ASM.into(),
        source: source.into(),
    })
}

impl Router {
    /// The RP is behind up(1), and the sources are behind side(1). There are two neighbours on
    /// each of the other LANs.
    pub(crate) fn sparse() -> Self {
        Self::sparse_with(Config::default())
    }

    pub(crate) fn sparse_with(config: Config) -> Self {
        let mut router = Self::with(config, std::time::Instant::now(), 1, ME);
        router.configure(SIDE, lan_config(side(ME)));
        router.rpf = via(SIDE, side(1));
        router.rps.rpf = via(UP, up(1));
        router.rps.metric = METRIC;
        router.set_rp(Some(RP), false);
        for neighbor in [up(1), up(2), down(2), down(20), side(1)] {
            router.hear(neighbor, hello(immortal()));
        }
        router.wait(6.0);
        router.sent.clear();
        router
    }

    pub(crate) fn set_rp(&mut self, address: Option<Address>, bidir: bool) {
        let all = "224.0.0.0/4".parse().unwrap();
        self.set_ranges(Vec::from_iter(
            address.map(|address| (all, Rp { address, bidir })),
        ));
    }

    pub(crate) fn set_ranges(&mut self, ranges: Vec<(Prefix, Rp)>) {
        self.rps.ranges = ranges;
        self.pim.rps_changed(self.now, &self.mrib());
        self.drain();
    }

    pub(crate) fn reroute_rp(&mut self, rpf: Option<Rpf>) {
        self.rps.rpf = rpf;
        self.reroute(self.rpf);
    }

    pub(crate) fn hear_below(&mut self, entries: &[Says]) {
        self.hear(down(2), saying(down(ME), entries));
    }

    /// A packet of [`FLOW`] is sampled.
    pub(crate) fn data(&mut self, interface: InterfaceId) {
        self.pim
            .handle_data(self.now, interface, FLOW, &datagram(9), &self.mrib());
        self.drain();
    }

    pub(crate) fn hear_unicast(
        &mut self,
        source: Address,
        destination: Address,
        message: pim::Message,
    ) {
        let packet = Unicast {
            source,
            destination,
            tos: 0,
            message,
        };
        self.pim.handle_unicast(self.now, &packet, &self.mrib());
        self.drain();
    }

    /// Where the switch accepts a route's packets, where it sends them, and what it signals.
    pub(crate) fn entry(
        &self,
        id: impl Into<RouteId>,
    ) -> Option<(Incoming, &[InterfaceId], Signal)> {
        let entry = self.fib.get(&id.into())?;
        Some((entry.incoming, &entry.outgoing, entry.signal))
    }

    /// Whether the one entry that a packet of [`FLOW`] matches sends it downstream.
    pub(crate) fn delivers(&self) -> bool {
        let entry = self.entry(FLOW).or(self.entry(STAR));
        entry.is_some_and(|(_, outgoing, _)| outgoing.contains(&DOWN))
    }

    pub(crate) fn assert_winner(&self, id: impl Into<RouteId>) -> Option<Address> {
        Some(self.pim.route(self.now, id)?.asserts.first()?.winner)
    }

    /// Each entry sent, with the neighbour that it is for.
    pub(crate) fn take_said(&mut self) -> Vec<(Says, Address)> {
        let mut said = Vec::new();
        for (_, message) in self.take_join_prunes() {
            let IpAddr::V4(neighbor) = message.upstream_neighbor else {
                panic!("{message:?}");
            };
            for set in message.groups {
                let joins = set.joins.iter().map(|source| match source.kind {
                    SourceKind::StarGroup => Says::JoinStar,
                    SourceKind::SourceGroup => Says::JoinSource,
                    SourceKind::SourceGroupRpt => Says::JoinRpt,
                });
                let prunes = set.prunes.iter().map(|source| match source.kind {
                    SourceKind::StarGroup => Says::PruneStar,
                    SourceKind::SourceGroup => Says::PruneSource,
                    SourceKind::SourceGroupRpt => Says::PruneRpt,
                });
                said.extend(joins.chain(prunes).map(|entry| (entry, neighbor)));
            }
        }
        said
    }

    /// Waits for a periodic join, so that no other is due for t_periodic.
    pub(crate) fn skip_to_refresh(&mut self) {
        self.sent.clear();
        while self.take_said().is_empty() {
            self.wait(0.5);
        }
    }

    pub(crate) fn take_asserts(&mut self) -> Vec<pim::Assert> {
        self.take(|packet| match packet.message {
            Message::Pim(pim::Message::Assert(claim)) => Some(claim),
            _ => None,
        })
        .into_iter()
        .map(|(_, claim)| claim)
        .collect()
    }

    pub(crate) fn take_unicasts(&mut self) -> Vec<(Address, pim::Message)> {
        let sent = mem::take(&mut self.unicasts).into_iter();
        sent.map(|(_, packet)| (packet.destination, packet.message))
            .collect()
    }

    #[track_caller]
    pub(crate) fn assert_no_routes(&self) {
        let usage = self.pim.usage();
        assert_eq!(
            [
                usage.routes,
                usage.rpf_sources,
                usage.joins,
                usage.lost_asserts,
                usage.active_sources
            ],
            [0; 5]
        );
        assert!(self.fib.is_empty());
    }
}
