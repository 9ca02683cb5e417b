//! Asking a router for its state.

use anyhow::Result;
use futures_util::TryStreamExt;
use mvpn_api::v1::configuration_client::ConfigurationClient;
use mvpn_api::v1::daemon_client::DaemonClient;
use mvpn_api::v1::management_client::ManagementClient;
use mvpn_api::v1::{
    self, AggregateMember, AggregateVpn, BgpNeighbor, BgpRoute, DataMdt, Everything, Filter, Mdt,
    Mroute, Route, Rp, Switch, VplsInstance, VplsMac, VplsPseudowire,
};
use tonic::transport::{Channel, Endpoint};
use tonic::{Response, Status, Streaming};

use crate::network::Seat;

/// Connects when it is first used, and again whenever it has to.
pub(crate) struct Api(Channel);

impl Api {
    pub(crate) fn of(router: &str, seat: Seat) -> Result<Self> {
        let address = format!("unix://{}", seat.socket(router).display());
        Ok(Self(Endpoint::from_shared(address)?.connect_lazy()))
    }

    pub(super) async fn system(&self) -> Result<v1::System, Status> {
        Ok(self.client().get_system(Everything {}).await?.into_inner())
    }

    pub(super) async fn audit(&self) -> Result<v1::AuditReport, Status> {
        let mut client = DaemonClient::new(self.0.clone());
        Ok(client.audit(v1::AuditRequest {}).await?.into_inner())
    }

    pub(crate) async fn switch(&self) -> Result<Switch, Status> {
        Ok(self.client().get_switch(Everything {}).await?.into_inner())
    }

    pub(super) async fn bgp_neighbors(&self) -> Result<Vec<BgpNeighbor>, Status> {
        all(self.client().list_bgp_neighbors(Filter::default()).await?).await
    }

    pub(super) async fn pim_neighbors(&self, vrf: &str) -> Result<Vec<v1::PimNeighbor>, Status> {
        all(self.client().list_pim_neighbors(only(vrf)).await?).await
    }

    pub(crate) async fn all_pim_neighbors(&self) -> Result<Vec<v1::PimNeighbor>, Status> {
        all(self.client().list_pim_neighbors(Filter::default()).await?).await
    }

    pub(crate) async fn pim_interfaces(&self) -> Result<Vec<v1::PimInterface>, Status> {
        all(self.client().list_pim_interfaces(Filter::default()).await?).await
    }

    pub(crate) async fn all_aggregate_vpns(&self) -> Result<Vec<AggregateVpn>, Status> {
        all(self.client().list_aggregate_vpns(Filter::default()).await?).await
    }

    pub(super) async fn mdts(&self) -> Result<Vec<Mdt>, Status> {
        all(self.client().list_mdts(Filter::default()).await?).await
    }

    pub(super) async fn mroutes(&self) -> Result<Vec<Mroute>, Status> {
        all(self.client().list_mroutes(Filter::default()).await?).await
    }

    pub(super) async fn rps(&self, vrf: &str) -> Result<Vec<Rp>, Status> {
        all(self.client().list_rps(only(vrf)).await?).await
    }

    pub(crate) async fn routes(&self, vrf: &str) -> Result<Vec<Route>, Status> {
        all(self.client().list_routes(only(vrf)).await?).await
    }

    pub(super) async fn data_mdts(&self, vrf: &str) -> Result<Vec<DataMdt>, Status> {
        all(self.client().list_data_mdts(only(vrf)).await?).await
    }

    pub(super) async fn aggregate_vpns(&self, vrf: &str) -> Result<Vec<AggregateVpn>, Status> {
        all(self.client().list_aggregate_vpns(only(vrf)).await?).await
    }

    pub(super) async fn members(&self, vrf: &str) -> Result<Vec<AggregateMember>, Status> {
        all(self.client().list_aggregate_members(only(vrf)).await?).await
    }

    pub(super) async fn instances(&self, name: &str) -> Result<Vec<VplsInstance>, Status> {
        all(self.client().list_vpls_instances(instance(name)).await?).await
    }

    pub(super) async fn pseudowires(&self, name: &str) -> Result<Vec<VplsPseudowire>, Status> {
        all(self.client().list_vpls_pseudowires(instance(name)).await?).await
    }

    pub(super) async fn macs(&self, name: &str) -> Result<Vec<VplsMac>, Status> {
        all(self.client().list_vpls_macs(instance(name)).await?).await
    }

    pub(super) async fn bgp_routes(&self) -> Result<Vec<BgpRoute>, Status> {
        all(self.client().list_bgp_routes(Filter::default()).await?).await
    }

    pub(super) async fn drops(&self) -> Result<Vec<v1::Drop>, Status> {
        all(self.client().list_drops(Filter::default()).await?).await
    }

    pub(super) async fn apply(
        &self,
        text: String,
        confirm_seconds: Option<u32>,
    ) -> Result<(), Status> {
        let request = v1::ConfigApplyRequest {
            file: Some(v1::ConfigFile {
                name: "the new file".to_owned(),
                content: text.into(),
            }),
            terms: Some(v1::ConfigTerms {
                comment: None,
                confirm_seconds,
            }),
        };
        self.configuration().apply_config(request).await.map(drop)
    }

    pub(super) async fn confirm(&self) -> Result<(), Status> {
        let request = v1::ConfigConfirmRequest::default();
        self.configuration().confirm_config(request).await.map(drop)
    }

    pub(super) async fn roll_back(&self) -> Result<(), Status> {
        let request = v1::ConfigRollbackRequest::default();
        (self.configuration().roll_back_config(request).await).map(drop)
    }

    pub(super) async fn running_config(&self) -> Result<String, Status> {
        let request = v1::ConfigTextRequest {
            choice: None,
            with_passwords: true,
        };
        let answer = self.configuration().get_config(request).await?;
        Ok(answer.into_inner().text)
    }

    fn configuration(&self) -> ConfigurationClient<Channel> {
        ConfigurationClient::new(self.0.clone())
            .max_decoding_message_size(mvpn_api::MAX_CONFIG_ANSWER_BYTES)
    }

    fn client(&self) -> ManagementClient<Channel> {
        ManagementClient::new(self.0.clone())
    }
}

fn only(vrf: &str) -> Filter {
    Filter {
        vrf: Some(vrf.to_owned()),
        ..Filter::default()
    }
}

fn instance(name: &str) -> Filter {
    Filter {
        instance: Some(name.to_owned()),
        ..Filter::default()
    }
}

async fn all<T>(response: Response<Streaming<T>>) -> Result<Vec<T>, Status> {
    response.into_inner().try_collect().await
}
