//! What the routes of the MVPN SAFI mean (section 8.2).

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_bgp::{LocalRoute, Nlri, Path};
use mvpn_intent::TreeId;
use mvpn_pim::SourceGroup;
use mvpn_wire::Label;
use mvpn_wire::bgp::{RouteDistinguisher, RouteTarget, TreeAttribute, TreeKind};
use mvpn_wire::frame::is_martian;
use serde::{Deserialize, Serialize};

use crate::control::is_routable_group;
use crate::receive::Discard;

const NO_GROUP: Ipv4Net = Ipv4Net::new_assert(Ipv4Addr::UNSPECIFIED, 32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Advert {
    Member(MemberKey),
    Binding {
        key: BindingKey,
        tree: TreeAttribute,
        /// The PE that the label is for, on a shared SSM tree.
        sender: Option<Ipv4Addr>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct MemberKey {
    pub(super) target: RouteTarget,
    pub(super) pe: Ipv4Addr,
    pub(super) label: Label,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct BindingKey {
    pub(crate) target: RouteTarget,
    pub(crate) scope: Scope,
    pub(crate) root: Ipv4Addr,
    pub(crate) label: Label,
    pub(crate) rd: RouteDistinguisher,
}

/// The packets that a binding is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Scope {
    /// All, on an Aggregate Default Tree.
    Vpn,
    Prefixes {
        sources: Ipv4Net,
        groups: Ipv4Net,
    },
    Flow(SourceGroup),
}

impl Scope {
    pub(super) fn of(sources: Ipv4Net, groups: Ipv4Net) -> Self {
        match (sources.prefix_len(), groups.prefix_len()) {
            (32, 32) => Self::Flow(SourceGroup::new(sources.addr(), groups.addr())),
            _ => Self::Prefixes { sources, groups },
        }
    }

    /// The sources and groups, of a data tree's.
    pub(crate) fn prefixes(self) -> Option<(Ipv4Net, Ipv4Net)> {
        match self {
            Self::Vpn => None,
            Self::Prefixes { sources, groups } => Some((sources, groups)),
            Self::Flow(sg) => Some((sg.source.into(), sg.group.into())),
        }
    }
}

/// On a PIM-SM shared tree, packets keep the source address of the PE that sent them.
pub(crate) fn space_of(tree: TreeAttribute) -> TreeId {
    TreeId {
        root: (tree.kind != TreeKind::PimSm).then_some(tree.root),
        group: tree.group,
    }
}

impl Advert {
    /// A route that names two VPNs would join them, and is refused.
    pub(super) fn read(nlri: Nlri, path: &Path) -> Result<Self, Discard> {
        let Nlri::Mvpn {
            label,
            rd,
            sources,
            groups,
        } = nlri
        else {
            return Err(Discard::UnusableMvpnRoute);
        };
        let mut targets = path.attributes.route_targets();
        let target = targets
            .next()
            .filter(|&first| targets.all(|it| it == first));
        let target = target.ok_or(Discard::AmbiguousMvpnRoute)?;
        let is_whole_vpn = rd == RouteDistinguisher::ZERO;
        let origin = Some(sources.addr())
            .filter(|&it| groups == NO_GROUP && sources.prefix_len() == 32 && !is_martian(it));

        let advert = match path.attributes.tree {
            None if is_whole_vpn => origin.map(|pe| Self::Member(MemberKey { target, pe, label })),
            None => None,
            Some(tree) => {
                let (scope, fits_tree) = match is_whole_vpn {
                    true => (Scope::Vpn, origin == Some(tree.root)),
                    false => (Scope::of(sources, groups), !tree.is_shared),
                };
                let key = BindingKey {
                    target,
                    scope,
                    root: tree.root,
                    label,
                    rd,
                };
                let sender = path.attributes.connector.map(|it| it.address());
                Self::binding(key, tree, sender).filter(|_| fits_tree)
            }
        };
        let advert = advert.filter(|_| label >= Label::FIRST_UNRESERVED);
        advert.ok_or(Discard::UnusableMvpnRoute)
    }

    fn binding(key: BindingKey, tree: TreeAttribute, connector: Option<Ipv4Addr>) -> Option<Self> {
        let sender = match (tree.kind, tree.is_shared) {
            (TreeKind::PimSsm, true) => Some(connector?),
            (TreeKind::PimSsm | TreeKind::Mpls, false) | (TreeKind::PimSm, true) => None,
            _ => return None,
        };
        let is_usable = is_routable_group(tree.group.0) && !is_martian(tree.root);
        is_usable.then_some(Self::Binding { key, tree, sender })
    }

    /// The router that advertises it.
    pub(super) fn origin(self) -> Ipv4Addr {
        match self {
            Self::Member(key) => key.pe,
            Self::Binding { key, .. } => key.root,
        }
    }

    /// Whether `other` is the same route, perhaps on another tree.
    pub(super) fn is_updated_by(self, other: Self) -> bool {
        match (self, other) {
            (Self::Binding { key, .. }, Self::Binding { key: other, .. }) => key == other,
            _ => self == other,
        }
    }

    pub(super) fn route(self) -> LocalRoute {
        let whole_vpn = (self.origin().into(), NO_GROUP);
        let (target, label, rd, flows, tree, sender) = match self {
            Self::Member(key) => (
                key.target,
                key.label,
                RouteDistinguisher::ZERO,
                None,
                None,
                None,
            ),
            Self::Binding { key, tree, sender } => (
                key.target,
                key.label,
                key.rd,
                key.scope.prefixes(),
                Some(tree),
                sender,
            ),
        };
        let (sources, groups) = flows.unwrap_or(whole_vpn);
        let next_hop = flows.map_or(Ipv4Addr::UNSPECIFIED, |_| self.origin());
        let nlri = Nlri::Mvpn {
            label,
            rd,
            sources,
            groups,
        };
        LocalRoute::mvpn(nlri, next_hop, vec![target], tree, sender)
    }
}
