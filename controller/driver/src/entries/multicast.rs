//! The entries of the multicast tables.

use ipnet::Ipv4Net;
use mvpn_intent::{FlowId, InterfaceId, PuntReason, Signal, TreeId, VrfId};
use mvpn_p4runtime::Match;

use super::{Bits, Built, prefix};
use crate::error::PlanError;
use crate::ids::NONE;
use crate::ledger::Object;
use crate::pipeline::Pipeline;
use crate::replication::Fanout;

/// Which packets an entry forwards, with ids in place of interfaces and senders.
#[derive(Clone, Copy)]
pub(crate) enum Rpf {
    Only(u16),
    /// Those of any tunnel.
    Core,
    Bidirectional,
    Nothing,
}

/// Who takes a tree's packets here.
#[derive(Clone, Copy)]
pub(crate) enum Ending {
    Nobody,
    Vrf(VrfId),
    /// Each packet's label says, in the space with this id.
    Labels(u16),
}

impl Pipeline {
    pub(crate) fn tree(
        &self,
        id: TreeId,
        rpf: Rpf,
        core_set: u16,
        ending: Ending,
        signal: Signal,
    ) -> Result<Object, PlanError> {
        let (sg, star_g) = (&self.provider_sg, &self.provider_star_g);
        let [source_tree, source_aggregate, ignore_source] = &sg.actions;
        let [
            shared_tree,
            bidirectional_tree,
            shared_aggregate,
            bidirectional_aggregate,
            ignore_shared,
        ] = &star_g.actions;
        let plain = [source_tree, shared_tree, bidirectional_tree];
        let ([on_source, on_shared, on_bidirectional], leaf) = match ending {
            Ending::Nobody => (plain, VrfId::GLOBAL.0),
            Ending::Vrf(vrf) => (plain, vrf.0),
            Ending::Labels(space) => (
                [source_aggregate, shared_aggregate, bidirectional_aggregate],
                space,
            ),
        };
        let (group, signal) = (id.group.0, self.signal_code(signal));
        let from = |rpf: u16| *arguments![rpf, core_set, leaf, signal];
        Ok(match (id.root, rpf) {
            (_, Rpf::Core) => return Err(PlanError::GlobalTunnel),
            (Some(_), Rpf::Bidirectional) => return Err(PlanError::BidirectionalSource),
            (Some(root), Rpf::Only(rpf)) => sg.entry(exact![root, group], on_source, &from(rpf)),
            (Some(root), Rpf::Nothing) => sg.entry(exact![root, group], ignore_source, &[]),
            (None, Rpf::Only(rpf)) => star_g.entry(exact![group], on_shared, &from(rpf)),
            (None, Rpf::Nothing) => star_g.entry(exact![group], ignore_shared, &[]),
            (None, Rpf::Bidirectional) => star_g.entry(
                exact![group],
                on_bidirectional,
                arguments![core_set, leaf, signal],
            ),
        }?)
    }

    pub(crate) fn flow(
        &self,
        FlowId { vrf, source, group }: FlowId,
        rpf: Rpf,
        site_set: u16,
        tunnel: u16,
        signal: Signal,
    ) -> Result<Object, PlanError> {
        let (sg, star_g) = (&self.customer_sg, &self.customer_star_g);
        let [on_source, source_from_core, ignore_source] = &sg.actions;
        let [on_shared, on_bidirectional, shared_from_core, ignore_shared] = &star_g.actions;
        let signal = self.signal_code(signal);
        let arguments: &[u128] = match rpf {
            Rpf::Only(rpf) => arguments![rpf, site_set, tunnel, signal],
            Rpf::Core => arguments![site_set, signal],
            Rpf::Bidirectional => arguments![site_set, tunnel, signal],
            Rpf::Nothing => &[],
        };
        let (with_source, without_source) = match rpf {
            Rpf::Only(_) => (Some(on_source), on_shared),
            Rpf::Core => (Some(source_from_core), shared_from_core),
            Rpf::Bidirectional => (None, on_bidirectional),
            Rpf::Nothing => (Some(ignore_source), ignore_shared),
        };
        Ok(match source {
            Some(source) => {
                let action = with_source.ok_or(PlanError::BidirectionalSource)?;
                sg.entry(exact![vrf, source, group], action, arguments)
            }
            None => star_g.entry(exact![vrf, group], without_source, arguments),
        }?)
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
        arrival: u16,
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
