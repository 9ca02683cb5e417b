//! The entries of the multicast tables.

use ipnet::Ipv4Net;
use mvpn_intent::{Accept, Arrival, FlowId, InterfaceId, PuntReason, Signal, TreeId, VrfId};
use mvpn_p4runtime::Match;

use super::{Bits, Built, prefix};
use crate::error::PlanError;
use crate::ids::NONE;
use crate::ledger::Object;
use crate::pipeline::{Pipeline, Stage};
use crate::replication::Fanout;

/// The tables of the provider's trees or of the customers' flows, which are built alike.
struct Routes<'a> {
    sg: &'a Stage<2>,
    star_g: &'a Stage<3>,
}

impl Routes<'_> {
    /// `results` are the arguments of a forwarding action, but for the RPF interface.
    fn entry(
        &self,
        key: &[Match],
        has_source: bool,
        accept: Accept,
        results: &[u128],
    ) -> Result<Object, PlanError> {
        let [on_source, ignore_source] = &self.sg.actions;
        let [on_shared, on_bidirectional, ignore_shared] = &self.star_g.actions;
        let from = |rpf: Arrival| [&[rpf.bits()], results].concat();
        Ok(match (has_source, accept) {
            (true, Accept::From(rpf)) => self.sg.entry(key, on_source, &from(rpf)),
            (true, Accept::Nothing) => self.sg.entry(key, ignore_source, &[]),
            (true, Accept::Bidirectional) => return Err(PlanError::BidirectionalSource),
            (false, Accept::From(rpf)) => self.star_g.entry(key, on_shared, &from(rpf)),
            (false, Accept::Nothing) => self.star_g.entry(key, ignore_shared, &[]),
            (false, Accept::Bidirectional) => self.star_g.entry(key, on_bidirectional, results),
        }?)
    }
}

impl Bits for Arrival {
    fn bits(self) -> u128 {
        match self {
            Self::Interface(id) => id.bits(),
            Self::Tunnel => NONE.bits(),
        }
    }
}

impl Pipeline {
    pub(crate) fn tree(
        &self,
        id: TreeId,
        accept: Accept,
        core_set: u16,
        leaf: Option<VrfId>,
        signal: Signal,
    ) -> Result<Object, PlanError> {
        let (sg, star_g) = (&self.provider_sg, &self.provider_star_g);
        let key: &[Match] = match id.root {
            Some(root) => exact![root, id.group.0],
            None => exact![id.group.0],
        };
        let vrf = leaf.unwrap_or(VrfId::GLOBAL);
        let results = arguments![core_set, vrf, self.signal_code(signal)];
        Routes { sg, star_g }.entry(key, id.root.is_some(), accept, results)
    }

    pub(crate) fn flow(
        &self,
        id: FlowId,
        accept: Accept,
        site_set: u16,
        tunnel: u16,
        signal: Signal,
    ) -> Result<Object, PlanError> {
        let (sg, star_g) = (&self.customer_sg, &self.customer_star_g);
        let key: &[Match] = match id.source {
            Some(source) => exact![id.vrf, source, id.group],
            None => exact![id.vrf, id.group],
        };
        let results = arguments![site_set, tunnel, self.signal_code(signal)];
        Routes { sg, star_g }.entry(key, id.source.is_some(), accept, results)
    }

    /// `upstream` is a core set, or `None` for a hole.
    pub(crate) fn tree_range(
        &self,
        interface: InterfaceId,
        groups: Ipv4Net,
        upstream: Option<u16>,
    ) -> Built {
        let stage = &self.provider_range;
        let [admit, exclude] = &stage.actions;
        let key = &[Match::Exact(interface.bits()), prefix(groups)];
        match upstream {
            Some(core_set) => stage.entry(key, admit, arguments![core_set]),
            None => stage.entry(key, exclude, &[]),
        }
    }

    /// `upstream` is a site set and a tunnel, or `None` for a hole.
    pub(crate) fn flow_range(
        &self,
        vrf: VrfId,
        arrival: Arrival,
        groups: Ipv4Net,
        upstream: Option<(u16, u16)>,
    ) -> Built {
        let stage = &self.customer_range;
        let [admit, exclude] = &stage.actions;
        let [vrf, arrival] = [vrf.bits(), arrival.bits()].map(Match::Exact);
        let key = &[vrf, arrival, prefix(groups)];
        match upstream {
            Some((site_set, tunnel)) => stage.entry(key, admit, arguments![site_set, tunnel]),
            None => stage.entry(key, exclude, &[]),
        }
    }

    pub(crate) fn group_choice(&self, fanout: Fanout, group: u16) -> Built {
        let stage = &self.replication;
        let [replicate] = &stage.actions;
        let key = exact![fanout.core, fanout.site, fanout.to_controller];
        stage.entry(key, replicate, arguments![group])
    }

    fn signal_code(&self, signal: Signal) -> u128 {
        let wanted = match signal {
            Signal::None => None,
            Signal::Sample => Some(PuntReason::Signal),
            Signal::Register => Some(PuntReason::Register),
        };
        let mut reasons = self.punt_reasons.iter();
        let found = reasons.find(|(reason, _)| Some(*reason) == wanted);
        found.map_or(NONE.into(), |&(_, code)| code)
    }
}
