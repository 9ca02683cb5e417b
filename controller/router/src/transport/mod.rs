//! How labelled packets reach BGP's next hops, and what becomes of those that carry our labels.

mod endpoints;
mod labeled_unicast;
mod labels;
mod way;

use std::collections::{BTreeMap, HashMap};
use std::net::Ipv4Addr;
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_config::{Config, Family, Push};
use mvpn_intent::LabelAction;
use mvpn_wire::Label;
use prefix_trie::PrefixSet;

use crate::{Router, Tunnel};
use endpoints::Endpoints;
pub(crate) use labels::{LabelOwner, TransitLabel};

/// An outer IPv4 header, GRE and the packet's own label.
const GRE_OVERHEAD: u16 = 28;
const LABEL_LEN: u16 = 4;

#[derive(Debug)]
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
}

impl Transport {
    pub(crate) fn new(config: &Config) -> Self {
        let (bgp, mpls) = (config.bgp.as_ref(), &config.mpls);
        let neighbors = bgp.iter().flat_map(|bgp| &bgp.neighbors);
        let border_links = neighbors.filter_map(|neighbor| neighbor.border_link(config));
        let vias = (mpls.pushes.iter().map(|push| push.via))
            .chain(mpls.swaps.iter().map(|swap| swap.via))
            .chain(mpls.pops.iter().map(|pop| pop.via));
        let pushes = mpls.pushes.iter().map(|push| (push.next_hop, push.clone()));
        Self {
            endpoints: Endpoints::default(),
            labels: BTreeMap::new(),
            speaks_labeled_unicast: bgp.is_some_and(|bgp| bgp.speaks(Family::LabeledUnicast)),
            adjacent: (border_links.map(|link| link.address.trunc()))
                .chain(vias.map(Ipv4Net::from))
                .collect(),
            pushes: pushes.collect(),
            networks: BTreeMap::new(),
        }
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

    pub(crate) fn start_transport(&mut self, now: Instant, config: &Config) {
        let swaps = config.mpls.swaps.iter();
        let swaps = swaps.map(|swap| (swap.in_label, Some(swap.out_label), swap.via));
        let pops = config.mpls.pops.iter();
        for (in_label, out_label, via) in swaps.chain(pops.map(|it| (it.in_label, None, it.via))) {
            self.keep_endpoint(now, via);
            let tunnel = Tunnel::Endpoint(via);
            let action = match out_label {
                Some(label) => LabelAction::Swap(tunnel, Label::from_bits(label)),
                None => LabelAction::Pop(tunnel),
            };
            self.bind_label(Label::from_bits(in_label), action, LabelOwner::Static);
        }
        for tree in &config.mpls.trees {
            for branch in &tree.branches {
                self.keep_endpoint(now, branch.via);
            }
            self.program_path(tree.root, tree.group);
        }
        if let Some(bgp) = &config.bgp
            && self.transport.speaks_labeled_unicast
        {
            self.start_labeled_unicast(now, &bgp.networks);
        }
    }
}
