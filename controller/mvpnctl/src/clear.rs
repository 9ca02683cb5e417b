//! `mvpnctl clear`: has a router forget sessions, learned state or counts.

use std::io::Write;

use clap::Subcommand;
use mvpn_api::v1::ClearBgpRequest;

use crate::client::{self, Remote, Router, refusal};
use crate::filter::{GROUP, INSTANCE, INTERFACE, NEIGHBOR, Only, SOURCE, VRF, address};
use crate::json;

const ALL: &str = "all";

#[derive(Subcommand)]
pub(crate) enum Target {
    /// BGP sessions
    #[command(subcommand)]
    Bgp(Bgp),
    /// PIM neighbours and routes
    #[command(subcommand)]
    Pim(Pim),
    /// IGMP memberships
    #[command(subcommand)]
    Igmp(Igmp),
    /// Forget the joins, Asserts and sources of multicast routes, and ask for the joins again
    #[command(alias = "mroutes")]
    Mroute(Only<{ VRF | GROUP | SOURCE }>),
    /// Forget neighbours' MAC addresses, and ask for them again
    #[command(visible_alias = "arp-cache")]
    Arp(Only<{ VRF | INTERFACE | NEIGHBOR }>),
    /// What VPLS instances have learned
    #[command(subcommand)]
    Vpls(Vpls),
    /// Set the counts in `show` to zero; with a filter, only those of multicast routes
    #[command(visible_alias = "statistics")]
    Counters(Only<{ VRF | GROUP | SOURCE }>),
}

#[derive(Subcommand)]
pub(crate) enum Bgp {
    /// End a session with a Cease, and start it again
    #[command(alias = "neighbor")]
    Neighbors {
        /// The neighbour, or `all`
        #[arg(value_name = "ADDRESS|all", value_parser = address_or_all)]
        neighbor: String,
        /// Keep the session, and ask for its routes again
        #[arg(long)]
        soft: bool,
    },
}

#[derive(Subcommand)]
pub(crate) enum Pim {
    /// Forget neighbours, and have them say hello again
    #[command(alias = "neighbor")]
    Neighbors(Only<{ VRF | INTERFACE | NEIGHBOR }>),
    /// The same as `clear mroute`
    #[command(visible_alias = "join")]
    Topology(Only<{ VRF | GROUP | SOURCE }>),
}

#[derive(Subcommand)]
pub(crate) enum Igmp {
    /// Forget memberships, and query the hosts
    #[command(alias = "group", visible_alias = "membership")]
    Groups(Only<{ VRF | INTERFACE | GROUP }>),
}

#[derive(Subcommand)]
pub(crate) enum Vpls {
    /// Forget the learned MAC addresses
    #[command(visible_aliases = ["mac-table", "fdb"], alias = "macs")]
    Mac(Only<INSTANCE>),
}

pub(crate) fn run(
    target: &Target,
    remote: &Remote,
    is_json: bool,
    out: &mut impl Write,
) -> anyhow::Result<()> {
    let (answer, what) = client::ask(remote, async |channel| {
        let mut router = Router::new(channel);
        Ok(match target {
            Target::Bgp(Bgp::Neighbors { neighbor, soft }) => {
                let (neighbor, soft) = ((neighbor != ALL).then(|| neighbor.clone()), *soft);
                let request = ClearBgpRequest { neighbor, soft };
                (router.clear_bgp_neighbors(request).await, "BGP neighbors")
            }
            Target::Pim(Pim::Neighbors(only)) => (
                router.clear_pim_neighbors(only.filter()).await,
                "PIM neighbors",
            ),
            Target::Mroute(only) | Target::Pim(Pim::Topology(only)) => (
                router.clear_mroutes(only.filter()).await,
                "Multicast routes",
            ),
            Target::Igmp(Igmp::Groups(only)) => {
                (router.clear_igmp_groups(only.filter()).await, "IGMP groups")
            }
            Target::Arp(only) => (router.clear_arp_entries(only.filter()).await, "ARP entries"),
            Target::Vpls(Vpls::Mac(only)) => {
                (router.clear_vpls_macs(only.filter()).await, "MAC addresses")
            }
            Target::Counters(only) => (
                router.clear_counters(only.filter()).await,
                "Sets of counters",
            ),
        })
    })?;
    let cleared = answer.map_err(refusal)?.into_inner();
    match is_json {
        true => json::print_indented(&cleared, out)?,
        false => writeln!(out, "{what} cleared: {}", cleared.count)?,
    }
    Ok(())
}

fn address_or_all(text: &str) -> Result<String, &'static str> {
    match text {
        ALL | "*" => Ok(ALL.to_owned()),
        _ => address(text),
    }
}
