//! What a restarted router cannot learn from its neighbours, as its switch went on forwarding.

use std::time::Instant;

use super::Instance;
use crate::{Address, InterfaceId, Mrib, SourceGroup};

/// A random GenID is taken for a successor once in a million times.
const FURTHEST_STEP: u32 = 4096;

/// Whether a neighbour's new GenID says that it has gone on forwarding. Across a tunnel, this
/// router's GenID is random only at a cold start, and then moves on in small steps.
pub fn is_succession(old: Option<u32>, new: Option<u32>) -> bool {
    let both = old.zip(new);
    both.is_some_and(|(old, new)| new.wrapping_sub(old) <= FURTHEST_STEP)
}

impl Instance {
    /// Whether an active source of a group with an RP has its SPTbit. `None` for any other.
    pub fn spt_bit_of_active(&self, sg: SourceGroup) -> Option<bool> {
        let route = self.routes.get(&sg.into())?;
        (route.rp.is_some() && route.keepalive_timer.is_running()).then_some(route.spt_bit)
    }

    /// Takes a source to be active as it was before the restart. The entry that the switch has for
    /// it asks for no packets, so none would tell. With `had_spt_bit`, it has that again as soon
    /// as it is joined, until [`Self::end_recall`].
    pub fn recall_source(
        &mut self,
        now: Instant,
        sg: SourceGroup,
        had_spt_bit: bool,
        mrib: &dyn Mrib,
    ) {
        self.advance(now);
        if sg
            .checked()
            .and_then(|sg| self.ensure_route(sg.into(), mrib))
            .is_ok()
        {
            self.recalled_spts.extend(had_spt_bit.then_some(sg));
            self.restart_keepalive(sg, self.cx.config.keepalive_period);
            self.settle();
        }
    }

    /// Sends every (*,G) join again, each with its (S,G,rpt) prunes.
    pub fn repeat_shared_tree_joins(&mut self, now: Instant) {
        self.advance(now);
        let shared = self.joined.iter().filter(|(_, id)| id.source.is_none());
        for id in Vec::from_iter(shared.map(|&(_, id)| id)) {
            self.send_join(id);
        }
    }

    /// From now on only packets set an SPTbit.
    pub fn end_recall(&mut self) {
        self.recalled_spts.clear();
    }

    /// Chooses the GenID of an interface that has not sent a hello yet.
    pub fn set_generation_id(&mut self, interface: InterfaceId, generation_id: u32) {
        if let Some(pim) = self.interfaces.pim_mut(interface) {
            pim.generation_id = generation_id;
        }
    }

    /// The GenID of a neighbour's last hello.
    pub fn generation_of(&self, interface: InterfaceId, neighbor: Address) -> Option<u32> {
        let neighbor = self.interfaces.pim(interface)?.neighbors.get(neighbor)?;
        neighbor.options.generation_id
    }
}
