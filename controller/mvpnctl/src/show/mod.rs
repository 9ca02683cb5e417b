//! `mvpnctl show`: asks a router, and prints its answer.

mod cells;
mod columns;
mod detail;
mod printer;
mod topics;

use std::io::Write;

use clap::Args;
use mvpn_api::v1::Everything;
use tonic::transport::Channel;

use self::printer::{Form, Printer};
use self::topics::{Aggregate, Bgp, Igmp, Multicast, Pim, Topic, Vpls};
use crate::client::{self, Remote, Router, refusal};

#[derive(Args)]
pub(crate) struct Request {
    #[command(subcommand)]
    topic: Topic,
    /// Print every field, each on a line of its own
    #[arg(long, global = true, visible_alias = "extensive")]
    detail: bool,
}

pub(crate) fn run(
    request: &Request,
    remote: &Remote,
    json: bool,
    out: &mut impl Write,
) -> anyhow::Result<()> {
    let form = match (json, request.detail) {
        (true, _) => Form::Json,
        (false, true) => Form::Detail,
        (false, false) => Form::Table,
    };
    client::ask(remote, async |channel| {
        show(&request.topic, channel, Printer { form, out }).await
    })
}

async fn show(
    topic: &Topic,
    channel: Channel,
    mut printer: Printer<impl Write>,
) -> anyhow::Result<()> {
    let mut router = Router::new(channel.clone());
    macro_rules! list {
        ($call:ident, $only:expr) => {{
            let filter = $only.filter();
            let has_rates = filter.rate;
            let rows = router.$call(filter).await.map_err(refusal)?.into_inner();
            printer.list(rows, has_rates).await
        }};
    }
    match topic {
        Topic::Version => {
            let system = router.get_system(Everything {}).await.map_err(refusal)?;
            Ok(printer.one(system.get_ref())?)
        }
        Topic::Switch => {
            let switch = router.get_switch(Everything {}).await.map_err(refusal)?;
            Ok(printer.switch(switch.get_ref())?)
        }
        Topic::Topology(options) => {
            let json = printer.form == Form::Json;
            crate::topology::show(options, channel, json, &mut printer.out).await
        }
        Topic::Vrf(only) => list!(list_vrfs, only),
        Topic::Interfaces(only) => list!(list_interfaces, only),
        Topic::Arp(only) => list!(list_arp_entries, only),
        Topic::Route(only) => list!(list_routes, only),
        Topic::Mpls(only) => list!(list_labels, only),
        Topic::Tunnels(only) => list!(list_unicast_tunnels, only),
        Topic::Bgp(Bgp::Neighbors(only)) => list!(list_bgp_neighbors, only),
        Topic::Bgp(Bgp::Routes(only)) => list!(list_bgp_routes, only),
        Topic::Pim(Pim::Interfaces(only)) => list!(list_pim_interfaces, only),
        Topic::Pim(Pim::Neighbors(only)) => list!(list_pim_neighbors, only),
        Topic::Pim(Pim::Topology(only)) => list!(list_pim_routes, only),
        Topic::Pim(Pim::Rp(only)) => list!(list_rps, only),
        Topic::Pim(Pim::Bsr(only)) => list!(list_bsrs, only),
        Topic::Pim(Pim::Df(only)) => list!(list_designated_forwarders, only),
        Topic::Pim(Pim::Connections(only)) => list!(list_pim_connections, only),
        Topic::Igmp(Igmp::Interfaces(only)) => list!(list_igmp_interfaces, only),
        Topic::Igmp(Igmp::Groups(only)) => list!(list_igmp_groups, only),
        Topic::Mroute(only) | Topic::Multicast(Multicast::Route(only)) => list!(list_mroutes, only),
        Topic::Mdt(only) => list!(list_mdts, only),
        Topic::DataMdt(only) => list!(list_data_mdts, only),
        Topic::Aggregate { topic, only } => match topic {
            None => list!(list_aggregate_vpns, only),
            Some(Aggregate::Members(only)) => list!(list_aggregate_members, only),
            Some(Aggregate::Trees(only)) => list!(list_aggregate_trees, only),
            Some(Aggregate::Bindings(only)) => list!(list_aggregate_bindings, only),
        },
        Topic::Vpls { topic, only } => match topic {
            None => list!(list_vpls_instances, only),
            Some(Vpls::Circuits(only)) => list!(list_vpls_circuits, only),
            Some(Vpls::Pseudowires(only)) => list!(list_vpls_pseudowires, only),
            Some(Vpls::Mac(only)) => list!(list_vpls_macs, only),
            Some(Vpls::Snooping(only)) => list!(list_vpls_flows, only),
        },
        Topic::Counters(only)
        | Topic::Pim(Pim::Traffic(only))
        | Topic::Igmp(Igmp::Traffic(only)) => {
            list!(list_protocol_counters, only)
        }
        Topic::Limits(only) => list!(list_limits, only),
        Topic::Drops(only) => list!(list_drops, only),
    }
}
