//! Moving a VPN off its Default MDT without losing a packet.
//!
//! The PEs learn at about the same time that all of them are members, and from then on take the
//! same steps. Each step lasts long enough for every PE to have taken it before any takes the next.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use mvpn_intent::VrfId;
use mvpn_pim::{Message, Packet};
use mvpn_wire::pim;

use super::{Alarm, Work};
use crate::Router;
use crate::interface::MULTICAST_TUNNEL;

/// Any more go at once, and may cost a few packets.
const MAX_HELD: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stage {
    /// Some PE on the MDT is no member.
    Mdt,
    /// All are, but not all may know.
    Waiting,
    /// Joins go to each PE directly. Data is still on the MDT, and prunes for it are held back.
    Joining,
    /// Data has left the MDT, but is still taken from it.
    Sending,
    Aggregate,
}

#[derive(Debug)]
pub(crate) struct Migration {
    stage: Stage,
    stage_ends: Option<Instant>,
    on_mdt: BTreeSet<Ipv4Addr>,
    held: Vec<Packet>,
}

impl Migration {
    /// A router that has just started has nothing to lose, and stays off the MDT if all others do.
    pub(super) fn new(is_live: bool) -> Self {
        Self {
            stage: if is_live {
                Stage::Mdt
            } else {
                Stage::Aggregate
            },
            stage_ends: None,
            on_mdt: BTreeSet::new(),
            held: Vec::new(),
        }
    }

    pub(crate) fn stage(&self) -> Stage {
        self.stage
    }

    /// Whether `pe` is on the MDT, and the migration has not passed `last`.
    pub(super) fn shares_mdt(&self, pe: Ipv4Addr, last: Stage) -> bool {
        self.stage <= last && self.on_mdt.contains(&pe)
    }

    fn advance(&mut self, now: Instant, step: Duration) {
        if self.stage_ends.is_some_and(|at| now < at) {
            return;
        }
        self.stage = match self.stage {
            Stage::Mdt => Stage::Waiting,
            Stage::Waiting => Stage::Joining,
            Stage::Joining => Stage::Sending,
            Stage::Sending | Stage::Aggregate => Stage::Aggregate,
        };
        self.stage_ends = (self.stage != Stage::Aggregate).then(|| now + step);
    }
}

impl Router {
    /// Returns whether anything has changed that flows depend on.
    pub(super) fn migrate(&mut self, now: Instant, vrf: VrfId) -> bool {
        let on_mdt = self.mdt_neighbors(now, vrf);
        let (Some(vpn), Some(table)) = (self.aggregates.vpns.get_mut(&vrf), self.vrfs.get(&vrf))
        else {
            return false;
        };
        let migration = &mut vpn.migration;
        let before = migration.stage;
        if table.default_group.is_none() {
            *migration = Migration::new(false);
        } else if on_mdt.iter().all(|pe| table.members.contains_key(pe)) {
            migration.advance(now, self.config.data_mdt.delay);
        } else {
            (migration.stage, migration.stage_ends) = (Stage::Mdt, None);
            migration.held.clear();
        }
        let (stage, stage_ends) = (migration.stage, migration.stage_ends);
        let has_changed =
            stage != before || (stage != Stage::Aggregate && migration.on_mdt != on_mdt);
        migration.on_mdt = on_mdt;
        if stage != before {
            tracing::info!(vrf = %table.name, ?stage, "migration from the MDT");
        }

        let held = migration.held.extract_if(.., |_| stage != Stage::Joining);
        for packet in Vec::from_iter(held) {
            self.send_link_local(vrf, &packet);
        }
        if let Some(at) = stage_ends {
            self.hasten_alarm(Alarm::Vpn(vrf), at);
        }
        has_changed
    }

    /// Notes a PE that has come to the MDT, or left it.
    pub(crate) fn watch_mdt_neighbors(&mut self, now: Instant, vrf: VrfId) {
        let vpn = self.aggregates.vpns.get(&vrf);
        if vpn.is_some_and(|vpn| vpn.migration.on_mdt != self.mdt_neighbors(now, vrf)) {
            self.unsettle(Work::Vpn(vrf));
        }
    }

    /// A prune that overtook our direct join would stop the flow meanwhile. Returns whether the
    /// packet is kept for later.
    pub(crate) fn hold_back(&mut self, vrf: VrfId, packet: &Packet) -> bool {
        let migration = self
            .aggregates
            .vpns
            .get_mut(&vrf)
            .map(|vpn| &mut vpn.migration);
        let holder = migration.filter(|migration| {
            migration.stage == Stage::Joining
                && migration.held.len() < MAX_HELD
                && packet.interface == MULTICAST_TUNNEL
                && matches!(packet.message, Message::Pim(pim::Message::JoinPrune(_)))
        });
        holder
            .map(|migration| migration.held.push(packet.clone()))
            .is_some()
    }

    pub(super) fn joins_over_mdt(&self, vrf: VrfId, pe: Ipv4Addr) -> bool {
        self.shares_mdt(vrf, pe, Stage::Waiting)
    }

    /// Whether packets from `pe` may still come on the MDT.
    pub(crate) fn hears_over_mdt(&self, vrf: VrfId, pe: Ipv4Addr) -> bool {
        self.shares_mdt(vrf, pe, Stage::Sending)
    }

    fn shares_mdt(&self, vrf: VrfId, pe: Ipv4Addr, last: Stage) -> bool {
        let vpn = self.aggregates.vpns.get(&vrf);
        vpn.is_some_and(|vpn| vpn.migration.shares_mdt(pe, last))
    }

    fn mdt_neighbors(&self, now: Instant, vrf: VrfId) -> BTreeSet<Ipv4Addr> {
        let table = self
            .vrfs
            .get(&vrf)
            .filter(|table| table.default_group.is_some());
        let neighbors = table.into_iter().flat_map(|table| table.pim.neighbors(now));
        let on_mdt = neighbors.filter(|neighbor| neighbor.interface == MULTICAST_TUNNEL);
        on_mdt.map(|neighbor| neighbor.address).collect()
    }
}
