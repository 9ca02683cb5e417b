//! The labels under which packets pass through this router.

use mvpn_bgp::{IMPLICIT_NULL, RemoteLabel};
use mvpn_intent::LabelAction;
use mvpn_wire::Label;

use crate::{Change, Intent, Router, Subject, Tunnel};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LabelOwner {
    /// RFC 3032 section 2.1.
    Reserved,
    /// `[mpls]`.
    Static,
    /// One of `networks`.
    Network,
    /// The routes that we became the next hop of.
    Bgp,
    /// A VRF's membership of an aggregate VPN.
    Membership,
    Pseudowire,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TransitLabel {
    pub(crate) action: LabelAction,
    pub(crate) owner: LabelOwner,
}

impl Router {
    /// RFC 8277 section 4.
    pub(crate) fn swap_label(&mut self, local: Label, remote: RemoteLabel) {
        let tunnel = Tunnel::Endpoint(remote.next_hop);
        let action = match remote.label {
            IMPLICIT_NULL => LabelAction::Pop(tunnel),
            label => LabelAction::Swap(tunnel, label),
        };
        self.bind_label(local, action, LabelOwner::Bgp);
    }

    pub(crate) fn bind_label(&mut self, label: Label, action: LabelAction, owner: LabelOwner) {
        let entry = TransitLabel { action, owner };
        if self.transport.labels.insert(label, entry) != Some(entry) {
            self.changes.push_back(Change::Set(Intent::Label {
                label,
                endpoint: self.address,
                action,
            }));
        }
    }

    pub(crate) fn unbind_label(&mut self, label: Label) {
        if self.transport.labels.remove(&label).is_some() {
            self.changes
                .push_back(Change::Remove(Subject::Label(label)));
        }
    }
}
