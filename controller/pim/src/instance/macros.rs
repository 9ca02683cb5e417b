//! The macros of RFC 7761 sections 4.1.5 and 4.6.5, and of RFC 5015 section 3.1.4.
//!
//! A set of interfaces is written as the test for being in it. The suffixes `star`, `sg` and
//! `rpt` stand for (*,G), (S,G) and (S,G,rpt). The owner's own interest counts as one more
//! receiver wherever the RFC asks whether an olist is empty.

use super::Instance;
use crate::route::{AssertMetric, LinkState, Receivers, Route};
use crate::rpf::{Path, Peer};
use crate::{Address, InterfaceId, RouteId, SptSwitchover};

/// One route, with all that its macros read.
pub(super) struct Macros<'a> {
    pub(super) pim: &'a Instance,
    pub(super) id: RouteId,
    pub(super) route: &'a Route,
    /// The route itself if that is a (*,G).
    pub(super) star: Option<&'a Route>,
    pub(super) to_source: Path,
    pub(super) to_rp: Path,
}

impl Instance {
    pub(super) fn macros(&self, id: RouteId) -> Option<Macros<'_>> {
        let route = self.routes.get(&id)?;
        let star = self.routes.get(&RouteId::star(id.group));
        let within_boundary = |path: Path| match path.interface() {
            Some(interface) if self.interfaces.is_boundary(interface, id.group) => Path::NONE,
            _ => path,
        };
        let to_source = match id.source {
            Some(_) if route.is_originated => Path::LOCAL,
            Some(source) => self.path_to_root(source, Some(route)),
            None => Path::NONE,
        };
        let to_rp = match route.rp {
            Some(rp) if rp.bidir => self.path_to_rpa(rp.address),
            Some(rp) => self.path_to_root(rp.address, star),
            None => Path::NONE,
        };
        Some(Macros {
            pim: self,
            id,
            route,
            star,
            to_source: within_boundary(to_source),
            to_rp: within_boundary(to_rp),
        })
    }
}

impl Macros<'_> {
    pub(super) fn is_star(&self) -> bool {
        self.id.source.is_none()
    }

    /// The way to the root of the route's own tree.
    pub(super) fn path(&self) -> Path {
        if self.is_star() {
            self.to_rp
        } else {
            self.to_source
        }
    }

    pub(super) fn star_link(&self, i: InterfaceId) -> &LinkState {
        self.star.map_or(LinkState::NO_INFO, |star| star.link(i))
    }

    fn sg_link(&self, i: InterfaceId) -> &LinkState {
        if self.is_star() {
            LinkState::NO_INFO
        } else {
            self.route.link(i)
        }
    }

    fn interfaces(&self) -> impl Iterator<Item = InterfaceId> {
        let inherited = self
            .star
            .filter(|_| !self.is_star())
            .map_or(&[][..], Route::links);
        self.route
            .links()
            .iter()
            .chain(inherited)
            .map(|link| link.interface)
    }

    /// The members of a set, in ascending order.
    pub(super) fn list(&self, set: impl Fn(&Self, InterfaceId) -> bool) -> Vec<InterfaceId> {
        let mut list: Vec<_> = self.interfaces().filter(|&i| set(self, i)).collect();
        list.sort_unstable();
        list.dedup();
        list
    }

    fn any(&self, set: impl Fn(&Self, InterfaceId) -> bool) -> bool {
        self.interfaces().any(|i| set(self, i))
    }

    fn i_am_dr(&self, i: InterfaceId) -> bool {
        self.pim.interfaces.i_am_dr(i)
    }

    fn lost_assert_star(&self, i: InterfaceId) -> bool {
        !self.to_rp.leaves_by(i) && self.star_link(i).lost_to().is_some()
    }

    fn lost_assert_sg(&self, i: InterfaceId) -> bool {
        let winner = self.sg_link(i).lost_to();
        !self.to_source.leaves_by(i)
            && winner.is_some_and(|winner| winner.beats(self.spt_assert_metric(i)))
    }

    fn lost_assert_rpt(&self, i: InterfaceId) -> bool {
        let is_upstream =
            self.to_rp.leaves_by(i) || (self.to_source.leaves_by(i) && self.route.spt_bit);
        !is_upstream && self.sg_link(i).lost_to().is_some()
    }

    fn pim_include_star(&self, i: InterfaceId) -> bool {
        let link = self.star_link(i);
        link.has_receivers()
            && match self.route.rp {
                Some(rp) if rp.bidir => self.pim.i_am_df(i, rp.address),
                _ => (self.i_am_dr(i) && !self.lost_assert_star(i)) || link.has_won(),
            }
    }

    pub(super) fn pim_include_sg(&self, i: InterfaceId) -> bool {
        let link = self.sg_link(i);
        link.has_receivers() && ((self.i_am_dr(i) && !self.lost_assert_sg(i)) || link.has_won())
    }

    /// pim_include(*,G) (-) pim_exclude(S,G).
    pub(super) fn has_any_source_members(&self, i: InterfaceId) -> bool {
        self.pim_include_star(i) && self.sg_link(i).receivers != Some(Receivers::Exclude)
    }

    /// joins(*,G) (-) prunes(S,G,rpt). In Bidir only the DF has joins.
    pub(super) fn has_shared_join(&self, i: InterfaceId) -> bool {
        self.star_link(i).join.is_some()
            && match self.route.rp {
                Some(rp) if rp.bidir => self.pim.i_am_df(i, rp.address),
                _ => !self.sg_link(i).is_rpt_pruned(),
            }
    }

    /// inherited_olist(S,G,rpt) before lost_assert(S,G,rpt). For a (*,G), immediate_olist(*,G).
    pub(super) fn shared_olist(&self, i: InterfaceId) -> bool {
        (self.has_shared_join(i) || self.has_any_source_members(i)) && !self.lost_assert_star(i)
    }

    pub(super) fn inherited_olist_rpt(&self, i: InterfaceId) -> bool {
        self.shared_olist(i) && !self.lost_assert_rpt(i)
    }

    fn immediate_olist_sg(&self, i: InterfaceId) -> bool {
        (self.sg_link(i).join.is_some() || self.pim_include_sg(i)) && !self.lost_assert_sg(i)
    }

    pub(super) fn inherited_olist_sg(&self, i: InterfaceId) -> bool {
        (self.inherited_olist_rpt(i) && !self.lost_assert_sg(i)) || self.immediate_olist_sg(i)
    }

    /// The owner has joined the (*,G). It does not want its own packets back.
    pub(super) fn has_shared_interest(&self) -> bool {
        !self.to_source.is_local() && self.star.is_some_and(|star| star.local_interest)
    }

    /// inherited_olist(S,G,rpt) != NULL.
    pub(super) fn is_wanted_on_rpt(&self) -> bool {
        self.has_shared_interest() || self.any(Self::inherited_olist_rpt)
    }

    /// inherited_olist(S,G) != NULL.
    pub(super) fn is_wanted(&self) -> bool {
        self.route.local_interest
            || self.has_shared_interest()
            || self.any(Self::inherited_olist_sg)
    }

    /// Whether some link gets the source's packets only once the SPTbit is set.
    pub(super) fn is_wanted_beyond_rpt(&self) -> bool {
        self.any(|macros, i| {
            !macros.to_source.leaves_by(i)
                && macros.immediate_olist_sg(i)
                && !macros.inherited_olist_rpt(i)
        })
    }

    /// JoinDesired(*,G) or JoinDesired(S,G) (sections 4.5.4 and 4.5.5).
    pub(super) fn join_desired(&self) -> bool {
        if self.is_star() {
            return self.is_wanted_on_rpt();
        }
        !self.route.is_bidir()
            && (self.route.local_interest
                || self.any(Self::immediate_olist_sg)
                || (self.route.is_alive() && self.is_wanted()))
    }

    /// RPTJoinDesired(G), in a group whose sources can be pruned.
    pub(super) fn rpt_join_desired(&self) -> bool {
        !self.route.is_bidir() && self.star.is_some_and(|star| star.upstream.is_some())
    }

    /// PruneDesired(S,G,rpt) (section 4.5.7).
    pub(super) fn prune_desired(&self) -> bool {
        self.rpt_join_desired()
            && (!self.is_wanted_on_rpt()
                || (self.route.spt_bit && self.rpf_prime_star() != self.rpf_prime_sg()))
    }

    /// RPF'(*,G), or RPF_DF(RPA).
    pub(super) fn rpf_prime_star(&self) -> Option<Peer> {
        let interface = self.to_rp.interface()?;
        match self.route.rp? {
            rp if rp.bidir => self
                .pim
                .interfaces
                .nbr(interface, self.pim.df(interface, rp.address)?),
            _ => assert_winner(self.star_link(interface)).or(self.to_rp.neighbor),
        }
    }

    pub(super) fn rpf_prime_sg(&self) -> Option<Peer> {
        assert_winner(self.sg_link(self.to_source.interface()?)).or(self.to_source.neighbor)
    }

    pub(super) fn rpf_prime_rpt(&self) -> Option<Peer> {
        assert_winner(self.sg_link(self.to_rp.interface()?)).or_else(|| self.rpf_prime_star())
    }

    /// The test of CheckSwitchToSpt(S,G) (section 4.2.1).
    pub(super) fn wants_switch_to_spt(&self) -> bool {
        self.pim.cx.config.spt_switchover == SptSwitchover::Immediate
            && (self.has_shared_interest()
                || self.any(Self::has_any_source_members)
                || self.any(Self::pim_include_sg))
    }

    /// CouldAssert(*,G,I) or CouldAssert(S,G,I).
    pub(super) fn could_assert(&self, i: InterfaceId) -> bool {
        if self.is_star() {
            return self.could_assert_star(i);
        }
        self.route.spt_bit
            && !self.to_source.leaves_by(i)
            && (self.shared_olist(i) || self.sg_link(i).join.is_some() || self.pim_include_sg(i))
    }

    /// A router with no way to the RP has nothing to offer, so it does not compete.
    fn could_assert_star(&self, i: InterfaceId) -> bool {
        !self.route.is_bidir()
            && self.to_rp.is_usable()
            && !self.to_rp.leaves_by(i)
            && (self.star_link(i).join.is_some() || self.pim_include_star(i))
    }

    /// AssertTrackingDesired(*,G,I) or AssertTrackingDesired(S,G,I).
    pub(super) fn assert_tracking_desired(&self, i: InterfaceId) -> bool {
        let link = self.route.link(i);
        let serves_receivers = link.has_receivers() && (self.i_am_dr(i) || link.has_won());
        let is_shared_upstream = self.to_rp.leaves_by(i) && self.rpt_join_desired();
        if self.route.is_bidir() {
            false
        } else if self.is_star() {
            self.could_assert_star(i)
                || serves_receivers
                || (self.to_rp.leaves_by(i) && self.join_desired())
        } else {
            self.shared_olist(i)
                || link.join.is_some()
                || serves_receivers
                || (self.to_source.leaves_by(i) && self.join_desired())
                || (is_shared_upstream && !self.route.spt_bit)
        }
    }

    /// Section 4.6.3.
    pub(super) fn my_assert_metric(&self, i: InterfaceId) -> AssertMetric {
        if !self.is_star() && self.could_assert(i) {
            self.spt_assert_metric(i)
        } else if self.could_assert_star(i) {
            self.assert_metric(i, true, self.to_rp)
        } else {
            AssertMetric::INFINITE
        }
    }

    fn spt_assert_metric(&self, i: InterfaceId) -> AssertMetric {
        self.assert_metric(i, false, self.to_source)
    }

    fn assert_metric(&self, i: InterfaceId, rpt_bit: bool, path: Path) -> AssertMetric {
        let interface = self.pim.interfaces.get(i);
        let address = interface.map_or(Address::UNSPECIFIED, |interface| interface.link.address);
        if path.is_usable() {
            AssertMetric {
                rpt_bit,
                metric: path.metric,
                address,
            }
        } else {
            AssertMetric::INFINITE
        }
    }
}

fn assert_winner(link: &LinkState) -> Option<Peer> {
    Some(Peer {
        interface: link.interface,
        address: link.lost_to()?.address,
    })
}
