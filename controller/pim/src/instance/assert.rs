//! The (S,G) and (*,G) Assert state machines (RFC 7761 sections 4.6.1 and 4.6.2).
//!
//! Their tables differ only in the RPT bit that a claim to the route carries.

use std::time::Duration;

use mvpn_wire::pim;

use super::Instance;
use super::macros::Macros;
use crate::address::{check_group, from_wire};
use crate::route::{Assert, AssertMetric, Role};
use crate::rpf::Peer;
use crate::timers::{Deadline, Timer};
use crate::{Address, Discard, InterfaceId, Metric, Mrib, RouteId, SourceGroup};

/// The least time between a winner's answers to data (section 4.2).
const DATA_ASSERT_INTERVAL: Duration = Duration::from_secs(1);

/// What a received Assert makes a machine do.
enum Reaction {
    /// A1 and A3.
    Win,
    /// A2 and A6.
    Lose,
    /// A5.
    Forget,
}

impl Instance {
    pub(super) fn receive_assert(
        &mut self,
        sender: Peer,
        message: &pim::Assert,
        mrib: &dyn Mrib,
    ) -> Result<(), Discard> {
        let (source, group) = (from_wire(message.source)?, from_wire(message.group)?);
        check_group(group)?;
        if self.interfaces.is_boundary(sender.interface, group) {
            return Err(Discard::Boundary);
        }
        let claim = AssertMetric {
            rpt_bit: message.rpt,
            metric: Metric {
                preference: message.metric_preference,
                metric: message.metric,
            },
            address: sender.address,
        };
        let (i, star) = (sender.interface, RouteId::star(group));
        if !(message.rpt && source.is_unspecified()) {
            let id = SourceGroup::new(source, group).checked()?.into();
            if self.routes.contains_key(&star) {
                self.ensure_route(id, mrib)?;
            }
            // Section 4.6.2: the (*,G) machine runs only if that of (S,G) stays in NoInfo.
            let had_state = self.holds(id, |macros| macros.route.link(i).assert.is_some());
            if self.react(id, i, claim) || had_state {
                return Ok(());
            }
        }
        if message.rpt {
            self.react(star, i, claim);
        }
        Ok(())
    }

    /// Says whether the machine did anything.
    fn react(&mut self, id: RouteId, i: InterfaceId, claim: AssertMetric) -> bool {
        match self.macros(id).and_then(|macros| macros.reaction(i, claim)) {
            Some(Reaction::Win) => self.win_assert(id, i, id.source),
            Some(Reaction::Lose) => self.lose_assert(id, i, claim),
            Some(Reaction::Forget) => self.end_assert(id, i),
            None => return false,
        }
        true
    }

    /// A packet of `sg` is on a link that this router may forward it to.
    pub(super) fn data_arrives(&mut self, sg: SourceGroup, i: InterfaceId) {
        if self.interfaces.is_peer(i) {
            return;
        }
        let star = RouteId::star(sg.group);
        let follows_shared_tree = (self.macros(sg.into()).or_else(|| self.macros(star)))
            .is_some_and(|macros| !macros.route.spt_bit && macros.inherited_olist_rpt(i));
        let contested = if follows_shared_tree { star } else { sg.into() };
        let is_due = |macros: &Macros<'_>| match macros.route.link(i).assert.as_deref() {
            None => true,
            Some(Assert {
                role: Role::Winner { last_sent },
                ..
            }) => self.cx.now.since(*last_sent) >= DATA_ASSERT_INTERVAL,
            Some(_) => false,
        };
        if self.holds(contested, |macros| macros.could_assert(i) && is_due(macros)) {
            self.win_assert(contested, i, Some(sg.source));
        }
    }

    pub(super) fn assert_timer_expires(&mut self, id: RouteId, i: InterfaceId) {
        if self.holds(id, |macros| macros.route.link(i).has_won()) {
            self.win_assert(id, i, id.source);
        } else {
            self.end_assert(id, i);
        }
    }

    /// The event "Current Winner's GenID Changes or NLT Expires".
    pub(super) fn forget_assert_winner(&mut self, winner: Peer) {
        for id in winner.routes_in(&self.lost_asserts) {
            self.end_assert(id, winner.interface);
        }
    }

    /// The events that are a macro changing. Says whether any machine went to NoInfo.
    pub(super) fn settle_asserts(&mut self, id: RouteId) -> bool {
        let links = self.routes.get(&id).map_or(&[][..], |route| route.links());
        let has_any = links.iter().any(|link| link.assert.is_some());
        let Some(macros) = has_any.then(|| self.macros(id)).flatten() else {
            return false;
        };
        let links = macros.route.links().iter();
        let outcomes: Vec<_> = links
            .filter_map(|link| {
                let (i, assert) = (link.interface, link.assert.as_deref()?);
                Some((i, link.has_won(), macros.lasting_role(i, assert)))
            })
            .collect();
        let mut has_ended = false;
        for (i, has_won, role) in outcomes {
            if let (Some(role), Some(route)) = (role, self.routes.get_mut(&id)) {
                route.update(i, |link| {
                    link.assert.iter_mut().for_each(|assert| assert.role = role)
                });
                continue;
            }
            if has_won {
                // A4: an AssertCancel (section 4.6.4).
                self.send_assert(i, id.source, id.group, AssertMetric::INFINITE);
            }
            self.end_assert(id, i);
            has_ended = true;
        }
        has_ended
    }

    /// `source` lets a router on that source's own tree answer a claim to the shared one.
    fn win_assert(&mut self, id: RouteId, i: InterfaceId, source: Option<Address>) {
        let (Some(macros), Some(_)) = (self.macros(id), self.interfaces.pim(i)) else {
            return;
        };
        let mine = macros.my_assert_metric(i);
        self.send_assert(i, source, id.group, mine);
        let role = Role::Winner {
            last_sent: self.cx.now,
        };
        self.store_assert(id, i, role, mine, self.cx.config.assert_refresh_time());
    }

    fn lose_assert(&mut self, id: RouteId, i: InterfaceId, winner: AssertMetric) {
        let is_rpf_interface = self.holds(id, |macros| macros.path().leaves_by(i));
        self.store_assert(
            id,
            i,
            Role::Loser { is_rpf_interface },
            winner,
            self.cx.config.assert_time,
        );
        self.lost_asserts.insert((
            Peer {
                interface: i,
                address: winner.address,
            },
            id,
        ));
        if is_rpf_interface && id.source.is_some() {
            // A6: the source's tree has reached the link.
            self.change_route(id, |route| route.spt_bit |= route.upstream.is_some());
        }
    }

    fn store_assert(
        &mut self,
        id: RouteId,
        i: InterfaceId,
        role: Role,
        winner: AssertMetric,
        lifetime: Duration,
    ) {
        self.end_assert(id, i);
        let mut timer = Deadline::default();
        self.cx
            .timers
            .set(Timer::Assert(id, i), &mut timer, self.cx.now + lifetime);
        let assert = Box::new(Assert {
            role,
            winner,
            timer,
        });
        self.change_route(id, |route| {
            route.update(i, |link| link.assert = Some(assert))
        });
    }

    pub(super) fn end_assert(&mut self, id: RouteId, i: InterfaceId) {
        let route = self.routes.get_mut(&id);
        if let Some(mut assert) = route.and_then(|route| route.update(i, |link| link.assert.take()))
        {
            self.cx.timers.stop(Timer::Assert(id, i), &mut assert.timer);
            let winner = Peer {
                interface: i,
                address: assert.winner.address,
            };
            self.lost_asserts.remove(&(winner, id));
            self.unsettled.insert(id);
        }
    }

    fn send_assert(
        &mut self,
        i: InterfaceId,
        source: Option<Address>,
        group: Address,
        claim: AssertMetric,
    ) {
        let message = pim::Assert {
            group: group.into(),
            source: source.unwrap_or(Address::UNSPECIFIED).into(),
            rpt: claim.rpt_bit,
            metric_preference: claim.metric.preference,
            metric: claim.metric.metric,
        };
        if let Some(pim) = self.interfaces.pim_mut(i) {
            pim.send_after_hello(&mut self.cx, pim::Message::Assert(message));
        }
    }
}

impl Macros<'_> {
    fn reaction(&self, i: InterfaceId, claim: AssertMetric) -> Option<Reaction> {
        let link = self.route.link(i);
        let is_for_this_tree = claim.rpt_bit == self.is_star();
        let is_acceptable = claim.beats(self.my_assert_metric(i));
        match link.lost_to() {
            Some(winner) if winner.address == claim.address => match is_acceptable {
                true => is_for_this_tree.then_some(Reaction::Lose),
                false => Some(Reaction::Forget),
            },
            Some(winner) => (is_for_this_tree && claim.beats(winner)).then_some(Reaction::Lose),
            None if is_acceptable => {
                (is_for_this_tree && self.assert_tracking_desired(i)).then_some(Reaction::Lose)
            }
            None => self.could_assert(i).then_some(Reaction::Win),
        }
    }

    /// The role that the macros leave a machine in, or `None` for NoInfo.
    fn lasting_role(&self, i: InterfaceId, assert: &Assert) -> Option<Role> {
        let Role::Loser {
            is_rpf_interface: was_rpf_interface,
        } = assert.role
        else {
            return self.could_assert(i).then_some(assert.role);
        };
        let is_rpf_interface = self.path().leaves_by(i);
        let has_ended = !self.assert_tracking_desired(i)
            || self.my_assert_metric(i).beats(assert.winner)
            || (was_rpf_interface && !is_rpf_interface);
        (!has_ended).then_some(Role::Loser { is_rpf_interface })
    }
}
