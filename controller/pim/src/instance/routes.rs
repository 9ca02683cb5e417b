//! The life of a route, and the note to the owner whenever its forwarding changes.

use std::mem;

use super::{Instance, Reported};
use crate::interface::Interface;
use crate::route::{Outgoing, Route};
use crate::{Discard, InterfaceId, Mrib, SourceGroup};

impl Instance {
    /// Creates the route if there is none: JoinDesired(S,G) becomes true. The caller goes on to
    /// give it the reason to exist.
    pub(super) fn ensure_route(&mut self, sg: SourceGroup, mrib: &dyn Mrib) -> Result<(), Discard> {
        if self.routes.contains_key(&sg) {
            return Ok(());
        }
        if self.routes.len() >= self.cx.config.limits.routes {
            return Err(Discard::RouteLimit);
        }
        let mut route = Route::new(self.cx.now);
        self.inherit_members(sg, &mut route);
        self.routes.insert(sg, route);
        self.rpf
            .insert(sg, || self.interfaces.resolve(mrib.rpf(sg.source)));
        self.unreported.entry(sg).or_insert(Reported::Nothing);
        self.send_join(sg);
        Ok(())
    }

    pub(super) fn set_local_interest(&mut self, sg: SourceGroup, wanted: bool) {
        self.update_route(sg, |route| {
            mem::replace(&mut route.local_interest, wanted) != wanted
        });
    }

    pub(super) fn update_outgoing(
        &mut self,
        sg: SourceGroup,
        id: InterfaceId,
        change: impl FnOnce(&mut Outgoing),
    ) {
        self.update_route(sg, |route| route.update(id, change));
    }

    /// Applies `change`, which says whether forwarding changed, and ends a route that is no
    /// longer wanted.
    fn update_route(&mut self, sg: SourceGroup, change: impl FnOnce(&mut Route) -> bool) {
        let Some(route) = self.routes.get_mut(&sg) else {
            return;
        };
        let changed = change(route);
        if !route.join_desired() {
            self.send_prune(sg, self.rpf.path(sg.source).upstream);
            self.routes.remove(&sg);
            self.rpf.remove(sg);
            self.report(sg);
        } else if changed {
            self.report(sg);
        }
    }

    pub(super) fn report(&mut self, sg: SourceGroup) {
        self.unreported.entry(sg).or_insert(Reported::OlderState);
    }

    /// Takes a removed interface out of every route. This is rare enough to search for them,
    /// which spares every route an index entry.
    pub(super) fn drop_from_olists(&mut self, interface: &Interface) {
        let id = interface.link.id;
        for (group, _) in interface.igmp.iter().flat_map(|igmp| igmp.groups()) {
            self.members.remove(&(group, id));
        }
        let routes = self.routes.iter().filter(|(_, route)| route.has(id));
        for sg in routes.map(|(&sg, _)| sg).collect::<Vec<_>>() {
            self.enter_no_info(sg, id);
            self.update_outgoing(sg, id, |outgoing| outgoing.membership = None);
        }
    }
}
