//! Labelled multicast that the switch has passed up: whose it is, and from which PE.

use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_bgp::EXPLICIT_NULL;
use mvpn_intent::{Demux, LabelAction, OverlapId, Punt, TreeId, TreeRole, UpstreamLabel, VrfId};
use mvpn_pim::InterfaceId;
use mvpn_wire::frame::{Ethernet, Gre, Ipv4, Mpls, ether_type, protocol};
use mvpn_wire::{Framing, Label, Malformed, PGroup, pim};

use super::space_of;
use crate::Router;
use crate::control::is_routable_group;
use crate::receive::Discard;

/// Where a labelled packet belongs.
#[derive(Clone, Copy)]
struct Origin {
    vrf: VrfId,
    pe: Ipv4Addr,
    framing: Framing,
    tree: TreeRole,
    /// It came under our membership label, as control packets do.
    is_unicast: bool,
}

impl Origin {
    fn of(Demux { vrf, sender, tree }: Demux, label: Label, source: Ipv4Addr) -> Self {
        Self {
            vrf,
            pe: sender.unwrap_or(source),
            framing: label.framing(),
            tree,
            is_unicast: false,
        }
    }
}

/// Whether a multicast tunnel's frame is of an aggregate VPN, and not of an MDT.
pub(crate) fn holds_label(frame: &Ethernet<'_>) -> bool {
    let is_labelled = |kind| matches!(kind, ether_type::MPLS | ether_type::MPLS_UPSTREAM);
    is_labelled(frame.ether_type)
        || Ipv4::decode(frame.payload).is_ok_and(|ip| match ip.protocol {
            protocol::GRE => Gre::decode(ip.payload).is_ok_and(|gre| is_labelled(gre.protocol)),
            other => other == protocol::PIM,
        })
}

impl Router {
    /// Takes a control packet, or a copy of data that the switch has dealt with.
    pub(crate) fn receive_labelled(
        &mut self,
        now: Instant,
        punt: &Punt,
        frame: &Ethernet<'_>,
    ) -> Result<(), Discard> {
        let registered;
        let (origin, packet) = if frame.ether_type == ether_type::IPV4 {
            let mut outer = Ipv4::decode(frame.payload)?;
            if outer.protocol == protocol::PIM {
                let pim::Message::Register(register) = pim::Message::decode(outer.payload)? else {
                    return Err(Discard::UnsupportedProtocol);
                };
                registered = register.packet;
                outer = Ipv4::decode(&registered)?;
            }
            self.origin_in_gre(&outer, Gre::decode(outer.payload)?.payload)?
        } else {
            self.origin_on_path(punt.interface, frame.payload)?
        };
        // A packet that waited in a queue while the switch changed could be wrong about its VRF.
        if origin.vrf != punt.vrf {
            return Err(Discard::WrongContext);
        }
        if self.is_bridge(origin.vrf) {
            return self.learn_from_pe(now, origin.vrf, origin.pe, origin.framing, packet);
        }
        self.receive_from_pe(now, origin, packet)
    }

    /// Takes the label stack of GRE that the switch could not open, and forwards what is under it.
    pub(crate) fn open_labelled(
        &mut self,
        now: Instant,
        outer: &Ipv4<'_>,
        stack: &[u8],
    ) -> Result<(), Discard> {
        let (origin, packet) = self.origin_in_gre(outer, stack)?;
        self.member(origin.vrf, origin.pe)
            .ok_or(Discard::UnknownSender)?;
        let (vrf, sender, inner) = (origin.vrf, origin.pe, Ipv4::decode(packet)?);
        let id = OverlapId {
            vrf,
            sender,
            source: inner.source,
            group: inner.destination,
        };
        if self
            .aggregates
            .overlaps
            .get(&id)
            .is_some_and(|it| it.taken != origin.tree)
        {
            return Ok(());
        }
        if is_routable_group(inner.destination) {
            self.forward_to_sites(vrf, Some(sender), outer, packet)?;
        }
        self.receive_from_pe(now, origin, packet)
    }

    pub(crate) fn membership_vrf(&self, label: Label) -> Option<VrfId> {
        match self.transport.labels.get(&label)?.action {
            LabelAction::Multicast(vrf) => Some(vrf),
            _ => None,
        }
    }

    fn receive_from_pe(
        &mut self,
        now: Instant,
        origin: Origin,
        packet: &[u8],
    ) -> Result<(), Discard> {
        let Origin { vrf, pe, .. } = origin;
        let interface = self
            .member(vrf, pe)
            .ok_or(Discard::UnknownSender)?
            .interface;
        match Ipv4::decode(packet)?.destination {
            group if is_routable_group(group) => self.receive_data(now, vrf, interface, packet),
            group if group.is_multicast() && origin.is_unicast => {
                self.receive_from_member(now, vrf, pe, interface, packet)
            }
            _ => Err(Discard::UnsupportedProtocol),
        }
    }

    fn origin_in_gre<'a>(
        &self,
        outer: &Ipv4<'_>,
        stack: &'a [u8],
    ) -> Result<(Origin, &'a [u8]), Discard> {
        let Mpls { label, payload, .. } = last_label(stack)?;
        let (all, source) = (&self.aggregates, outer.source);
        let space = if outer.destination.is_multicast() {
            all.leaves.space_for(TreeId {
                root: Some(source),
                group: PGroup(outer.destination),
            })
        } else if let Some(origin) = self.origin_by_own_label(label, source) {
            return Ok((origin, payload));
        } else {
            all.offers.by_label(label).map(|offer| space_of(offer.tree))
        };
        let demux = space.and_then(|space| all.leaves.demux(UpstreamLabel { space, label }));
        Ok((
            Origin::of(demux.ok_or(Discard::UnknownLabel)?, label, source),
            payload,
        ))
    }

    fn origin_on_path<'a>(
        &self,
        interface: InterfaceId,
        stack: &'a [u8],
    ) -> Result<(Origin, &'a [u8]), Discard> {
        let outer = below_null(stack)?;
        if outer.bottom_of_stack {
            let origin = self.origin_by_own_label(outer.label, Ipv4Addr::UNSPECIFIED);
            return Ok((origin.ok_or(Discard::UnknownLabel)?, outer.payload));
        }
        let Mpls { label, payload, .. } = last_label(outer.payload)?;
        let mut paths = self.config.mpls.trees.iter();
        let path = paths.find(|path| {
            path.in_label == Some(outer.label.value())
                && self.path_arrival(path) == Some((interface, outer.label))
        });
        let path = path.ok_or(Discard::UnknownLabel)?;
        let space = TreeId {
            root: Some(path.root),
            group: path.group,
        };
        let demux = self.aggregates.leaves.demux(UpstreamLabel { space, label });
        Ok((
            Origin::of(demux.ok_or(Discard::UnknownLabel)?, label, path.root),
            payload,
        ))
    }

    fn origin_by_own_label(&self, label: Label, source: Ipv4Addr) -> Option<Origin> {
        let (vrf, pe) = match self.transport.labels.get(&label)?.action {
            LabelAction::Multicast(vrf) => (vrf, source),
            LabelAction::Bridge(instance, pe) => (instance, pe),
            _ => return None,
        };
        Some(Origin {
            vrf,
            pe,
            framing: label.framing(),
            tree: TreeRole::Default,
            is_unicast: true,
        })
    }
}

/// The top entry, or the one under an explicit null (RFC 4182 section 2).
fn below_null(stack: &[u8]) -> Result<Mpls<'_>, Malformed> {
    match Mpls::decode(stack)? {
        top if top.label == EXPLICIT_NULL && !top.bottom_of_stack => Mpls::decode(top.payload),
        top => Ok(top),
    }
}

fn last_label(stack: &[u8]) -> Result<Mpls<'_>, Malformed> {
    let entry = Some(below_null(stack)?).filter(|entry| entry.bottom_of_stack);
    entry.ok_or(Malformed::Invalid("label stack"))
}
