//! The other PEs of a VPN, as PIM neighbours that send no hellos (sections 6.1 and 9).

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_intent::{Change, Intent, Subject, VrfId};
use mvpn_pim::InterfaceId;
use mvpn_wire::Label;

use super::Work;
use crate::Router;
use crate::receive::Discard;

/// Far above the real interfaces.
const FIRST_INTERFACE: u16 = 0x8000;
/// With this router, as many senders as a switch tells apart.
const MAX_PES: usize = 4095;

/// Another PE, in one VPN.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Member {
    pub(crate) interface: InterfaceId,
    pub(crate) label: Label,
    /// Whether RPF leads to its own interface, and not to an MDT that it is also on.
    pub(crate) is_direct: bool,
    pub(crate) since: Instant,
}

/// The PEs that share a VPN with this one. Each has one interface id for all VRFs.
#[derive(Debug, Default)]
pub(crate) struct Pes {
    interfaces: BTreeMap<Ipv4Addr, InterfaceId>,
    addresses: BTreeMap<InterfaceId, Ipv4Addr>,
    /// Our VRF for each PE's membership label, and our instance for its pseudowire's.
    vrfs: BTreeMap<(Ipv4Addr, Label), VrfId>,
    last_interface: u16,
}

impl Pes {
    pub(crate) fn address_of(&self, interface: InterfaceId) -> Option<Ipv4Addr> {
        self.addresses.get(&interface).copied()
    }

    pub(super) fn vrf_of(&self, pe: Ipv4Addr, label: Label) -> Option<VrfId> {
        self.vrfs.get(&(pe, label)).copied()
    }

    pub(crate) fn vrfs_of(&self, pe: Ipv4Addr) -> impl Iterator<Item = VrfId> {
        let from = self.vrfs.range((pe, Label::from_bits(0))..);
        from.take_while(move |(key, _)| key.0 == pe)
            .map(|(_, &vrf)| vrf)
    }

    pub(super) fn within(&self, prefix: Ipv4Net) -> impl Iterator<Item = Ipv4Addr> {
        let pes = self.interfaces.range(prefix.network()..=prefix.broadcast());
        pes.map(|(&address, _)| address)
    }

    /// Ids go round, so that nothing queued for one PE reaches the next.
    fn admit(&mut self, pe: Ipv4Addr) -> Option<InterfaceId> {
        let after = (self.last_interface.max(FIRST_INTERFACE)..=u16::MAX).skip(1);
        let mut ids = after.chain(FIRST_INTERFACE..=u16::MAX).map(InterfaceId);
        let id = ids.find(|id| !self.addresses.contains_key(id));
        let id = id.filter(|_| self.interfaces.len() < MAX_PES)?;
        self.last_interface = id.0;
        self.interfaces.insert(pe, id);
        self.addresses.insert(id, pe);
        Some(id)
    }
}

impl Router {
    /// Makes the VRF's neighbours those that BGP tells of. Returns whether its migration has moved.
    pub(super) fn settle_members(&mut self, now: Instant, vrf: VrfId) -> bool {
        let (Some(vpn), Some(table)) = (self.aggregates.vpns.get(&vrf), self.vrfs.get(&vrf)) else {
            return false;
        };
        let mut wanted = self.aggregates.directory.members(vpn.target);
        wanted.retain(|&pe, &mut label| {
            pe != self.address && vpn.label.is_some() && vpn.can_carry(label)
        });

        let members = table.members.iter();
        let gone = members.filter(|(pe, member)| wanted.get(pe) != Some(&member.label));
        let gone: Vec<_> = gone.map(|(&pe, &member)| (pe, member)).collect();
        if !gone.is_empty() {
            self.remove_members(now, vrf, &gone);
        }
        for (pe, label) in wanted {
            if self.member(vrf, pe).is_none() {
                let outcome = self.add_member(now, vrf, pe, label);
                self.count(outcome);
            }
        }
        let has_migrated = self.migrate(now, vrf);
        let members = self
            .vrfs
            .get(&vrf)
            .into_iter()
            .flat_map(|it| it.members.keys());
        let ways = Vec::from_iter(members.map(|&pe| (pe, !self.joins_over_mdt(vrf, pe))));
        self.direct_members(now, vrf, ways);
        has_migrated
    }

    /// The same for one PE, at a cost that does not grow with the VPN. An instance, and a VRF that
    /// may be migrating, depend on all their members together. So do changes that come together,
    /// as each would move the same flows again.
    pub(super) fn settle_member(&mut self, now: Instant, vrf: VrfId, pe: Ipv4Addr) {
        let all = Work::Member(vrf, Ipv4Addr::UNSPECIFIED)..=Work::Member(vrf, Ipv4Addr::BROADCAST);
        let is_alone = self.aggregates.unsettled.extract_if(all, |_| true).count() == 0;
        let table = self.vrfs.get(&vrf).filter(|it| it.default_group.is_none());
        let vpn = self.aggregates.vpns.get(&vrf);
        let Some(vpn) = vpn.filter(|_| is_alone && table.is_some() && pe != self.address) else {
            return self.unsettle(Work::Vpn(vrf));
        };
        let wanted = self.aggregates.directory.label_of(vpn.target, pe);
        let wanted = wanted.filter(|&label| vpn.label.is_some() && vpn.can_carry(label));
        let present = self.member(vrf, pe);
        if present.map(|member| member.label) == wanted {
            return;
        }
        if let Some(member) = present {
            self.remove_members(now, vrf, &[(pe, member)]);
        }
        if let Some(label) = wanted {
            let outcome = self.add_member(now, vrf, pe, label);
            self.count(outcome);
            self.direct_members(now, vrf, [(pe, true)]);
        }
    }

    pub(crate) fn member(&self, vrf: VrfId, pe: Ipv4Addr) -> Option<Member> {
        self.vrfs.get(&vrf)?.members.get(&pe).copied()
    }

    fn add_member(
        &mut self,
        now: Instant,
        vrf: VrfId,
        pe: Ipv4Addr,
        label: Label,
    ) -> Result<(), Discard> {
        // The route has changed its target, and the VRF that it left may not have settled yet.
        if let Some(former) = self.aggregates.pes.vrf_of(pe, label)
            && let Some(member) = self.member(former, pe)
        {
            self.remove_members(now, former, &[(pe, member)]);
        }
        let interface = self.retain_pe(now, pe, label, vrf)?;

        let table = self.vrfs.get_mut(&vrf).ok_or(Discard::WrongContext)?;
        table.members.insert(
            pe,
            Member {
                interface,
                label,
                is_direct: false,
                since: now,
            },
        );
        let link = self.tunnel_link(vrf, Some(pe));
        self.with_pim(vrf, |pim, routes| {
            pim.add_interface(now, interface, link, routes)
        });
        self.welcome(now, vrf, pe);
        Ok(())
    }

    fn remove_members(&mut self, now: Instant, vrf: VrfId, gone: &[(Ipv4Addr, Member)]) {
        self.direct_members(now, vrf, gone.iter().map(|&(pe, _)| (pe, false)));
        for (_, member) in gone {
            self.with_pim(vrf, |pim, _| pim.remove_interface(now, member.interface));
        }
        // Its last words need their labels and interfaces.
        self.follow_pim(now, vrf);

        for &(pe, member) in gone {
            self.vrfs
                .entry(vrf)
                .and_modify(|table| _ = table.members.remove(&pe));
            self.release_pe(now, pe, member.label);
        }
    }

    /// A PE is a sender, and a peer of PIM over TCP, while any table or instance has it.
    pub(crate) fn retain_pe(
        &mut self,
        now: Instant,
        pe: Ipv4Addr,
        label: Label,
        vrf: VrfId,
    ) -> Result<InterfaceId, Discard> {
        let pes = &mut self.aggregates.pes;
        let known = pes.interfaces.get(&pe).copied();
        let interface = known.or_else(|| pes.admit(pe)).ok_or(Discard::PeLimit)?;
        pes.vrfs.insert((pe, label), vrf);
        if known.is_none() {
            let (address, is_own) = (pe, false);
            self.changes
                .push_back(Change::Set(Intent::Sender { address, is_own }));
            self.port.iter_mut().for_each(|port| port.add_peer(now, pe));
        }
        Ok(interface)
    }

    pub(crate) fn release_pe(&mut self, now: Instant, pe: Ipv4Addr, label: Label) {
        let pes = &mut self.aggregates.pes;
        pes.vrfs.remove(&(pe, label));
        if pes.vrfs_of(pe).next().is_none()
            && let Some(interface) = pes.interfaces.remove(&pe)
        {
            pes.addresses.remove(&interface);
            // Any VPN may have a member that found no room.
            if pes.interfaces.len() + 1 == MAX_PES {
                let all = &mut self.aggregates;
                all.unsettled
                    .extend(all.vpns.keys().copied().map(Work::Vpn));
            }
            self.changes.push_back(Change::Remove(Subject::Sender(pe)));
            self.port
                .iter_mut()
                .for_each(|port| port.remove_peer(now, pe));
        }
    }

    /// Sets [`Member::is_direct`] for some PEs.
    fn direct_members(
        &mut self,
        now: Instant,
        vrf: VrfId,
        ways: impl IntoIterator<Item = (Ipv4Addr, bool)>,
    ) {
        let mut has_changed = false;
        for (pe, is_direct) in ways {
            let table = self.vrfs.get_mut(&vrf);
            if let Some(member) = table.and_then(|table| table.members.get_mut(&pe)) {
                has_changed |= std::mem::replace(&mut member.is_direct, is_direct) != is_direct;
            }
        }
        if has_changed {
            self.with_pim(vrf, |pim, routes| {
                pim.routes_changed(now, Ipv4Net::default(), routes)
            });
        }
    }
}
