//! Snooped state between PEs, by BGP or by PIM over TCP (draft sections 7.3 and 8.1.4).

use std::net::{IpAddr, Ipv4Addr};
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_bgp::{LocalRoute, Nlri, Path};
use mvpn_config::Propagation;
use mvpn_intent::VrfId;
use mvpn_pim::RouteId;
use mvpn_wire::Label;
use mvpn_wire::bgp::RouteDistinguisher;
use mvpn_wire::pim::{GroupSet, HOLDTIME_FOREVER, JoinPrune, Source, SourceKind};

use super::flows::REPORTS;
use super::snooping::{Want, Witness};
use crate::Router;
use crate::control::is_link_local;
use crate::receive::Discard;

impl Want {
    /// To be selective is told as a join for the group of IGMP's reports, which no host can make.
    fn route(self) -> RouteId {
        match self {
            Self::Route(route) => route,
            Self::Selective | Self::Range => REPORTS,
        }
    }

    fn of(route: RouteId) -> Result<Self, Discard> {
        match route {
            REPORTS => Ok(Self::Selective),
            _ if route.group.is_multicast() && !is_link_local(route.group) => {
                Ok(Self::Route(route))
            }
            _ => Err(Discard::Malformed),
        }
    }

    fn of_prefixes(sources: Ipv4Net, groups: Ipv4Net) -> Result<Self, Discard> {
        match (sources.prefix_len(), groups.prefix_len()) {
            (0, 32) => Self::of(RouteId::star(groups.addr())),
            (32, 32) => Self::of(RouteId::new(Some(sources.addr()), groups.addr())),
            _ => Ok(Self::Range),
        }
    }

    /// With `None`, its prune.
    fn message(self, upstream: Option<Option<Ipv4Addr>>) -> JoinPrune {
        let RouteId { source, group } = self.route();
        let kind = source.map_or(SourceKind::StarGroup, |_| SourceKind::SourceGroup);
        let source = Source::new(source.unwrap_or(Ipv4Addr::UNSPECIFIED).into(), kind);
        let mut set = GroupSet::new(group.into());
        match upstream {
            Some(_) => set.joins.push(source),
            None => set.prunes.push(source),
        }
        let router = upstream.flatten().unwrap_or(Ipv4Addr::UNSPECIFIED);
        JoinPrune {
            upstream_neighbor: router.into(),
            holdtime: HOLDTIME_FOREVER,
            groups: vec![set],
        }
    }
}

impl Router {
    /// Tells the other PEs of a want, or with `None` of its end, if that is news.
    pub(super) fn advertise_want(
        &mut self,
        now: Instant,
        instance: VrfId,
        want: Want,
        upstream: Option<Option<Ipv4Addr>>,
    ) -> Option<()> {
        let bridge = self.vpls.bridges.get_mut(&instance)?;
        let snooping = bridge.snooping.as_mut()?;
        let before = match upstream {
            Some(upstream) => snooping.advertised.insert(want, upstream),
            None => snooping.advertised.remove(&want),
        };
        if before == upstream {
            return None;
        }
        if snooping.propagation == Propagation::Pim {
            for pe in Vec::from_iter(bridge.pes()) {
                self.tell_pe(now, instance, pe, &want.message(upstream));
            }
            return Some(());
        }
        let (ours, RouteId { source, group }) = (&bridge.settings, want.route());
        let nlri = Nlri::Mvpn {
            // It carries nothing, and keeps apart the routes of PEs that have the same RD.
            label: Label::from_bits(Label::FIRST_UNRESERVED.value() + u32::from(ours.ve_id)),
            rd: ours.rd,
            sources: source.map_or_else(Ipv4Net::default, Ipv4Net::from),
            groups: group.into(),
        };
        let targets = vec![ours.route_target];
        match upstream {
            Some(router) => {
                self.originate(LocalRoute::mvpn(nlri, self.address, targets, None, router))
            }
            None => self.withdraw(nlri),
        }
        Some(())
    }

    /// An MVPN route with an RD and no tree has come, or gone.
    pub(crate) fn follow_vpls_join(
        &mut self,
        nlri: Nlri,
        path: &Path,
        exists: bool,
    ) -> Result<(), Discard> {
        let (
            Nlri::Mvpn {
                sources, groups, ..
            },
            Some(instance),
        ) = (nlri, self.instance_of(path)?)
        else {
            return Ok(());
        };
        let upstream = exists.then(|| path.attributes.connector.map(|it| it.address()));
        let key = (
            Want::of_prefixes(sources, groups)?,
            path.next_hop,
            Some(nlri),
        );
        self.hear_want(instance, key, upstream)
    }

    /// The connection to a PE, or its pseudowire, has come up. The request makes that PE forget
    /// our joins, as it may have missed prunes, and tell its own, which we may have missed.
    pub(crate) fn exchange_joins(&mut self, now: Instant, instance: VrfId, pe: Ipv4Addr) {
        let request = JoinPrune {
            upstream_neighbor: pe.into(),
            holdtime: HOLDTIME_FOREVER,
            groups: Vec::new(),
        };
        self.tell_pe(now, instance, pe, &request);
        self.tell_all(now, instance, pe);
    }

    /// It is then not selective either, and gets everything until it has told us again.
    pub(crate) fn forget_pim_joins(&mut self, instance: VrfId, pe: Ipv4Addr) {
        let wants = self.with_snooping(instance, |snooping| snooping.heard_by_pim(pe));
        for want in wants.unwrap_or_default() {
            _ = self.hear_want(instance, (want, pe, None), None);
        }
    }

    pub(crate) fn receive_vpls_joins(
        &mut self,
        now: Instant,
        instance: VrfId,
        pe: Ipv4Addr,
        message: &JoinPrune,
    ) {
        if message.groups.is_empty() {
            self.forget_pim_joins(instance, pe);
            return self.tell_all(now, instance, pe);
        }
        let router = ipv4(message.upstream_neighbor)
            .ok()
            .filter(|it| !it.is_unspecified());
        for set in &message.groups {
            let joins = set.joins.iter().map(|source| (source, Some(router)));
            for (source, upstream) in joins.chain(set.prunes.iter().map(|source| (source, None))) {
                let outcome = want_of(set, source)
                    .and_then(|want| self.hear_want(instance, (want, pe, None), upstream));
                self.count(outcome);
            }
        }
    }

    fn hear_want(
        &mut self,
        instance: VrfId,
        key: (Want, Ipv4Addr, Witness),
        upstream: Option<Option<Ipv4Addr>>,
    ) -> Result<(), Discard> {
        if self
            .with_snooping(instance, |it| it.hear(key, upstream))
            .transpose()?
            == Some(true)
        {
            self.unsettle_bridge(instance);
        }
        Ok(())
    }

    /// That we are selective goes last, so that nothing is withheld meanwhile.
    fn tell_all(&mut self, now: Instant, instance: VrfId, pe: Ipv4Addr) {
        let snooping = self
            .vpls
            .bridges
            .get(&instance)
            .and_then(|it| it.snooping.as_ref());
        let by_pim = snooping.filter(|it| it.propagation == Propagation::Pim);
        let wants = by_pim.into_iter().flat_map(|it| it.advertised.iter().rev());
        for message in Vec::from_iter(wants.map(|(want, &upstream)| want.message(Some(upstream)))) {
            self.tell_pe(now, instance, pe, &message);
        }
    }

    /// The interface id is the label that we send to that PE with.
    fn tell_pe(&mut self, now: Instant, instance: VrfId, pe: Ipv4Addr, message: &JoinPrune) {
        let wire = self
            .vpls
            .bridges
            .get(&instance)
            .and_then(|it| it.pseudowires.get(&pe));
        if let (Some(port), Some(label)) = (&mut self.port, wire.and_then(|it| it.out_label)) {
            port.send(now, pe, label.value(), message);
        }
    }
}

/// An MVPN route with an RD and no tree tells of snooped state.
pub(crate) fn is_join(nlri: Nlri, path: &Path) -> bool {
    nlri.rd() != Some(RouteDistinguisher::ZERO) && path.attributes.tree.is_none()
}

fn want_of(set: &GroupSet, source: &Source) -> Result<Want, Discard> {
    let source = match source.kind {
        _ if !set.is_group_specific() => return Ok(Want::Range),
        SourceKind::SourceGroup => Some(ipv4(source.address)?),
        SourceKind::StarGroup => None,
        SourceKind::SourceGroupRpt => return Err(Discard::UnsupportedProtocol),
    };
    Want::of(RouteId::new(source, ipv4(set.group)?))
}

fn ipv4(address: IpAddr) -> Result<Ipv4Addr, Discard> {
    match address {
        IpAddr::V4(address) => Ok(address),
        IpAddr::V6(_) => Err(Discard::UnsupportedProtocol),
    }
}
