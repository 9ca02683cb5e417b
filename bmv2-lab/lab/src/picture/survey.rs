//! Asking each router for its part of every tree.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::TryStreamExt;
use mvpn_api::v1::management_client::ManagementClient;
use mvpn_api::v1::{AggregateTree, Filter, Interface, Mroute, PimRoute};
use tonic::transport::Endpoint;

use crate::sandbox::Standing;
use crate::scenario::{RouterId, Scenario};

const PATIENCE: Duration = Duration::from_secs(30);

/// What one router says.
pub(super) struct Account {
    pub(super) interfaces: Vec<Interface>,
    pub(super) mroutes: Vec<Mroute>,
    pub(super) aggregate_trees: Vec<AggregateTree>,
    /// The VRF, source and group of each route that cannot be joined upstream.
    pub(super) stranded: BTreeSet<[String; 3]>,
}

/// Other routers than ours have no API, and give none.
pub(super) async fn ask_all(
    lab: &Standing,
    scenario: &Scenario,
) -> Result<BTreeMap<RouterId, Account>> {
    let mut accounts = BTreeMap::new();
    for id in scenario
        .router_ids()
        .filter(|&id| scenario[id].config().is_some())
    {
        let name = &scenario[id].name;
        let account = ask(&lab.socket_of(name)?).await;
        accounts.insert(id, account.with_context(|| format!("cannot ask {name}"))?);
    }
    Ok(accounts)
}

async fn ask(socket: &Path) -> Result<Account> {
    let endpoint = Endpoint::from_shared(format!("unix://{}", socket.display()))?;
    let mut router = ManagementClient::new(endpoint.timeout(PATIENCE).connect().await?);
    let all = Filter::default;
    let interfaces = router.list_interfaces(all()).await?.into_inner();
    let interfaces = interfaces.try_collect().await?;
    let mroutes = router.list_mroutes(all()).await?.into_inner();
    let mroutes = mroutes.try_collect().await?;
    let routes = router.list_pim_routes(all()).await?.into_inner();
    let routes: Vec<PimRoute> = routes.try_collect().await?;
    let stranded = routes
        .into_iter()
        .filter(|it| matches!(&*it.upstream, "no-neighbor" | "no-route"));
    let trees = router.list_aggregate_trees(all()).await?.into_inner();
    Ok(Account {
        interfaces,
        mroutes,
        aggregate_trees: trees.try_collect().await?,
        stranded: stranded.map(|it| [it.vrf, it.source, it.group]).collect(),
    })
}
