//! What join attributes do to a route (RFC 5384 section 3.3, RFC 5496 section 3.3).

use super::Instance;
use super::macros::Macros;
use super::receive::Entry;
use crate::attributes::{Attributes, Heard};
use crate::route::Route;
use crate::rpf::{Dependent, Path, Peer};
use crate::timers::Time;
use crate::{Address, InterfaceId, Mrib, RouteId};

impl Instance {
    /// A join replaces all that its sender said before (RFC 5384 section 3.3.4).
    pub(super) fn hear_attributes(
        &mut self,
        from: Peer,
        join: &Entry,
        expiry: Time,
        mrib: &dyn Mrib,
    ) {
        let (id, root, now) = (join.route(), join.root(), self.cx.now);
        match self.heard_from(id, from) {
            Some(heard) if heard.root == root && heard.attributes == join.attributes => {
                heard.lapses = expiry;
            }
            _ => {
                self.forget_attributes(id, from.interface, |heard| heard.from == from);
                let heard = Heard {
                    from,
                    root,
                    attributes: join.attributes.clone(),
                    lapses: expiry,
                };
                self.remember_attributes(id, heard, mrib);
            }
        }
        self.forget_attributes(id, from.interface, |heard| heard.lapses <= now);
    }

    /// A prune withdraws its sender's attributes. They serve until the prune takes effect or is
    /// overridden, since the router that will override it may have left them to the sender to say.
    pub(super) fn withdraw_attributes(&mut self, id: RouteId, from: Peer) {
        let now = self.cx.now;
        if let Some(heard) = self.heard_from(id, from) {
            heard.lapses = now;
        }
    }

    pub(super) fn forget_attributes(
        &mut self,
        id: RouteId,
        i: InterfaceId,
        is_unwanted: impl Fn(&Heard) -> bool,
    ) {
        let Some(route) = self.routes.get_mut(&id) else {
            return;
        };
        for heard in route.heard.remove(i, is_unwanted) {
            if let Some(target) = heard.target() {
                self.rpf.remove(target, Dependent::Vector(id, heard.from));
            }
            self.unsettled.insert(id);
        }
    }

    fn remember_attributes(&mut self, id: RouteId, heard: Heard, mrib: &dyn Mrib) {
        if heard.attributes.is_empty() || !self.routes.contains_key(&id) {
            return;
        }
        if let Some(target) = heard.target() {
            self.depend_on(target, Dependent::Vector(id, heard.from), mrib);
        }
        self.change_route(id, |route| route.heard.insert(heard));
    }

    fn heard_from(&mut self, id: RouteId, from: Peer) -> Option<&mut Heard> {
        self.routes.get_mut(&id)?.heard.get_mut(from)
    }

    /// The way to the root of `tree`. A vector from downstream is followed even if there is a
    /// route to the root. One that leads nowhere gives way to the next, so that a neighbour with
    /// an old route cannot cut off the others.
    pub(super) fn path_to_root(&self, root: Address, tree: Option<&Route>) -> Path {
        let targets = tree.into_iter().flat_map(|tree| tree.heard.targets(root));
        let mut paths = targets.map(|target| self.rpf.path(target));
        let steered = paths.clone().find(Path::is_usable).or_else(|| paths.next());
        steered.unwrap_or_else(|| self.rpf.path(root))
    }
}

impl Macros<'_> {
    /// What the route's joins to `neighbor` carry.
    pub(super) fn attributes_for(&self, neighbor: Peer) -> Attributes {
        let pim = self.pim.interfaces.pim(neighbor.interface);
        if !pim.is_some_and(|pim| pim.negotiated.join_attributes) {
            return Attributes::default();
        }
        let path = self.path();
        Attributes {
            // RFC 5496 section 3.3.3: an Assert winner may not know the way to our proxy.
            vector: path.vector.filter(|_| path.neighbor == Some(neighbor)),
            unknown: self.route.heard.unknown(),
        }
    }
}
