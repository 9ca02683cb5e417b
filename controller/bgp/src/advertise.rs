//! Which routes a peer is sent, and in what form (RFC 4271 sections 5.1 and 9.2, RFC 4456).

use std::net::Ipv4Addr;

use mvpn_wire::Label;
use mvpn_wire::bgp::{Community, Connector, ConnectorForm, Family, Nlri, PathAttributes};

use crate::rib::DEFAULT_LOCAL_PREF;
use crate::speaker::Shared;
use crate::{LocalRoute, NeighborConfig, Path, RemoteLabel};

/// A route as one peer is to hear it.
#[derive(Clone, Copy)]
pub(crate) struct Advertisement<'a> {
    pub(crate) next_hop: Ipv4Addr,
    pub(crate) label: Option<Label>,
    source: Source<'a>,
}

#[derive(Clone, Copy)]
enum Source<'a> {
    Own(&'a LocalRoute),
    Learned(&'a Path),
}

impl Advertisement<'_> {
    /// Whether one UPDATE can announce both.
    pub(crate) fn shares_update_with(&self, other: &Self) -> bool {
        self.next_hop == other.next_hop
            && match (self.source, other.source) {
                (Source::Own(a), Source::Own(b)) => a.shares_attributes_with(b),
                (Source::Learned(a), Source::Learned(b)) => {
                    a.source == b.source && a.attributes == b.attributes
                }
                _ => false,
            }
    }
}

/// The speaker's routes, as seen from one peer.
#[derive(Clone, Copy)]
pub(crate) struct Advertiser<'a> {
    pub(crate) shared: &'a Shared,
    pub(crate) peer: &'a NeighborConfig,
}

impl<'a> Advertiser<'a> {
    /// Every destination that the peer might be sent.
    pub(crate) fn destinations(self) -> impl Iterator<Item = Nlri> {
        let own = self.shared.local_routes.keys().copied();
        own.chain(self.shared.rib.destinations())
    }

    /// What the peer should hold for a destination. Our own route hides a learned one.
    pub(crate) fn advertisement(self, nlri: &Nlri) -> Option<Advertisement<'a>> {
        if self.shared.restart.step.defers(nlri.family()) {
            return None;
        }
        match self.shared.local_routes.get(nlri) {
            Some(route) => Some(self.own(route)),
            None => self.learned(nlri, self.shared.rib.reported(nlri)?),
        }
    }

    /// Whether the peer could hear of `path` only under a label of ours.
    pub(crate) fn needs_local_label(self, nlri: &Nlri, path: &Path) -> bool {
        let family = nlri.family();
        self.peer.families.contains(&family) && self.rewrites(family, path) && self.may_hear(path)
    }

    fn own(self, route: &'a LocalRoute) -> Advertisement<'a> {
        let next_hop = match self.is_external() && self.wants_us_as_next_hop(route.nlri.family()) {
            true => self.peer.own_next_hop,
            false => route.next_hop,
        };
        Advertisement {
            next_hop,
            label: route.label,
            source: Source::Own(route),
        }
    }

    /// RFC 8277 section 3.2: the label belongs to the next hop, so they change together.
    fn learned(self, nlri: &Nlri, path: &'a Path) -> Option<Advertisement<'a>> {
        if !self.may_hear(path) {
            return None;
        }
        let (mut next_hop, mut label) = (path.next_hop, path.label);
        if self.rewrites(nlri.family(), path) {
            next_hop = self.peer.own_next_hop;
            if label.is_some() {
                label = Some(self.shared.labels.local(RemoteLabel::of(nlri, path)?)?);
            }
        }
        Some(Advertisement {
            next_hop,
            label,
            source: Source::Learned(path),
        })
    }

    fn may_hear(self, path: &Path) -> bool {
        let (source, attributes) = (path.source, &path.attributes);
        let has = |community| attributes.communities.contains(&community);
        if source.neighbor == self.peer.address || has(Community::NO_ADVERTISE) {
            false
        } else if self.is_external() {
            let would_loop = attributes.as_path.asns().any(|asn| asn == self.peer.asn);
            !(would_loop || has(Community::NO_EXPORT) || has(Community::NO_EXPORT_SUBCONFED))
        } else {
            // RFC 4456 section 6.
            source.external || source.client || self.peer.client
        }
    }

    /// A reflected route keeps its next hop (RFC 4456 section 10).
    fn rewrites(self, family: Family, path: &Path) -> bool {
        (self.is_external() || path.source.external) && self.wants_us_as_next_hop(family)
    }

    /// Section 5.1.3.
    fn wants_us_as_next_hop(self, family: Family) -> bool {
        match self.is_external() {
            _ if keeps_next_hop(family) => false,
            true => !self.peer.next_hop_unchanged.contains(&family),
            false => self.peer.next_hop_self.contains(&family),
        }
    }

    fn is_external(self) -> bool {
        self.peer.asn != self.shared.local.asn
    }

    pub(crate) fn attributes(self, advertisement: &Advertisement<'_>) -> PathAttributes {
        let mut attributes = match advertisement.source {
            Source::Own(route) => self.own_attributes(route),
            Source::Learned(path) => PathAttributes::clone(&path.attributes),
        };
        if self.is_external() {
            leave_as(&mut attributes, self.shared.local.asn);
            return attributes;
        }
        attributes.local_pref.get_or_insert(DEFAULT_LOCAL_PREF); // Section 5.1.5
        if let Source::Learned(Path { source, .. }) = advertisement.source
            && !source.external
        {
            // RFC 4456 section 8.
            attributes.originator_id.get_or_insert(source.router_id);
            attributes.cluster_list.insert(0, self.shared.cluster_id);
        }
        attributes
    }

    fn own_attributes(self, route: &LocalRoute) -> PathAttributes {
        // Most MVPN routes have no RD to repeat, and no other implementation reads them.
        let form = match route.nlri {
            Nlri::Mvpn { .. } => ConnectorForm::Plain,
            _ => self.peer.connector_form,
        };
        let connector = route.nlri.rd().zip(route.connector);
        let targets = route.route_targets.iter().map(|&target| target.into());
        PathAttributes {
            extended_communities: targets.chain(route.layer2_info.map(Into::into)).collect(),
            connector: connector.map(|(rd, pe)| Connector::new(form, rd, pe)),
            tree: route.tree,
            ..PathAttributes::default()
        }
    }
}

/// An MVPN next hop is zero or names a root, and is never forwarded to. A VPLS one is the far end of
/// a pseudowire, also between ASes (RFC 4761 section 3.4.3).
pub(crate) fn keeps_next_hop(family: Family) -> bool {
    matches!(family, Family::MVPN | Family::VPLS)
}

/// Sections 5.1.2, 5.1.4 and 5.1.5, RFC 4456 section 8 and RFC 4360 section 6.
fn leave_as(attributes: &mut PathAttributes, asn: u32) {
    // A MED is for the next AS only, so one that came with a path has gone far enough.
    if attributes.as_path.hops() > 0 {
        attributes.med = None;
    }
    attributes.as_path = attributes.as_path.leaving(asn);
    attributes.local_pref = None;
    attributes.originator_id = None;
    attributes.cluster_list.clear();
    let communities = &mut attributes.extended_communities;
    communities.retain(|community| community.is_transitive());
}
