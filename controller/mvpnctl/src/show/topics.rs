//! What can be shown. The aliases are the words of IOS XR, Junos and SR OS.

use clap::Subcommand;

use crate::filter::{
    DESTINATION, FAMILY, GROUP, INSTANCE, INTERFACE, NEIGHBOR, Only, RATE, SOURCE, VRF,
};

type Mroutes = Only<{ VRF | INTERFACE | GROUP | SOURCE | NEIGHBOR | RATE }>;

#[derive(Subcommand)]
pub(super) enum Topic {
    /// The router's version, address and uptime
    #[command(visible_aliases = ["system", "uptime"])]
    Version,
    /// The connection to the switch, and how full its tables are
    Switch,
    /// VRFs, with their route targets and how much each holds
    #[command(alias = "vrfs")]
    Vrf(Only<VRF>),
    /// Interfaces, with their designated router and querier
    #[command(alias = "interface")]
    Interfaces(Only<{ VRF | INTERFACE }>),
    /// Neighbours' MAC addresses
    Arp(Only<{ VRF | INTERFACE | NEIGHBOR }>),
    /// Unicast routes
    #[command(alias = "routes", visible_aliases = ["route-table", "cef"])]
    Route(Only<{ VRF | INTERFACE | NEIGHBOR | DESTINATION }>),
    /// This router's MPLS labels
    #[command(visible_alias = "labels")]
    Mpls(Only<{ VRF | NEIGHBOR }>),
    /// The GRE and MPLS tunnels to BGP's next hops
    #[command(alias = "tunnel", visible_alias = "tunnel-table")]
    Tunnels(Only<{ NEIGHBOR | RATE }>),
    /// BGP sessions and routes
    #[command(subcommand)]
    Bgp(Bgp),
    /// PIM's interfaces, neighbours, joins, RPs and elections
    #[command(subcommand)]
    Pim(Pim),
    /// IGMP's interfaces and memberships
    #[command(subcommand)]
    Igmp(Igmp),
    /// Multicast routes, with the switch's counters
    #[command(alias = "mroutes")]
    Mroute(Mroutes),
    /// Multicast routes, as other routers name them
    #[command(subcommand, visible_aliases = ["mrib", "mfib"])]
    Multicast(Multicast),
    /// Default MDTs, and the other PEs on each
    #[command(alias = "mdts")]
    Mdt(Only<{ VRF | GROUP | NEIGHBOR | RATE }>),
    /// Flows on Data MDTs, sent and received
    #[command(alias = "data-mdts", visible_alias = "s-pmsi")]
    DataMdt(Only<{ VRF | GROUP | SOURCE | NEIGHBOR | RATE }>),
    /// VPNs on aggregate trees or ingress replication
    #[command(args_conflicts_with_subcommands = true)]
    Aggregate {
        #[command(subcommand)]
        topic: Option<Aggregate>,
        #[command(flatten)]
        only: Only<VRF>,
    },
    /// VPLS instances
    #[command(
        args_conflicts_with_subcommands = true,
        visible_alias = "bridge-domain"
    )]
    Vpls {
        #[command(subcommand)]
        topic: Option<Vpls>,
        #[command(flatten)]
        only: Only<INSTANCE>,
    },
    /// Subnets, neighbours and the other PEs, as a list or a graph
    Topology(crate::topology::Options),
    /// What each VRF and interface holds, against its limits
    #[command(alias = "limit")]
    Limits(Only<{ VRF | INTERFACE }>),
    /// Each table's PIM and IGMP messages
    #[command(visible_alias = "statistics")]
    Counters(Only<VRF>),
    /// Discarded packets, by reason
    Drops(Only<RATE>),
}

#[derive(Subcommand)]
pub(super) enum Bgp {
    /// Each peer's session
    #[command(alias = "neighbor", visible_alias = "summary")]
    Neighbors(Only<NEIGHBOR>),
    /// The paths of every family, learned and our own
    #[command(alias = "route")]
    Routes(Only<{ VRF | GROUP | NEIGHBOR | DESTINATION | FAMILY }>),
}

#[derive(Subcommand)]
pub(super) enum Pim {
    /// The interfaces that run PIM, with their designated router
    #[command(alias = "interface")]
    Interfaces(Only<{ VRF | INTERFACE }>),
    /// Neighbours in the core, at sites and across the multicast tunnels
    #[command(alias = "neighbor")]
    Neighbors(Only<{ VRF | INTERFACE | NEIGHBOR }>),
    /// Each route's join upstream, and the joins, members and Asserts on its interfaces
    #[command(visible_aliases = ["join", "group"])]
    Topology(Only<{ VRF | INTERFACE | GROUP | SOURCE | NEIGHBOR }>),
    /// The rendezvous points of each range of groups
    #[command(visible_aliases = ["rps", "group-map"])]
    Rp(Only<{ VRF | GROUP }>),
    /// The election of the bootstrap router
    #[command(visible_alias = "bootstrap")]
    Bsr(Only<VRF>),
    /// The designated forwarders of bidirectional groups
    Df(Only<{ VRF | INTERFACE }>),
    /// PIM over TCP to other PEs
    Connections(Only<NEIGHBOR>),
    /// The same as `show counters`
    #[command(visible_alias = "statistics")]
    Traffic(Only<VRF>),
}

#[derive(Subcommand)]
pub(super) enum Igmp {
    /// The interfaces that run IGMP, with their querier
    #[command(alias = "interface")]
    Interfaces(Only<{ VRF | INTERFACE }>),
    /// The groups and sources that hosts have joined
    #[command(alias = "group")]
    Groups(Only<{ VRF | INTERFACE | GROUP | SOURCE }>),
    /// The same as `show counters`
    #[command(visible_alias = "statistics")]
    Traffic(Only<VRF>),
}

#[derive(Subcommand)]
pub(super) enum Multicast {
    /// The same as `show mroute`
    Route(Mroutes),
}

#[derive(Subcommand)]
pub(super) enum Aggregate {
    /// The other PEs of each VPN
    Members(Only<{ VRF | NEIGHBOR }>),
    /// The trees that this router roots or has joined, with the switch's counters
    Trees(Only<{ VRF | GROUP | NEIGHBOR | RATE }>),
    /// The VPNs and flows on each tree, with their labels
    Bindings(Only<{ VRF | GROUP | NEIGHBOR }>),
}

#[derive(Subcommand)]
pub(super) enum Vpls {
    /// The ports and VLANs that each instance bridges
    #[command(visible_alias = "sap")]
    Circuits(Only<INSTANCE>),
    /// The other PEs of each instance, with the labels to and from them
    #[command(visible_aliases = ["connections", "sdp"])]
    Pseudowires(Only<{ INSTANCE | NEIGHBOR }>),
    /// The learned MAC addresses, with the switch's counters
    #[command(alias = "macs", visible_aliases = ["mac-table", "fdb"])]
    Mac(Only<{ INSTANCE | RATE }>),
    /// Where each snooped group and source is sent, with the switch's counters
    Snooping(Only<{ INSTANCE | GROUP | SOURCE | RATE }>),
}
