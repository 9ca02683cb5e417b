//! The `Management` service: the router's state, joined with what the switch says of it.

mod baseline;
mod clear;
mod events;
mod findings;
mod query;
mod rows;
mod switch;
#[cfg(test)]
mod tests;
mod walk;

use std::pin::Pin;
use std::sync::Arc;
use std::time::Instant;

use futures_util::{Stream, TryStreamExt, stream};
use mvpn_api::v1::management_server::Management;
use mvpn_api::v1::{self, Everything, Filter};
use tonic::{Request, Response, Status};

use self::baseline::Baseline;
use self::findings::{Findings, Message, Row};
use self::query::{By, Query};
use self::rows::{
    aggregate, bgp, igmp, limits, mdt, memberships, mroutes, pim, tables, unicast, vpls,
};
use self::walk::{Walk, pages};
use crate::handle::Handle;

/// How many pages of one answer are with the switch at once, while each waits a second for rates.
const PAGES_BEING_MEASURED: usize = 16;

type Rows<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;
type Reply<T> = Result<Response<T>, Status>;

#[derive(Clone)]
pub(super) struct Service {
    handle: Handle,
    baseline: Baseline,
    started: Instant,
}

impl Service {
    pub(super) fn new(handle: Handle) -> Self {
        Self {
            handle,
            baseline: Baseline::default(),
            started: Instant::now(),
        }
    }

    async fn query(&self, filter: Filter, fields: &'static [By]) -> Result<Arc<Query>, Status> {
        let query = Query::parse(filter, fields)?;
        let check = |router: &_| query.check_names(router).map(|()| Arc::new(query));
        self.handle.ask(check).await?
    }

    fn list<K: Send + 'static, M: Message>(
        &self,
        query: Arc<Query>,
        walk: Walk<K, Row<M>>,
    ) -> Rows<M> {
        let (service, has_rates) = (self.clone(), query.rate);
        let complete = move |page| {
            // A task, so that a reader who stops leaves no answer of the switch half read.
            let task = tokio::spawn(service.clone().complete(page, has_rates));
            async { task.await.map_err(|it| Status::internal(it.to_string())) }
        };
        let pages = pages(self.handle.clone(), query, walk).map_ok(complete);
        let pages = pages.try_buffered(if has_rates { PAGES_BEING_MEASURED } else { 1 });
        let rows = pages.map_ok(|page: Vec<M>| stream::iter(page.into_iter().map(Ok)));
        Box::pin(rows.try_flatten())
    }

    async fn complete<M: Message>(self, page: Vec<Row<M>>, has_rates: bool) -> Vec<M> {
        let counted = page.iter().filter(|_| M::HAS_TRAFFIC);
        let counted: Vec<_> = counted.flat_map(|row| &row.subjects).copied().collect();
        let findings = Findings::gather(&self.handle.switch, &counted, has_rates).await;
        let complete = |Row {
                            mut message,
                            subjects,
                        }: Row<M>| {
            message.complete(&subjects, &findings);
            self.baseline.subtract_from(&mut message);
            message
        };
        page.into_iter().map(complete).collect()
    }
}

/// Writes the calls that list: each has its message, its walk, and the filters that apply to it.
macro_rules! management {
    ($($call:ident, $stream:ident: $message:ident = $walk:path, $($by:ident)*;)* { $($others:tt)* }) => {
        #[tonic::async_trait]
        impl Management for Service {
            $(
                type $stream = Rows<v1::$message>;

                async fn $call(&self, filter: Request<Filter>) -> Reply<Rows<v1::$message>> {
                    let query = self.query(filter.into_inner(), &[$(By::$by),*]).await?;
                    Ok(Response::new(self.list(query, $walk)))
                }
            )*
            $($others)*
        }
    };
}

management! {
    list_vrfs, ListVrfsStream: Vrf = tables::vrfs, Vrf;
    list_interfaces, ListInterfacesStream: Interface = tables::interfaces, Vrf Interface;
    list_limits, ListLimitsStream: Limit = limits::limits, Vrf Interface;
    list_protocol_counters, ListProtocolCountersStream: ProtocolCounters = tables::counters, Vrf;
    list_arp_entries, ListArpEntriesStream: ArpEntry = unicast::arp, Vrf Interface Neighbor;
    list_routes, ListRoutesStream: Route = unicast::routes, Vrf Interface Neighbor Destination;
    list_labels, ListLabelsStream: Label = unicast::labels, Vpn Neighbor;
    list_unicast_tunnels, ListUnicastTunnelsStream: UnicastTunnel = unicast::tunnels, Neighbor Rate;
    list_bgp_neighbors, ListBgpNeighborsStream: BgpNeighbor = bgp::neighbors, Neighbor;
    list_bgp_routes, ListBgpRoutesStream: BgpRoute = bgp::routes,
        Vpn Group Neighbor Destination Family;
    list_pim_interfaces, ListPimInterfacesStream: PimInterface = pim::interfaces, Vrf Interface;
    list_pim_neighbors, ListPimNeighborsStream: PimNeighbor = pim::neighbors,
        Vrf Interface Neighbor;
    list_pim_connections, ListPimConnectionsStream: PimConnection = pim::connections, Neighbor;
    list_rps, ListRpsStream: Rp = pim::rps, Vrf Group;
    list_bsrs, ListBsrsStream: Bsr = pim::bsrs, Vrf;
    list_designated_forwarders, ListDesignatedForwardersStream: DesignatedForwarder =
        pim::designated_forwarders, Vrf Interface;
    list_igmp_interfaces, ListIgmpInterfacesStream: IgmpInterface = igmp::interfaces, Vrf Interface;
    list_igmp_groups, ListIgmpGroupsStream: IgmpGroup = igmp::groups, Vrf Interface Group Source;
    list_pim_routes, ListPimRoutesStream: PimRoute = mroutes::pim_routes,
        Vrf Interface Group Source Neighbor;
    list_mroutes, ListMroutesStream: Mroute = mroutes::mroutes,
        Vrf Interface Group Source Neighbor Rate;
    list_mdts, ListMdtsStream: Mdt = mdt::default_mdts, Vrf Group Neighbor Rate;
    list_data_mdts, ListDataMdtsStream: DataMdt = mdt::data_mdts, Vrf Group Source Neighbor Rate;
    list_aggregate_vpns, ListAggregateVpnsStream: AggregateVpn = aggregate::vpns, Vrf;
    list_aggregate_members, ListAggregateMembersStream: AggregateMember = aggregate::members,
        Vrf Neighbor;
    list_aggregate_trees, ListAggregateTreesStream: AggregateTree = aggregate::trees,
        Vpn Group Neighbor Rate;
    list_aggregate_bindings, ListAggregateBindingsStream: AggregateBinding = aggregate::bindings,
        Vpn Group Neighbor;
    list_vpls_instances, ListVplsInstancesStream: VplsInstance = vpls::instances, Instance;
    list_vpls_circuits, ListVplsCircuitsStream: VplsCircuit = vpls::circuits, Instance;
    list_vpls_pseudowires, ListVplsPseudowiresStream: VplsPseudowire = vpls::pseudowires,
        Instance Neighbor;
    list_vpls_macs, ListVplsMacsStream: VplsMac = vpls::macs, Instance Rate;
    list_vpls_flows, ListVplsFlowsStream: VplsFlow = vpls::flows, Instance Group Source Rate;
    {
        type ListMembershipsStream = Rows<v1::Membership>;
        type ListDropsStream = Rows<v1::Drop>;
        type MonitorStream = Rows<v1::Event>;

        async fn get_system(&self, _: Request<Everything>) -> Reply<v1::System> {
            let uptime = self.started.elapsed();
            let system = self.handle.ask(move |router| tables::system(router, uptime));
            system.await.map(Response::new)
        }

        async fn get_switch(&self, _: Request<Everything>) -> Reply<v1::Switch> {
            self.switch().await.map(Response::new)
        }

        async fn list_memberships(&self, _: Request<Everything>) -> Reply<Rows<v1::Membership>> {
            let rows = self.handle.ask(memberships::memberships).await?;
            Ok(Response::new(Box::pin(stream::iter(rows.into_iter().map(Ok)))))
        }

        async fn list_drops(&self, filter: Request<Filter>) -> Reply<Rows<v1::Drop>> {
            self.drops(filter.into_inner()).await.map(Response::new)
        }

        async fn clear_bgp_neighbors(
            &self,
            request: Request<v1::ClearBgpRequest>,
        ) -> Reply<v1::Cleared> {
            cleared(self.clear_bgp(request.into_inner()).await)
        }

        async fn clear_pim_neighbors(&self, filter: Request<Filter>) -> Reply<v1::Cleared> {
            let fields = &[By::Vrf, By::Interface, By::Neighbor];
            cleared(self.forget(filter.into_inner(), fields, clear::pim_neighbors).await)
        }

        async fn clear_mroutes(&self, filter: Request<Filter>) -> Reply<v1::Cleared> {
            let fields = &[By::Vrf, By::Group, By::Source];
            cleared(self.forget(filter.into_inner(), fields, clear::mroutes).await)
        }

        async fn clear_igmp_groups(&self, filter: Request<Filter>) -> Reply<v1::Cleared> {
            let fields = &[By::Vrf, By::Interface, By::Group];
            cleared(self.forget(filter.into_inner(), fields, clear::igmp_groups).await)
        }

        async fn clear_arp_entries(&self, filter: Request<Filter>) -> Reply<v1::Cleared> {
            let fields = &[By::Vrf, By::Interface, By::Neighbor];
            cleared(self.forget(filter.into_inner(), fields, clear::arp_entries).await)
        }

        async fn clear_vpls_macs(&self, filter: Request<Filter>) -> Reply<v1::Cleared> {
            cleared(self.forget(filter.into_inner(), &[By::Instance], clear::stations).await)
        }

        async fn clear_counters(&self, filter: Request<Filter>) -> Reply<v1::Cleared> {
            cleared(self.zero_counters(filter.into_inner()).await)
        }

        async fn monitor(&self, request: Request<v1::MonitorRequest>) -> Reply<Rows<v1::Event>> {
            self.events(request.into_inner()).await.map(Response::new)
        }
    }
}

fn cleared(count: Result<usize, Status>) -> Reply<v1::Cleared> {
    let count = count? as u64;
    Ok(Response::new(v1::Cleared { count }))
}
