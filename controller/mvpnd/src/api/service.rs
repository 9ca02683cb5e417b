//! The calls of the management API: the router's state, joined with what the switch says of it.

use std::collections::HashMap;
use std::pin::Pin;
use std::time::Instant;

use mvpn_api::v1::management_server::Management;
use mvpn_api::v1::{self, Everything, Filter, VplsFilter};
use mvpn_driver::Counts;
use mvpn_router::view::{Instance, Table};
use mvpn_router::{Router, Subject, VrfId};
use tokio_stream::Stream;
use tonic::{Request, Response, Status};

use super::{aggregate_rows, bgp_rows, mdt_rows, membership_rows, rows, vpls_rows};
use crate::handle::Handle;

type Rows<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;
type Reply<T> = Result<Response<Rows<T>>, Status>;

pub(super) struct Service {
    pub(super) handle: Handle,
}

impl Service {
    /// The rows of each table that the filter admits.
    async fn ask_tables<T: Send + 'static>(
        &self,
        filter: Request<Filter>,
        rows: fn(Table<'_>, Instant) -> Vec<T>,
    ) -> Result<Vec<T>, Status> {
        let Filter { vrf } = filter.into_inner();
        let look = move |router: &Router| {
            let tables = select(router.tables(), Table::name, "VRF", vrf)?.into_iter();
            let now = Instant::now();
            Ok(tables.flat_map(|table| rows(table, now)).collect())
        };
        self.handle.ask(look).await?
    }

    /// The rows of each VPLS instance that the filter admits.
    async fn ask_instances<T: Send + 'static>(
        &self,
        filter: Request<VplsFilter>,
        rows: fn(&Router, Instance<'_>, Instant) -> Vec<T>,
    ) -> Result<Vec<T>, Status> {
        let VplsFilter { instance: only } = filter.into_inner();
        let look = move |router: &Router| {
            let instances = select(
                router.instances(),
                |it| &it.settings().name,
                "VPLS instance",
                only,
            )?;
            let (instances, now) = (instances.into_iter(), Instant::now());
            Ok(instances.flat_map(|it| rows(router, it, now)).collect())
        };
        self.handle.ask(look).await?
    }

    /// A look that is told which VRF or VPLS instance the filter names, if any.
    async fn ask_filtered<T: Send + 'static>(
        &self,
        filter: Request<Filter>,
        look: impl FnOnce(&Router, Option<VrfId>) -> T + Send + 'static,
    ) -> Result<T, Status> {
        let Filter { vrf } = filter.into_inner();
        let look = move |router: &Router| {
            let find = |name: String| match rows::vpn_names(router).find(|&(_, it)| it == name) {
                Some((id, _)) => Ok(id),
                None => Err(not_found("VRF or VPLS instance", &name)),
            };
            Ok(look(router, vrf.map(find).transpose()?))
        };
        self.handle.ask(look).await?
    }

    /// Whether it is installed and, if not, why.
    fn installation(&self, subject: Subject) -> (bool, Option<String>) {
        let reason = match self.handle.switch.status(subject) {
            Some(mvpn_driver::Status::Installed) => return (true, None),
            Some(mvpn_driver::Status::Pending) => "waiting for the switch".to_owned(),
            Some(mvpn_driver::Status::Refused(reason)) => reason,
            None => "nothing to install".to_owned(),
        };
        (false, Some(reason))
    }

    /// The root of an aggregate tree holds nothing for it while no flow is sent on it.
    fn installation_of_all(&self, subjects: &[Subject]) -> (bool, Option<String>) {
        let each = subjects.iter().map(|&subject| self.installation(subject));
        let worst = each.min_by_key(|&(is_installed, _)| is_installed);
        worst.unwrap_or_else(|| (false, Some("idle".to_owned())))
    }

    /// Empty if the switch cannot be read, since the rest of an answer is still worth having.
    async fn traffic(&self, subjects: Vec<Subject>) -> HashMap<Subject, v1::Traffic> {
        let counts = self
            .handle
            .switch
            .traffic(&subjects)
            .await
            .unwrap_or_default();
        let row = |(subject, Counts { packets, bytes })| (subject, v1::Traffic { packets, bytes });
        counts.into_iter().map(row).collect()
    }
}

/// All of them, or the one that must have the name.
fn select<'a, T>(
    all: impl Iterator<Item = T>,
    name_of: impl Fn(&T) -> &'a str,
    kind: &str,
    name: Option<String>,
) -> Result<Vec<T>, Status> {
    let is_wanted = |it: &T| name.as_ref().is_none_or(|name| name == name_of(it));
    let chosen: Vec<_> = all.filter(is_wanted).collect();
    match name {
        Some(name) if chosen.is_empty() => Err(not_found(kind, &name)),
        _ => Ok(chosen),
    }
}

fn not_found(kind: &str, name: &str) -> Status {
    Status::not_found(format!("no {kind} is named {name:?}"))
}

fn total(traffic: &HashMap<Subject, v1::Traffic>, subjects: &[Subject]) -> Option<v1::Traffic> {
    let counted = subjects.iter().filter_map(|subject| traffic.get(subject));
    counted.copied().reduce(|a, b| v1::Traffic {
        packets: a.packets.saturating_add(b.packets),
        bytes: a.bytes.saturating_add(b.bytes),
    })
}

fn reply<T: Send + 'static>(rows: Vec<T>) -> Response<Rows<T>> {
    Response::new(Box::pin(tokio_stream::iter(rows.into_iter().map(Ok))))
}

#[tonic::async_trait]
impl Management for Service {
    type ListInterfacesStream = Rows<v1::Interface>;
    type ListRoutesStream = Rows<v1::Route>;
    type ListLabelsStream = Rows<v1::Label>;
    type ListBgpNeighborsStream = Rows<v1::BgpNeighbor>;
    type ListBgpRoutesStream = Rows<v1::BgpRoute>;
    type ListPimNeighborsStream = Rows<v1::PimNeighbor>;
    type ListRpsStream = Rows<v1::Rp>;
    type ListDesignatedForwardersStream = Rows<v1::DesignatedForwarder>;
    type ListIgmpGroupsStream = Rows<v1::IgmpGroup>;
    type ListMroutesStream = Rows<v1::Mroute>;
    type ListMdtsStream = Rows<v1::Mdt>;
    type ListDataMdtsStream = Rows<v1::DataMdt>;
    type ListAggregateVpnsStream = Rows<v1::AggregateVpn>;
    type ListAggregateMembersStream = Rows<v1::AggregateMember>;
    type ListAggregateTreesStream = Rows<v1::AggregateTree>;
    type ListAggregateBindingsStream = Rows<v1::AggregateBinding>;
    type ListMembershipsStream = Rows<v1::Membership>;
    type ListVplsInstancesStream = Rows<v1::VplsInstance>;
    type ListVplsCircuitsStream = Rows<v1::VplsCircuit>;
    type ListVplsPseudowiresStream = Rows<v1::VplsPseudowire>;
    type ListVplsMacsStream = Rows<v1::VplsMac>;
    type ListVplsFlowsStream = Rows<v1::VplsFlow>;
    type ListDropsStream = Rows<v1::Drop>;

    async fn list_interfaces(&self, filter: Request<Filter>) -> Reply<v1::Interface> {
        self.ask_tables(filter, rows::interfaces).await.map(reply)
    }

    async fn list_routes(&self, filter: Request<Filter>) -> Reply<v1::Route> {
        let routes = self.ask_tables(filter, rows::routes).await?;
        let complete = |(subject, mut row): (Subject, v1::Route)| {
            (row.installed, row.reason) = self.installation(subject);
            row
        };
        Ok(reply(routes.into_iter().map(complete).collect()))
    }

    async fn list_labels(&self, _: Request<Everything>) -> Reply<v1::Label> {
        let labels = self.handle.ask(rows::labels).await?;
        let complete = |(subject, mut row): (Subject, v1::Label)| {
            (row.installed, row.reason) = self.installation(subject);
            row
        };
        Ok(reply(labels.into_iter().map(complete).collect()))
    }

    async fn list_bgp_neighbors(&self, _: Request<Everything>) -> Reply<v1::BgpNeighbor> {
        let rows = self.handle.ask(move |router| {
            Some(bgp_rows::neighbors(
                router.bgp()?,
                router.config().bgp.as_ref()?,
            ))
        });
        Ok(reply(rows.await?.unwrap_or_default()))
    }

    async fn list_bgp_routes(&self, _: Request<Everything>) -> Reply<v1::BgpRoute> {
        let rows = self.handle.ask(|router| router.bgp().map(bgp_rows::routes));
        Ok(reply(rows.await?.unwrap_or_default()))
    }

    async fn list_pim_neighbors(&self, filter: Request<Filter>) -> Reply<v1::PimNeighbor> {
        self.ask_tables(filter, rows::pim_neighbors)
            .await
            .map(reply)
    }

    async fn list_rps(&self, filter: Request<Filter>) -> Reply<v1::Rp> {
        self.ask_tables(filter, rows::rps).await.map(reply)
    }

    async fn list_designated_forwarders(
        &self,
        filter: Request<Filter>,
    ) -> Reply<v1::DesignatedForwarder> {
        self.ask_tables(filter, rows::designated_forwarders)
            .await
            .map(reply)
    }

    async fn list_igmp_groups(&self, filter: Request<Filter>) -> Reply<v1::IgmpGroup> {
        self.ask_tables(filter, rows::igmp_groups).await.map(reply)
    }

    async fn list_mroutes(&self, filter: Request<Filter>) -> Reply<v1::Mroute> {
        let routes = self.ask_tables(filter, rows::mroutes).await?;
        let mut rooted = self.handle.ask(aggregate_rows::rooted_routes).await?;
        let with_subjects = |(subject, row)| {
            (
                rooted.remove(&subject).unwrap_or_else(|| vec![subject]),
                row,
            )
        };
        let routes: Vec<_> = routes.into_iter().map(with_subjects).collect();
        let subjects = routes.iter().flat_map(|(subjects, _)| subjects);
        let traffic = self.traffic(subjects.copied().collect()).await;
        let complete = |(subjects, mut row): (Vec<Subject>, v1::Mroute)| {
            let (installed, reason) = self.installation_of_all(&subjects);
            row.installed = installed;
            row.reason = row.reason.or(reason);
            row.traffic = total(&traffic, &subjects);
            row
        };
        Ok(reply(routes.into_iter().map(complete).collect()))
    }

    async fn list_mdts(&self, filter: Request<Filter>) -> Reply<v1::Mdt> {
        let mdts = self.ask_tables(filter, mdt_rows::default_mdts).await?;
        let subjects = mdts.iter().flat_map(|(mdt, _)| {
            let peers = mdt.peers.iter().map(|peer| peer.subject);
            peers.chain([mdt.subject])
        });
        let traffic = self.traffic(subjects.collect()).await;
        let in_switch = |subject| (self.installation(subject).0, traffic.get(&subject).copied());
        let complete = |(mdt, mut row): (mvpn_router::view::Mdt, v1::Mdt)| {
            (row.installed, row.sent) = in_switch(mdt.subject);
            for (peer, row) in mdt.peers.iter().zip(&mut row.peers) {
                (row.installed, row.received) = in_switch(peer.subject);
            }
            row
        };
        Ok(reply(mdts.into_iter().map(complete).collect()))
    }

    async fn list_data_mdts(&self, filter: Request<Filter>) -> Reply<v1::DataMdt> {
        let mdts = self.ask_tables(filter, mdt_rows::data_mdts).await?;
        let traffic = self
            .traffic(mdts.iter().map(|([tree, _], _)| *tree).collect())
            .await;
        let complete = |([tree, flow], mut row): ([Subject; 2], v1::DataMdt)| {
            let is_own = matches!(tree, Subject::Tunnel(_));
            row.installed = self.installation(tree).0 && (!is_own || self.installation(flow).0);
            row.traffic = traffic.get(&tree).copied();
            row
        };
        Ok(reply(mdts.into_iter().map(complete).collect()))
    }

    async fn list_aggregate_vpns(&self, filter: Request<Filter>) -> Reply<v1::AggregateVpn> {
        self.ask_tables(filter, aggregate_rows::vpns)
            .await
            .map(reply)
    }

    async fn list_aggregate_members(&self, filter: Request<Filter>) -> Reply<v1::AggregateMember> {
        self.ask_tables(filter, aggregate_rows::members)
            .await
            .map(reply)
    }

    async fn list_aggregate_trees(&self, filter: Request<Filter>) -> Reply<v1::AggregateTree> {
        let trees = self.ask_filtered(filter, aggregate_rows::trees).await?;
        let subjects = trees.iter().flat_map(|(subjects, _)| subjects);
        let traffic = self.traffic(subjects.copied().collect()).await;
        let complete = |(subjects, mut row): (Vec<Subject>, v1::AggregateTree)| {
            (row.installed, row.reason) = self.installation_of_all(&subjects);
            row.traffic = total(&traffic, &subjects);
            row
        };
        Ok(reply(trees.into_iter().map(complete).collect()))
    }

    async fn list_aggregate_bindings(
        &self,
        filter: Request<Filter>,
    ) -> Reply<v1::AggregateBinding> {
        self.ask_filtered(filter, aggregate_rows::bindings)
            .await
            .map(reply)
    }

    async fn list_memberships(&self, _: Request<Everything>) -> Reply<v1::Membership> {
        let rows = self.handle.ask(move |router| {
            membership_rows::memberships(router, router.config().router.address)
        });
        rows.await.map(reply)
    }

    async fn list_vpls_instances(&self, filter: Request<VplsFilter>) -> Reply<v1::VplsInstance> {
        let rows = self.ask_instances(filter, vpls_rows::instances).await?;
        let complete = |(subject, mut row): (Subject, v1::VplsInstance)| {
            (row.installed, row.reason) = self.installation(subject);
            row
        };
        Ok(reply(rows.into_iter().map(complete).collect()))
    }

    async fn list_vpls_circuits(&self, filter: Request<VplsFilter>) -> Reply<v1::VplsCircuit> {
        let rows = self.ask_instances(filter, vpls_rows::circuits).await?;
        let complete = |(subject, mut row): (Subject, v1::VplsCircuit)| {
            (row.installed, row.reason) = self.installation(subject);
            row
        };
        Ok(reply(rows.into_iter().map(complete).collect()))
    }

    async fn list_vpls_pseudowires(
        &self,
        filter: Request<VplsFilter>,
    ) -> Reply<v1::VplsPseudowire> {
        self.ask_instances(filter, vpls_rows::pseudowires)
            .await
            .map(reply)
    }

    async fn list_vpls_macs(&self, filter: Request<VplsFilter>) -> Reply<v1::VplsMac> {
        let rows = self.ask_instances(filter, vpls_rows::macs).await?;
        let traffic = self.traffic(rows.iter().map(|row| row.0).collect()).await;
        let complete = |(subject, mut row): (Subject, v1::VplsMac)| {
            (row.installed, row.reason) = self.installation(subject);
            row.traffic = traffic.get(&subject).copied();
            row
        };
        Ok(reply(rows.into_iter().map(complete).collect()))
    }

    async fn list_vpls_flows(&self, filter: Request<VplsFilter>) -> Reply<v1::VplsFlow> {
        let rows = self.ask_instances(filter, vpls_rows::flows).await?;
        let traffic = self.traffic(rows.iter().map(|row| row.0).collect()).await;
        let complete = |(subject, mut row): (Subject, v1::VplsFlow)| {
            (row.installed, row.reason) = self.installation(subject);
            row.traffic = traffic.get(&subject).copied();
            row
        };
        Ok(reply(rows.into_iter().map(complete).collect()))
    }

    async fn list_drops(&self, _: Request<Everything>) -> Reply<v1::Drop> {
        let in_switch = self.handle.switch.drops().await;
        let in_switch = in_switch.map_err(|error| Status::unavailable(error.to_string()))?;
        let mut in_controller = self.handle.ask(Router::discards).await?;
        in_controller.insert(
            "switch_connection".to_owned(),
            self.handle.switch.health().packets_lost,
        );

        let in_switch = in_switch.into_iter().map(|count| ("switch", count));
        let in_controller = in_controller.into_iter().map(|count| ("controller", count));
        let rows = in_switch
            .chain(in_controller)
            .map(|(place, (reason, packets))| v1::Drop {
                place: place.to_owned(),
                reason,
                packets,
            });
        Ok(reply(rows.filter(|row| row.packets > 0).collect()))
    }

    async fn get_switch(&self, _: Request<Everything>) -> Result<Response<v1::Switch>, Status> {
        let health = self.handle.switch.health();
        let settings = self
            .handle
            .ask(|router| router.config().switch.clone())
            .await?;
        Ok(Response::new(v1::Switch {
            address: settings.address,
            target: settings.target.to_string(),
            connected: health.connected,
            last_error: health.last_error,
            installed: health.totals.installed as u64,
            pending: health.totals.pending as u64,
            refused: health.totals.refused as u64,
        }))
    }
}
