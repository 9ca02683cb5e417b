//! `mvpnctl show`: asks a router, and prints its answer.

mod columns;
mod table;

use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, anyhow};
use clap::{Args, Subcommand};
use mvpn_api::v1::management_client::ManagementClient;
use mvpn_api::v1::{Everything, Filter};
use serde::Serialize;
use tonic::transport::{Channel, Endpoint};
use tonic::{Response, Status, Streaming};

use table::{Columns, print_table};

/// Longer than the router waits for its switch, so that its account of a failure arrives first.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(45);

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

#[derive(Args)]
pub(crate) struct Scope {
    /// Only this VRF; `global` is the provider's own table
    #[arg(long)]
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
    socket: &Path,
    json: bool,
    out: &mut impl Write,
) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let mut printer = Printer {
        json,
        out: BufWriter::new(out),
    };
    let outcome = runtime.block_on(async {
        show(topic, connect(socket).await?, &mut printer).await?;
        anyhow::Ok(printer.out.flush()?)
    });
    // A reader such as `head` has seen enough.
    let is_closed_pipe = |error: &anyhow::Error| {
        error.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::BrokenPipe)
    };
    outcome.or_else(|error| {
        if is_closed_pipe(&error) {
            Ok(())
        } else {
            Err(error)
        }
    })
}

async fn connect(socket: &Path) -> anyhow::Result<ManagementClient<Channel>> {
    let endpoint = Endpoint::from_shared(format!("unix:{}", socket.display()))?;
    let channel = endpoint.timeout(ANSWER_TIMEOUT).connect().await;
    let channel = channel
        .map_err(|error| anyhow!("{}", anyhow::Error::new(error).root_cause()))
        .with_context(|| format!("cannot reach mvpnd at {}", socket.display()))?;
    Ok(ManagementClient::new(channel))
}

async fn show(
    topic: &Topic,
    mut router: ManagementClient<Channel>,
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

fn refusal(status: Status) -> anyhow::Error {
    anyhow!("{}", status.message())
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
        let mut stream = answer.map_err(refusal)?.into_inner();
        let mut rows = Vec::new();
        while let Some(row) = stream.message().await.map_err(refusal)? {
            rows.push(row);
        }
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
