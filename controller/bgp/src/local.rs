//! The routes that this router originates.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_wire::bgp::{Layer2Info, Nlri, RouteDistinguisher, RouteTarget, TreeAttribute};
use mvpn_wire::{Label, PGroup};

pub(crate) type LocalRoutes = BTreeMap<Nlri, LocalRoute>;

/// A route has more targets than an UPDATE holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0} route targets are more than the {max} that fit", max = LocalRoute::MAX_ROUTE_TARGETS)]
pub struct TooManyRouteTargets(pub usize);

/// A route to advertise to every peer of its family.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LocalRoute {
    /// The destination.
    pub nlri: Nlri,
    /// The label, in the families that have one beside the key.
    pub label: Option<Label>,
    /// Where peers send the traffic, unless they are in another AS and know us by another address.
    pub next_hop: Ipv4Addr,
    /// The export targets.
    pub route_targets: Vec<RouteTarget>,
    /// The address for the Connector attribute.
    pub connector: Option<Ipv4Addr>,
    /// The tree that an MVPN route binds to.
    pub tree: Option<TreeAttribute>,
    /// How the pseudowires of a VPLS route are to be.
    pub layer2_info: Option<Layer2Info>,
}

impl LocalRoute {
    /// As many targets as leave room in an UPDATE for the other attributes and a few routes.
    pub const MAX_ROUTE_TARGETS: usize = 480;

    /// A VPNv4 route (RFC 4364 section 4.3.2). The prefix must have no host bits set.
    pub fn vpnv4(
        rd: RouteDistinguisher,
        prefix: Ipv4Net,
        label: Label,
        next_hop: Ipv4Addr,
        route_targets: Vec<RouteTarget>,
        connector: Option<Ipv4Addr>,
    ) -> Self {
        Self {
            nlri: Nlri::Vpnv4 { rd, prefix },
            label: Some(label),
            next_hop,
            route_targets,
            connector,
            tree: None,
            layer2_info: None,
        }
    }

    /// A labelled-unicast route (RFC 8277). The prefix must have no host bits set.
    pub fn labeled_unicast(prefix: Ipv4Net, label: Label, next_hop: Ipv4Addr) -> Self {
        Self {
            nlri: Nlri::LabeledUnicast { prefix },
            label: Some(label),
            next_hop,
            route_targets: Vec::new(),
            connector: None,
            tree: None,
            layer2_info: None,
        }
    }

    /// An MDT-SAFI route whose next hop is the PE. It needs no targets (RFC 6037 section 4.4.1).
    pub fn mdt(
        rd: RouteDistinguisher,
        pe: Ipv4Addr,
        group: PGroup,
        route_targets: Vec<RouteTarget>,
    ) -> Self {
        Self {
            nlri: Nlri::Mdt { rd, pe, group },
            label: None,
            next_hop: pe,
            route_targets,
            connector: None,
            tree: None,
            layer2_info: None,
        }
    }

    /// An MVPN route (draft-raggarwa-l3vpn-mvpn-vpls-mcast-01 section 8.2), whose prefixes must
    /// have no host bits set. With a zero RD, the next hop is to be zero too.
    pub fn mvpn(
        nlri: Nlri,
        next_hop: Ipv4Addr,
        route_targets: Vec<RouteTarget>,
        tree: Option<TreeAttribute>,
        connector: Option<Ipv4Addr>,
    ) -> Self {
        Self {
            nlri,
            label: None,
            next_hop,
            route_targets,
            connector,
            tree,
            layer2_info: None,
        }
    }

    /// A VPLS route (RFC 4761 section 3.3), for the block of labels that starts at `base`.
    pub fn vpls(
        nlri: Nlri,
        base: Label,
        next_hop: Ipv4Addr,
        route_targets: Vec<RouteTarget>,
        info: Layer2Info,
    ) -> Self {
        Self {
            nlri,
            label: Some(base),
            next_hop,
            route_targets,
            connector: None,
            tree: None,
            layer2_info: Some(info),
        }
    }

    /// Whether both routes have the same attributes. The RD counts, as a Connector may repeat it.
    pub(crate) fn shares_attributes_with(&self, other: &Self) -> bool {
        self.route_targets == other.route_targets
            && self.tree == other.tree
            && self.layer2_info == other.layer2_info
            && self.connector == other.connector
            && (self.connector.is_none() || self.nlri.rd() == other.nlri.rd())
    }
}
