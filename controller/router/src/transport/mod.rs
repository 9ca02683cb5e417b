//! How labelled packets reach BGP's next hops, and what becomes of those that carry our labels.

mod endpoints;
mod labeled_unicast;
mod labels;
mod way;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_config::{Config, Family, Mpls, Push};
use mvpn_intent::{LabelAction, RelayId};
use mvpn_wire::Label;
use prefix_trie::PrefixSet;

use crate::{Change, Router, Subject, Tunnel};
use endpoints::Endpoints;
pub(crate) use labels::{LabelOwner, TransitLabel};

/// An outer IPv4 header, GRE and the packet's own label.
const GRE_OVERHEAD: u16 = 28;
const LABEL_LEN: u16 = 4;

#[derive(Debug, Default)]
pub(crate) struct Transport {
    pub(crate) endpoints: Endpoints,
    /// All of our labels but the VRFs'.
    pub(crate) labels: BTreeMap<Label, TransitLabel>,
    pub(crate) speaks_labeled_unicast: bool,
    /// The neighbours that take a labelled packet as it is: those on border links, and each `via`.
    adjacent: PrefixSet<Ipv4Net>,
    /// By BGP next hop.
    pushes: HashMap<Ipv4Addr, Push>,
    /// The addresses that we advertise in labelled unicast, each with the label kept for it.
    networks: BTreeMap<Ipv4Addr, Label>,
    /// Where the point-to-multipoint paths arrive.
    relays: BTreeSet<RelayId>,
}

impl Transport {
    pub(crate) fn new(config: &Config) -> Self {
        let bgp = config.bgp.as_ref();
        Self {
            speaks_labeled_unicast: bgp.is_some_and(|bgp| bgp.speaks(Family::LabeledUnicast)),
            ..Self::default()
        }
    }

    fn set_ways(&mut self, config: &Config) {
        let mpls = &config.mpls;
        let neighbors = config.bgp.iter().flat_map(|bgp| &bgp.neighbors);
        let border_links = neighbors.filter_map(|neighbor| neighbor.border_link(config));
        let vias = (mpls.pushes.iter().map(|push| push.via))
            .chain(mpls.swaps.iter().map(|swap| swap.via))
            .chain(mpls.pops.iter().map(|pop| pop.via));
        self.adjacent = (border_links.map(|link| link.address.trunc()))
            .chain(vias.map(Ipv4Net::from))
            .collect();
        let pushes = mpls.pushes.iter().map(|push| (push.next_hop, push.clone()));
        self.pushes = pushes.collect();
    }

    pub(crate) fn overhead(&self) -> u16 {
        GRE_OVERHEAD + LABEL_LEN * u16::from(self.speaks_labeled_unicast)
    }
}

impl Router {
    /// The most bytes that a unicast tunnel adds to a packet, its own label included.
    pub fn unicast_overhead(&self) -> u16 {
        self.transport.overhead()
    }

    /// Makes the labels and paths those of the running configuration.
    pub(crate) fn configure_transport(&mut self, now: Instant) {
        let config = Arc::clone(&self.config);
        let mpls = &config.mpls;
        self.transport.set_ways(&config);
        self.set_static_labels(mpls);
        let networks = config.bgp.iter().flat_map(|bgp| &bgp.networks);
        if self.transport.speaks_labeled_unicast {
            self.set_networks(now, &networks.map(Ipv4Net::addr).collect());
        }
        let branches = mpls.trees.iter().flat_map(|tree| &tree.branches);
        let networks = self.transport.networks.keys().copied();
        let kept = (mpls.swaps.iter().map(|swap| swap.via))
            .chain(mpls.pops.iter().map(|pop| pop.via))
            .chain(branches.map(|branch| branch.via))
            .chain(networks.filter(|&address| address != self.address));
        self.keep_endpoints(now, kept.collect());
        self.set_paths(mpls);
    }

    fn set_static_labels(&mut self, mpls: &Mpls) {
        let swaps = mpls.swaps.iter().map(|swap| {
            let out_label = Label::from_bits(swap.out_label);
            (
                swap.in_label,
                LabelAction::Swap(Tunnel::Endpoint(swap.via), out_label),
            )
        });
        let pops = mpls.pops.iter();
        let pops = pops.map(|pop| (pop.in_label, LabelAction::Pop(Tunnel::Endpoint(pop.via))));
        let wanted = BTreeMap::from_iter(swaps.chain(pops));
        let held = self.transport.labels.iter();
        let gone = held.filter(|(label, it)| {
            it.owner == LabelOwner::Static && !wanted.contains_key(&label.value())
        });
        for label in Vec::from_iter(gone.map(|(&label, _)| label)) {
            self.unbind_label(label);
        }
        for (label, action) in wanted {
            self.bind_label(Label::from_bits(label), action, LabelOwner::Static);
        }
    }

    fn set_paths(&mut self, mpls: &Mpls) {
        let arrivals = mpls.trees.iter().filter_map(|tree| self.path_arrival(tree));
        let relays = arrivals
            .map(|(link, label)| RelayId::Switched(link, label))
            .collect();
        let former = std::mem::replace(&mut self.transport.relays, relays);
        let gone = former.difference(&self.transport.relays);
        self.changes
            .extend(gone.map(|&id| Change::Remove(Subject::Relay(id))));
        for tree in &mpls.trees {
            self.program_path(tree.root, tree.group);
        }
    }
}
