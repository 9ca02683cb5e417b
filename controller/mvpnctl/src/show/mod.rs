//! `mvpnctl show`: asks a router, and prints its answer.

mod cells;
mod columns;
mod vpls;

use std::io::{self, Write};

use clap::{Args, Subcommand};
use mvpn_api::v1::{Everything, Filter};
use serde::Serialize;
use tonic::{Response, Status, Streaming};

use crate::client::{self, Remote, Router, refusal};
use crate::table::{Columns, print_table};

#[derive(Subcommand)]
pub(crate) enum Topic {
    /// BGP sessions and routes
    #[command(subcommand)]
    Bgp(BgpTopic),
    /// PIM neighbours, RPs and designated forwarders
    #[command(subcommand)]
    Pim(PimTopic),
    /// IGMP memberships
    #[command(subcommand)]
    Igmp(IgmpTopic),
    /// Multicast routes, with the switch's counters
    #[command(visible_alias = "mroutes")]
    Mroute(Scope),
    /// Default MDTs, and the other PEs on each
    #[command(visible_alias = "mdts")]
    Mdt(Scope),
    /// Flows on Data MDTs, sent and received
    #[command(visible_alias = "data-mdts")]
    DataMdt(Scope),
    /// VPNs on aggregate trees or ingress replication
    Aggregate {
        #[command(subcommand)]
        topic: Option<AggregateTopic>,
        #[command(flatten)]
        scope: Scope,
    },
    /// VPLS instances
    Vpls(vpls::Request),
    /// Unicast routes
    #[command(visible_alias = "routes")]
    Route(Scope),
    /// This router's MPLS labels
    Mpls,
    /// Interfaces, with their designated router and querier
    Interfaces(Scope),
    /// Discarded packets, by reason
    Drops,
    /// The connection to the switch
    Switch,
}

#[derive(Subcommand)]
pub(crate) enum BgpTopic {
    /// Each peer's session
    #[command(visible_alias = "summary")]
    Neighbors,
    /// The paths of every family, learned and our own
    Routes,
}

#[derive(Subcommand)]
pub(crate) enum PimTopic {
    /// Neighbours in the core, at sites and across the multicast tunnels
    Neighbors(Scope),
    /// The rendezvous points of each range of groups
    Rp(Scope),
    /// The designated forwarders of bidirectional groups
    Df(Scope),
}

#[derive(Subcommand)]
pub(crate) enum IgmpTopic {
    /// The groups and sources that hosts have joined
    Groups(Scope),
}

#[derive(Subcommand)]
pub(crate) enum AggregateTopic {
    /// The other PEs of each VPN
    Members,
    /// The trees that this router roots or has joined, with the switch's counters
    Trees,
    /// The VPNs and flows on each tree, with their labels
    Bindings,
}

#[derive(Args)]
pub(crate) struct Scope {
    /// Only this VRF; `global` is the provider's own table
    #[arg(long, global = true)]
    vrf: Option<String>,
}

impl Scope {
    fn filter(&self) -> Filter {
        let vrf = self.vrf.clone();
        Filter { vrf }
    }
}

pub(crate) fn run(
    topic: &Topic,
    remote: &Remote,
    json: bool,
    out: &mut impl Write,
) -> anyhow::Result<()> {
    client::ask(remote, async |channel| {
        show(topic, Router::new(channel), &mut Printer { json, out }).await
    })
}

async fn show(
    topic: &Topic,
    mut router: Router,
    printer: &mut Printer<impl Write>,
) -> anyhow::Result<()> {
    let all = Everything {};
    match topic {
        Topic::Bgp(BgpTopic::Neighbors) => printer.list(router.list_bgp_neighbors(all).await).await,
        Topic::Bgp(BgpTopic::Routes) => printer.list(router.list_bgp_routes(all).await).await,
        Topic::Pim(PimTopic::Neighbors(scope)) => {
            printer
                .list(router.list_pim_neighbors(scope.filter()).await)
                .await
        }
        Topic::Pim(PimTopic::Rp(scope)) => {
            printer.list(router.list_rps(scope.filter()).await).await
        }
        Topic::Pim(PimTopic::Df(scope)) => {
            printer
                .list(router.list_designated_forwarders(scope.filter()).await)
                .await
        }
        Topic::Igmp(IgmpTopic::Groups(scope)) => {
            printer
                .list(router.list_igmp_groups(scope.filter()).await)
                .await
        }
        Topic::Mroute(scope) => {
            printer
                .list(router.list_mroutes(scope.filter()).await)
                .await
        }
        Topic::Mdt(scope) => printer.list(router.list_mdts(scope.filter()).await).await,
        Topic::DataMdt(scope) => {
            printer
                .list(router.list_data_mdts(scope.filter()).await)
                .await
        }
        Topic::Aggregate { topic, scope } => {
            let filter = scope.filter();
            match topic {
                None => printer.list(router.list_aggregate_vpns(filter).await).await,
                Some(AggregateTopic::Members) => {
                    printer
                        .list(router.list_aggregate_members(filter).await)
                        .await
                }
                Some(AggregateTopic::Trees) => {
                    printer
                        .list(router.list_aggregate_trees(filter).await)
                        .await
                }
                Some(AggregateTopic::Bindings) => {
                    printer
                        .list(router.list_aggregate_bindings(filter).await)
                        .await
                }
            }
        }
        Topic::Vpls(request) => vpls::show(request, router, printer).await,
        Topic::Route(scope) => printer.list(router.list_routes(scope.filter()).await).await,
        Topic::Interfaces(scope) => {
            printer
                .list(router.list_interfaces(scope.filter()).await)
                .await
        }
        Topic::Mpls => printer.list(router.list_labels(all).await).await,
        Topic::Drops => printer.list(router.list_drops(all).await).await,
        Topic::Switch => {
            let switch = router.get_switch(all).await.map_err(refusal)?.into_inner();
            Ok(printer.print(&switch, std::slice::from_ref(&switch))?)
        }
    }
}

struct Printer<W> {
    json: bool,
    out: W,
}

impl<W: Write> Printer<W> {
    /// Prints nothing until the whole answer is in, so that a script never sees half of one.
    async fn list<T: Columns + Serialize>(
        &mut self,
        answer: Result<Response<Streaming<T>>, Status>,
    ) -> anyhow::Result<()> {
        let rows = client::rows(answer).await?;
        Ok(self.print(&rows, &rows)?)
    }

    fn print(&mut self, as_json: &impl Serialize, as_table: &[impl Columns]) -> io::Result<()> {
        if self.json {
            serde_json::to_writer_pretty(&mut self.out, as_json)?;
            writeln!(self.out)
        } else {
            print_table(as_table, &mut self.out)
        }
    }
}
